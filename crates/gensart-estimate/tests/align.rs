//! Alignment and the check for jitter, on exact scans whose detector is shifted in each view.

use gensart_estimate::{Aligner, Alignment, Error, Setup, view_jitter};
use gensart_geom::{Ellipsoid, Geometry, Grid, Orbit, Phantom, View, even_angles};
use ndarray::{Array3, s};
use proptest::prelude::*;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

/// A scanner, and what it does wrong.
struct Scanner {
    shape: [usize; 2],
    /// The truth.
    setup: Setup,
    shifts: Vec<[f64; 2]>,
}

impl Scanner {
    fn new(angles: Vec<f64>, shape: [usize; 2], focal_length: Option<f64>) -> Self {
        let shifts = vec![[0.0; 2]; angles.len()];
        let mut setup = Setup::new(angles, shape);
        setup.focal_length = focal_length;
        Self {
            shape,
            setup,
            shifts,
        }
    }

    /// Adds uniform shifts of up to `most` pixels.
    fn shaken(mut self, most: f64, seed: u64) -> Self {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        for shift in &mut self.shifts {
            shift[0] += f64::from(self.shape[0] > 1) * rng.random_range(-most..most);
            shift[1] += rng.random_range(-most..most);
        }
        self
    }

    /// The setup with neither centre nor roll.
    fn guess(&self) -> Setup {
        let mut guess = self.setup.clone();
        (guess.center, guess.roll) = ((self.shape[1] - 1) as f64 / 2.0, 0.0);
        guess
    }

    /// Ellipsoids that span this fraction of the frame's width.
    fn object(&self, width: f64, seed: u64) -> Phantom {
        let across = (width * self.shape[1] as f64) as usize;
        let height = (width * self.shape[0] as f64).ceil() as usize;
        let height = if self.shape[0] == 1 { 1 } else { height };
        Phantom::random_ellipsoids(&Grid::new([across, across, height], 1.0).unwrap(), 14, seed)
    }

    /// The scan, with noise of this fraction of its largest value.
    fn scan(&self, object: &Phantom, noise: f32) -> Array3<f32> {
        let ([rows, columns], setup) = (self.shape, &self.setup);
        let orbit = match setup.focal_length {
            Some(length) => Orbit::cone(rows, columns, length, 0.0),
            None => Orbit::parallel(rows, columns),
        };
        let still = orbit
            .center(setup.center)
            .roll(setup.roll)
            .geometry(&setup.angles)
            .unwrap();
        let moved = |(view, shift): (&View, &[f64; 2])| {
            let mut v = view.vectors();
            (0..3).for_each(|i| v[3 + i] -= shift[0] * v[9 + i] + shift[1] * v[6 + i]);
            View::from_vectors(v)
        };
        let views = still.views().iter().zip(&self.shifts).map(moved).collect();
        let mut scan = object.project(
            &Geometry::new(still.beam(), rows, columns, views).unwrap(),
            2,
        );
        let deviation = noise * scan.fold(0.0, |a: f32, b| a.max(*b));
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        scan.mapv_inplace(|x| x + deviation * rng.sample::<f32, _>(StandardNormal));
        scan
    }

    /// The root mean square errors `[vertical, horizontal]` in the upright frames, but for a translation.
    fn errors(&self, found: &Alignment) -> [f64; 2] {
        let (sin, cos) = self.setup.roll.to_radians().sin_cos();
        let error = |(a, b): (&[f64; 2], &[f64; 2])| {
            let (up, across) = (
                a[0] - b[0],
                a[1] - b[1] + found.setup().center - self.setup.center,
            );
            (up * cos - across * sin, across * cos + up * sin)
        };
        let (up, across): (Vec<_>, Vec<_>) =
            found.shifts().iter().zip(&self.shifts).map(error).unzip();
        let [cosines, sines] = self.waves();
        let sines = without(&sines, &cosines);
        [
            without(&up, &vec![1.0; up.len()]),
            without(&without(&across, &cosines), &sines),
        ]
        .map(|rest| (dot(&rest, &rest) / rest.len() as f64).sqrt())
    }

    fn waves(&self) -> [Vec<f64>; 2] {
        [f64::cos, f64::sin].map(|wave| {
            self.setup
                .angles
                .iter()
                .map(|t| wave(t.to_radians()))
                .collect()
        })
    }
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn without(values: &[f64], part: &[f64]) -> Vec<f64> {
    let share = dot(values, part) / dot(part, part);
    values
        .iter()
        .zip(part)
        .map(|(a, b)| a - share * b)
        .collect()
}

fn tilts(most: i32) -> Vec<f64> {
    (-most..=most).step_by(2).map(f64::from).collect()
}

/// Aligns from the guess, and checks the errors of the shifts in pixels and of the roll in degrees.
#[track_caller]
fn check(scanner: &Scanner, scan: &Array3<f32>, pixels: f64, degrees: f64) -> Alignment {
    let found = Aligner::new(&scanner.guess()).run(scan).unwrap();
    let (errors, roll) = (
        scanner.errors(&found),
        found.setup().roll - scanner.setup.roll,
    );
    println!(
        "errors {errors:.3?}, roll {roll:.3}, last change {:.3}",
        found.last_change()
    );
    assert!(errors[0] < pixels && errors[1] < pixels && roll.abs() < degrees);
    found
}

#[test]
fn a_drifting_cone_scan_is_aligned_despite_zingers_and_missing_pixels() {
    let mut scanner = Scanner::new(even_angles(72, 360.0), [48, 64], Some(160.0)).shaken(2.5, 11);
    (scanner.setup.center, scanner.setup.roll) = (34.2, -1.5);
    for (view, shift) in scanner.shifts.iter_mut().enumerate() {
        shift[0] += view as f64 / 24.0 - 1.5;
    }
    let mut scan = scanner.scan(&scanner.object(0.7, 11), 0.02);
    let mut rng = ChaCha8Rng::seed_from_u64(11);
    scan.mapv_inplace(|x| match rng.random_range(0..300) {
        0 => 200.0,
        1 | 2 => f32::NAN,
        _ => x,
    });
    assert!(check(&scanner, &scan, 0.12, 0.1).last_change() < 0.05);
}

#[test]
fn a_needle_that_leaves_the_frame_is_aligned_in_the_gauge() {
    let mut scanner = Scanner::new(tilts(76), [96, 128], None).shaken(20.0, 12);
    scanner.setup.roll = 3.0;
    let mut rng = ChaCha8Rng::seed_from_u64(12);
    let mut parts = vec![Ellipsoid::new([3.0, -2.0, -90.0], [24.0, 20.0, 120.0], 0.3)];
    parts.extend((0..20).map(|_| {
        let center = [-9.0..9.0, -9.0..9.0, -70.0..5.0].map(|range| rng.random_range(range));
        Ellipsoid::ball(center, rng.random_range(2.0..5.0), 0.5)
    }));
    let scan = scanner.scan(&Phantom::new(parts), 0.01) + 9.0;
    let found = check(&scanner, &scan, 0.15, 0.3);

    let (sin, cos) = found.setup().roll.to_radians().sin_cos();
    let upright = |shift: &[f64; 2]| {
        (
            shift[0] * cos - shift[1] * sin,
            shift[1] * cos + shift[0] * sin,
        )
    };
    let (up, across): (Vec<_>, Vec<_>) = found.shifts().iter().map(upright).unzip();
    let ([cosines, sines], ones) = (scanner.waves(), vec![1.0; up.len()]);
    for (shifts, part) in [
        (&up, &ones),
        (&across, &ones),
        (&across, &cosines),
        (&across, &sines),
    ] {
        assert!(dot(shifts, part).abs() < 1e-6);
    }
}

#[test]
fn a_slab_that_fills_the_frame_is_aligned() {
    let mut scanner = Scanner::new(tilts(60), [96, 96], None).shaken(12.0, 13);
    scanner.setup.roll = -3.0;
    let mut rng = ChaCha8Rng::seed_from_u64(13);
    let mut parts = vec![Ellipsoid::new([0.0; 3], [900.0, 9.0, 900.0], 0.5)];
    parts.extend((0..150).map(|_| {
        let center = [-100.0..100.0, -7.0..7.0, -60.0..60.0].map(|range| rng.random_range(range));
        Ellipsoid::ball(center, rng.random_range(1.5..3.5), 1.0)
    }));
    check(
        &scanner,
        &scanner.scan(&Phantom::new(parts), 0.005),
        0.5,
        0.6,
    );
}

#[test]
fn what_is_held_stays_and_a_view_without_data_has_no_shift() {
    let mut scanner = Scanner::new(even_angles(90, 360.0), [1, 160], Some(400.0)).shaken(4.0, 14);
    scanner.setup.center += 6.0;
    let mut scan = scanner.scan(&scanner.object(0.7, 14), 0.005);
    let aligner = Aligner::new(&scanner.guess()).center(false).roll(false);
    let found = aligner.run(&scan).unwrap();
    assert_eq!(found.setup(), &scanner.guess());
    assert!(found.shifts().iter().all(|shift| shift[0] == 0.0));
    assert!(
        scanner.errors(&found)[1] < 0.15,
        "{:?}",
        scanner.errors(&found)
    );
    scan.slice_mut(s![7, .., ..]).fill(f32::NAN);
    assert_eq!(aligner.run(&scan).unwrap().shifts()[7], [0.0; 2]);
}

#[test]
fn views_that_are_not_shifted_stay_put() {
    for (seed, width, focal_length) in [
        (21, 0.8, None),
        (22, 0.8, Some(120.0)),
        (23, 1.6, None),
        (24, 1.6, Some(200.0)),
    ] {
        let span = if focal_length.is_some() { 360.0 } else { 180.0 };
        let scanner = Scanner::new(even_angles(60, span), [24, 64], focal_length);
        let found = check(
            &scanner,
            &scanner.scan(&scanner.object(width, seed), 0.01),
            0.1,
            0.3,
        );
        assert!(found.shifts().as_flattened().iter().all(|x| x.abs() < 0.1));
    }
}

#[test]
fn memory_bins_the_frames_and_threads_change_nothing() {
    let scanner = Scanner::new(even_angles(60, 180.0), [64, 80], None).shaken(3.0, 15);
    let scan = scanner.scan(&scanner.object(0.7, 15), 0.01);
    let free = Aligner::new(&scanner.setup);
    let limit = free.bytes([60, 64, 80]) - 1;
    let tight = free.memory(limit);
    assert!(tight.bytes([60, 64, 80]) <= limit);
    assert!(Aligner::new(&scanner.setup).bytes([3000, 2048, 2048]) <= 1 << 30);
    let [one, three] = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap();
        pool.install(|| tight.run(&scan).unwrap())
    });
    let pairs = one
        .shifts()
        .as_flattened()
        .iter()
        .zip(three.shifts().as_flattened());
    assert!(pairs.into_iter().all(|(a, b)| (a - b).abs() < 1e-3));
    assert!(scanner.errors(&one).iter().all(|error| *error < 0.1));
}

/// A scanner and a noise level of each kind in turn: dense, sparse, bunched and tilted, in both beams.
fn assorted(seed: u64) -> (Scanner, f32) {
    let angles = match seed % 5 {
        0 => even_angles(120, 360.0),
        1 => even_angles(30, 180.0),
        2 => even_angles(30, 360.0),
        3 => (0..48).map(|i| f64::from(i / 4 * 29 + i % 4)).collect(),
        _ => tilts(60),
    };
    let shape = if seed.is_multiple_of(3) {
        [1, 256]
    } else {
        [24, 48]
    };
    let focal_length = seed.is_multiple_of(2).then_some(3.0 * shape[1] as f64);
    (
        Scanner::new(angles, shape, focal_length),
        [0.0, 0.01, 0.03, 0.15][(seed / 7 % 4) as usize],
    )
}

#[test]
fn clean_scans_raise_no_alarm() {
    let alarm = |&seed: &u64| {
        let (mut scanner, noise) = assorted(seed);
        scanner.setup.roll = if scanner.shape[0] > 1 {
            (seed % 4) as f64
        } else {
            0.0
        };
        let radius = 0.3 * scanner.shape[1] as f64;
        let ball = |x: f64, size: f64| Ellipsoid::ball([x * radius, 0.0, 0.0], size * radius, 1.0);
        let object = match seed % 7 {
            0 => Phantom::new(vec![ball(0.0, 1.0)]),
            1 => Phantom::new(vec![ball(0.9, 0.3), ball(-0.9, 0.3)]),
            2 => Phantom::new(vec![ball(1.2, 0.2)]),
            3 | 4 => scanner.object(1.7, seed),
            _ => scanner.object(0.9, seed),
        };
        view_jitter(&scanner.scan(&object, noise), &scanner.guess())
            .unwrap()
            .is_some()
    };
    assert_eq!((0..420).filter(alarm).collect::<Vec<_>>(), []);
}

#[test]
fn jitter_and_drift_are_seen() {
    for seed in 0..12 {
        let shape = if seed % 3 == 0 { [1, 128] } else { [40, 64] };
        let focal_length = (seed % 2 == 0).then_some(200.0);
        let deviation = if seed < 6 { 0.5 } else { 3.0 };
        let scanner = Scanner::new(even_angles(90, 360.0), shape, focal_length)
            .shaken(deviation * 3f64.sqrt(), seed);
        let found = view_jitter(
            &scanner.scan(&scanner.object(0.7, seed), 0.01),
            &scanner.setup,
        );
        let ratio = found.unwrap().unwrap_or(0.0) / deviation;
        assert!((0.5..2.2).contains(&ratio), "{seed}: {ratio}");
    }
    for axis in 0..2 {
        let mut scanner = Scanner::new(even_angles(120, 360.0), [40, 64], None);
        for (view, shift) in scanner.shifts.iter_mut().enumerate() {
            shift[axis] = view as f64 / 24.0 - 2.5;
        }
        let found = view_jitter(
            &scanner.scan(&scanner.object(0.7, 5), 0.005),
            &scanner.setup,
        );
        assert!(found.unwrap().is_some(), "{axis}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(1), ..ProptestConfig::with_cases(300) })]

    #[test]
    fn any_scan_gives_finite_shifts_or_an_error(
        shape in [0..14usize, 0..36, 0..40],
        level in prop::sample::select(vec![0.0, 1.0, 1.0, -1.0, 1e-30, 1e30, f32::NAN, f32::INFINITY]),
        missing in prop_oneof![Just(0.0), 0.0..1.0],
        span in prop::sample::select(vec![0.0, 20.0, 180.0, 360.0]),
        focal_length in prop::option::of(30.0..300.0),
        seed: u64,
    ) {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let scan = Array3::from_shape_fn(shape, |(_, _, column)| {
            let inside = seed % 2 == 0 || (3 * column / shape[2] == 1);
            if rng.random_bool(missing) { f32::NAN } else { level * f32::from(inside) * rng.random::<f32>() }
        });
        let mut setup = Setup::new((0..shape[0]).map(|i| span * i as f64 / 14.0).collect(), [shape[1], shape[2]]);
        (setup.focal_length, setup.cylindrical) = (focal_length, seed % 3 == 0);
        prop_assert!(view_jitter(&scan, &setup).unwrap().is_none_or(f64::is_finite));
        let aligner = Aligner::new(&setup).memory(if seed % 5 == 0 { 0 } else { 1 << 30 });
        prop_assert!(aligner.bytes(shape) > 0);
        match aligner.run(&scan) {
            Ok(found) => {
                let figures = [found.setup().center, found.setup().roll, found.last_change()];
                prop_assert!(found.shifts().as_flattened().iter().chain(&figures).all(|x| x.is_finite()));
            }
            Err(error) => prop_assert!(matches!(error, Error::NoData), "{error}"),
        }
    }
}
