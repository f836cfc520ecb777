//! The Newton–Kaczmarz step for an image-formation model with the derivative `T` and the residual `r`:
//!
//! ```text
//! minimise  a ‖√w (T ũ e − r)‖² + α h² Q(e),   so   (ũ Tᵀ w T ũ + α h² Q / a) e = ũ Tᵀ w r
//! ```
//!
//! with the Sobolev penalty `Q`. Conjugate gradients solve it. The preconditioner is the matrix for a constant `ũ`,
//! which is a filter, scaled to the true diagonal. Without it the weakly measured low frequencies of a hologram would
//! hardly have moved when the tolerance is met.

use std::f64::consts::PI;

use fearless_simd::{Level, dispatch};
use gensart_physics::{Fresnel, ImageFormation};
use gensart_proj::PIXELS_PER_TASK;
use rayon::prelude::*;

use super::sobolev::{Stiffness, padded_bytes};
use super::spectral::SpectralFilter;
use super::{DetectorStep, Pixels, Problem};
use crate::Misfit;

const MAX_ITERATIONS: usize = 500;

pub(crate) struct Newton<'a> {
    model: &'a mut dyn ImageFormation,
    gamma: f32,
    tolerance: f64,
    stiffness: Stiffness,
    filter: SpectralFilter,
    /// The transfer of `TᵀT` and of `Q` at each of the filter's frequencies.
    transfers: Vec<[f32; 2]>,
    image: Vec<f32>,
    /// The image of an empty volume, or its one value if it is even.
    empty: Vec<f32>,
    /// The vectors of the iteration, kept so that no step allocates.
    vectors: [Vec<f32>; 6],
    capped_steps: usize,
}

fn dot(a: &[f32], b: &[f32]) -> f64 {
    let mut sums = [0.0; 16];
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<16>(), b.as_chunks::<16>());
    dispatch!(Level::new(), _ => {
        for (a, b) in a.iter().zip(b) {
            (0..16).for_each(|i| sums[i] += f64::from(a[i]) * f64::from(b[i]));
        }
    });
    a_rest
        .iter()
        .zip(b_rest)
        .map(|(a, b)| f64::from(*a) * f64::from(*b))
        .chain(sums)
        .sum()
}

impl<'a> Newton<'a> {
    /// The step's buffers and those of a Fresnel model, on a detector of `[rows, columns]`.
    pub fn scratch_bytes(shape: [usize; 2], threads: usize) -> u64 {
        let image = 4 * shape[0] as u64 * shape[1] as u64;
        let transfers = (size_of::<[f32; 2]>() * SpectralFilter::frequency_count(shape)) as u64;
        // Five of the vectors and the image are plain. The direction is padded.
        let own = 6 * image + padded_bytes(shape) + transfers;
        (own + Stiffness::bytes(shape) + SpectralFilter::bytes(shape))
            .saturating_add(Fresnel::scratch_bytes(shape, threads))
    }

    pub fn new(
        model: &'a mut dyn ImageFormation,
        pixels: Pixels,
        gamma: f64,
        tolerance: f64,
    ) -> Self {
        let (shape, filter) = (
            model.projection_shape(),
            SpectralFilter::new(model.projection_shape()),
        );
        let transfer = |[down, along]: [f64; 2]| {
            let gradient = |k: f64, pitch: f64| (2.0 * (PI * k).sin() / pitch).powi(2);
            let penalty = 1.0 - gamma
                + gamma * (gradient(along, pixels.pitch[0]) + gradient(down, pixels.pitch[1]));
            // No wave within the shadow is longer than it.
            let frequency = [(down, shape[0]), (along, shape[1])]
                .map(|(k, n)| if n > 1 { k.max(0.25 / n as f64) } else { 0.0 });
            [model.gain(frequency), penalty.max(1e-4)].map(|x| x as f32)
        };
        let mut vectors = [(); 6].map(|()| vec![0.0; shape[0] * shape[1]]);
        // The direction has a row of zeros before and after it.
        vectors[0].resize((shape[0] + 2) * shape[1], 0.0);
        let mut transfers = Vec::with_capacity(SpectralFilter::frequency_count(shape));
        transfers.extend(filter.frequencies().map(transfer));
        let mut image = vec![0.0; model.image_shape().iter().product()];
        model.value(&vectors[1], &mut image);
        let is_even = image.windows(2).all(|pair| pair[0] == pair[1]);
        Self {
            transfers,
            empty: image
                .iter()
                .copied()
                .take(if is_even { 1 } else { image.len() })
                .collect(),
            image,
            stiffness: Stiffness::default(),
            gamma: gamma as f32,
            model,
            tolerance,
            filter,
            vectors,
            capped_steps: 0,
        }
    }

    /// Sets the preconditioner's filter and scales, for the norm in `self.vectors`.
    fn precondition(&mut self, weights: &[f32], penalty: f32) {
        let [_, norm, scales, ..] = &mut self.vectors;
        let sample = weights.iter().step_by(61);
        let weight = sample.clone().sum::<f32>() / sample.len() as f32;
        let lengths = || norm.iter().step_by(7);
        let length = lengths().map(|u| u * u).sum::<f32>() / lengths().sum::<f32>().max(1e-30);
        let transfer =
            |[gain, smoothness]: &[f32; 2]| weight * length * gain + penalty * smoothness;
        self.filter
            .set(self.transfers.iter().map(|pair| transfer(pair).recip()));

        let sample = self.transfers.iter().step_by(61);
        let [gain, smoothness] =
            [0, 1].map(|i| sample.clone().map(|pair| pair[i]).sum::<f32>() / sample.len() as f32);
        let typical = transfer(&[gain, smoothness]);
        for ((scale, u), diagonal) in scales.iter_mut().zip(&*norm).zip(&self.stiffness.diagonal) {
            let root = (typical / (weight * gain * u * u + penalty * diagonal)).sqrt();
            *scale = if *u > 0.0 { root } else { 0.0 };
        }
    }
}

impl DetectorStep for Newton<'_> {
    fn capped_steps(&self) -> usize {
        self.capped_steps
    }

    fn solve(&mut self, problem: &Problem<'_>, solution: &mut [f32]) -> Misfit {
        self.model.value(problem.projection, &mut self.image);
        let empty = |i: usize| self.empty[i.min(self.empty.len() - 1)].into();
        let misfit = problem.misfit_of(empty, |i| self.image[i].into());
        let [data, weights] =
            [problem.data, problem.weights].map(|image| image.par_chunks(PIXELS_PER_TASK));
        (self.image.par_chunks_mut(PIXELS_PER_TASK), data, weights)
            .into_par_iter()
            .for_each(|(image, data, weights)| {
                for ((value, datum), weight) in image.iter_mut().zip(data).zip(weights) {
                    *value = weight * (datum - *value);
                }
            });

        // Lengths in voxels, so that single precision suffices in any unit.
        let (per_unit, penalty) = (
            problem.pixels.unit.recip() as f32,
            (problem.alpha / problem.pixels.area) as f32,
        );
        self.vectors[1]
            .iter_mut()
            .zip(problem.norm)
            .for_each(|(scaled, norm)| *scaled = norm * per_unit);
        self.stiffness.set(
            &Problem {
                watch: None,
                norm: &self.vectors[1],
                ..*problem
            },
            self.gamma,
        );
        self.precondition(problem.weights, penalty);

        let Self {
            model,
            stiffness,
            filter,
            image,
            vectors,
            ..
        } = self;
        let [direction, norm, scales, residual, scaled, product] = vectors;
        let inner = problem.pixels.columns..problem.pixels.columns + solution.len();
        model.adjoint(image, residual);
        residual.iter_mut().zip(&*norm).for_each(|(r, u)| *r *= u);
        solution.fill(0.0);
        direction.fill(0.0);

        let (mut goal, mut last) = (None, f64::INFINITY);
        for iteration in 1..=MAX_ITERATIONS {
            filter.apply(scales, residual, scaled);
            let size = dot(residual, scaled);
            if size <= *goal.get_or_insert(size * self.tolerance.powi(2)) {
                break;
            }
            let beta = (size / std::mem::replace(&mut last, size)) as f32;
            for ((d, z), u) in direction[inner.clone()]
                .iter_mut()
                .zip(&mut *scaled)
                .zip(&*norm)
            {
                *d = *z + beta * *d;
                *z = u * *d;
            }
            model.normal(problem.weights, scaled, image, product);
            dispatch!(Level::new(), _ => stiffness.neighbours(direction, 0, scaled));
            let here = &direction[inner.clone()];
            for (((out, u), (diagonal, d)), around) in product
                .iter_mut()
                .zip(&*norm)
                .zip(stiffness.diagonal.iter().zip(here))
                .zip(&*scaled)
            {
                *out = u * *out + penalty * (diagonal * d - around);
            }
            let length = (size / dot(here, product)) as f32;
            for ((x, r), (d, product)) in solution
                .iter_mut()
                .zip(&mut *residual)
                .zip(here.iter().zip(&*product))
            {
                *x += length * per_unit * d;
                *r -= length * product;
            }
            if length.is_nan() {
                break;
            }
            self.capped_steps += usize::from(iteration == MAX_ITERATIONS);
        }
        misfit
    }
}
