//! Blocks of views, coarse surroundings and straightened frames, on analytic scans.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use gensart_core::prox::{DataTerm, Huber, L2, PoissonEmission, StudentT};
use gensart_core::*;
use gensart_geom::{Geometry, Grid, Orbit, Phantom, Support, even_angles};
use gensart_proj::{KernelPath, Projector};
use ndarray::{Array3, s};

fn distance(a: &Array3<f32>, b: &Array3<f32>) -> f32 {
    ((a - b).pow2().sum() / b.pow2().sum()).sqrt()
}

fn cone(rows: usize, columns: usize) -> Orbit {
    Orbit::cone(rows, columns, 3.0 * columns as f64, 0.0)
}

#[test]
fn blocks_stay_within_a_hundredth_of_single_steps() {
    let limited: Vec<f64> = (0..60).map(|i| 2.0 * f64::from(i)).collect();
    let cases = [
        (Orbit::parallel(12, 96), even_angles(64, 180.0), 12),
        (Orbit::parallel(2, 96), limited, 2),
        (cone(1, 96), even_angles(90, 360.0), 1),
        (cone(16, 96), even_angles(90, 360.0), 16),
        (cone(8, 96).pitch(8.0), even_angles(120, 720.0), 20),
        (cone(40, 96).tilt(10.0), even_angles(48, 360.0), 24),
    ];
    let terms: [&dyn DataTerm; 4] = [
        &L2,
        &Huber::new(3.0).unwrap(),
        &StudentT::new(30.0).unwrap(),
        &PoissonEmission,
    ];
    for (case, (orbit, angles, slices)) in cases.into_iter().enumerate() {
        let (geometry, grid) = (
            orbit.geometry(&angles).unwrap(),
            Grid::new([96, 96, slices], 1.0).unwrap(),
        );
        let scan = Phantom::random_ellipsoids(&grid, 8, 4).project(&geometry, 1);
        let projector = Projector::new(&geometry, &grid, &Support::Cylinder).unwrap();
        for term in [terms[0], terms[1 + case % 3]] {
            let [single, blocks] = [1, 6].map(|size| {
                Solver::new(&projector)
                    .data_term(term)
                    .alpha(20.0)
                    .block(size)
                    .run(&scan)
                    .unwrap()
                    .to_array()
            });
            let apart = distance(&blocks, &single);
            assert!(apart > 0.0 && apart < 0.01, "case {case}: {apart}");
        }
    }
}

#[test]
fn a_block_takes_one_exchange_and_resumes_to_the_same_bits() {
    let geometry = cone(8, 64).geometry(&even_angles(80, 360.0)).unwrap();
    let (grid, exchanges) = (
        geometry.default_grid().unwrap(),
        Arc::new(AtomicUsize::new(0)),
    );
    let (scan, counter) = (
        Phantom::random_ellipsoids(&grid, 5, 1).project(&geometry, 1),
        exchanges.clone(),
    );
    let builder = Projector::builder(&geometry, &grid, &Support::Cylinder);
    let projector = builder
        .complete_sweeps_with(move |_| {
            counter.fetch_add(1, Relaxed);
        })
        .build()
        .unwrap();
    fn solver(projector: &Projector) -> Solver<'_> {
        Solver::new(projector).block(8).bounds(0.0, f32::INFINITY)
    }
    let whole = solver(&projector).run(&scan).unwrap();
    assert!(4 * exchanges.load(Relaxed) <= 2 * 80);

    let mut saved = None;
    let observer = |progress: &Progress<'_>| {
        saved = Some((progress.volume.try_clone().unwrap(), progress.volume_step));
        if progress.step == 93 {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    };
    solver(&projector).observer(observer).run(&scan).unwrap();
    let (volume, step) = saved.unwrap();
    assert!((85..=93).contains(&step));
    assert_eq!(
        solver(&projector).resume(volume, step).run(&scan).unwrap(),
        whole
    );
}

#[test]
fn close_views_share_no_block() {
    let geometry = cone(1, 64).geometry(&even_angles(128, 360.0)).unwrap();
    assert_eq!(Order::Sequential.sweeps_in_a_pass(&geometry, 8), 128);
    assert_eq!(Order::Multilevel.sweeps_in_a_pass(&geometry, 8), 16);
}

#[test]
fn coarse_surroundings_give_the_region_that_a_whole_grid_does() {
    for (orbit, turn, slices, pad) in [
        (Orbit::parallel(2, 161), 180.0, 2, 0),
        (cone(48, 161), 360.0, 32, 10),
    ] {
        let geometry = orbit.geometry(&even_angles(150, turn)).unwrap();
        let [whole, region] = [[160, 160, slices + 2 * pad], [96, 96, slices]]
            .map(|size| Grid::new(size, 1.0).unwrap());
        let phantom = Phantom::random_ellipsoids(&whole, 30, 2);
        let (scan, around) = (
            phantom.project(&geometry, 2),
            Surroundings::new([32, 32, pad], 5),
        );
        let rim = [3 * around.rim(), around.rim().min(pad)];
        let inner = s![
            rim[1]..slices - rim[1],
            rim[0]..96 - rim[0],
            rim[0]..96 - rim[0]
        ];
        let truth = phantom.sample(&region, 2).slice(inner).to_owned();

        let projector = Projector::new(&geometry, &whole, &Support::Box).unwrap();
        let plain = Solver::new(&projector)
            .alpha(30.0)
            .run(&scan)
            .unwrap()
            .to_array();
        let plain = distance(
            &plain
                .slice(s![pad..pad + slices, 32..128, 32..128])
                .slice(inner)
                .to_owned(),
            &truth,
        );
        let projector = Projector::new(&geometry, &region, &Support::Box).unwrap();
        let nested = Solver::new(&projector)
            .alpha(30.0)
            .surroundings(around)
            .run(&scan)
            .unwrap()
            .to_array();
        let nested = distance(&nested.slice(inner).to_owned(), &truth);
        assert!(nested < 1.1 * plain, "{nested} against {plain}");
    }
}

#[test]
fn straightened_frames_are_those_of_the_upright_detector() {
    let grid = Grid::new([40; 3], 1.0).unwrap();
    let phantom = Phantom::random_ellipsoids(&grid, 4, 3);
    let angles = even_angles(5, 360.0);
    for orbit in [
        cone(50, 56).roll(2.0),
        cone(50, 56).tilt(20.0),
        Orbit::parallel(50, 56).roll(-170.0),
    ] {
        let geometry: Geometry = orbit.geometry(&angles).unwrap();
        let straightening = Straightening::new(&geometry, &grid).unwrap();
        let upright = straightening.geometry();
        assert_ne!(
            Projector::new(upright, &grid, &Support::Box)
                .unwrap()
                .path(),
            KernelPath::General
        );
        let mut measured = phantom.project(&geometry, 3);
        measured[[0, 25, 25]] = f32::NAN;
        let (scan, expected) = (straightening.scan(&measured), phantom.project(upright, 3));
        let (mut found, mut weights) = (
            Array3::zeros(upright.shape()),
            Array3::ones(upright.shape()),
        );
        for (view, (data, weights)) in found
            .outer_iter_mut()
            .zip(weights.outer_iter_mut())
            .enumerate()
        {
            scan.read(
                view,
                data.into_slice().unwrap(),
                weights.into_slice().unwrap(),
            )
            .unwrap();
        }
        let lost = weights
            .iter()
            .zip(&expected)
            .filter(|(weight, value)| **weight == 0.0 && **value > 0.0)
            .count();
        assert!((1..=2).contains(&lost), "{lost}");
        let apart = distance(
            &(found.mapv(|x| if x.is_nan() { 0.0 } else { x }) * &weights),
            &(expected * &weights),
        );
        assert!(apart < 0.015, "{apart}");
    }
    assert!(Straightening::new(&cone(50, 56).geometry(&angles).unwrap(), &grid).is_none());
    assert!(
        Straightening::new(&cone(50, 56).tilt(50.0).geometry(&angles).unwrap(), &grid).is_none()
    );
}
