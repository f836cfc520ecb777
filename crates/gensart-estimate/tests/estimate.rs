//! The estimates against their definitions, on exact projections.

use gensart_estimate::{
    AlphaChoice, Circle, Error, Placement, Sample, Sampling, ScanStatistics, Term, padding,
};
use gensart_geom::{Ellipsoid, Geometry, Grid, Orbit, Phantom, Support, even_angles};
use ndarray::Array3;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use rand_distr::{Distribution, Normal};

const TERMS: [Term; 5] = [
    Term::LeastSquares,
    Term::Huber,
    Term::StudentT,
    Term::PoissonTransmission,
    Term::PoissonEmission,
];

fn parallel() -> Geometry {
    Orbit::parallel(1, 96)
        .geometry(&even_angles(90, 180.0))
        .unwrap()
}

/// A ball of value 0.02.
fn ball(geometry: &Geometry, radius: f64) -> Array3<f32> {
    Phantom::new(vec![Ellipsoid::ball([0.0; 3], radius, 0.02)]).project(geometry, 2)
}

fn noisy(scan: Array3<f32>, sigma: f32, seed: u64) -> Array3<f32> {
    let (mut random, law) = (
        ChaCha8Rng::seed_from_u64(seed),
        Normal::new(0.0, sigma).unwrap(),
    );
    scan.mapv(|value| value + law.sample(&mut random))
}

fn measure(scan: &Array3<f32>, term: Term) -> ScanStatistics {
    ScanStatistics::of_scan(scan.view(), &parallel(), term).unwrap()
}

fn alpha(statistics: &ScanStatistics) -> f64 {
    let geometry = parallel();
    AlphaChoice::new(statistics, &geometry, &geometry.default_grid().unwrap()).best()
}

fn pad(radius: f64, support: &Support) -> [usize; 3] {
    let geometry = parallel();
    let statistics = measure(&ball(&geometry, radius), Term::LeastSquares);
    let (circle, grid) = (
        Circle::of(&geometry).unwrap(),
        geometry.default_grid().unwrap(),
    );
    padding(&statistics, &circle, &geometry, &grid, support, true)
}

fn close(a: f64, b: f64, tolerance: f64) -> bool {
    (a / b - 1.0).abs() < tolerance
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 24,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn sampled_views_have_neighbours(views in 3..3000usize, rows in 1..3000usize) {
        let sampling = Sampling::new([views, rows, 8]);
        let (v, r) = (sampling.views(), sampling.rows());
        prop_assert!(v.is_sorted_by(|a, b| a < b) && r.is_sorted_by(|a, b| a < b));
        prop_assert_eq!([v[0], v[v.len() - 1], r[0], r[r.len() - 1]], [1, views - 2, 0, rows - 1]);
        prop_assert!(v.len() * r.len() <= 400);
    }

    #[test]
    fn scaling_the_data_scales_nu_and_tv_but_not_alpha(exponent in -8..8, seed: u64, term in 0..3usize) {
        let (scan, factor) = (noisy(ball(&parallel(), 35.0), 0.03, seed), 2f64.powi(exponent));
        let [a, b] = [1.0, factor as f32].map(|factor| measure(&(&scan * factor), TERMS[term]));
        prop_assert!(close(b.nu(), factor * a.nu(), 0.011));
        prop_assert!(close(b.tv_scale(&parallel()), factor * a.tv_scale(&parallel()), 0.011));
        prop_assert!(close(alpha(&b), alpha(&a), 0.02));
    }

    #[test]
    fn noise_is_measured_and_raises_alpha(sigma in 0.03..0.1f32, seed: u64) {
        let [quiet, loud] = [sigma, 4.0 * sigma]
            .map(|sigma| measure(&noisy(ball(&parallel(), 35.0), sigma, seed), Term::LeastSquares));
        prop_assert!(close(quiet.noise(), sigma.into(), 0.15) && !quiet.has_outliers());
        prop_assert!(alpha(&loud) > alpha(&quiet));
    }

    #[test]
    fn an_object_inside_the_field_gets_no_padding(radius in 3.0..46.0) {
        prop_assert_eq!(pad(radius, &Support::Cylinder), [0; 3]);
        prop_assert_eq!(pad(radius, &Support::Ball), [0; 3]);
    }

    #[test]
    fn the_padded_grid_holds_a_wide_disc(radius in 55.0..90.0) {
        let [x, y, z] = pad(radius, &Support::Cylinder);
        prop_assert!(x == y && z == 0 && (radius..radius + 3.0).contains(&(48.0 + x as f64)));
        let [across, _, along] = pad(radius, &Support::Ball);
        prop_assert!(across > x && along > 0);
    }

    #[test]
    fn the_taper_rises_from_the_short_edge_to_the_axis(short in 2.0..40.0f64) {
        let taper = |sides| Circle::new(sides).angles(&even_angles(36, 360.0)).taper(100).unwrap();
        let (left, mut right) = (taper([short, 100.0 - short]), taper([100.0 - short, short]));
        prop_assert!(left.is_sorted() && (0.0..0.15).contains(&left[0]));
        prop_assert!(left[short.ceil() as usize..].iter().all(|&factor| factor == 1.0));
        right.reverse();
        prop_assert_eq!(left, right);
    }

    #[test]
    fn a_geometry_gives_back_its_circle(center in 5.0..58.0, beam in 0..3usize, full: bool) {
        let orbits = [Orbit::parallel(8, 64), Orbit::cone(8, 64, 200.0, 90.0), Orbit::cylindrical(8, 64, 200.0, 90.0)];
        let angles = even_angles(40, if full { 360.0 } else { 200.0 });
        let geometry = |orbit: Orbit| orbit.center(center).geometry(&angles).unwrap();
        let circle = Circle::of(&geometry(orbits[beam].clone())).unwrap();
        prop_assert!(close(circle.sides()[0], center + 0.5, 1e-9));
        prop_assert_eq!(circle.is_full_turn(), full);
        prop_assert!(Circle::of(&geometry(orbits[beam].clone().pitch(20.0))).is_some());
        prop_assert!(Circle::of(&geometry(orbits[beam].clone().tilt(10.0))).is_none());
    }

    #[test]
    fn odd_input_never_panics(
        shape in [1..5usize, 1..4usize, 1..40usize],
        values in prop::collection::vec(prop::num::f32::ANY, 1..6),
        number in prop::num::f64::ANY,
        term in 0..5usize,
    ) {
        let scan = Array3::from_shape_fn(shape, |(v, r, c)| values[(v + r + c) % values.len()]);
        let geometry = Orbit::cone(shape[1], shape[2], 99.0, 9.0).geometry(&even_angles(shape[0], 360.0)).unwrap();
        let grid = geometry.default_grid().unwrap();
        let Ok(statistics) = ScanStatistics::of_scan(scan.view(), &geometry, TERMS[term]) else {
            return Ok(());
        };
        let _ = (statistics.air_level(), statistics.signal_levels(), statistics.tv_scale(&geometry));
        let alpha = AlphaChoice::new(&statistics, &geometry, &grid).gamma(number).power(number).best();
        prop_assert!(alpha.is_finite() && alpha > 0.0);
        let circle = Circle::new([number, 3.0]).angles(&[number]).source_distance(Some(number));
        let pad = padding(&statistics, &circle, &geometry, &grid, &Support::Box, true);
        let _ = Placement::new(Some(&circle), &geometry, &grid, &Support::Box, pad, true);
    }
}

#[test]
fn the_tv_scale_is_near_the_value_of_a_disc() {
    let statistics = measure(&ball(&parallel(), 35.0), Term::LeastSquares);
    assert!(close(statistics.tv_scale(&parallel()), 0.02, 0.15));
}

#[test]
fn alpha_scales_with_the_weights() {
    let (scan, weights) = (
        noisy(ball(&parallel(), 35.0), 0.05, 1),
        Array3::from_elem([1; 3], 100.0),
    );
    let weighted = ScanStatistics::of_weighted_scan(
        scan.view(),
        weights.view(),
        &parallel(),
        Term::LeastSquares,
    );
    assert!(close(
        alpha(&weighted.unwrap()),
        100.0 * alpha(&measure(&scan, Term::LeastSquares)),
        0.011
    ));
}

#[test]
fn faults_show_in_the_statistics() {
    let mut scan = noisy(ball(&parallel(), 30.0), 0.002, 1);
    let clean = measure(&scan, Term::LeastSquares);
    assert!(clean.air_level().is_none() && !clean.signal_levels().is_hollow());
    let offset = measure(&(&scan + 0.1), Term::LeastSquares).air_level();
    assert!(close(offset.unwrap(), 0.1, 0.02));
    let counts = measure(
        &scan.mapv(|p| (1e3 * (-p).exp()).round()),
        Term::LeastSquares,
    )
    .signal_levels();
    assert!(counts.is_hollow() && counts.are_whole_numbers() && close(counts.rim(), 1e3, 0.01));
    scan.iter_mut().step_by(101).for_each(|value| *value = 5.0);
    assert!(measure(&scan, Term::Huber).has_outliers());
}

#[test]
fn a_tall_object_in_a_cone_gets_slices_and_loses_rows() {
    let geometry = Orbit::cone(48, 48, 100.0, 0.0)
        .geometry(&even_angles(24, 360.0))
        .unwrap();
    let rod = Phantom::new(vec![Ellipsoid::new([0.0; 3], [15.0, 15.0, 500.0], 0.02)]);
    let scan = rod.project(&geometry, 1);
    let statistics = ScanStatistics::of_scan(scan.view(), &geometry, Term::LeastSquares).unwrap();
    let (circle, support) = (Circle::of(&geometry).unwrap(), Support::Cylinder);
    for slices in [8, 9] {
        let grid = Grid::new([48, 48, slices], 1.0).unwrap();
        let pad = padding(&statistics, &circle, &geometry, &grid, &support, true);
        let placement =
            Placement::new(Some(&circle), &geometry, &grid, &support, pad, true).unwrap();
        let (rows, height) = (placement.rows().len(), placement.grid().size()[2]);
        assert!(pad[2] > 0 && rows > slices && rows == placement.geometry().rows());
        // The outermost rays stay within the grid, out to its rim.
        assert!(rows as f64 * (1.0 + 24.0 / 100.0) <= height as f64);
        assert_eq!(placement.is_lowered(), slices == 9);
    }
}

#[test]
fn bad_input_is_an_error() {
    let array = |shape: [usize; 3], value| Array3::from_elem(shape, value);
    let sample = |shape, value| Sample::new(array(shape, value), array([2, 1, 4], 1.0));
    assert!(matches!(sample([2, 1, 5], 0.0), Err(Error::Shape { .. })));
    let unusable = ScanStatistics::new(sample([2, 1, 4], f32::NAN).unwrap(), Term::Huber);
    assert!(matches!(unusable, Err(Error::NoData)));
    let empty = Sampling::new([0; 3]).take(array([0; 3], 0.0).view(), None);
    assert!(matches!(empty, Err(Error::NoData)));
    let (geometry, grid) = (parallel(), Grid::new([4; 3], 1.0).unwrap());
    let other = ScanStatistics::of_scan(array([2, 1, 4], 0.0).view(), &geometry, Term::Huber);
    assert!(matches!(other, Err(Error::Shape { .. })));
    let vast = Placement::new(None, &geometry, &grid, &Support::Box, [usize::MAX; 3], true);
    assert!(matches!(vast, Err(Error::Geometry(_))));
    assert!(!Circle::new([1.0, 9.0]).angles(&[]).is_full_turn());
}
