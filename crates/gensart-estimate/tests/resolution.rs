//! The shell correlation of volumes that share known frequencies.

use gensart_core::ndarray::Array3;
use gensart_estimate::ShellCorrelation;

#[test]
fn the_resolution_is_the_finest_period_that_the_halves_share() {
    let hash = |i: usize| ((i as f64 * 12.9898).sin() * 43758.5453).fract();
    for period in [4.0, 8.0] {
        // Waves in all directions, up to that period.
        let waves: Vec<[f64; 4]> = (0..600)
            .map(|i| [0, 1, 2, 3].map(|j| hash(4 * i + j + 1)))
            .filter(|k| k[0].hypot(k[1]).hypot(k[2]) < 1.0)
            .collect();
        let shared = Array3::from_shape_fn([40, 48, 48], |(z, y, x)| {
            waves
                .iter()
                .map(|k| {
                    (std::f64::consts::TAU
                        * ((k[0] * z as f64 + k[1] * y as f64 + k[2] * x as f64) / period + k[3]))
                        .cos()
                })
                .sum::<f64>()
        });
        let [a, b] = [1, 2].map(|half| {
            Array3::from_shape_fn(shared.dim(), |at @ (z, y, x)| {
                (shared[at]
                    + 5.0 * f64::powf(period, 1.5) * hash(half * 100_003 + (z * 48 + y) * 48 + x))
                    as f32
            })
        });
        let found = ShellCorrelation::new([a.view(), b.view()])
            .unwrap()
            .resolution(0.5);
        assert!(
            (0.75 * period..1.05 * period).contains(&found),
            "{found} for {period}"
        );
        assert_eq!(
            ShellCorrelation::new([a.view(), a.view()])
                .unwrap()
                .resolution(0.5),
            2.0
        );
    }
}
