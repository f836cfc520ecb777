//! One Gauss–Newton step that registers a view against its prediction.
//!
//! With `p` the prediction and `g` the data, it fits `p − g ≈ ∇p · (shift + roll · J q) + gain · p + offset`,
//! where `J q` is how the pixel `q` moves with the roll. The gain and the offset only absorb what is no shift.

use crate::linear::{dot, solve};

/// Terms of the fit: the offset, the gain, the two shifts, the roll, and then the residual.
const TERMS: usize = 6;

/// Pixels whose terms are held at once.
const RUN_LENGTH: usize = 256;

/// A residual of this many root mean squares has half the weight. Edges that are out of place stay below it.
const HALF_WEIGHT_RESIDUAL: f32 = 5.0;

/// This fraction of both shifts' curvature is added to each, so that one that the view cannot show stays put.
const DAMPING: f64 = 2e-3;

/// What one view says, in binned pixels of the upright frame and in radians.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Registration {
    /// The step of `[rows, columns]` if the roll stays.
    pub shift: [f64; 2],
    /// What a unit step of the roll takes from that.
    pub shift_per_roll: [f64; 2],
    /// The misfit's descent and curvature along the roll, with the other terms fitted.
    pub roll: [f64; 2],
    /// The sums of the squared residuals and of the squared data.
    pub squares: [f64; 2],
}

/// The upright frames of one level.
pub(super) struct Frame {
    pub shape: [usize; 2],
    pub pivot: [f64; 2],
    pub aspect: f64,
    /// How far each row's prediction is trusted, from 0 to 1.
    pub trust: Vec<f32>,
}

impl Frame {
    pub fn register(&self, data: &[f32], prediction: &[f32]) -> Registration {
        let [rows, columns] = self.shape;
        let (border, mut squares) = (usize::from(rows > 1), [0.0; 2]);
        let mut terms = [[0.0f32; RUN_LENGTH]; TERMS];
        let mut count = 0;
        for (data, prediction) in data.chunks(RUN_LENGTH).zip(prediction.chunks(RUN_LENGTH)) {
            let [residuals, values, ..] = &mut terms;
            for (((residual, value), g), p) in residuals
                .iter_mut()
                .zip(&mut *values)
                .zip(data)
                .zip(prediction)
            {
                (*residual, *value) = if g.is_nan() { (0.0, 0.0) } else { (p - g, *g) };
            }
            count += data.iter().filter(|g| !g.is_nan()).count();
            for (sum, term) in squares.iter_mut().zip([residuals, values]) {
                *sum += dot(&term[..data.len()], &term[..data.len()]);
            }
        }
        let scale = (count as f64 / squares[0]) as f32 / HALF_WEIGHT_RESIDUAL.powi(2);
        if !scale.is_finite() || columns < 3 {
            return Registration::default();
        }

        let (mut sums, mut filled) = ([[0.0; TERMS]; TERMS], 0);
        let mut flush = |terms: &[[f32; RUN_LENGTH]; TERMS], filled: usize| {
            for i in 0..TERMS - 1 {
                for j in i..TERMS {
                    sums[i][j] += dot(&terms[i][..filled], &terms[j][..filled]);
                }
            }
        };
        let (aspect, ramp) = (
            self.aspect as f32,
            std::array::from_fn::<_, RUN_LENGTH, _>(|i| i as f32),
        );
        for row in border..rows - border {
            let (height, trust) = (
                (row as f64 - self.pivot[0]) as f32 * aspect,
                self.trust[row],
            );
            for first in (1..columns - 1).step_by(RUN_LENGTH) {
                let (n, at) = (RUN_LENGTH.min(columns - 1 - first), row * columns + first);
                if filled + n > RUN_LENGTH {
                    flush(&terms, std::mem::take(&mut filled));
                }
                let (g, p) = (&data[at..][..n], &prediction[at..][..n]);
                let (left, right) = (&prediction[at - 1..][..n], &prediction[at + 1..][..n]);
                let above = &prediction[at - border * columns..][..n];
                let below = &prediction[at + border * columns..][..n];
                let [t0, t1, t2, t3, t4, t5] =
                    terms.each_mut().map(|term| &mut term[filled..][..n]);
                let (start, ramp) = ((first as f64 - self.pivot[1]) as f32, &ramp[..n]);
                for i in 0..n {
                    let missing = g[i].is_nan();
                    let residual = if missing { 0.0 } else { p[i] - g[i] };
                    let root = trust / (1.0 + residual * residual * scale).sqrt();
                    let root = if missing { 0.0 } else { root };
                    let (up, across) = (
                        0.5 * root * (below[i] - above[i]),
                        0.5 * root * (right[i] - left[i]),
                    );
                    (t0[i], t1[i], t2[i], t3[i]) = (root, root * p[i], up, across);
                    t4[i] = up * (start + ramp[i]) / aspect - across * height;
                    t5[i] = root * residual;
                }
                filled += n;
            }
        }
        flush(&terms, filled);

        let damping = DAMPING * (sums[2][2] + sums[3][3]);
        sums[2][2] += damping;
        sums[3][3] += damping;
        let matrix: [f64; 16] =
            std::array::from_fn(|k| sums[(k / 4).min(k % 4)][(k / 4).max(k % 4)]);
        let [roll, residual] = [4, 5].map(|j| [0, 1, 2, 3].map(|i| sums[i][j]));
        let (per_roll, step) = (solve(&matrix, &roll), solve(&matrix, &residual));
        let explained = |x: &[f64]| roll.iter().zip(x).map(|(a, b)| a * b).sum::<f64>();
        Registration {
            shift: [step[2], step[3]],
            shift_per_roll: [per_roll[2], per_roll[3]],
            roll: [
                sums[4][5] - explained(&step),
                sums[4][4] - explained(&per_roll),
            ],
            squares,
        }
    }
}
