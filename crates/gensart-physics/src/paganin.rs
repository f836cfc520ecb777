//! Paganin's phase retrieval, for one material in the near field.
//!
//! With `ε = β/δ`, the intensity is `I = (1 + π k² / (F ε)) exp(−2 ε p)`, where `k` is in cycles per pixel.

use std::f64::consts::PI;
use std::sync::Arc;

use crate::fft::Planner;
use num_complex::Complex32;
use rayon::prelude::*;
use rustfft::Fft;

use crate::error::{Error, positive};
use crate::propagator::fast_length;

/// An image is continued by this many times the filter's reach, so that nothing wraps round.
const MARGIN_OVER_REACH: f64 = 5.0;

type Transforms = [Arc<dyn Fft<f32>>; 2];

/// The filter from a normalised hologram to the projected phase shift.
#[derive(Clone)]
pub struct Paganin {
    shape: [usize; 2],
    beta_delta: f64,
    /// Down the columns and along the rows: `π k² / (F ε)` at each frequency, and the two transforms.
    axes: [(Vec<f32>, Transforms); 2],
}

impl Paganin {
    /// For images of `[rows, columns]`, the Fresnel `numbers` of a pixel's height and width, and a positive `β/δ`.
    pub fn new(shape: [usize; 2], numbers: [f64; 2], beta_delta: f64) -> Result<Self, Error> {
        positive("beta/delta", beta_delta)?;
        let mut planner = Planner::new();
        let mut axis = |i: usize| {
            let product = positive("the Fresnel number", numbers[i])? * beta_delta;
            positive("the image's size", shape[i] as f64)?;
            let margin = ((MARGIN_OVER_REACH / (4.0 * PI * product).sqrt()) as usize).min(shape[i]);
            let length = if shape[i] == 1 {
                1
            } else {
                fast_length(shape[i] + 2 * margin)
            };
            let chirp = |k: usize| {
                (PI * (k.min(length - k) as f64 / length as f64).powi(2) / product) as f32
            };
            Ok::<_, Error>((
                (0..length).map(chirp).collect(),
                [
                    planner.plan_fft_forward(length),
                    planner.plan_fft_inverse(length),
                ],
            ))
        };
        Ok(Self {
            shape,
            beta_delta,
            axes: [axis(0)?, axis(1)?],
        })
    }

    /// Replaces the finite intensities of an `image`, `[row][column]`, by phase shifts in radians. Its edges go on outwards.
    pub fn retrieve(&self, image: &mut [f32]) -> Result<(), Error> {
        let ([rows, columns], [(down, by_columns), (along, by_rows)]) = (self.shape, &self.axes);
        if image.len() != rows * columns {
            return Err(Error::Invalid(format!(
                "the image has {} pixels, but must have {rows} × {columns}",
                image.len()
            )));
        }
        // The half of the margin that follows the end repeats that, and the other half the start.
        let source = |i: usize, count: usize, length: usize| {
            if 2 * i < count + length {
                i.min(count - 1)
            } else {
                0
            }
        };
        let (height, width) = (down.len(), along.len());
        let mut lines = vec![Complex32::ZERO; rows * width];
        lines
            .par_chunks_mut(width)
            .zip(image.par_chunks(columns))
            .for_each(|(line, row)| {
                line.iter_mut()
                    .enumerate()
                    .for_each(|(i, value)| value.re = row[source(i, columns, width)] - 1.0);
                by_rows[0].process(line);
            });
        let filter = |(k, along): (usize, &f32)| {
            let mut column: Vec<Complex32> = (0..height)
                .map(|i| lines[source(i, rows, height) * width + k])
                .collect();
            by_columns[0].process(&mut column);
            column
                .iter_mut()
                .zip(down)
                .for_each(|(value, down)| *value /= (1.0 + down + along) * (height * width) as f32);
            by_columns[1].process(&mut column);
            column
        };
        // The image is real, so the other half of the frequencies mirrors this one.
        let filtered: Vec<_> = along[..=width / 2]
            .par_iter()
            .enumerate()
            .map(filter)
            .collect();
        let rows = lines
            .par_chunks_mut(width)
            .zip(image.par_chunks_mut(columns));
        rows.enumerate().for_each(|(row, (line, out))| {
            for (k, value) in line.iter_mut().enumerate() {
                *value = if 2 * k <= width {
                    filtered[k][row]
                } else {
                    filtered[width - k][row].conj()
                };
            }
            by_rows[1].process(line);
            for (out, value) in out.iter_mut().zip(&*line) {
                *out = -value.re.max(-0.999_999).ln_1p() / (2.0 * self.beta_delta as f32);
            }
        });
        Ok(())
    }
}
