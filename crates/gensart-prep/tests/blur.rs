//! The blur against its definition.

use gensart_prep::Blur;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

proptest! {
    #![proptest_config(Config { cases: 40, rng_seed: RngSeed::Fixed(24), failure_persistence: None, ..Config::default() })]

    #[test]
    fn each_pixel_is_the_gaussian_mean_of_the_finite_ones(widths in [0.3..3.0f64, 0.3..3.0f64], rows in 1..12usize, columns in 1..40usize, has_gaps: bool) {
        let image: Vec<f32> = (0..rows * columns).map(|i| if has_gaps && i % 7 == 3 { f32::NAN } else { (i * i % 13) as f32 }).collect();
        let (own, mut out) = (rows / 3..rows, vec![0.0; (rows - rows / 3) * columns]);
        Blur::new(widths).apply(&image, columns, own.clone(), &mut out);
        for (at, blurred) in (own.start * columns..).zip(out) {
            let weight = |i: usize| {
                let distances = [(i % columns).abs_diff(at % columns), (i / columns).abs_diff(at / columns)];
                (0..2).map(|d| f64::from(distances[d] <= Blur::reach_of(widths[d])) * (-0.5 * (distances[d] as f64 / widths[d]).powi(2)).exp()).product::<f64>()
            };
            let finite = || (0..image.len()).filter(|&i| image[i].is_finite());
            let mean = finite().map(|i| weight(i) * f64::from(image[i])).sum::<f64>() / finite().map(weight).sum::<f64>();
            let is_right = if image[at].is_nan() { blurred.is_nan() } else { (f64::from(blurred) - mean).abs() < 1e-4 };
            prop_assert!(is_right);
        }
    }
}
