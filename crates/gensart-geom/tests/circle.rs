//! A circle is recognised from its vectors, in any order and unit.

use gensart_geom::{Circle, Orbit, even_angles};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

proptest! {
    #![proptest_config(Config { cases: 48, rng_seed: RngSeed::Fixed(3), failure_persistence: None, ..Config::default() })]

    #[test]
    fn an_orbit_gives_back_its_numbers(
        kind in 0..3usize, unit in 1e-3..1e2f64, center in 10.0..50.0f64, tilt in -35.0..35.0f64, roll in -9.0..9.0f64,
        pitch in prop_oneof![Just(0.0), 5.0..30.0f64, -30.0..-5.0f64],
    ) {
        let orbit = [Orbit::parallel(20, 64), Orbit::cone(20, 64, 200.0 * unit, 90.0 * unit), Orbit::cylindrical(20, 64, 200.0 * unit, 90.0 * unit)];
        let orbit = orbit[kind].clone().pixel_size(unit);
        let shuffled: Vec<usize> = (0..60).map(|view| view * 37 % 60).collect();
        let of = |orbit: Orbit| Circle::of(&orbit.geometry(&even_angles(60, 720.0)).unwrap().selected(&shuffled).unwrap()).unwrap();

        let circle = of(orbit.clone().center(center).pitch(pitch * unit).central_row(4.0));
        prop_assert!((circle.sides[0] - center - 0.5).abs() < 1e-5 && circle.wander < 1e-6);
        prop_assert!((circle.pitch / unit - pitch).abs() < 1e-6 && circle.is_full_turn);
        prop_assert_eq!([circle.tilt, circle.roll, circle.source_offset], [0.0, 0.0, if kind == 0 { 0.0 } else { 5.5 }]);
        prop_assert!((of(orbit.clone().tilt(tilt)).tilt - tilt).abs() < 1e-5);
        prop_assert!((of(orbit.roll(roll)).roll - roll).abs() < 1e-5);
    }
}

#[test]
fn other_views_are_no_circle() {
    for orbit in [Orbit::parallel(8, 8), Orbit::cone(8, 8, 50.0, 20.0)] {
        let geometry = orbit.geometry(&even_angles(30, 360.0)).unwrap();
        assert_eq!(Circle::of(&geometry.tumbled(1).unwrap()), None);
        assert_eq!(
            Circle::of(&geometry.rotated([0.0, 1.0, 0.0], 30.0).unwrap()),
            None
        );
    }
}
