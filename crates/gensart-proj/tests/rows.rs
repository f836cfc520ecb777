//! The row filters against their definitions.

use gensart_proj::image::{fill_gaps, quantile, running_median};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

#[test]
fn gaps_are_filled_by_lines_and_ends_by_the_nearest_value() {
    let mut row = [0.0, 1.0, 0.0, 0.0, 4.0, 0.0];
    assert!(!fill_gaps(&mut row, |_, _| false));
    assert!(fill_gaps(&mut row, |_, value| value > 0.0));
    assert_eq!(row, [1.0, 1.0, 2.0, 3.0, 4.0, 4.0]);
}

#[test]
fn a_quantile_leaves_out_what_is_not_finite() {
    assert_eq!(
        quantile([4.0, f64::NAN, 1.0, 3.0, f64::INFINITY, 2.0], 0.5),
        Some(3.0)
    );
    assert_eq!(quantile([f32::NAN], 0.5), None);
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(4), failure_persistence: None, ..Config::default() })]

    #[test]
    fn a_running_median_is_the_middle_of_its_window(row in prop::collection::vec(-9.0..9.0f32, 0..40), radius in 0..7usize) {
        let middle = |i: usize| {
            let radius = radius.min(i).min(row.len() - 1 - i);
            let mut window = row[i - radius..=i + radius].to_vec();
            window.sort_by(f32::total_cmp);
            window[radius]
        };
        prop_assert_eq!(running_median(&row, radius), (0..row.len()).map(middle).collect::<Vec<_>>());
    }
}
