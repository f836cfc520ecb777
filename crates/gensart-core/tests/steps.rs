//! Each scheme's step against a direct minimisation of its own objective, on the reference matrix.

use gensart_core::*;
use gensart_geom::*;
use gensart_physics::{BeerLambert, Fresnel, ImageFormation};
use gensart_proj::{Projector, Volume, reference};
use gensart_prox::*;
use nalgebra::{DMatrix, DVector};
use ndarray::Array3;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

const VOXEL: f64 = 0.4;

/// One view of a small box. Vectors hold attenuation per voxel, in the order `[z, y, x]`.
struct Small {
    projector: Projector,
    matrix: DMatrix<f64>,
    area: f64,
    start: DVector<f64>,
    data: Array3<f32>,
    weights: Array3<f32>,
}

fn smooth(shape: [usize; 3], seed: f64) -> Array3<f32> {
    let wave = |i: usize, axis: usize| {
        (3.0 * (i as f64 + 0.5) / shape[axis] as f64 + seed * (axis + 1) as f64).sin()
    };
    Array3::from_shape_fn(shape, |(i, j, k)| {
        (1.0 + 0.2 * (wave(i, 0) + wave(j, 1) + wave(k, 2))) as f32
    })
}

fn vector(array: &Array3<f32>) -> DVector<f64> {
    DVector::from_iterator(array.len(), array.iter().map(|&x| f64::from(x)))
}

impl Small {
    fn new(orbit: Orbit, angle: f64, size: [usize; 3], seed: f64) -> Self {
        let (geometry, grid) = (
            orbit.geometry(&[angle]).unwrap(),
            Grid::new(size, VOXEL).unwrap(),
        );
        let columns = geometry.columns();
        let mut matrix = DMatrix::<f64>::zeros(geometry.rows() * columns, size.iter().product());
        reference::for_each_weight(
            &geometry,
            &grid,
            &Support::Box,
            |[_, r, c], [z, y, x], weight| {
                matrix[(r * columns + c, (z * size[1] + y) * size[0] + x)] += weight / VOXEL;
            },
        )
        .unwrap();
        let [width, height] = geometry.pixel_at_axis().map(|side| side / VOXEL);
        let start = vector(&smooth(grid.shape(), seed)) * 0.1;
        let target = &matrix * vector(&smooth(grid.shape(), seed + 2.0)) * 0.17;
        Self {
            projector: Projector::new(&geometry, &grid, &Support::Box).unwrap(),
            area: if size[2] == 1 { width } else { width * height },
            data: Array3::from_shape_vec(
                geometry.shape(),
                target.iter().map(|&x| x as f32).collect(),
            )
            .unwrap(),
            weights: smooth(geometry.shape(), seed + 1.0),
            matrix,
            start,
        }
    }

    /// Pixels of `ratio` voxels, facing a side of the box, so that `P Pᵀ` is diagonal.
    fn aligned(ratio: usize, quarter: u8, seed: f64) -> Self {
        Self::new(
            Orbit::parallel(4 / ratio, 6 / ratio).pixel_size(VOXEL * ratio as f64),
            90.0 * f64::from(quarter),
            [6, 6, 4],
            seed,
        )
    }

    fn volume(&self, values: &DVector<f64>, scale: f64) -> Volume {
        let values = values.iter().map(|x| (x * scale) as f32).collect();
        self.projector
            .volume_from(
                Array3::from_shape_vec(self.projector.grid().shape(), values)
                    .unwrap()
                    .view(),
            )
            .unwrap()
    }

    fn solver(&self, alpha: f64) -> Solver<'_> {
        Solver::new(&self.projector)
            .alpha(alpha)
            .passes(1)
            .tolerance(1e-5)
            .initial(self.volume(&self.start, 1.0 / VOXEL))
    }

    /// The change that one step makes.
    fn change(&self, solver: Solver<'_>) -> DVector<f64> {
        let result = solver
            .run(&WeightedScan::new(self.data.view(), self.weights.view()).unwrap())
            .unwrap();
        vector(&result.to_array()) * VOXEL - &self.start
    }

    /// The gradient of `a Σ w·s(P f)`.
    fn data_gradient(&self, term: &dyn DataTerm, f: &DVector<f64>) -> DVector<f64> {
        let slopes = (&self.matrix * f).zip_zip_map(
            &vector(&self.data),
            &vector(&self.weights),
            |q, g, w| w * term.derivative(q, g),
        );
        self.matrix.tr_mul(&slopes) * self.area
    }

    /// The gradient of `(1 − γ)‖d‖² + γ‖∇d‖²`.
    fn sobolev_gradient(&self, gamma: f64, d: &DVector<f64>) -> DVector<f64> {
        let ([nx, ny, nz], mut gradient) =
            (self.projector.grid().size(), d * (2.0 * (1.0 - gamma)));
        for (step, count) in [(1, nx), (nx, ny), (nx * ny, nz)] {
            for i in (0..d.len()).filter(|i| i / step % count + 1 < count) {
                gradient[i] += 2.0 * gamma * (d[i] - d[i + step]);
                gradient[i + step] -= 2.0 * gamma * (d[i] - d[i + step]);
            }
        }
        gradient
    }

    /// How far `change` is from the zero of `gradient` that plain gradient descent finds.
    fn error(
        &self,
        change: &DVector<f64>,
        gradient: impl Fn(&DVector<f64>) -> DVector<f64>,
    ) -> f64 {
        let mut best = DVector::zeros(self.start.len());
        for _ in 0..20_000 {
            let step = gradient(&best) * 1e-3;
            best -= &step;
            if step.norm() < 1e-8 * best.norm() {
                break;
            }
        }
        (change - &best).norm() / best.norm()
    }
}

fn term(index: usize) -> Box<dyn DataTerm> {
    match index {
        0 => Box::new(L2),
        1 => Box::new(Huber::new(0.2).unwrap()),
        2 => Box::new(StudentT::new(0.5).unwrap()),
        3 => Box::new(PoissonEmission),
        _ => Box::new(PoissonTransmission),
    }
}

fn aligned() -> impl Strategy<Value = (usize, u8, f64)> {
    (1..3usize, 0..4u8, 0.0..6.0)
}

proptest! {
    #![proptest_config(Config { cases: 24, max_shrink_iters: 0, rng_seed: RngSeed::Fixed(5), failure_persistence: None, ..Config::default() })]

    #[test]
    fn l2_and_sobolev_steps_are_exact_on_aligned_views(
        (ratio, quarter, seed) in aligned(), index in 0..5usize, alpha in 3.0..30.0, gamma in prop_oneof![Just(0.0), 0.0..0.9],
    ) {
        // Finer voxels than pixels give a Sobolev step freedom that the detector does not see.
        let small = Small::aligned(if gamma > 0.0 { 1 } else { ratio }, quarter, seed);
        let change = small.change(small.solver(alpha).data_term(term(index)).gamma(gamma));
        let gradient = |d: &_| small.data_gradient(&term(index), &(&small.start + d)) + small.sobolev_gradient(gamma, d) * alpha;
        prop_assert!(small.error(&change, gradient) < 2e-4);
    }

    #[test]
    fn weighted_and_static_penalties_are_exact_on_aligned_views(
        (ratio, quarter, seed) in aligned(), index in 0..5usize, alpha in 3.0..30.0, used in any::<[bool; 3]>(),
    ) {
        let small = Small::aligned(ratio, quarter, seed);
        let field = |i: usize| vector(&smooth([4, 6, 6], seed + i as f64)).map(|x| if used[i] { x } else { 1.0 });
        let (w, lambda, reference, pull) = (field(0), field(1), field(2) * 0.05, if used[2] { 7.0 } else { 0.0 });
        let volumes = [small.volume(&w, 1.0), small.volume(&lambda, 1.0), small.volume(&reference, 1.0 / VOXEL)];
        let mut solver = small.solver(alpha).data_term(term(index));
        solver = if used[0] { solver.voxel_weights(&volumes[0]) } else { solver };
        solver = if used[1] { solver.projector_weights(&volumes[1]) } else { solver };
        solver = if used[2] { solver.reference(&volumes[2], pull) } else { solver };
        let gradient = |d: &DVector<f64>| {
            let f = &small.start + d;
            let data = small.data_gradient(&term(index), &f.component_mul(&lambda)).component_mul(&lambda);
            data + (d * alpha + (f - &reference) * pull).component_div(&w) * 2.0
        };
        prop_assert!(small.error(&small.change(solver), gradient) < 2e-4);
    }

    #[test]
    fn the_power_penalty_is_exact_on_aligned_views((ratio, quarter, seed) in aligned(), index in prop::sample::select(vec![0, 1, 3, 4]), r in 1.5..3.0) {
        let small = Small::aligned(ratio, quarter, seed);
        let change = small.change(small.solver(8.0).data_term(term(index)).power(r));
        let penalty = change.map(|x| 8.0 * r * x.abs().powf(r - 1.0).copysign(x));
        prop_assert!((small.data_gradient(&term(index), &(&small.start + &change)) + &penalty).norm() < 2e-3 * penalty.norm());
    }

    #[test]
    fn the_newton_step_is_exact_on_aligned_views((_, quarter, seed) in aligned(), fresnel: bool, gamma in 0.0..0.9) {
        let small = Small::aligned(1, quarter, seed);
        let mut model: Box<dyn ImageFormation> =
            if fresnel { Box::new(Fresnel::builder(0.1, [4, 6]).beta_delta(0.1).build().unwrap()) } else { Box::new(BeerLambert::new([4, 6])) };
        let (mut image, mut jacobian) = ([0.0; 24], DMatrix::zeros(24, 24));
        model.value(&(&small.matrix * &small.start).iter().map(|&x| x as f32).collect::<Vec<_>>(), &mut image);
        let residual = vector(&small.data) - DVector::from_iterator(24, image.map(f64::from));
        for i in 0..24 {
            model.derivative(&std::array::from_fn::<_, 24, _>(|j| f32::from(i == j)), &mut image);
            jacobian.set_column(i, &DVector::from_iterator(24, image.map(f64::from)));
        }
        let linear = jacobian * &small.matrix;
        let change = small.change(small.solver(5.0).gamma(gamma).image_formation(&mut *model));
        let gradient = |d: &DVector<f64>| {
            linear.tr_mul(&(&linear * d - &residual).component_mul(&vector(&small.weights))) * 2.0 + small.sobolev_gradient(gamma, d) * 5.0
        };
        prop_assert!(small.error(&change, gradient) < 2e-4);
    }

    /// The discretisation error on sixteen voxels a side: 3 % with the L2 penalty, 15 % with the Sobolev one,
    /// whose derivation leaves out the gradient along the rays at the support's edge.
    #[test]
    fn oblique_steps_are_close(fan: bool, angle in 0.0..360.0, seed in 0.0..6.0, index in 0..4usize, gamma in prop_oneof![Just(0.0), Just(0.5)]) {
        let orbit = if fan { Orbit::cone(1, 28, 20.0, 10.0).pixel_size(1.5 * VOXEL) } else { Orbit::parallel(1, 28).pixel_size(VOXEL) };
        let small = Small::new(orbit, angle, [16, 16, 1], seed);
        let change = small.change(small.solver(20.0).data_term(term(index)).gamma(gamma));
        let gradient = |d: &_| small.data_gradient(&term(index), &(&small.start + d)) + small.sobolev_gradient(gamma, d) * 20.0;
        let error = small.error(&change, gradient);
        prop_assert!(error < if gamma > 0.0 { 0.15 } else { 0.03 }, "{error}");
    }

    #[test]
    fn classical_sart_follows_its_formula(angle in 0.0..360.0, seed in 0.0..6.0) {
        let small = Small::new(Orbit::cone(9, 11, 9.0, 0.0).pixel_size(VOXEL), angle, [6, 6, 4], seed);
        let lengths = small.matrix.column_sum().map(|u| u.max(0.5));
        let back = small.matrix.tr_mul(&(vector(&small.data) - &small.matrix * &small.start).component_div(&lengths));
        let expected = back.component_div(&small.matrix.row_sum_tr()) * 0.7;
        prop_assert!((small.change(small.solver(1.0).classical_sart(0.7)) - &expected).norm() < 2e-3 * expected.norm());
    }
}

#[test]
fn what_the_theory_does_not_cover_is_refused() {
    let fan = Small::new(Orbit::cone(1, 8, 20.0, 0.0), 0.0, [6, 6, 1], 0.0);
    let small = Small::aligned(1, 0, 0.0);
    let ones = small.volume(&small.start, 1.0);
    let message = |solver: Solver<'_>| solver.check().unwrap_err().to_string();
    assert!(message(fan.solver(1.0).power(1.5)).contains("parallel"));
    assert!(message(small.solver(1.0).power(1.5).data_term(term(2))).contains("convex"));
    assert!(message(small.solver(1.0).gamma(0.5).voxel_weights(&ones)).contains("Sobolev"));
    assert!(message(fan.solver(1.0).voxel_weights(&ones)).contains("another projector"));
    assert!(message(small.solver(0.0)).contains("alpha"));
    assert!(message(small.solver(1.0).gamma(1.5)).contains("gamma"));
    assert!(message(small.solver(1.0).power(0.5)).contains("at least 1"));
    assert!(message(small.solver(1.0).bounds(1.0, 0.0)).contains("bounds"));
    assert!(
        Tikhonov::new(&small.projector, 1.0)
            .data_term(term(2))
            .check()
            .is_err()
    );
    assert!(small.solver(1.0).run(&fan.data).is_err());
}

/// A user's model: the projection on top of a background.
struct OnBackground([f32; 24]);

impl ImageFormation for OnBackground {
    fn projection_shape(&self) -> [usize; 2] {
        [4, 6]
    }

    fn value(&mut self, projection: &[f32], image: &mut [f32]) {
        for ((out, p), background) in image.iter_mut().zip(projection).zip(self.0) {
            *out = p + background;
        }
    }

    fn derivative(&mut self, change: &[f32], image: &mut [f32]) {
        image.copy_from_slice(change);
    }

    fn adjoint(&mut self, image: &[f32], change: &mut [f32]) {
        change.copy_from_slice(image);
    }
}

#[test]
fn an_empty_volume_misses_all_of_the_signal_whatever_its_image() {
    let small = Small::aligned(1, 0, 0.0);
    for background in [[0.0; 24], [50.0; 24], std::array::from_fn(|i| i as f32)] {
        let data = &small.data + &Array3::from_shape_vec([1, 4, 6], background.into()).unwrap();
        let (mut model, mut misfits) = (OnBackground(background), Vec::new());
        Solver::new(&small.projector)
            .passes(1)
            .image_formation(&mut model)
            .observer(|progress| {
                misfits.push(progress.misfit.relative());
                std::ops::ControlFlow::Continue(())
            })
            .run(&data)
            .unwrap();
        assert_eq!(misfits, [1.0]);
    }
}
