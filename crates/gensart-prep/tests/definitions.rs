//! Corrections against their formulas, and estimates against simulated scans.

use gensart_geom::{Grid, Orbit, Phantom, even_angles};
use gensart_prep::*;
use ndarray::{Array2, Array3, Axis, s};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use rand::{RngExt, SeedableRng};

/// A sinogram of an object `width` pixels wide, and the standard deviation of its noise.
fn sinogram(
    orbit: Orbit,
    angles: &[f64],
    width: usize,
    noise: f32,
    seed: u64,
) -> (Array2<f32>, f32) {
    let geometry = orbit.geometry(angles).unwrap();
    let grid = Grid::new([width, width, 1], geometry.pixel_at_axis()[0]).unwrap();
    let exact = Phantom::random_ellipsoids(&grid, 12, seed)
        .project(&geometry, 3)
        .index_axis_move(Axis(1), 0);
    let (mut rng, sigma) = (
        rand_chacha::ChaCha8Rng::seed_from_u64(seed),
        noise * exact.pow2().mean().unwrap().sqrt(),
    );
    (
        exact.mapv(|g| g + sigma * 3f32.sqrt() * rng.random_range(-1.0..1.0)),
        sigma,
    )
}

proptest! {
    #![proptest_config(Config { cases: 40, max_shrink_iters: 0, rng_seed: RngSeed::Fixed(9), failure_persistence: None, ..Config::default() })]

    #[test]
    fn the_centre_is_found_to_a_quarter_pixel(
        kind in 0..6usize, views in 90..360usize, shift in -12.0..12.0f64, noise in 0.005..0.05f32, start in -200.0..200.0, reversed: bool, seed: u64,
    ) {
        let (orbit, fan, arc, center) = match kind {
            0 | 1 => (Orbit::parallel(1, 256), Fan::Parallel, 180.0 * (kind + 1) as f64, 127.5),
            2 => (Orbit::cone(1, 256, 400.0, 200.0), Fan::Flat(1.0 / 600.0), 360.0, 127.5),
            3 => (Orbit::cylindrical(1, 256, 400.0, 200.0), Fan::Cylindrical(1.0 / 600.0), 360.0, 127.5),
            4 => (Orbit::cone(1, 256, 400.0, 200.0), Fan::Flat(1.0 / 600.0), 215.0, 127.5),
            _ => (Orbit::parallel(1, 160), Fan::Parallel, 360.0, 35.0),
        };
        let angles: Vec<f64> = even_angles(views, if reversed { -arc } else { arc }).iter().map(|angle| start + angle).collect();
        let (sinogram, _) = sinogram(orbit.center(center + shift), &angles, 240, noise, seed);
        let found = find_center(sinogram.view(), &angles, fan).unwrap().column;
        prop_assert!((found - center - shift).abs() < 0.25, "{found} for {}", center + shift);
    }

    #[test]
    fn the_centre_of_a_wide_object_is_found(arc in prop::sample::select(vec![180.0, 360.0]), shift in -9.0..9.0f64, seed: u64) {
        let angles = even_angles(300, arc);
        let (sinogram, _) = sinogram(Orbit::parallel(1, 200).center(99.5 + shift), &angles, 320, 0.005, seed);
        let found = find_center(sinogram.view(), &angles, Fan::Parallel).unwrap().column;
        prop_assert!((found - 99.5 - shift).abs() < 0.5, "{found} for {}", 99.5 + shift);
    }

    #[test]
    fn noise_and_spread_withstand_outliers(noise in 0.01..0.05f32, seed: u64) {
        let (mut data, sigma) = sinogram(Orbit::parallel(1, 300), &even_angles(40, 180.0), 300, noise, seed);
        let spread = f64::from(data.std(0.0));
        (7..300).step_by(41).for_each(|column| data.column_mut(column).fill(if column > 200 { f32::NAN } else { 1e4 }));
        let statistics = Statistics::of(data.view(), true).unwrap();
        prop_assert!((statistics.noise / f64::from(sigma) - 1.0).abs() < 0.25 && (statistics.spread / spread - 1.0).abs() < 0.02);
    }

    #[test]
    fn blurred_noise_is_measured(noise in 0.01..0.05f32, blur in prop::sample::select(vec![0.0f32, 0.2, 0.25]), seed: u64) {
        let angles = even_angles(400, 180.0);
        let (exact, _) = sinogram(Orbit::parallel(1, 200), &angles, 200, 0.0, seed);
        let mut error = sinogram(Orbit::parallel(1, 200), &angles, 200, noise, seed).0 - &exact;
        for _ in 0..2 {
            let sides = (&error.slice(s![.., 2..]) + &error.slice(s![.., ..-2])) * blur;
            error.slice_mut(s![.., 1..=sides.ncols()]).zip_mut_with(&sides, |value, sides| *value = (1.0 - 2.0 * blur) * *value + sides);
        }
        let data = exact + &error;
        let mut statistics = Statistics::of(data.view(), false).unwrap();
        statistics.measure_blur([0, 1, 2].map(|first| data.slice(s![first..first + 396;4, ..])));
        let ratio = statistics.noise / f64::from(error.std(0.0));
        prop_assert!((0.8..1.3).contains(&ratio), "{ratio}");
    }

    #[test]
    fn the_average_leaves_out_zingers_and_nothing_else(count in 3..12usize, level in 10.0..1e4f32, seed: u64) {
        let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
        let mut frames = Array3::from_shape_simple_fn([count, 3, 50], || level + level.sqrt() * rng.random_range(-1.0..1.0));
        let mut expected = frames.mean_axis(Axis(0)).unwrap();
        (frames[[0, 1, 7]], frames[[0, 2, 9]]) = (65535.0, f32::NAN);
        for [row, column] in [[1, 7], [2, 9]] {
            expected[[row, column]] = frames.slice(s![1.., row, column]).mean().unwrap();
        }
        let mut average = Average::new([3, 50]);
        frames.outer_iter().for_each(|frame| average.add(0, frame));
        prop_assert_eq!(average.reject_outliers(), 1);
        frames.outer_iter().for_each(|frame| average.add(0, frame));
        prop_assert!((average.mean() - expected).iter().all(|difference| difference.abs() < 1e-5 * level));
    }

    #[test]
    fn corrections_follow_their_formulas(dark in 0.0..100.0f32, open in 50.0..1e5f32, p in 0.0..5.0f32) {
        let image = |value| Some(Array2::from_elem([2, 3], value));
        let corrected = |signal, datum, dark: f32, raw: f32| {
            let (mut values, mut weights) = ([raw; 3], [2.0; 3]);
            Correction::new(signal, datum, [2, 3], image(dark + open), image(dark)).unwrap().apply(0, 1, &mut values, &mut weights);
            (values[1], weights[1])
        };
        let (t, close) = ((-p).exp(), |a: (f32, f32), b: (f32, f32)| (a.0 - b.0).abs() < 1e-3 && (a.1 / b.1 - 1.0).abs() < 1e-5);
        prop_assert!(close(corrected(Signal::Transmission, Datum::LineIntegral, dark, dark + open * t), (p, 2.0)));
        prop_assert!(close(corrected(Signal::Transmission, Datum::Counts(4.0), dark, dark + open * t), (t, 8.0 * open)));
        prop_assert!(close(corrected(Signal::Transmission, Datum::Counts(1.0), dark, dark), (0.0, 2.0 * open)));
        prop_assert!(close(corrected(Signal::LineIntegrals, Datum::Intensity, 0.0, p), (t, 2.0)));
        prop_assert!(close(corrected(Signal::Emission, Datum::LineIntegral, dark, dark + open * p), (p, 2.0)));
    }
}

#[test]
fn stripes_are_removed_and_the_object_is_kept() {
    let (exact, _) = sinogram(
        Orbit::parallel(1, 200),
        &even_angles(180, 180.0),
        200,
        0.0,
        1,
    );
    let mut striped = exact.clone();
    [(30, 2.0), (77, -1.5), (78, -1.0), (140, 1.0)]
        .into_iter()
        .for_each(|(column, offset)| striped.column_mut(column).map_inplace(|g| *g += offset));
    let before = (&striped - &exact).pow2().sum();
    let mut correction = Correction::new(
        Signal::LineIntegrals,
        Datum::LineIntegral,
        [1, 200],
        None,
        None,
    )
    .unwrap();
    correction.remove_stripes(
        striped
            .to_shape([9, 20, 1, 200])
            .unwrap()
            .mean_axis(Axis(1))
            .unwrap()
            .view(),
    );
    for row in striped.rows_mut() {
        correction.apply(0, 0, row.into_slice().unwrap(), &mut []);
    }
    let left = (&striped - &exact).pow2().sum() / before;
    assert!(left < 0.05, "{left}");
}

#[test]
fn a_limited_range_or_no_object_gives_no_centre() {
    let angles = even_angles(76, 152.0);
    let (limited, _) = sinogram(Orbit::parallel(1, 64), &angles, 64, 0.0, 1);
    assert!(matches!(
        find_center(limited.view(), &angles, Fan::Parallel),
        Err(Error::Undetermined(_))
    ));
    for arc in [180.0, 360.0] {
        assert!(matches!(
            find_center(
                Array2::zeros([76, 64]).view(),
                &even_angles(76, arc),
                Fan::Parallel
            ),
            Err(Error::Undetermined(_))
        ));
    }
}
