//! The Sobolev penalty, `Q(e) = (1 − γ) Σ ũ e² + γ Σ ũ (∇e)²`.
//!
//! Differences are taken between pixels that both see the volume, per voxel of distance, with `ũ` averaged over
//! the pair. With the others held fixed, one pixel's part of `Q` is `D (e − ē)²`, and its best value is again
//! a proximal map. So Jacobi's iteration, with Chebyshev's acceleration, serves every data term.

use fearless_simd::{Level, dispatch};
use gensart_proj::PIXELS_PER_TASK;
use gensart_prox::DataTerm;
use rayon::prelude::*;

use super::pointwise::increments;
use super::{DetectorStep, Problem};
use crate::Misfit;

/// The matrix of `Q`: its diagonal `D`, minus a coupling for each pair of neighbours.
#[derive(Default)]
pub(super) struct Stiffness {
    columns: usize,
    pub diagonal: Vec<f32>,
    /// The couplings to the next column and to the next row. Like the images that they multiply, they have
    /// a row of zeros before and after.
    couplings: [Vec<f32>; 2],
}

/// The bytes of an image with a row of zeros before and after it.
pub(super) fn padded_bytes([rows, columns]: [usize; 2]) -> u64 {
    4 * (rows as u64 + 2) * columns as u64
}

impl Stiffness {
    /// The diagonal and the two couplings.
    pub fn bytes(shape: [usize; 2]) -> u64 {
        3 * padded_bytes(shape)
    }

    pub fn set(&mut self, problem: &Problem<'_>, gamma: f32) {
        let (norm, columns) = (problem.norm, problem.pixels.columns);
        self.columns = columns;
        self.diagonal.clear();
        self.diagonal
            .extend(norm.iter().map(|norm| (1.0 - gamma).max(1e-6) * norm));
        for ((couplings, step), pitch) in self
            .couplings
            .iter_mut()
            .zip([1, columns])
            .zip(problem.pixels.pitch)
        {
            let scale = gamma / (2.0 * pitch * pitch) as f32;
            couplings.resize(norm.len() + 2 * columns, 0.0);
            for ((coupling, &a), &b) in couplings[columns..].iter_mut().zip(norm).zip(&norm[step..])
            {
                *coupling = if a > 0.0 && b > 0.0 {
                    scale * (a + b)
                } else {
                    0.0
                };
            }
        }
        self.couplings[0]
            .iter_mut()
            .skip(columns - 1)
            .step_by(columns)
            .for_each(|at_end| *at_end = 0.0);
        for (couplings, step) in self.couplings.iter().zip([1, columns]) {
            for ((sum, after), before) in self
                .diagonal
                .iter_mut()
                .zip(&couplings[columns..])
                .zip(&couplings[columns - step..])
            {
                *sum += after + before;
            }
        }
    }

    /// The sum of each pixel's neighbours in the `padded` image, times their couplings, from the pixel `start` on.
    #[inline(always)]
    pub fn neighbours(&self, padded: &[f32], start: usize, out: &mut [f32]) {
        let (at, n) = (start + self.columns, out.len());
        out.fill(0.0);
        for (couplings, step) in self.couplings.iter().zip([1, self.columns]) {
            let after = couplings[at..][..n].iter().zip(&padded[at + step..][..n]);
            let before = couplings[at - step..][..n]
                .iter()
                .zip(&padded[at - step..][..n]);
            for ((out, after), before) in out.iter_mut().zip(after).zip(before) {
                *out += after.0 * after.1 + before.0 * before.1;
            }
        }
    }
}

pub(crate) struct Sobolev<'a> {
    term: &'a dyn DataTerm,
    gamma: f32,
    tolerance: f32,
    stiffness: Stiffness,
    /// The last two iterates, padded.
    iterates: [Vec<f32>; 2],
    capped_steps: usize,
}

const MAX_ITERATIONS: usize = 2000;
const PIXELS_PER_RUN: usize = 512;

impl<'a> Sobolev<'a> {
    /// The matrix and the two iterates, on a detector of `[rows, columns]`.
    pub fn scratch_bytes(shape: [usize; 2]) -> u64 {
        Stiffness::bytes(shape) + 2 * padded_bytes(shape)
    }

    pub fn new(term: &'a dyn DataTerm, gamma: f64, tolerance: f64) -> Self {
        let (gamma, tolerance) = (gamma as f32, tolerance as f32);
        Self {
            term,
            gamma,
            tolerance,
            stiffness: Stiffness::default(),
            iterates: Default::default(),
            capped_steps: 0,
        }
    }

    /// The factor by which a Jacobi step shrinks the smoothest error, if the term were least squares.
    fn contraction(&self, problem: &Problem<'_>) -> f32 {
        let (mut coupled, mut all) = (0.0, f64::MIN_POSITIVE);
        for ((&diagonal, &norm), &weight) in self
            .stiffness
            .diagonal
            .iter()
            .zip(problem.norm)
            .zip(problem.weights)
        {
            coupled += f64::from(diagonal - (1.0 - self.gamma) * norm);
            all += f64::from(diagonal + 2.0 * problem.gain() * weight * norm * norm);
        }
        (coupled / all).clamp(0.0, 0.999) as f32
    }

    /// Moves `older` past the Jacobi update of `newer`, from the pixel `start` on. Returns the squared sizes of
    /// that update and of its result.
    #[inline(always)]
    fn relax(
        &self,
        problem: &Problem<'_>,
        omega: f32,
        newer: &[f32],
        start: usize,
        older: &mut [f32],
    ) -> [f32; 2] {
        let ([mut mean, mut shifted, mut norm, mut step], mut sizes) =
            ([[0.0; PIXELS_PER_RUN]; 4], [[0.0; 16]; 2]);
        for (older, at) in older
            .chunks_mut(PIXELS_PER_RUN)
            .zip((start..).step_by(PIXELS_PER_RUN))
        {
            let n = older.len().min(PIXELS_PER_RUN);
            let [p, whole, diagonal, newer_here] = [
                &problem.projection[at..][..n],
                &problem.norm[at..][..n],
                &self.stiffness.diagonal[at..][..n],
                &newer[at + self.stiffness.columns..][..n],
            ];
            self.stiffness.neighbours(newer, at, &mut mean[..n]);
            let mut ratio = [0.0; PIXELS_PER_RUN];
            for i in 0..n {
                let inverse = if diagonal[i] > 0.0 {
                    1.0 / diagonal[i]
                } else {
                    0.0
                };
                mean[i] *= inverse;
                ratio[i] = whole[i] * inverse;
                (shifted[i], norm[i]) = (p[i] + whole[i] * mean[i], whole[i] * ratio[i]);
            }
            increments(
                self.term,
                problem.gain(),
                [&shifted, &norm, &problem.data[at..], &problem.weights[at..]],
                &mut step[..n],
            );
            for i in 0..n {
                let update = mean[i] + ratio[i] * step[i];
                older[i] += omega * (update - older[i]);
                (mean[i], step[i]) = (whole[i] * (update - newer_here[i]), whole[i] * update);
            }
            for (sums, values) in sizes.iter_mut().zip([&mean[..n], &step[..n]]) {
                for run in values.chunks(16) {
                    sums.iter_mut()
                        .zip(run)
                        .for_each(|(sum, value)| *sum += value * value);
                }
            }
        }
        sizes.map(|sums| sums.iter().sum())
    }
}

impl DetectorStep for Sobolev<'_> {
    fn capped_steps(&self) -> usize {
        self.capped_steps
    }

    fn solve(&mut self, problem: &Problem<'_>, increment: &mut [f32]) -> Misfit {
        self.stiffness.set(problem, self.gamma);
        let inner = problem.pixels.columns..problem.pixels.columns + increment.len();
        let [mut older, mut newer] = std::mem::take(&mut self.iterates);
        for iterate in [&mut older, &mut newer] {
            iterate.clear();
            iterate.resize(inner.end + inner.start, 0.0);
        }
        let rho = self.contraction(problem);
        let (mut omega, mut least) = (1.0, f32::MAX);
        for iteration in 1..=MAX_ITERATIONS {
            let tasks = older[inner.clone()]
                .par_chunks_mut(PIXELS_PER_TASK)
                .enumerate();
            let sizes: Vec<_> = tasks
                .map(|(task, older)| dispatch!(Level::new(), _ => self.relax(problem, omega, &newer, task * PIXELS_PER_TASK, older)))
                .collect();
            let [change, size] = [0, 1].map(|i| sizes.iter().map(|pair| pair[i]).sum::<f32>());
            std::mem::swap(&mut older, &mut newer);
            // The error that remains is about the update over 1 − ρ.
            if change <= size * (self.tolerance * (1.0 - rho)).max(2e-7).powi(2) || change.is_nan()
            {
                break;
            }
            self.capped_steps += usize::from(iteration == MAX_ITERATIONS);
            // A term that is far from quadratic can feed the momentum; start it anew then.
            omega = match (change > 4.0 * least, omega == 1.0) {
                (true, _) => 1.0,
                (false, true) => 1.0 / (1.0 - rho * rho / 2.0),
                (false, false) => 1.0 / (1.0 - rho * rho * omega / 4.0),
            };
            least = if omega == 1.0 {
                change
            } else {
                least.min(change)
            };
        }
        increment.copy_from_slice(&newer[inner]);
        self.iterates = [older, newer];
        problem.misfit(self.term)
    }
}
