//! The search for the axis, on exact scans of analytic phantoms.

use gensart_estimate::{AxisEstimate, AxisSearch, Error, Setup, Verdict};
use gensart_geom::{Ellipsoid, Orbit, Phantom, even_angles};
use ndarray::Array3;
use proptest::prelude::*;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

const SIZE: [usize; 2] = [48, 64];
const FOCAL_LENGTH: f64 = 140.0;

fn orbit([rows, columns]: [usize; 2], is_cone: bool) -> Orbit {
    match is_cone {
        true => Orbit::cone(rows, columns, FOCAL_LENGTH, 0.0),
        false => Orbit::parallel(rows, columns),
    }
}

fn setup(angles: &[f64], size: [usize; 2], is_cone: bool) -> Setup {
    let mut setup = Setup::new(angles.to_vec(), size);
    setup.focal_length = is_cone.then_some(FOCAL_LENGTH);
    setup
}

/// Random ellipsoids that fill a detector of this size.
fn object([rows, columns]: [usize; 2], seed: u64) -> Phantom {
    let geometry = Orbit::parallel(rows, columns).geometry(&[0.0]).unwrap();
    Phantom::random_ellipsoids(&geometry.default_grid().unwrap(), 20, seed)
}

/// With noise that is a share of the peak.
fn scan(phantom: &Phantom, orbit: Orbit, angles: &[f64], noise: f32) -> Array3<f32> {
    let exact = phantom.project(&orbit.geometry(angles).unwrap(), 2);
    let (peak, mut rng) = (
        exact.fold(0.0, |a: f32, &b| a.max(b)),
        ChaCha8Rng::seed_from_u64(7),
    );
    exact.mapv(|x| x / peak + noise * rng.sample::<f32, _>(StandardNormal))
}

fn search(setup: &Setup, scan: &Array3<f32>) -> AxisEstimate {
    AxisSearch::new(setup).run(scan).unwrap()
}

#[track_caller]
fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!(
        (found - expected).abs() < tolerance,
        "{found} is not {expected}"
    );
}

#[test]
fn clean_scans_keep_all_but_the_centre() {
    let rod = |radius, value| Ellipsoid::new([0.0; 3], [radius, radius, 1e4], value);
    let objects = [
        object([48, 56], 1),
        object([80, 100], 2),
        Phantom::new(vec![Ellipsoid::ball([0.0; 3], 18.0, 1.0)]),
        Phantom::new(vec![rod(20.0, 1.0), rod(16.0, -1.0)]),
    ];
    for (i, phantom) in objects.iter().enumerate() {
        for (is_cone, views, arc) in [(false, 60, 180.0), (true, 30, 360.0), (true, 60, 215.0)] {
            let angles = even_angles(views, arc);
            let mut given = setup(&angles, SIZE, is_cone);
            let found = search(
                &given,
                &scan(phantom, orbit(SIZE, is_cone).center(32.8), &angles, 0.01),
            );
            assert_near(found.setup().center, 32.8, 0.3);
            given.center = found.setup().center;
            assert_eq!(found.setup(), &given, "object {i} over {arc}°");
        }
    }
}

#[test]
fn a_thin_wall_near_the_axis_does_not_move_the_centre_of_half_a_turn() {
    let (size, angles) = ([8, 96], even_angles(120, 180.0));
    for (y, wall, center) in [(1.0, 1.5, 47.5), (-0.6, 1.1, 49.0), (1.4, 2.2, 45.5)] {
        let rod = |radius, value| Ellipsoid::new([0.3, y, 0.0], [radius, radius, 1e4], value);
        let can = Phantom::new(vec![rod(36.0, 1.0), rod(36.0 - wall, -1.0)]);
        let frames = scan(&can, orbit(size, false).center(center), &angles, 0.005);
        let found = search(&setup(&angles, size, false), &frames);
        assert_near(found.setup().center, center, 0.07);
    }
}

#[test]
fn finds_a_roll_with_the_centre() {
    for (is_cone, arc, roll) in [
        (false, 180.0, 4.5),
        (false, 360.0, -1.0),
        (true, 360.0, -3.0),
    ] {
        let (angles, orbit) = (
            even_angles(90, arc),
            orbit(SIZE, is_cone).center(29.3).roll(roll),
        );
        let found = search(
            &setup(&angles, SIZE, is_cone),
            &scan(&object([48, 54], 3), orbit, &angles, 0.005),
        );
        assert_near(found.setup().roll, roll, 0.2);
        assert_near(found.setup().center, 29.3, 0.15);
    }
}

#[test]
fn finds_all_four_at_once() {
    let (angles, roll, row) = (even_angles(90, 360.0), 2.0f64, 35.5);
    let reversed: Vec<f64> = angles.iter().map(|angle| -angle).collect();
    let orbit = orbit(SIZE, true).center(33.0).roll(roll).central_row(row);
    let found = search(
        &setup(&angles, SIZE, true),
        &scan(&object([64, 54], 4), orbit, &reversed, 0.003),
    );
    assert_eq!(found.setup().angles, reversed);
    assert_near(found.setup().roll, roll, 0.2);
    assert_near(found.setup().source_row, row, 2.0);
    // The orbit turns its detector about the central row, and a setup about the middle one.
    assert_near(
        found.setup().center,
        33.0 + (row - 23.5) * roll.to_radians().tan(),
        0.15,
    );
}

#[test]
fn holds_what_is_not_searched() {
    let angles = even_angles(60, 360.0);
    let scan = scan(
        &object([48, 54], 5),
        orbit(SIZE, true).center(33.0).roll(3.0),
        &angles,
        0.005,
    );
    let mut given = setup(&angles, SIZE, true);
    given.roll = 3.0;
    let found = AxisSearch::new(&given)
        .roll(false)
        .sense(false)
        .run(&scan)
        .unwrap();
    assert_eq!([found.roll(), found.sense()], [Verdict::NotSearched; 2]);
    assert_eq!(found.setup().roll, 3.0);
    assert_near(found.setup().center, 33.0, 0.1);

    (given.center, given.roll) = (33.0, 0.0);
    let found = AxisSearch::new(&given).center(false).run(&scan).unwrap();
    assert_eq!(
        (found.center(), found.setup().center),
        (Verdict::NotSearched, 33.0)
    );
    assert_near(found.setup().roll, 3.0, 0.2);
}

#[test]
fn finds_the_centre_with_bunched_views_a_shifted_detector_or_a_limited_arc() {
    let bunched = (0..72).map(|i| f64::from(i % 18) * 20.0 + f64::from(i / 18) * 0.5);
    let tilts = (-35..=35).map(|i| 2.0 * f64::from(i));
    for (angles, width, center) in [
        (bunched.collect(), 110, 67.7),
        (even_angles(120, 360.0), 200, 112.2),
        (tilts.collect(), 100, 60.4),
    ] {
        let scan = scan(
            &object([1, width], 6),
            Orbit::parallel(1, 128).center(center),
            &angles,
            0.003,
        );
        assert_near(
            search(&setup(&angles, [1, 128], false), &scan)
                .setup()
                .center,
            center,
            0.2,
        );
    }
}

#[test]
fn ignores_self_absorption_stripes_and_bad_pixels() {
    for arc in [180.0, 360.0] {
        let angles = even_angles(180, arc);
        let mut scan = scan(
            &object([1, 140], 7),
            Orbit::parallel(1, 160).center(82.3),
            &angles,
            0.003,
        );
        for (view, mut row) in scan.rows_mut().into_iter().enumerate() {
            let (total, mut crossed) = (row.sum(), 0.0);
            for value in &mut row {
                crossed += *value;
                *value *= (-crossed / total).exp();
            }
            row[50] += 0.3;
            (row[view * 37 % 160], row[view * 53 % 160], row[101]) = (-4.0, f32::NAN, 9.0);
        }
        assert_near(
            search(&setup(&angles, [1, 160], false), &scan)
                .setup()
                .center,
            82.3,
            0.5,
        );
    }
}

#[test]
fn threads_do_not_change_the_result() {
    let angles = even_angles(40, 360.0);
    let scan = scan(&object(SIZE, 8), orbit(SIZE, true).roll(2.0), &angles, 0.01);
    let [one, three] = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap();
        pool.install(|| search(&setup(&angles, SIZE, true), &scan))
    });
    assert_eq!(one, three);
}

#[test]
fn needs_one_angle_for_each_view() {
    let found =
        AxisSearch::new(&setup(&[0.0], SIZE, false)).run(&Array3::<f32>::zeros((2, 48, 64)));
    assert!(matches!(found, Err(Error::Shape { .. })));
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 300,
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_scan_of_nothing_changes_no_roll_row_or_sense(
        (views, rows, columns) in (0..24usize, 0..20usize, 0..40usize),
        arc in prop::sample::select(vec![0.0, 100.0, 180.0, 360.0, 1000.0, f64::NAN]),
        (kind, is_cone, seed) in (0..5, any::<bool>(), any::<u64>()),
        (center, roll) in (-10.0..50.0, -100.0..100.0),
    ) {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let scan = Array3::from_shape_simple_fn((views, rows, columns), || match kind {
            0 => 0.0,
            1 => f32::NAN,
            2 => [0.0, 1.0, f32::NAN, f32::INFINITY, f32::MAX][rng.random_range(0..5)],
            _ => rng.random(),
        });
        let mut given = setup(&even_angles(views, arc), [rows, columns], is_cone);
        if seed % 2 == 0 {
            (given.center, given.roll) = (center, roll);
        }
        let found = search(&given, &scan);
        prop_assert!(found.setup().center.is_finite());
        for verdict in [found.roll(), found.source_row(), found.sense()] {
            prop_assert!(!matches!(verdict, Verdict::Corrected { .. }), "{found:?}");
        }
    }
}
