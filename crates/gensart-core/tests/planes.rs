//! Cones and tilted beams on the Fourier path, against exact projections and the direct kernels.

use std::ops::ControlFlow;

use gensart_core::geom::{Ellipsoid, Geometry, Grid, Orbit, Phantom, Support, View, even_angles};
use gensart_core::ndarray::{Array3, s};
use gensart_core::proj::Projector;
use gensart_core::prox::Huber;
use gensart_core::{Fbp, Solver, Stop};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

fn distance(a: &Array3<f32>, b: &Array3<f32>) -> f32 {
    ((a - b).pow2().sum() / b.pow2().sum()).sqrt()
}

/// The errors `[direct, fourier]` on a scan that `damage` has changed.
fn errors(
    geometry: &Geometry,
    grid: &Grid,
    seed: u64,
    damage: impl Fn(&mut Array3<f32>),
) -> [f32; 2] {
    let phantom = Phantom::random_ellipsoids(grid, 12, seed);
    let (mut scan, truth) = (phantom.project(geometry, 2), phantom.sample(grid, 2));
    damage(&mut scan);
    let projector = Projector::new(geometry, grid, &Support::Cylinder).unwrap();
    [false, true].map(|fourier| {
        let solver = Solver::new(&projector).alpha(40.0).fourier(fourier);
        distance(&solver.run(&scan).unwrap().to_array(), &truth)
    })
}

/// With the columns, the rows or both counted the other way.
fn flipped(geometry: &Geometry, signs: [f64; 2]) -> Geometry {
    let flip = |view: &View| {
        View::from_vectors(std::array::from_fn(|i| {
            view.vectors()[i] * [1.0, 1.0, signs[0], signs[1]][i / 3]
        }))
    };
    Geometry::new(
        geometry.beam(),
        geometry.rows(),
        geometry.columns(),
        geometry.views().iter().map(flip).collect(),
    )
    .unwrap()
}

proptest! {
    #![proptest_config(Config { cases: 12, rng_seed: RngSeed::Fixed(23), failure_persistence: None, max_shrink_iters: 0, ..Config::default() })]

    #[test]
    fn planes_are_as_exact_as_the_direct_kernels(
        is_bent: bool, degrees in prop::sample::select(vec![360.0, -360.0, 215.0]), center in 30.0..35.0f64, row in 14.0..40.0f64,
        signs in [prop::sample::select(vec![1.0, -1.0]), prop::sample::select(vec![1.0, -1.0])], axis in [-2.0..2.0f64, -2.0..2.0f64],
        size in 47..51usize, voxel in prop::sample::select(vec![0.01, 1.0]), seed in 0..99u64,
    ) {
        let make = if is_bent { Orbit::cylindrical } else { Orbit::cone };
        let orbit = make(56, 66, 180.0 * voxel, 180.0 * voxel).pixel_size(2.0 * voxel).center(center).central_row(row);
        let geometry = orbit.geometry(&even_angles(96, degrees)).unwrap().translated([axis[0], axis[1], row - 27.5].map(|x| x * voxel)).unwrap();
        let grid = Grid::new([size, size, size - 8], voxel).unwrap();
        let [direct, fourier] = errors(&flipped(&geometry, signs), &grid, seed, |_| {});
        prop_assert!(fourier < 1.1 * direct && direct < 0.2, "{} against {}", fourier, direct);
    }

    #[test]
    fn so_is_laminography(
        tilt in prop::sample::select(vec![-30.0, 12.0, 25.0, 45.0]), center in 35.0..39.0f64, size in 61..67usize, slices in 15..19usize,
        signs in [prop::sample::select(vec![1.0, -1.0]), prop::sample::select(vec![1.0, -1.0])], axis in [-2.0..2.0f64, -2.0..2.0f64],
        voxel in prop::sample::select(vec![0.01, 1.0]), seed in 0..99u64,
    ) {
        let orbit = Orbit::parallel(64, 76).pixel_size(voxel).center(center).tilt(tilt);
        let geometry = orbit.geometry(&even_angles(90, 360.0)).unwrap().translated([axis[0] * voxel, axis[1] * voxel, 0.0]).unwrap();
        let [direct, fourier] = errors(&flipped(&geometry, signs), &Grid::new([size, size, slices], voxel).unwrap(), seed, |_| {});
        prop_assert!(fourier < 1.1 * direct && direct < 0.6, "{} against {}", fourier, direct);
    }

    #[test]
    fn so_are_bounds_a_start_and_filtered_back_projection(degrees in prop::sample::select(vec![360.0, 215.0]), sign in prop::sample::select(vec![1.0, -1.0]), seed in 0..99u64) {
        let geometry = Orbit::cone(56, 60, 180.0, 180.0).pixel_size(2.0).geometry(&even_angles(96, degrees)).unwrap();
        let (geometry, grid) = (flipped(&geometry, [sign, 1.0]), Grid::new([48, 48, 44], 1.0).unwrap());
        let (phantom, projector) = (Phantom::random_ellipsoids(&grid, 12, seed), Projector::new(&geometry, &grid, &Support::Cylinder).unwrap());
        let (scan, truth) = (phantom.project(&geometry, 2), phantom.sample(&grid, 2));
        let [direct, planes] = [false, true].map(|fourier| {
            let solver = || Solver::new(&projector).fourier(fourier);
            let bounded = solver().alpha(40.0).bounds(0.0, f32::INFINITY).run(&scan);
            // With so large an alpha, only the start can make the volume right.
            let started = solver().alpha(2e4).initial(projector.volume_from(truth.view()).unwrap()).run(&scan);
            [bounded, started, Fbp::new(&projector).fourier(fourier).run(&scan)].map(|volume| volume.unwrap().to_array())
        });
        let error = |volume| distance(volume, &truth);
        prop_assert!(planes[0].iter().all(|&value| value >= 0.0) && error(&planes[1]) < 0.06, "{}", error(&planes[1]));
        for i in [0, 2] {
            prop_assert!(error(&planes[i]) < 1.1 * error(&direct[i]), "{}: {} against {}", i, error(&planes[i]), error(&direct[i]));
        }
    }
}

#[test]
fn a_fan_is_one_plane() {
    let geometry = Orbit::cone(1, 140, 300.0, 300.0)
        .pixel_size(2.0)
        .geometry(&even_angles(200, 360.0))
        .unwrap();
    let [direct, fourier] = errors(
        &geometry,
        &Grid::new([128, 128, 1], 1.0).unwrap(),
        3,
        |_| {},
    );
    assert!(fourier < 1.1 * direct, "{fourier} against {direct}");
}

#[test]
fn dead_pixels_rows_and_views_and_shifts_do_no_harm() {
    let shifts: Vec<[f64; 2]> = (0..96)
        .map(|view| [(view as f64).sin(), 1.5 * (2.3 * view as f64).cos()])
        .collect();
    let geometry = Orbit::cone(48, 60, 180.0, 180.0)
        .pixel_size(2.0)
        .geometry(&even_angles(96, 360.0))
        .unwrap();
    let [direct, fourier] = errors(
        &geometry.shifted(&shifts).unwrap(),
        &Grid::new([48, 48, 40], 1.0).unwrap(),
        5,
        |scan| {
            scan.slice_mut(s![.., ..;5, ..;7]).fill(f32::NAN);
            scan.slice_mut(s![.., 0, ..]).fill(f32::NAN);
            scan.slice_mut(s![17, .., ..]).fill(f32::NAN);
        },
    );
    assert!(fourier < 1.1 * direct, "{fourier} against {direct}");
}

#[test]
fn what_planes_cannot_do_is_refused_and_a_run_can_be_stopped() {
    let orbit = Orbit::cone(16, 24, 90.0, 90.0).pixel_size(2.0);
    let [circle, helix] = [0.0, 8.0].map(|pitch| {
        orbit
            .clone()
            .pitch(pitch)
            .geometry(&even_angles(36, 360.0))
            .unwrap()
    });
    let [projector, helix] = [&circle, &helix].map(|views| {
        Projector::new(views, &circle.default_grid().unwrap(), &Support::Cylinder).unwrap()
    });
    let solver = |projector| Solver::new(projector).fourier(true);
    assert!(solver(&helix).check().is_err() && solver(&projector).check().is_ok());
    assert!(
        solver(&projector)
            .data_term(Huber::new(1.0).unwrap())
            .check()
            .is_err()
    );
    let stopped = solver(&projector)
        .observer(|_| ControlFlow::Break(()))
        .solve(&Array3::<f32>::ones(circle.shape()));
    assert_eq!(stopped.unwrap().stop(), Stop::Interrupted);
}

/// The beam misses the frequencies within a cone of its tilt about z, which are the share `1 − cos(tilt)` of all
/// directions. So the middle of a ball keeps `cos(tilt)` of its value.
#[test]
fn filtered_back_projection_of_laminography_lacks_only_the_missing_cone() {
    let (grid, ball) = (
        Grid::new([64, 64, 32], 0.5).unwrap(),
        Phantom::new(vec![Ellipsoid::ball([4.25, -2.75, 1.25], 3.0, 1.0)]),
    );
    for tilt in [20.0, -40.0f64] {
        let geometry = Orbit::parallel(72, 72)
            .pixel_size(0.5)
            .tilt(tilt)
            .geometry(&even_angles(120, 360.0))
            .unwrap();
        let projector = Projector::new(&geometry, &grid, &Support::Cylinder).unwrap();
        let volume = Fbp::new(&projector)
            .fourier(true)
            .run(&ball.project(&geometry, 3))
            .unwrap()
            .to_array();
        let middle = volume.slice(s![17..20, 25..28, 39..42]).mean().unwrap();
        assert!(
            (f64::from(middle) - tilt.to_radians().cos()).abs() < 0.03,
            "{middle} at {tilt}°"
        );
    }
}
