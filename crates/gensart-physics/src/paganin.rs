//! Paganin's phase retrieval, for one material in the near field.
//!
//! With `ε = β/δ`, the intensity is `I = (1 + π k² / (F ε)) exp(−2 ε p)`, where `k` is in cycles per pixel.

use std::f64::consts::PI;

use rayon::prelude::*;

use crate::ctf::chirp;
use crate::error::{Error, positive};
use crate::transform::ImageTransform;

/// An image is continued by this many times the filter's reach, so that nothing wraps round.
const MARGIN_OVER_REACH: f64 = 5.0;

/// The filter from a normalised hologram to the projected phase shift.
#[derive(Clone)]
pub struct Paganin {
    shape: [usize; 2],
    beta_delta: f64,
    transform: ImageTransform,
    gains: Vec<f32>,
}

impl Paganin {
    /// For images of `[rows, columns]`, the Fresnel `numbers` of a pixel's height and width, and a positive `β/δ`.
    pub fn new(shape: [usize; 2], numbers: [f64; 2], beta_delta: f64) -> Result<Self, Error> {
        positive("beta/delta", beta_delta)?;
        let margin = |i: usize| {
            let product = positive("the Fresnel number", numbers[i])? * beta_delta;
            positive("the image's size", shape[i] as f64)?;
            Ok::<_, Error>(
                ((MARGIN_OVER_REACH / (4.0 * PI * product).sqrt()) as usize).min(shape[i]),
            )
        };
        let transform = ImageTransform::new(shape, [margin(0)?, margin(1)?], true);
        let gain = |k: [f64; 2]| (1.0 + chirp(k, numbers) / beta_delta).recip() as f32;
        Ok(Self {
            shape,
            beta_delta,
            gains: transform.frequencies().map(gain).collect(),
            transform,
        })
    }

    /// Replaces the finite intensities of an `image`, `[row][column]`, by phase shifts in radians. Its edges go on outwards.
    pub fn retrieve(&self, image: &mut [f32]) -> Result<(), Error> {
        let [rows, columns] = self.shape;
        if image.len() != rows * columns {
            return Err(Error::Invalid(format!(
                "the image has {} pixels, but must have {rows} × {columns}",
                image.len()
            )));
        }
        let filtered = self.transform.filter(image, 1.0, &self.gains);
        image
            .par_iter_mut()
            .zip(filtered)
            .with_min_len(1 << 14)
            .for_each(|(out, value)| {
                *out = -value.max(-0.999_999).ln_1p() / (2.0 * self.beta_delta as f32)
            });
        Ok(())
    }
}
