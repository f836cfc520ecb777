//! Whole reconstructions of exact scans.

use std::ops::ControlFlow;

use gensart_core::*;
use gensart_geom::*;
use gensart_proj::{Projector, Volume};
use gensart_prox::*;
use ndarray::{Array3, s};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use rand::{RngExt, SeedableRng};

struct Scene {
    projector: Projector,
    scan: Array3<f32>,
    truth: Array3<f32>,
}

fn distance(a: &Array3<f32>, b: &Array3<f32>) -> f32 {
    ((a - b).pow2().sum() / b.pow2().sum()).sqrt()
}

impl Scene {
    fn new(geometry: Geometry, size: [usize; 3], voxel: f64) -> Self {
        let grid = Grid::new(size, voxel).unwrap();
        let phantom = Phantom::random_ellipsoids(&grid, 8, 3).scaled(1.0 / voxel);
        let projector = Projector::new(&geometry, &grid, &Support::Cylinder).unwrap();
        Self {
            scan: phantom.project(&geometry, 3),
            truth: phantom.sample(&grid, 3),
            projector,
        }
    }

    fn slice(width: usize, views: usize, noise: f32) -> Self {
        let mut scene = Self::new(
            Orbit::parallel(1, width)
                .geometry(&even_angles(views, 180.0))
                .unwrap(),
            [width, width, 1],
            1.0,
        );
        let (mut rng, level) = (
            rand_chacha::ChaCha8Rng::seed_from_u64(1),
            noise * scene.scan.pow2().mean().unwrap().sqrt(),
        );
        scene
            .scan
            .mapv_inplace(|g| g + level * 3f32.sqrt() * rng.random_range(-1.0..1.0));
        scene
    }

    fn solver(&self) -> Solver<'_> {
        Solver::new(&self.projector)
    }

    fn error(&self, volume: Result<Volume, gensart_core::Error>) -> f32 {
        distance(&volume.unwrap().to_array(), &self.truth)
    }
}

fn cone(rows: usize) -> Orbit {
    Orbit::cone(rows, 48, 120.0, 60.0).pixel_size(1.5)
}

#[test]
fn tumbled_views_do_about_as_well_as_a_circle() {
    for orbit in [Orbit::parallel(48, 48), cone(48)] {
        let circle = orbit.geometry(&even_angles(91, 360.0)).unwrap();
        let [tumbled, circle] = [circle.tumbled(1).unwrap(), circle].map(|geometry| {
            let scene = Scene::new(geometry, [40; 3], 1.0);
            scene.error(
                scene
                    .solver()
                    .alpha(10.0)
                    .passes(4)
                    .bounds(0.0, f32::INFINITY)
                    .run(&scene.scan),
            )
        });
        // On so coarse a grid most of either error lies in the voxels that an edge cuts.
        assert!(
            circle < 0.08 && tumbled < 1.4 * circle,
            "{tumbled} against {circle}"
        );
    }
}

#[test]
fn every_pixel_to_voxel_ratio_is_stable() {
    for ratio in [0.25, 0.5, 0.8, 1.3, 2.0, 4.0] {
        let pixels = (36.0 / ratio) as usize;
        for orbit in [
            Orbit::parallel(pixels, pixels).pixel_size(ratio),
            Orbit::cone(pixels, pixels, 90.0, 90.0).pixel_size(2.0 * ratio),
        ] {
            let scene = Scene::new(
                orbit.geometry(&even_angles(45, 360.0)).unwrap(),
                [32, 32, 16],
                1.0,
            );
            let error = scene.error(scene.solver().alpha(1.0).passes(6).run(&scene.scan));
            assert!(
                error < 0.16 * ratio.max(1.0) as f32,
                "ratio {ratio}: {error}"
            );
        }
    }
}

#[test]
fn the_unit_of_length_changes_only_the_unit_of_the_result() {
    let [millimetres, micrometres] = [1.0, 1000.0].map(|unit| {
        let orbit = Orbit::cone(20, 48, 12.0 * unit, 6.0 * unit).pixel_size(0.15 * unit);
        let scene = Scene::new(
            orbit.geometry(&even_angles(40, 360.0)).unwrap(),
            [40, 40, 16],
            0.1 * unit,
        );
        scene
            .solver()
            .gamma(0.3)
            .data_term(Huber::new(1.0).unwrap())
            .run(&scene.scan)
            .unwrap()
            .to_array()
            * unit as f32
    });
    assert!(distance(&micrometres, &millimetres) < 1e-4);
}

#[test]
fn filtered_back_projection_weights_every_line_once() {
    let uneven: Vec<f64> = (0..120)
        .map(|i| 180.0 * (f64::from(i) / 120.0).powf(1.5))
        .chain([30.0; 20])
        .collect();
    let short: Vec<f64> = even_angles(120, 215.0)
        .iter()
        .map(|angle| 70.0 - angle)
        .collect();
    let bent = Orbit::cylindrical(24, 48, 120.0, 60.0).pixel_size(1.5);
    let cases = [
        (
            Orbit::parallel(1, 48).center(22.2),
            even_angles(90, 180.0),
            1,
        ),
        (
            Orbit::parallel(20, 96).pixel_size(0.5),
            even_angles(181, 362.0),
            10,
        ),
        (Orbit::parallel(1, 48), uneven, 1),
        (
            Orbit::parallel(1, 30).center(6.0),
            even_angles(180, 360.0),
            1,
        ),
        (cone(1), even_angles(180, 360.0), 1),
        (cone(1), short.clone(), 1),
        (cone(24), short.clone(), 16),
        (bent, short, 16),
    ];
    for (i, (orbit, angles, slices)) in cases.into_iter().enumerate() {
        let scene = Scene::new(orbit.geometry(&angles).unwrap(), [40, 40, slices], 1.0);
        let volume = Fbp::new(&scene.projector)
            .run(&scene.scan)
            .unwrap()
            .to_array();
        let (error, mass) = (
            distance(&volume, &scene.truth),
            volume.sum() / scene.truth.sum(),
        );
        assert!(
            error < 0.12 && (mass - 1.0).abs() < 0.02,
            "case {i}: error {error}, mass {mass}"
        );
    }
    let helix = Scene::new(
        cone(24)
            .pitch(5.0)
            .geometry(&even_angles(9, 360.0))
            .unwrap(),
        [40, 40, 16],
        1.0,
    );
    assert!(Fbp::new(&helix.projector).run(&helix.scan).is_err());
}

#[test]
fn the_symmetric_cycle_approaches_tikhonov_as_alpha_grows() {
    let scene = Scene::slice(48, 40, 0.02);
    let distances = [30.0, 300.0, 3000.0, 30_000.0].map(|alpha| {
        let tikhonov = Tikhonov::new(&scene.projector, alpha / 2.0)
            .run(&scene.scan)
            .unwrap();
        distance(
            &scene
                .solver()
                .alpha(alpha)
                .run(&scene.scan)
                .unwrap()
                .to_array(),
            &tikhonov.to_array(),
        )
    });
    assert!(
        distances[3] < 0.06 && distances[3] < distances[1],
        "{distances:?}"
    );
}

#[test]
fn the_primal_dual_methods_reach_one_minimiser() {
    let scene = Scene::slice(32, 20, 0.05);
    let problem = || {
        Tikhonov::new(&scene.projector, 5.0)
            .passes(2000)
            .tolerance(1e-6)
    };
    let solve = |method: Tikhonov<'_>| method.run(&scene.scan).unwrap().to_array();
    assert!(distance(&solve(problem().data_term(L2)), &solve(problem())) < 1e-3);
    let huber = || {
        problem()
            .data_term(Huber::new(0.2).unwrap())
            .bounds(0.0, 0.7)
    };
    assert!(distance(&solve(huber().stochastic(1)), &solve(huber())) < 1e-3);
    let tv = TotalVariation::new(1.0).unwrap().iterations(60);
    assert!(
        distance(
            &solve(huber().prior(&tv).passes(200).stochastic(1)),
            &solve(huber().prior(&tv))
        ) < 1e-2
    );
}

#[test]
fn total_variation_halves_the_error_of_few_noisy_views() {
    let scene = Scene::slice(128, 30, 0.02);
    let solver = || scene.solver().bounds(0.0, f32::INFINITY);
    let plain = [3.0, 30.0, 100.0, 300.0]
        .into_iter()
        .flat_map(|alpha| [2, 6, 20].map(|passes| (alpha, passes)));
    let plain = plain
        .map(|(alpha, passes)| scene.error(solver().alpha(alpha).passes(passes).run(&scene.scan)))
        .fold(1.0, f32::min);
    let tv = TotalVariation::new(0.006).unwrap();
    let error = scene.error(solver().alpha(200.0).passes(60).prior(&tv).run(&scene.scan));
    assert!(error < 0.5 * plain, "{error} against {plain}");
}

#[test]
fn the_tv_step_is_the_proximal_map() {
    // Across a plane step of 1, λ·area is traded against the n voxels on either side, so each moves by λ/n.
    for (axis, orbit) in [
        (0, Orbit::parallel(12, 9)),
        (1, Orbit::parallel(12, 9)),
        (2, Orbit::parallel(12, 9).roll(5.0)),
    ] {
        let geometry = orbit.geometry(&[0.0]).unwrap();
        let projector =
            Projector::new(&geometry, &Grid::new([12; 3], 1.0).unwrap(), &Support::Box).unwrap();
        let step = |low: f32, high: f32| {
            Array3::from_shape_fn(
                [12; 3],
                |(z, y, x)| if [z, y, x][axis] < 4 { low } else { high },
            )
        };
        let mut volume = projector.volume_from(step(0.0, 1.0).view()).unwrap();
        TotalVariation::new(0.2)
            .unwrap()
            .iterations(600)
            .step(&mut volume, 2.0);
        assert!(distance(&volume.to_array(), &step(0.4 / 4.0, 1.0 - 0.4 / 8.0)) < 1e-3);
    }
}

/// Three projected gradient steps on the dual, over the whole volume at once.
fn plain_tv_step(f: &Array3<f32>, lambda: f32) -> Array3<f32> {
    let tau = 1.0 / (3 * f.shape().iter().filter(|&&n| n > 1).count()) as f32;
    let (mut u, mut p) = (f.clone(), Array3::from_elem(f.dim(), [0.0f32; 3]));
    let moved = |(z, y, x), axis: usize, by: isize| {
        let mut at: [usize; 3] = [z, y, x];
        at[axis] = at[axis].wrapping_add_signed(by);
        at
    };
    for _ in 0..3 {
        for (at, p) in p.indexed_iter_mut() {
            let q = [0, 1, 2].map(|i| {
                p[i] + u
                    .get(moved(at, i, 1))
                    .map_or(0.0, |next| tau * (next - u[at]))
            });
            *p = q.map(|x| x / (q[0].hypot(q[1]).hypot(q[2]) / lambda).max(1.0));
        }
        for (at, u) in u.indexed_iter_mut() {
            *u = f[at]
                + (0..3)
                    .map(|i| p[at][i] - p.get(moved(at, i, -1)).map_or(0.0, |p| p[i]))
                    .sum::<f32>();
        }
    }
    u
}

#[test]
fn strips_and_threads_leave_no_seams_in_a_tv_step() {
    for ([nx, ny, nz], roll) in [
        ([80, 30, 150], 0.0),
        ([230, 41, 26], 5.0),
        ([300, 37, 1], 0.0),
        ([5, 1, 19], 0.0),
    ] {
        let geometry = Orbit::parallel(nz, 300)
            .roll(roll)
            .geometry(&[0.0])
            .unwrap();
        let projector = Projector::new(
            &geometry,
            &Grid::new([nx, ny, nz], 1.0).unwrap(),
            &Support::Box,
        )
        .unwrap();
        let f = Array3::from_shape_fn([nz, ny, nx], |(z, y, x)| {
            ((z * z + 7 * y * y + 3 * x * x) % 23) as f32
        });
        let mut volume = projector.volume_from(f.view()).unwrap();
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(3)
            .build()
            .unwrap();
        pool.install(|| TotalVariation::new(1.5).unwrap().step(&mut volume, 1.0));
        let worst =
            (volume.to_array() - plain_tv_step(&f, 1.5)).fold(0.0, |a: f32, b| a.max(b.abs()));
        assert!(worst < 1e-4, "{nx} {ny} {nz}: {worst}");
    }
}

#[test]
fn a_gradient_prior_takes_steps_of_total_size_one_per_pass() {
    let scene = Scene::slice(16, 37, 0.0);
    let push = GradientStep::new(|_, mut gradient| gradient.fill(-1.0));
    let volume = scene
        .solver()
        .alpha(1e12)
        .passes(3)
        .prior(&push)
        .prior_every(5)
        .run(&scene.scan)
        .unwrap();
    assert!((volume.view()[[0, 8, 8]] - 3.0).abs() < 1e-4 && volume.view()[[0, 0, 0]] == 0.0);
}

#[test]
fn pixels_that_are_not_finite_are_left_out() {
    let mut scene = Scene::slice(48, 60, 0.0);
    let mut weights = Array3::ones([1, 1, 48]);
    weights[[0, 0, 17]] = 0.0;
    let masked = scene
        .solver()
        .run(&WeightedScan::new(scene.scan.view(), weights.view()).unwrap())
        .unwrap();
    scene.scan.slice_mut(s![.., .., 17]).fill(f32::NAN);
    assert_eq!(scene.solver().run(&scene.scan).unwrap(), masked);
}

#[test]
fn the_multilevel_order_goes_by_direction() {
    let angles = [0.0, 45.0, 135.0, 22.5, 90.0, 157.5, 67.5, 112.5];
    let schedule = Order::Multilevel.schedule(&Orbit::parallel(1, 4).geometry(&angles).unwrap(), 1);
    assert_eq!(
        schedule.iter().map(|&i| angles[i]).collect::<Vec<_>>(),
        [0.0, 90.0, 45.0, 135.0, 22.5, 112.5, 67.5, 157.5]
    );
}

proptest! {
    #![proptest_config(Config { cases: 16, max_shrink_iters: 0, rng_seed: RngSeed::Fixed(6), failure_persistence: None, ..Config::default() })]

    #[test]
    fn two_passes_visit_each_view_there_and_back(views in 1..200usize, seed: u64, tumble: bool) {
        let circle = Orbit::parallel(2, 2).geometry(&even_angles(views, 360.0)).unwrap();
        let geometry = if tumble { circle.tumbled(seed).unwrap() } else { circle };
        for order in [Order::Multilevel, Order::Sequential, Order::Random(seed)] {
            let mut schedule = order.schedule(&geometry, 2);
            prop_assert!(schedule.iter().eq(schedule.iter().rev()));
            schedule.truncate(views);
            schedule.sort_unstable();
            prop_assert!(schedule.into_iter().eq(0..views));
        }
    }

    #[test]
    fn a_resumed_run_has_the_bits_of_an_unbroken_one(kind in 0..4usize, stop in 1..40usize, with_prior: bool) {
        let orbit = [Orbit::parallel(18, 48), cone(24), cone(1), cone(24).tilt(20.0)][kind].clone();
        let scene = Scene::new(orbit.geometry(&even_angles(20, 360.0)).unwrap(), [40, 40, if kind == 2 { 1 } else { 18 }], 1.0);
        let tv = TotalVariation::new(0.01).unwrap();
        let solver = || {
            let solver = scene.solver().alpha_schedule(|step| 50.0 - step as f64).bounds(0.01, 0.5);
            if with_prior { solver.prior(&tv).prior_every(7) } else { solver }
        };
        let halt = |progress: &Progress<'_>| if progress.step == stop { ControlFlow::Break(()) } else { ControlFlow::Continue(()) };
        let part = solver().observer(halt).run(&scene.scan).unwrap();
        prop_assert!(solver().resume(part, stop).run(&scene.scan).unwrap() == solver().run(&scene.scan).unwrap());
    }

    #[test]
    fn tv_does_not_depend_on_the_threads(size in [1..30usize, 20..70usize, 1..20usize], threads in 2..6usize) {
        let scene = Scene::new(Orbit::parallel(size[2], 9).geometry(&[0.0]).unwrap(), size, 1.0);
        let [one, many] = [1, threads].map(|threads| {
            let mut volume = scene.projector.volume_from(scene.truth.view()).unwrap();
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| TotalVariation::new(0.05).unwrap().step(&mut volume, 1.0));
            volume.to_array()
        });
        prop_assert!(one == many);
    }
}
