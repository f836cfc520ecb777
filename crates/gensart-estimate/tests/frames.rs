//! Damaged views, flats and outliers, on exact projections.

use gensart_estimate::{
    DamageSearch, Outliers, Sampling, ScanStatistics, Term, flat_scale, flats_differ,
};
use gensart_geom::{Ellipsoid, Geometry, Orbit, Phantom, even_angles};
use ndarray::{Array2, Array3, s};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

fn noisy(scan: Array3<f32>, sigma: f32, seed: u64) -> Array3<f32> {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    scan.mapv(|value| value + sigma * rng.sample::<f32, _>(StandardNormal))
}

fn scan(angles: &[f64], seed: u64) -> (Geometry, Array3<f32>) {
    let geometry = Orbit::parallel(1, 128).geometry(angles).unwrap();
    let grid = gensart_geom::Grid::new([100, 100, 1], 1.0).unwrap();
    let exact = Phantom::random_ellipsoids(&grid, 12, seed)
        .scaled(0.015)
        .project(&geometry, 2);
    (geometry, noisy(exact, 0.01, seed))
}

fn outliers(scan: &Array3<f32>, geometry: &Geometry) -> Outliers {
    let statistics = ScanStatistics::of_scan(scan.view(), geometry, Term::LeastSquares).unwrap();
    let [before, after] = Sampling::new(geometry.shape())
        .take_neighbours(scan.view())
        .unwrap();
    Outliers::find(&statistics, &before, &after, geometry)
}

proptest! {
    #![proptest_config(Config { cases: 24, rng_seed: RngSeed::Fixed(5), failure_persistence: None, ..Config::default() })]

    #[test]
    fn a_shaded_stretch_is_found_in_any_order_of_the_views(seed in 0..999u64, start in 8..100usize, length in 1..12usize, stride in prop::sample::select(vec![1, 7, 49])) {
        let angles: Vec<f64> = (0..120).map(|view| (view * stride % 120) as f64 * 1.5).collect();
        let (_, mut scan) = scan(&angles, seed);
        let search = DamageSearch::new().angles(&angles);
        prop_assert_eq!(search.run(&scan).unwrap(), []);
        scan.slice_mut(s![start..start + length, .., ..40]).mapv_inplace(|value| value + 1.0);
        prop_assert_eq!(search.run(&scan).unwrap(), (start..start + length).collect::<Vec<_>>());
    }

    #[test]
    fn top_ups_and_zingers_are_no_damage(seed in 0..999u64, period in 15..50usize) {
        let (_, mut scan) = scan(&even_angles(200, 180.0), seed);
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        for ((view, ..), value) in scan.indexed_iter_mut() {
            *value += 0.1 * ((view + 12) % period) as f32 / period as f32 - if rng.random_bool(0.005) { 3.0 } else { 0.0 };
        }
        // A step in the last few views cannot be told from damage, nor can one view with a cluster of zingers.
        let damaged = DamageSearch::new().run(&scan).unwrap();
        prop_assert!(damaged.iter().filter(|view| (8..192).contains(*view)).count() <= 1, "{damaged:?}");
    }

    #[test]
    fn the_flats_scale_is_what_air_transmits(seed in 0..999u64, scale in 1.15..4.0f32) {
        let (geometry, scan) = scan(&even_angles(60, 180.0), seed);
        let of = |scan: Array3<f32>| flat_scale(&ScanStatistics::of_scan(scan.view(), &geometry, Term::LeastSquares).unwrap());
        prop_assert_eq!((of(scan.clone()), of(&scan + 0.3)), (None, None));
        prop_assert!((of(scan - scale.ln()).unwrap() / f64::from(scale) - 1.0).abs() < 0.005);
    }

    #[test]
    fn zingers_and_stuck_pixels_are_told_apart(seed in 0..999u64, column in 5..120usize) {
        let (geometry, clean) = scan(&even_angles(180, 180.0), seed);
        prop_assert!(!outliers(&clean, &geometry).matter());
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let found = outliers(&clean.mapv(|value| if rng.random_bool(0.004) { -1.0 } else { value }), &geometry);
        prop_assert!(found.matter() && found.stuck() == 0.0 && (0.002..0.006).contains(&found.zingers()));
        let mut stuck = clean;
        stuck.slice_mut(s![.., .., column]).fill(4.0);
        let found = outliers(&stuck, &geometry);
        prop_assert!(found.matter() && found.stuck() > 0.5 / 128.0 && found.zingers() == 0.0);
    }
}

#[test]
fn thin_wires_and_walls_are_no_outliers() {
    let geometry = Orbit::parallel(1, 128)
        .geometry(&even_angles(180, 180.0))
        .unwrap();
    let wire = |i: i32| {
        Ellipsoid::ball(
            [
                9.0 * f64::from(i) - 25.0,
                7.0 * f64::from(i * i % 7) - 17.0,
                0.0,
            ],
            0.7,
            1.0,
        )
    };
    let wall = [
        Ellipsoid::ball([0.0; 3], 50.0, 0.1),
        Ellipsoid::ball([0.0; 3], 49.0, -0.1),
    ];
    let scan = Phantom::new((0..6).map(wire).chain(wall).collect()).project(&geometry, 4);
    assert!(!outliers(&noisy(scan, 0.005, 1), &geometry).matter());
}

#[test]
fn flats_differ_only_beyond_their_noise() {
    let flat = |seed: u64, ripple: f32| {
        let beam = Array2::from_shape_fn([20, 60], |(_, column)| {
            1000.0 + ripple * (0.2 * column as f32).sin()
        });
        beam + noisy(Array3::zeros([1, 20, 60]), 10.0, seed).slice(s![0, .., ..])
    };
    assert!(!flats_differ(flat(1, 50.0).view(), flat(2, 50.0).view()));
    assert!(flats_differ(flat(1, 50.0).view(), flat(2, 10.0).view()));
}
