//! The magnifications and shifts between holograms at several distances.
//!
//! Their fringes differ, so they cannot be compared as they are. A correlation of filtered frames gives a start. It takes the
//! object for weak, and then misses the magnification by several per cent. So the nonlinear model is fitted from there: one
//! phase for each view, and one overlay for each distance, from coarse frames to fine ones.

mod fit;
mod level;
mod overlay;
mod search;

use ndarray::ArrayView3;

use crate::Error;
use fit::{Fit, fit};
use level::Level;
pub use overlay::Overlay;

/// The coarsest frames have at most so many pixels on a side.
const COARSEST_SIDE: usize = 96;
/// Overlays that move the fringes by fewer pixels than this, in the root mean square, are taken as none.
const NEGLIGIBLE_PIXELS: f64 = 0.25;
/// The Fresnel numbers are taken as rescaled ones if that leaves less than this share of the misfit.
const CLEARLY_BETTER: f64 = 0.97;
/// A distance does not show the others' object if its squared residual is more than this times its contrast: within the band,
/// or in all. Sound scans reached 0.74 and 1.8 when noise hid the object. A wrong order or another object gave 4 and more in all.
const MOST_MISFIT: [f64; 2] = [1.0, 3.0];

/// Finds the [`Overlay`] of each distance.
#[derive(Debug, Clone)]
#[must_use]
pub struct DistanceSearch<'a> {
    numbers: &'a [f64],
    beta_delta: f64,
    aspect: f64,
    rescaled: Option<bool>,
}

/// What a [`DistanceSearch`] found.
#[derive(Debug, Clone)]
pub struct Overlays {
    each: Vec<Option<Overlay>>,
    rescaled: bool,
}

impl Overlays {
    /// For each distance, the first included. `None` if its holograms do not fit to the others.
    pub fn each(&self) -> &[Option<Overlay>] {
        &self.each
    }

    /// Whether the Fresnel numbers are those of the first distance's pixel, and not of each one's own.
    pub fn are_rescaled(&self) -> bool {
        self.rescaled
    }
}

impl<'a> DistanceSearch<'a> {
    /// For the Fresnel number of a pixel's width at each distance, and the object's `β/δ`.
    pub fn new(numbers: &'a [f64], beta_delta: f64) -> Self {
        Self {
            numbers,
            beta_delta,
            aspect: 1.0,
            rescaled: None,
        }
    }

    /// A pixel's height over its width.
    pub fn aspect(self, aspect: f64) -> Self {
        Self { aspect, ..self }
    }

    /// Whether the numbers are those of the first distance's pixel. Otherwise the data decide.
    pub fn rescaled(self, rescaled: bool) -> Self {
        Self {
            rescaled: Some(rescaled),
            ..self
        }
    }

    /// The views that it needs, of frames with so many `[rows, columns]`.
    pub fn views([rows, columns]: [usize; 2]) -> usize {
        ((1 << 15) / (rows * columns).max(1)).clamp(2, 64)
    }

    /// From the normalised `holograms` `[view, row, column]` of the same views at each distance. A missing pixel is NaN.
    pub fn run(&self, holograms: &[ArrayView3<'_, f32>]) -> Result<Overlays, Error> {
        let shapes = Vec::from_iter(
            holograms
                .iter()
                .map(|frames| <[usize; 3]>::from(frames.dim())),
        );
        let &expected = shapes
            .first()
            .filter(|shape| !shape.contains(&0) && shapes.len() == self.numbers.len())
            .ok_or(Error::NoData)?;
        if let Some(&found) = shapes.iter().find(|shape| **shape != expected) {
            return Err(Error::Shape {
                name: "scan at a further distance",
                found,
                expected,
            });
        }
        let side = expected[1].max(expected[2]);
        // The fit sees only coarse detail, so frames that are binned once have it all.
        let finest = if 2 * side > COARSEST_SIDE { 2 } else { 1 };
        let mut bin = side.div_ceil(COARSEST_SIDE).next_power_of_two().max(finest);
        let binned = |bin, doubles_noise| {
            Level::new(
                self.numbers,
                self.aspect,
                self.beta_delta,
                holograms,
                bin,
                doubles_noise,
            )
        };
        let mut level = binned(bin, false);
        let mut rescaled = self.rescaled == Some(true);
        let mut found = fit(&level, Fit::new(search::search(&level)), rescaled)?;
        while bin > finest {
            bin = (bin / 4).max(finest);
            level = binned(bin, false);
            found = fit(&level, Fit::new(found.overlays), rescaled)?;
        }
        if self.rescaled.is_none() && found.moves_by_magnifying() > NEGLIGIBLE_PIXELS {
            let [own, first] = [false, true].map(|rescaled| fit(&level, found.clone(), rescaled));
            let (own, first) = (own?, first?);
            rescaled = first.misfit() < CLEARLY_BETTER * own.misfit();
            found = if rescaled { first } else { own };
        }
        // Noise lowers a magnification, and a fit with twice its variance shows by about how much.
        let noisier = fit(&binned(bin, true), found.clone(), rescaled)?;
        for (overlay, noisier) in found.overlays.iter_mut().zip(&noisier.overlays) {
            let bias = noisier.magnification - overlay.magnification;

            let unbiased = overlay.magnification - bias;
            overlay.magnification = if (unbiased - 1.0).abs() > bias.abs() {
                unbiased
            } else {
                1.0
            };
        }
        let judged = |distance: usize| {
            let fits = found
                .relative_misfit(distance)
                .iter()
                .zip(MOST_MISFIT)
                .all(|(misfit, most)| *misfit < most);
            let overlay = if found.moves(distance) > NEGLIGIBLE_PIXELS {
                found.overlays[distance]
            } else {
                Overlay::NONE
            };
            (distance == 0 || fits).then_some(overlay)
        };
        Ok(Overlays {
            each: (0..holograms.len()).map(judged).collect(),
            rescaled,
        })
    }
}
