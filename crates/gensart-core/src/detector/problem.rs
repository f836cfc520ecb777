//! What every detector step is given, and what it returns.

use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use gensart_geom::{Geometry, Grid};
use gensart_prox::DataTerm;

use crate::Misfit;

/// The detector as the rotation axis sees it, in voxels.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Pixels {
    pub columns: usize,
    /// Width and height.
    pub pitch: [f64; 2],
    /// `a`; in two dimensions, the width.
    pub area: f64,
    /// `h²`, the squared voxel size. The projector's `ũ` is this times the `ũ` in voxels.
    pub unit: f64,
}

impl Pixels {
    pub fn new(geometry: &Geometry, grid: &Grid) -> Self {
        let pitch = geometry
            .pixel_at_axis()
            .map(|side| side / grid.voxel_size());
        let area = if geometry.is_planar(grid) {
            pitch[0]
        } else {
            pitch[0] * pitch[1]
        };
        Self {
            columns: geometry.columns(),
            pitch,
            area,
            unit: grid.voxel_size().powi(2),
        }
    }
}

/// The residuals of some pixels, which a step notes as it measures its misfit.
pub(crate) struct Watch {
    pixels: Range<usize>,
    residuals: Mutex<Vec<f32>>,
}

impl Watch {
    pub fn new(pixels: Range<usize>) -> Self {
        Self {
            residuals: vec![f32::NAN; pixels.len()].into(),
            pixels,
        }
    }

    pub fn residuals(&mut self) -> &[f32] {
        self.residuals
            .get_mut()
            .unwrap_or_else(PoisonError::into_inner)
    }
}

/// One step's problem: minimise `a Σ w·s(p + ũ e) + α h² Σ ũ e²`, or a variant of it.
pub(crate) struct Problem<'a> {
    pub pixels: Pixels,
    /// The step's number, over all passes.
    pub step: usize,
    pub alpha: f64,
    /// `p`
    pub projection: &'a [f32],
    /// `ũ`
    pub norm: &'a [f32],
    pub data: &'a [f32],
    /// `w`
    pub weights: &'a [f32],
    pub watch: Option<&'a Watch>,
}

impl Problem<'_> {
    /// `a / (2α h²)`, so that `τ = gain · w · ũ`.
    pub(super) fn gain(&self) -> f32 {
        (self.pixels.area / (2.0 * self.alpha * self.pixels.unit)) as f32
    }

    /// Pixels that see nothing of the volume do not count against it.
    pub(super) fn misfit(&self, term: &dyn DataTerm) -> Misfit {
        let predict = |i: usize| {
            if self.norm[i] > 0.0 {
                term.predict(self.projection[i].into())
            } else {
                self.data[i].into()
            }
        };
        let empty = term.predict(0.0);
        self.misfit_of(|_| empty, predict)
    }

    /// For a model that predicts `empty` at each pixel without a volume.
    pub(super) fn misfit_of(
        &self,
        empty: impl Fn(usize) -> f64,
        predict: impl Fn(usize) -> f64,
    ) -> Misfit {
        if let Some(watch) = self.watch {
            let mut residuals = watch
                .residuals
                .lock()
                .unwrap_or_else(PoisonError::into_inner);
            for (residual, i) in residuals.iter_mut().zip(watch.pixels.clone()) {
                *residual = if self.weights[i] > 0.0 {
                    self.data[i] - predict(i) as f32
                } else {
                    f32::NAN
                };
            }
        }
        Misfit::of(self.step, self.data, self.weights, empty, predict)
    }
}

pub(crate) trait DetectorStep: Send {
    /// Writes `e`, and returns the misfit before the step.
    fn solve(&mut self, problem: &Problem<'_>, increment: &mut [f32]) -> Misfit;

    /// The steps so far whose inner iteration hit its cap.
    fn capped_steps(&self) -> usize {
        0
    }
}
