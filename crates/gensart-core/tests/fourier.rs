//! The Fourier path, against its definition, analytic projections and the direct kernels.

use std::ops::ControlFlow;
use std::sync::OnceLock;

use gensart_core::*;
use gensart_geom::*;
use gensart_proj::{Projector, Volume};
use gensart_prox::*;
use ndarray::{Array3, s};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use rand::{RngExt, SeedableRng};

fn distance(a: &Array3<f32>, b: &Array3<f32>) -> f32 {
    ((a - b).pow2().sum() / b.pow2().sum()).sqrt()
}

fn random(shape: [usize; 3], seed: u64) -> Array3<f32> {
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
    Array3::from_shape_simple_fn(shape, || rng.random_range(-1.0..1.0))
}

fn dot(a: &Array3<f32>, b: &Array3<f32>) -> f64 {
    (a.mapv(f64::from) * b.mapv(f64::from)).sum()
}

struct Scene {
    projector: Projector,
    scan: Array3<f32>,
    truth: Array3<f32>,
}

impl Scene {
    /// Random ellipsoids, with the axis between two columns and off the middle.
    fn new(width: usize, slices: usize, views: usize) -> Self {
        let orbit = Orbit::parallel(slices, width + 6).center(width as f64 / 2.0 + 3.3);
        let geometry = orbit.geometry(&even_angles(views, 180.0)).unwrap();
        let grid = Grid::new([width, width, slices], 1.0).unwrap();
        let phantom = Phantom::random_ellipsoids(&grid, 8, 3);
        Self {
            scan: phantom.project(&geometry, 3),
            truth: phantom.sample(&grid, 3),
            projector: Projector::new(&geometry, &grid, &Support::Cylinder).unwrap(),
        }
    }

    fn solver(&self, fourier: bool) -> Solver<'_> {
        Solver::new(&self.projector).alpha(30.0).fourier(fourier)
    }

    fn error(&self, volume: Result<Volume, gensart_core::Error>) -> f32 {
        distance(&volume.unwrap().to_array(), &self.truth)
    }
}

#[test]
fn a_gaussian_has_its_analytic_projection() {
    let (size, voxel, sigma, [x0, y0], center) = ([71, 64, 3], 0.5, 2.5, [3.1, -1.7], 41.3);
    let orbit = Orbit::parallel(3, 80).pixel_size(voxel).center(center);
    let geometry = orbit.geometry(&even_angles(17, 360.0)).unwrap();
    let grid = Grid::new(size, voxel).unwrap();
    let projector = Projector::new(&geometry, &grid, &Support::Box).unwrap();
    let place = |i: usize, n: usize| (i as f64 - (n - 1) as f64 / 2.0) * voxel;
    let bell = |squared: f64| (-squared / (2.0 * sigma * sigma)).exp();
    let volume = Array3::from_shape_fn([3, size[1], size[0]], |(z, y, x)| {
        let squared = (place(x, size[0]) - x0).powi(2) + (place(y, size[1]) - y0).powi(2);
        ((z + 1) as f64 * bell(squared)) as f32
    });
    let exact = Array3::from_shape_fn(geometry.shape(), |(view, z, column)| {
        let (sin, cos) = (view as f64 * std::f64::consts::TAU / 17.0).sin_cos();
        let off = (column as f64 - center) * voxel - (x0 * cos + y0 * sin);
        ((z + 1) as f64 * sigma * std::f64::consts::TAU.sqrt() * bell(off * off)) as f32
    });
    let fourier = FourierProjector::new(&projector).unwrap();
    let error = distance(&fourier.forward(volume.view()).unwrap(), &exact);
    assert!(error < 5e-3, "{error}");
}

#[test]
fn the_solver_is_as_good_as_on_the_direct_kernels() {
    for (width, slices) in [(128, 1), (97, 5), (96, 19)] {
        let scene = Scene::new(width, slices, 150);
        let level = 0.02 * scene.scan.pow2().mean().unwrap().sqrt();
        let noisy = &scene.scan + level * random(scene.scan.dim().into(), 1);
        let mut dead = noisy.clone();
        dead.slice_mut(s![.., .., 20..;31]).fill(0.0);
        let errors = |fourier: bool| {
            let robust = StudentT::new(f64::from(2.0 * level)).unwrap();
            [
                scene.solver(fourier).run(&noisy),
                scene.solver(fourier).bounds(0.0, 9.0).run(&noisy),
                scene
                    .solver(fourier)
                    .data_term(robust)
                    .warm_up(30)
                    .run(&dead),
                Fbp::new(&scene.projector).fourier(fourier).run(&noisy),
            ]
            .map(|volume| scene.error(volume))
        };
        let (direct, fourier) = (errors(false), errors(true));
        assert!(
            (0..4).all(|i| fourier[i] < 1.05 * direct[i]),
            "{width}: {fourier:?} against {direct:?}"
        );
    }
}

#[test]
fn the_result_keeps_the_bounds_and_the_support() {
    let scene = Scene::new(64, 2, 60);
    let solver = scene.solver(true).bounds(0.0, 0.3);
    let volume = solver.run(&scene.scan).unwrap().to_array();
    assert!(volume.iter().all(|value| (0.0..=0.3).contains(value)));
    assert!(volume.iter().any(|&value| value == 0.3));
    let free = scene.solver(true).run(&scene.scan).unwrap().to_array();
    assert!(free.slice(s![.., ..6, ..6]).iter().all(|&f| f == 0.0));
}

#[test]
fn each_later_filter_lets_less_noise_through_and_keeps_the_mean() {
    let scene = Scene::new(96, 1, 150);
    let noise = random(scene.scan.dim().into(), 2);
    for fourier in [false, true] {
        let filters = [
            Filter::Ramp,
            Filter::SheppLogan,
            Filter::Hann,
            Filter::Parzen,
        ];
        let powers = filters.map(|filter| {
            let run = |scan: &Array3<f32>| {
                let fbp = Fbp::new(&scene.projector).filter(filter).fourier(fourier);
                fbp.run(scan).unwrap().to_array()
            };
            assert!((run(&scene.scan).sum() / scene.truth.sum() - 1.0).abs() < 0.01);
            run(&noise).pow2().sum()
        });
        assert!(powers.is_sorted_by(|a, b| 0.9 * a > *b), "{powers:?}");
    }
}

#[test]
fn what_has_no_fourier_form_is_refused() {
    let scene = Scene::new(32, 2, 12);
    let tv = TotalVariation::new(0.01).unwrap();
    assert!(scene.solver(true).check().is_ok());
    assert!(scene.solver(true).gamma(0.5).check().is_err());
    assert!(scene.solver(true).prior(&tv).check().is_err());
    let grid = Grid::new([32, 32, 2], 1.0).unwrap();
    for orbit in [
        Orbit::cone(2, 32, 90.0, 9.0).pitch(1.0),
        Orbit::parallel(2, 32).pitch(1.0),
    ] {
        let geometry = orbit.geometry(&even_angles(12, 360.0)).unwrap();
        let projector = Projector::new(&geometry, &grid, &Support::Cylinder).unwrap();
        assert!(!FourierProjector::serves(&geometry, &grid));
        assert!(Solver::new(&projector).fourier(true).check().is_err());
    }
}

proptest! {
    #![proptest_config(Config { cases: 24, max_shrink_iters: 0, rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..Config::default() })]

    #[test]
    fn the_adjoint_is_the_transpose(
        size in [8..50usize, 8..50usize, 1..20usize], columns in 8..70usize, off in -3.0..3.0f64,
        angles in prop::collection::vec(-400.0..400.0f64, 1..6), round: bool, seed: u64,
    ) {
        let orbit = Orbit::parallel(size[2], columns).center(columns as f64 / 2.0 + off);
        let (geometry, grid) = (orbit.geometry(&angles).unwrap(), Grid::new(size, 1.0).unwrap());
        let support = if round { Support::Cylinder } else { Support::Box };
        let projector = Projector::new(&geometry, &grid, &support).unwrap();
        let fourier = FourierProjector::new(&projector).unwrap();
        let (f, g) = (random([size[2], size[1], size[0]], seed), random(geometry.shape(), !seed));
        let (forward, back) = (fourier.forward(f.view()).unwrap(), fourier.adjoint(g.view()).unwrap());
        let scale = (dot(&forward, &forward) * dot(&g, &g)).sqrt();
        prop_assert!((dot(&forward, &g) - dot(&f, &back)).abs() < 1e-5 * scale);
    }

    #[test]
    fn a_run_resumed_from_a_progress_has_the_bits_of_an_unbroken_one(stop in 1..40usize, bounded: bool) {
        let scene = Scene::new(40, 3, 20);
        let solver = || if bounded { scene.solver(true).bounds(0.0, 0.5) } else { scene.solver(true) };
        let saved = OnceLock::new();
        let save = |progress: &Progress<'_>| {
            if progress.step == stop {
                saved.get_or_init(|| (progress.volume.to_array(), progress.volume_step));
            }
            ControlFlow::Continue(())
        };
        let whole = solver().observer(save).run(&scene.scan).unwrap().to_array();
        let (volume, step) = saved.get().cloned().unwrap();
        prop_assert!(step <= stop && stop <= step + 20);
        let volume = scene.projector.volume_from(volume.view()).unwrap();
        prop_assert_eq!(solver().resume(volume, step).run(&scene.scan).unwrap().to_array(), whole);
    }
}
