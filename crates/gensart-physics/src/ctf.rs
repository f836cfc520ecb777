//! Phase retrieval by the contrast transfer function, from one distance or several.
//!
//! With `ε = β/δ` and `χ = π k² / F`, a weak object's hologram has the spectrum `(I − 1)^ = c p̂`, where
//! `c = −2 (sin χ + ε cos χ)`. Least squares give `p̂ = Σ c (I − 1)^ / (Σ c² + λ)`.

use std::f64::consts::PI;

use num_complex::Complex32;

use crate::error::{Error, positive};
use crate::transform::ImageTransform;

/// `λ = λ₀ + λ₁ (χ/π)²`, with the farthest distance's `χ`. `λ₀` must be small, or the coarse shape is lost. `λ₁` keeps the noise out
/// of the fine detail; of 0.5, 3 and 20 it gave the best start for balls and a body with 1 to 4 % noise.
const DAMPING: [f64; 2] = [1e-3, 3.0];

/// `χ` at the frequency `k`, for the Fresnel `numbers` of a pixel's height and width.
pub(crate) fn chirp(k: [f64; 2], numbers: [f64; 2]) -> f64 {
    PI * (k[0] * k[0] / numbers[0] + k[1] * k[1] / numbers[1])
}

/// The filter from normalised holograms of a weak object to the projected phase shift.
#[derive(Clone)]
pub struct ContrastTransfer {
    shape: [usize; 2],
    transform: ImageTransform,
    /// For each distance.
    gains: Vec<Vec<f32>>,
}

impl ContrastTransfer {
    /// `c` at a `frequency` in cycles per pixel. Pairs are `[down, along]`.
    #[doc(hidden)]
    pub fn contrast(frequency: [f64; 2], numbers: [f64; 2], beta_delta: f64) -> f64 {
        let (sin, cos) = chirp(frequency, numbers).sin_cos();
        -2.0 * (sin + beta_delta * cos)
    }

    /// For images of `[rows, columns]`, and at each distance the Fresnel `numbers` of a pixel's height and width.
    pub fn new(shape: [usize; 2], numbers: &[[f64; 2]], beta_delta: f64) -> Result<Self, Error> {
        positive("the number of distances", numbers.len() as f64)?;
        positive("the image's size", shape[0].min(shape[1]) as f64)?;
        for &number in numbers.as_flattened() {
            positive("the Fresnel number", number)?;
        }
        if beta_delta != 0.0 {
            positive("beta/delta", beta_delta)?;
        }
        let transform = ImageTransform::new(shape, shape.map(|side| side / 4), true);
        let mut gains = vec![Vec::new(); numbers.len()];
        let low = if beta_delta > 0.0 {
            DAMPING[0].min(beta_delta * beta_delta)
        } else {
            DAMPING[0]
        };
        for k in transform.frequencies() {
            let contrasts = numbers
                .iter()
                .map(|&numbers| Self::contrast(k, numbers, beta_delta));
            let farthest = numbers
                .iter()
                .map(|&numbers| chirp(k, numbers))
                .fold(0.0, f64::max);
            let damping = low + DAMPING[1] * (farthest / PI).powi(2);
            let sum = contrasts.clone().map(|c| c * c).sum::<f64>() + damping;
            gains
                .iter_mut()
                .zip(contrasts)
                .for_each(|(gains, c)| gains.push((c / sum) as f32));
        }
        Ok(Self {
            shape,
            transform,
            gains,
        })
    }

    /// The phase shifts in radians, from finite `holograms` `[distance][row][column]`. Their edges go on outwards.
    pub fn retrieve(&self, holograms: &[f32]) -> Result<Vec<f32>, Error> {
        let (count, [rows, columns]) = (self.gains.len(), self.shape);
        if holograms.len() != count * rows * columns {
            return Err(Error::Invalid(format!(
                "the holograms have {} pixels, but must have {count} × {rows} × {columns}",
                holograms.len()
            )));
        }
        let mut sum = vec![Complex32::ZERO; self.gains[0].len()];
        for (hologram, gains) in holograms.chunks(rows * columns).zip(&self.gains) {
            let spectrum = self.transform.forward(hologram, 1.0);
            sum.iter_mut()
                .zip(spectrum)
                .zip(gains)
                .for_each(|((sum, value), gain)| *sum += value * gain);
        }
        Ok(self.transform.inverse(|index| sum[index], self.shape))
    }
}
