//! Rings, beam hardening and the slab for trials, on analytic scans.

use gensart_core::Order;
use gensart_estimate::{HardeningFit, RingSearch, TrialSlab, block_size, fit_hardening};
use gensart_geom::{Grid, Orbit, Phantom, even_angles};
use ndarray::{Array2, Array3, Axis};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

const COLUMNS: usize = 200;

/// Ellipses and a thin tube about the axis, with a little noise. The greatest line integral is about 2.
fn scan(angles: &[f64], seed: u64) -> Array3<f32> {
    let geometry = Orbit::parallel(1, COLUMNS).geometry(angles).unwrap();
    let scan = Phantom::random_ellipsoids(&geometry.default_grid().unwrap(), 8, seed)
        .project(&geometry, 2);
    let (peak, mut rng) = (
        scan.fold(0.0, |a: f32, b| a.max(*b)),
        ChaCha8Rng::seed_from_u64(seed),
    );
    let chord = |radius: f32, column: usize| {
        2.0 * (radius.powi(2) - (column as f32 - 99.5).powi(2))
            .max(0.0)
            .sqrt()
    };
    Array3::from_shape_fn(scan.dim(), |at| {
        2.0 * scan[at] / peak
            + 0.015 * (chord(53.0, at.2) - chord(50.0, at.2))
            + rng.random_range(-0.01..0.01)
    })
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 8, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn stripes_are_found_and_a_tube_is_spared(seed in 0..1000u64, turn in prop_oneof![Just(180.0), Just(360.0), Just(120.0)]) {
        let angles = even_angles(192, turn);
        let (search, mut scan) = (RingSearch::of_angles(&angles), scan(&angles, seed));
        let clean = search.run(&scan, 0..1, |_| 99.5).unwrap();
        prop_assert!(clean.iter().all(|[level, change]| level.abs() + change.abs() < 0.012), "{clean:?}");

        for (mut view, time) in scan.outer_iter_mut().zip(search.times()) {
            view[[0, 70]] += 0.1;
            view[[0, 115]] -= 0.1 - 0.08 * time;
        }
        let found = search.run(&scan, 0..1, |_| 99.5).unwrap();
        // A stripe counts against its neighbours.
        let height = |column: usize, part: usize| found[column][part] - 0.5 * (found[column - 1][part] + found[column + 1][part]);
        let misses = [height(70, 0) - 0.1, height(70, 1), height(115, 0) + 0.1, height(115, 1) - 0.08];
        // In a third of a turn, more of the object stays in a column's median.
        let limit = if turn < 180.0 { 0.04 } else { 0.025 };
        prop_assert!(misses.iter().all(|miss| miss.abs() < limit), "{misses:?}");
    }

    #[test]
    fn a_known_hardening_is_undone(seed in 0..1000u64, bend in 0.1..0.4f32) {
        let geometry = Orbit::cone(1, 128, 400.0, 0.0).geometry(&even_angles(240, 360.0)).unwrap();
        let scan = Phantom::random_ellipsoids(&geometry.default_grid().unwrap(), 3, seed).project(&geometry, 2);
        let straight: Array2<f32> = scan.index_axis(Axis(1), 0).to_owned() * (2.0 / scan.fold(0.0, |a: f32, b| a.max(*b)));
        prop_assert_eq!(fit_hardening(straight.view(), &geometry), HardeningFit::Absent);

        // The inverse of `p + bend · p²`.
        let mut hardened = straight.mapv(|q| ((1.0 + 4.0 * bend * q).sqrt() - 1.0) / (2.0 * bend));
        let HardeningFit::Curve(curve) = fit_hardening(hardened.view(), &geometry) else {
            return Err(TestCaseError::fail("no curve"));
        };
        let miss = |found: &Array2<f32>| (found * (straight.sum() / found.sum()) - &straight).pow2().sum().sqrt();
        let before = miss(&hardened);
        curve.apply(hardened.as_slice_mut().unwrap());
        prop_assert!(miss(&hardened) < 0.3 * before, "{} of {before}", miss(&hardened));
    }
}

#[test]
fn a_cut_off_object_tells_nothing_of_hardening() {
    let geometry = Orbit::parallel(1, 64)
        .geometry(&even_angles(90, 180.0))
        .unwrap();
    let scan = Phantom::random_ellipsoids(&Grid::new([120, 120, 1], 1.0).unwrap(), 3, 1)
        .project(&geometry, 1);
    assert!(matches!(
        fit_hardening(scan.index_axis(Axis(1), 0), &geometry),
        HardeningFit::Unknown(_)
    ));
}

#[test]
fn the_rows_of_a_trial_see_only_its_slab() {
    let geometry = Orbit::cone(96, 64, 200.0, 0.0)
        .central_row(30.0)
        .geometry(&even_angles(12, 360.0))
        .unwrap();
    let slab = TrialSlab::new(&geometry, &Grid::new([64, 64, 96], 1.0).unwrap(), 0).unwrap();
    assert!(slab.grid().size()[2] == 16 && slab.rows().contains(&30) && slab.rows().len() >= 12);
    let project = |slices: usize| {
        let grid = Grid::new([64, 64, slices], 1.0).unwrap();
        let ones = Array3::ones(grid.shape());
        gensart_proj::reference::forward(slab.geometry(), &grid, &Default::default(), ones.view())
            .unwrap()
    };
    assert!(
        (project(16) - project(24))
            .iter()
            .all(|difference| difference.abs() < 1e-6)
    );
}

#[test]
fn short_rays_and_few_views_get_no_blocks() {
    let size = |orbit: Orbit, views: usize, slices: usize| {
        block_size(
            &orbit.geometry(&even_angles(views, 360.0)).unwrap(),
            &Grid::new([160, 160, slices], 1.0).unwrap(),
            Order::Multilevel,
        )
    };
    let cone = || Orbit::cone(80, 160, 500.0, 0.0);
    assert_eq!(
        [size(cone(), 200, 8), size(cone().tilt(20.0), 200, 80)],
        [8, 8]
    );
    assert_eq!(
        [size(cone(), 24, 8), size(cone().tilt(20.0), 200, 8)],
        [1, 1]
    );
}
