//! How runs end, and what they report on the way.

use std::ops::ControlFlow;

use gensart_core::*;
use gensart_geom::{Orbit, Phantom, Support, even_angles};
use gensart_proj::Projector;
use ndarray::Array3;

const VIEWS: usize = 12;

fn problem() -> (Projector, Array3<f32>) {
    let geometry = Orbit::parallel(1, 22)
        .geometry(&even_angles(VIEWS, 180.0))
        .unwrap();
    let projector = Projector::new(
        &geometry,
        &geometry.default_grid().unwrap(),
        &Support::Cylinder,
    )
    .unwrap();
    let volume = Array3::from_shape_fn([1, 22, 22], |(_, y, x)| 0.01 * (x + y % 3) as f32);
    let scan = projector.forward(volume.view()).unwrap();
    (projector, scan)
}

fn break_at(step: usize) -> impl Fn(&Progress<'_>) -> ControlFlow<()> {
    move |progress| {
        if progress.step == step {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    }
}

fn ending(solution: Result<Solution, Error>) -> (Stop, usize) {
    solution
        .map(|solution| (solution.stop(), solution.steps()))
        .unwrap()
}

#[test]
fn solvers_tell_why_they_stopped() {
    let (projector, scan) = problem();
    let tikhonov = || Tikhonov::new(&projector, 50.0);
    for (step, expected) in [
        (5, (Stop::Interrupted, 5)),
        (VIEWS, (Stop::Completed, VIEWS)),
        (VIEWS + 1, (Stop::Completed, VIEWS)),
    ] {
        for solution in [
            Solver::new(&projector)
                .passes(1)
                .observer(break_at(step))
                .solve(&scan),
            Fbp::new(&projector).observer(break_at(step)).solve(&scan),
            tikhonov().passes(1).observer(break_at(step)).solve(&scan),
            tikhonov()
                .passes(1)
                .bounds(0.0, 9.0)
                .observer(break_at(step))
                .solve(&scan),
        ] {
            assert_eq!(ending(solution), expected);
        }
    }
    for method in [tikhonov(), tikhonov().bounds(0.0, 9.0)] {
        let (stop, steps) = ending(method.tolerance(1e-2).solve(&scan));
        assert!(stop == Stop::Converged && steps < 200 * VIEWS && steps % VIEWS == 0);
    }
    let broken_at_the_end = tikhonov().passes(1).observer(break_at(VIEWS)).run(&scan);
    assert!(broken_at_the_end.unwrap() == tikhonov().passes(1).run(&scan).unwrap());
}

#[test]
fn steps_that_hit_their_cap_are_counted() {
    let (projector, scan) = problem();
    let capped = |solver: Solver<'_>| solver.solve(&scan).unwrap().capped_steps();
    assert_eq!(capped(Solver::new(&projector).gamma(0.5)), 0);
    // With hardly any data term, nothing holds the mean of a pure gradient penalty.
    let stiff = Solver::new(&projector)
        .gamma(1.0)
        .alpha(1e9)
        .tolerance(1e-9);
    assert!((1..=2 * VIEWS).contains(&capped(stiff)));
}

#[test]
fn a_geometry_is_checked_for_fbp_without_a_projector() {
    let cone = || Orbit::cone(8, 16, 100.0, 20.0);
    for (orbit, accepted) in [
        (cone(), true),
        (cone().pitch(2.0), false),
        (cone().roll(5.0), false),
    ] {
        let geometry = orbit.geometry(&even_angles(VIEWS, 360.0)).unwrap();
        let grid = geometry.default_grid().unwrap();
        assert_eq!(Fbp::check_geometry(&geometry, &grid).is_ok(), accepted);
    }
}

#[test]
fn a_run_cannot_resume_past_its_last_step() {
    let (projector, scan) = problem();
    let resume = |step| {
        Solver::new(&projector)
            .resume(projector.volume().unwrap(), step)
            .solve(&scan)
    };
    assert_eq!(ending(resume(2 * VIEWS)), (Stop::Completed, 2 * VIEWS));
    assert!(
        resume(2 * VIEWS + 1)
            .unwrap_err()
            .to_string()
            .contains("resume")
    );
}

#[test]
fn a_prior_that_is_not_finite_is_named_as_the_cause() {
    let (projector, scan) = problem();
    for value in [f32::NAN, f32::INFINITY] {
        let prior = GradientStep::new(|_, mut gradient| gradient[[0, 11, 11]] = value);
        for min in [0.0, f32::NEG_INFINITY] {
            for result in [
                Solver::new(&projector)
                    .bounds(min, 9.0)
                    .prior(&prior)
                    .run(&scan),
                Tikhonov::new(&projector, 1.0)
                    .bounds(min, 9.0)
                    .prior(&prior)
                    .run(&scan),
            ] {
                assert!(matches!(result, Err(Error::Prior)));
            }
        }
    }
    let start = projector.volume_from(Array3::from_elem([1, 22, 22], f32::NAN).view());
    assert!(
        Solver::new(&projector)
            .bounds(0.0, 9.0)
            .initial(start.unwrap())
            .run(&scan)
            .is_err()
    );
}

#[test]
fn the_misfit_sees_every_column_in_a_pass() {
    let (projector, scan) = problem();
    for column in 0..22 {
        let scan = Array3::from_shape_fn(scan.dim(), |(_, _, c)| f32::from(c == column));
        let mut signal = 0.0;
        let solver = Solver::new(&projector).passes(1).observer(|progress| {
            signal += progress.misfit.signal;
            ControlFlow::Continue(())
        });
        solver.run(&scan).unwrap();
        assert!(signal > 0.0, "column {column}");
    }
}

#[test]
fn admm_resumes_from_the_end_of_a_pass_to_the_same_bits() {
    let geometry = Orbit::parallel(4, 32)
        .geometry(&even_angles(20, 180.0))
        .unwrap();
    let grid = geometry.default_grid().unwrap();
    let (scan, prior) = (
        Phantom::shepp_logan(&grid).project(&geometry, 2),
        gensart_core::TotalVariation::new(0.02).unwrap(),
    );
    let projector = Projector::new(&geometry, &grid, &Support::Cylinder).unwrap();
    for fourier in [false, true] {
        let saved = std::sync::OnceLock::new();
        let solver = || {
            Solver::new(&projector)
                .fourier(fourier)
                .prior(&prior)
                .admm(true)
                .bounds(0.0, 9.0)
                .passes(4)
        };
        let watched = solver().observer(|progress| {
            assert!(progress.volume_step % 20 == 0);
            if progress.volume_step == 40 {
                saved.get_or_init(|| progress.volume.try_clone().unwrap());
            }
            ControlFlow::Continue(())
        });
        let whole = watched.run(&scan).unwrap();
        assert!(
            solver()
                .resume(projector.volume().unwrap(), 30)
                .check()
                .is_err()
        );
        assert!(
            solver()
                .resume(saved.get().unwrap().try_clone().unwrap(), 40)
                .run(&scan)
                .unwrap()
                == whole
        );
    }
}
