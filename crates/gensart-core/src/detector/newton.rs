//! The Newton–Kaczmarz step for an image-formation model with the derivative `T` and the residual `r`:
//!
//! ```text
//! minimise  a ‖√w (T ũ e − r)‖² + α h² Q(e),   so   (ũ Tᵀ w T ũ + α h² Q / a) e = ũ Tᵀ w r
//! ```
//!
//! with the Sobolev penalty `Q`. Conjugate gradients solve it, preconditioned by an estimate of the diagonal.

use gensart_physics::ImageFormation;
use rayon::prelude::*;

use super::sobolev::Stiffness;
use super::{DetectorStep, PIXELS_PER_TASK, Problem};
use crate::Misfit;

const MOST_ITERATIONS: usize = 500;

pub(crate) struct Newton<'a> {
    model: &'a mut dyn ImageFormation,
    gamma: f32,
    tolerance: f64,
    stiffness: Stiffness,
    image: Vec<f32>,
}

fn dot(a: &[f32], b: &[f32]) -> f64 {
    let mut sums = [0.0; 8];
    for (a, b) in a.chunks(8).zip(b.chunks(8)) {
        for (sum, (a, b)) in sums.iter_mut().zip(a.iter().zip(b)) {
            *sum += f64::from(*a) * f64::from(*b);
        }
    }
    sums.iter().sum()
}

impl<'a> Newton<'a> {
    pub fn new(model: &'a mut dyn ImageFormation, gamma: f64, tolerance: f64) -> Self {
        let image = vec![0.0; model.image_shape().iter().product()];
        Self { model, gamma: gamma as f32, tolerance, stiffness: Stiffness::default(), image }
    }
}

impl DetectorStep for Newton<'_> {
    fn solve(&mut self, problem: &Problem<'_>, solution: &mut [f32]) -> Misfit {
        let Self { model, stiffness, image, .. } = self;
        let (n, pad) = (solution.len(), problem.pixels.columns);
        model.value(problem.projection, image);
        let misfit = Misfit::of(problem.data, problem.weights, 1.0, |i| image[i].into());
        let inputs =
            problem.data.par_chunks(PIXELS_PER_TASK).zip(problem.weights.par_chunks(PIXELS_PER_TASK));
        image.par_chunks_mut(PIXELS_PER_TASK).zip(inputs).for_each(|(image, (data, weights))| {
            image
                .iter_mut()
                .zip(data)
                .zip(weights)
                .for_each(|((value, datum), weight)| *value = weight * (datum - *value));
        });

        // Lengths in voxels, so that single precision suffices in any unit.
        let unit = problem.pixels.unit as f32;
        let norm: Vec<f32> = problem.norm.iter().map(|norm| norm / unit).collect();
        stiffness.set(&Problem { norm: &norm, ..*problem }, self.gamma);
        let penalty = (problem.alpha / problem.pixels.area) as f32;
        let sample = problem.weights.iter().step_by(61);
        let typical = model.typical_gain() * sample.clone().sum::<f32>() / sample.len() as f32;
        let inverse =
            |(u, d): (&f32, &f32)| if *u > 0.0 { 1.0 / (typical * u * u + penalty * d) } else { 0.0 };
        let preconditioner: Vec<f32> = norm.iter().zip(&stiffness.diagonal).map(inverse).collect();

        let [mut residual, mut scaled, mut product] = [(); 3].map(|()| vec![0.0; n]);
        let mut direction = vec![0.0; n + 2 * pad];
        model.adjoint(image, &mut residual);
        residual.iter_mut().zip(&norm).for_each(|(r, u)| *r *= u);
        solution.fill(0.0);
        let (mut goal, mut last) = (None, f64::INFINITY);
        for _ in 0..MOST_ITERATIONS {
            scaled.iter_mut().zip(&residual).zip(&preconditioner).for_each(|((z, r), m)| *z = r * m);
            let size = dot(&residual, &scaled);
            if size <= *goal.get_or_insert(size * self.tolerance.powi(2)) {
                break;
            }
            let memory = (size / std::mem::replace(&mut last, size)) as f32;
            for ((d, z), u) in direction[pad..].iter_mut().zip(&mut scaled).zip(&norm) {
                *d = *z + memory * *d;
                *z = u * *d;
            }
            model.normal(problem.weights, &scaled, image, &mut product);
            stiffness.neighbours(&direction, 0, &mut scaled);
            let here = &direction[pad..pad + n];
            for (((out, u), (diagonal, d)), around) in
                product.iter_mut().zip(&norm).zip(stiffness.diagonal.iter().zip(here)).zip(&scaled)
            {
                *out = u * *out + penalty * (diagonal * d - around);
            }
            let length = (size / dot(here, &product)) as f32;
            for ((x, r), (d, product)) in
                solution.iter_mut().zip(&mut residual).zip(here.iter().zip(&product))
            {
                *x += length * d / unit;
                *r -= length * product;
            }
            if length.is_nan() {
                break;
            }
        }
        misfit
    }
}
