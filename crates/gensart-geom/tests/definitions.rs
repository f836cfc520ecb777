//! Geometry and phantoms against their definitions.

use gensart_geom::*;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

fn orbit(kind: usize) -> Orbit {
    [
        Orbit::parallel(41, 61),
        Orbit::cone(41, 61, 90.0, 40.0),
        Orbit::cylindrical(41, 61, 90.0, 40.0),
    ][kind]
        .clone()
}

proptest! {
    #![proptest_config(Config { cases: 48, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn the_axis_projects_onto_the_centre(kind in 0..3usize, center in 5.0..55.0, angle in -400.0..400.0) {
        let geometry = orbit(kind).pixel_size(0.7).center(center).geometry(&[angle]).unwrap();
        let at = geometry.mappings(&Grid::new([9, 7, 5], 0.3).unwrap())[0].locate([4.0, 3.0, 2.0]);
        prop_assert!((at.column - center).abs() < 1e-9 && (at.row - 20.0).abs() < 1e-9);
    }

    #[test]
    fn gradients_and_density_match_finite_differences(kind in 0..3usize, seed: u64, point in [0.0..9.0, 0.0..9.0, 0.0..9.0]) {
        let geometry = orbit(kind).center(25.0).central_row(11.0).geometry(&[0.0]).unwrap().tumbled(seed).unwrap();
        let mapping = geometry.mappings(&Grid::new([9, 9, 9], 1.7).unwrap())[0];
        let at = mapping.locate(point);
        for axis in 0..3 {
            let mut moved = point;
            moved[axis] += 1e-6;
            let next = mapping.locate(moved);
            prop_assert!(((next.column - at.column) / 1e-6 - at.column_gradient[axis]).abs() < 1e-5);
            prop_assert!(((next.row - at.row) / 1e-6 - at.row_gradient[axis]).abs() < 1e-5);
        }
        let cross = nalgebra::Vector3::from(at.column_gradient).cross(&nalgebra::Vector3::from(at.row_gradient)).norm();
        prop_assert!((at.density * mapping.pixel_factor(at.row, at.column) / cross - 1.0).abs() < 1e-9);
    }

    #[test]
    fn a_ball_casts_its_shadow_where_its_centre_is_mapped(kind in 0..3usize, seed: u64, center in [-5.0..5.0, -5.0..5.0, -5.0..5.0]) {
        let geometry = orbit(kind).center(28.3).geometry(&[0.0]).unwrap().tumbled(seed).unwrap();
        let scan = Phantom::new(vec![Ellipsoid::ball(center, 3.0, 1.0)]).project(&geometry, 4);
        let at = geometry.mappings(&Grid::new([1; 3], 1.0).unwrap())[0].locate(center);
        let moment = |f: fn((usize, usize, usize)) -> usize| {
            scan.indexed_iter().map(|(i, v)| f(i) as f64 * f64::from(*v)).sum::<f64>() / f64::from(scan.sum())
        };
        prop_assert!((moment(|i| i.1) - at.row).abs() < 0.03 && (moment(|i| i.2) - at.column).abs() < 0.03);
    }

    #[test]
    fn projections_and_samples_hold_the_same_mass(seed: u64) {
        let grid = Grid::new([40, 36, 30], 0.9).unwrap();
        let phantom = Phantom::random_ellipsoids(&grid, 5, seed);
        let geometry = orbit(0).geometry(&[0.0]).unwrap().tumbled(seed).unwrap();
        let mass = phantom.sample(&grid, 3).mapv(f64::from).sum() * 0.9f64.powi(3);
        prop_assert!((phantom.project(&geometry, 3).mapv(f64::from).sum() / mass - 1.0).abs() < 2e-3);
    }

    #[test]
    fn cropping_and_binning_keep_pixels_in_place(kind in 0..3usize, angle in 0.0..360.0, factor in 1..4usize) {
        let grid = Grid::new([9; 3], 1.0).unwrap();
        let whole = orbit(kind).geometry(&[angle]).unwrap();
        let part = whole.cropped(3..20, 7..60).unwrap().binned(factor).unwrap();
        let [a, b] = [whole, part].map(|g| g.mappings(&grid)[0].locate([1.0, 7.0, 8.0]));
        let unbin = |x: f64| (x + 0.5) * factor as f64 - 0.5;
        prop_assert!((a.row - 3.0 - unbin(b.row)).abs() < 1e-9 && (a.column - 7.0 - unbin(b.column)).abs() < 1e-9);
    }

    #[test]
    fn a_support_lies_below_its_bound(kind in 0..4usize, c in [-1.0..1.0, -1.0..1.0, -1.0..1.0, -1.0..1.0]) {
        let grid = Grid::new([9, 6, 5], 1.0).unwrap();
        let mask = ndarray::Array3::from_shape_fn(grid.shape(), |(z, y, x)| (x * y + z) % 7 == 3);
        let support = [Support::Box, Support::Cylinder, Support::Ball, Support::Mask(mask.into())][kind].clone();
        let bound = support.upper_bound(&grid)(c);
        for (z, y, x) in ndarray::indices((5, 6, 9)) {
            let value = c[0] * x as f64 + c[1] * y as f64 + c[2] * z as f64 + c[3];
            prop_assert!(!support.contains(&grid, [x, y, z]) || value <= bound + 1e-12);
        }
    }
}

#[test]
fn the_circle_follows_astra() {
    let view = Orbit::cone(4, 6, 10.0, 5.0)
        .pixel_size(2.0)
        .geometry(&[30.0])
        .unwrap()
        .views()[0];
    let (s, c) = 30f64.to_radians().sin_cos();
    let expected = [
        10.0 * s,
        -10.0 * c,
        0.0,
        -5.0 * s,
        5.0 * c,
        0.0,
        2.0 * c,
        2.0 * s,
        0.0,
        0.0,
        0.0,
        2.0,
    ];
    assert!(
        view.vectors()
            .iter()
            .zip(expected)
            .all(|(a, b)| (a - b).abs() < 1e-12)
    );
}

#[test]
fn the_default_voxel_is_the_demagnified_pixel() {
    for kind in 1..3 {
        let grid = orbit(kind)
            .pixel_size(1.3)
            .center(10.0)
            .geometry(&[5.0])
            .unwrap()
            .default_grid()
            .unwrap();
        assert_eq!(grid.size(), [61, 61, 41]);
        assert!((grid.voxel_size() - 0.9).abs() < 1e-12);
    }
}

#[test]
fn bad_views_are_named() {
    assert!(matches!(
        orbit(0).geometry(&[0.0, f64::NAN]),
        Err(Error::View { index: 1, .. })
    ));
    let flat = View::from_vectors([1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 0.0, 1.0]);
    assert!(matches!(
        Geometry::new(Beam::Parallel, 2, 2, vec![flat]),
        Err(Error::View { index: 0, .. })
    ));
    assert!(Grid::new([4, 0, 4], 1.0).is_err());
}
