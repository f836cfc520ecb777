//! Anderson's acceleration of a fixed-point iteration.
//!
//! The volume absorbs most of an error that varies slowly with the angle, so a plain round removes little of it.
//! Extrapolating from the last rounds removes such errors in a few.

use crate::linear::solve;

/// Earlier rounds that are kept. There are about this many slow modes.
pub(super) const KEPT_ROUNDS: usize = 6;

/// Limits the extrapolation to about the inverse square root of this, in steps. Slower modes are mostly bias.
const RIDGE: f64 = 1e-3;

/// The latest points and their steps.
#[derive(Default)]
pub(super) struct Anderson(Vec<[Vec<f64>; 2]>);

impl Anderson {
    /// The next point, given that the plain iteration would go from `point` to `point + step`.
    pub fn next(&mut self, point: Vec<f64>, step: Vec<f64>) -> Vec<f64> {
        let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
        let minus = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a - b).collect::<Vec<_>>();
        let changes: Vec<_> = self.0.iter().map(|old| minus(&step, &old[1])).collect();
        let moves: Vec<_> = self.0.iter().map(|old| minus(&point, &old[0])).collect();
        let n = changes.len();
        let entry =
            |i: usize, j: usize| dot(&changes[i], &changes[j]) + RIDGE * dot(&moves[i], &moves[j]);
        let matrix: Vec<_> = (0..n * n).map(|k| entry(k / n, k % n)).collect();
        let right: Vec<_> = changes.iter().map(|change| dot(change, &step)).collect();
        let shares = solve(&matrix, &right);
        let next = (0..point.len()).map(|k| {
            let back: f64 = (0..n)
                .map(|i| shares[i] * (moves[i][k] + changes[i][k]))
                .sum();
            point[k] + step[k] - back
        });
        let next = next.collect();
        if n == KEPT_ROUNDS {
            self.0.remove(0);
        }
        self.0.push([point, step]);
        next
    }
}
