//! The running median against its definition.

use gensart_prep::{median, remove_spikes, with_medians};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

proptest! {
    #![proptest_config(Config { cases: 64, rng_seed: RngSeed::Fixed(4), failure_persistence: None, ..Config::default() })]

    #[test]
    fn the_median_of_five_is_the_middle_value(row in prop::collection::vec(-9.0..9.0f32, 5..40)) {
        let mut fast = row.clone();
        with_medians(&mut fast, |_, median| median);
        let inner = 2..row.len() - 2;
        prop_assert_eq!(&fast[inner.clone()], &median(&row, 2)[inner]);
    }
}

#[test]
fn spikes_are_removed_and_edges_are_not() {
    let mut row = [
        5.0, 0.0, 0.0, 0.0, 3.0, 3.0, 0.0, 0.0, 0.0, 4.0, 4.0, 4.0, 4.0, -1.0, 4.0, 4.0,
    ];
    remove_spikes(&mut row, 1.0);
    assert_eq!((&row[..9], &row[9..]), (&[0.0; 9][..], &[4.0; 7][..]));
}
