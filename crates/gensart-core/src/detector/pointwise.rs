//! Steps in which each pixel is a problem of its own.

use fearless_simd::{Level, dispatch};
use gensart_proj::PIXELS_PER_TASK;
use gensart_prox::{DataTerm, L2, power_prox};
use rayon::prelude::*;

use super::{DetectorStep, Problem};
use crate::Misfit;

/// Pixels whose temporaries fit on the stack.
const PIXELS_PER_RUN: usize = 512;

/// The L2 penalty: `q = prox(p, τ)` with `τ = a w ũ / (2α)`, and `e = (q − p) / ũ`.
pub(crate) struct Pointwise<'a>(pub &'a dyn DataTerm);

/// `out = (prox(p, gain·w·norm) − p) / norm`, or 0 where the pixel has no weight or no norm.
#[inline(always)]
pub(super) fn increments(
    term: &dyn DataTerm,
    gain: f32,
    [p, norm, data, weights]: [&[f32]; 4],
    out: &mut [f32],
) {
    let mut tau = [0.0; PIXELS_PER_RUN];
    for (run, out) in out.chunks_mut(PIXELS_PER_RUN).enumerate() {
        let part = run * PIXELS_PER_RUN..run * PIXELS_PER_RUN + out.len();
        let (tau, weights) = (&mut tau[..out.len()], &weights[part.clone()]);
        for ((tau, weight), norm) in tau.iter_mut().zip(weights).zip(&norm[part.clone()]) {
            *tau = gain * weight * norm;
        }
        term.descents(&p[part.clone()], &data[part], tau, out);
        for ((out, tau), weight) in out.iter_mut().zip(tau).zip(weights) {
            *out = if *tau > 0.0 {
                gain * weight * *out
            } else {
                0.0
            };
        }
    }
}

impl DetectorStep for Pointwise<'_> {
    fn solve(&mut self, problem: &Problem<'_>, increment: &mut [f32]) -> Misfit {
        let inputs = [
            problem.projection,
            problem.norm,
            problem.data,
            problem.weights,
        ];
        increment
            .par_chunks_mut(PIXELS_PER_TASK)
            .enumerate()
            .for_each(|(task, out)| {
                let inputs = inputs.map(|image| &image[task * PIXELS_PER_TASK..]);
                dispatch!(Level::new(), _ => increments(self.0, problem.gain(), inputs, out));
            });
        problem.misfit(self.0)
    }
}

/// The `L^r` penalty in a parallel beam: `q = argmin w·s(q) + α u^(1−r) |q − p|^r`, where `u = a ũ` is the
/// ray's length.
pub(crate) struct Power<'a>(pub &'a dyn DataTerm, pub f64);

impl DetectorStep for Power<'_> {
    fn solve(&mut self, problem: &Problem<'_>, increment: &mut [f32]) -> Misfit {
        let Self(term, power) = *self;
        increment
            .par_iter_mut()
            .enumerate()
            .with_min_len(1024)
            .for_each(|(i, out)| {
                let [p, norm, datum, weight] = [
                    problem.projection,
                    problem.norm,
                    problem.data,
                    problem.weights,
                ]
                .map(|x| f64::from(x[i]));
                *out = 0.0;
                if norm > 0.0 && weight > 0.0 {
                    let length = problem.pixels.area * norm / problem.pixels.unit;
                    *out = ((power_prox(
                        term,
                        p,
                        datum,
                        problem.alpha * length.powf(1.0 - power) / weight,
                        power,
                    ) - p)
                        / norm) as f32;
                }
            });
        problem.misfit(term)
    }
}

/// Andersen and Kak's step, `e = relaxation · (g − p) / u`. Here the problem's norm is the ray's length `u`.
pub(crate) struct ClassicalSart(pub f32);

impl DetectorStep for ClassicalSart {
    fn solve(&mut self, problem: &Problem<'_>, increment: &mut [f32]) -> Misfit {
        // A ray that only grazes the support would amplify its noise without bound.
        let shortest = 0.5 * problem.pixels.unit.sqrt() as f32;
        for (i, out) in increment.iter_mut().enumerate() {
            let change = (problem.data[i] - problem.projection[i]) / problem.norm[i].max(shortest);
            *out = if problem.weights[i] > 0.0 {
                self.0 * change
            } else {
                0.0
            };
        }
        problem.misfit(&L2)
    }
}
