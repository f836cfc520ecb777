//! Frames that are corrected as they are read.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use gensart_core::DataSource;
use gensart_io::Stack;
use gensart_prep::{Correction, Faults};
use rayon::prelude::*;

use crate::error::{Error, bad_data};

/// Fewer pixels than this are not worth another thread.
const PIXELS_PER_TASK: usize = 1 << 15;

#[derive(Debug, Clone)]
pub(crate) struct Data {
    pub frames: Stack,
    pub correction: Arc<Correction>,
    /// For one frame or for all.
    pub weights: Option<Stack>,
    /// Whether those are variances.
    pub inverse: bool,
    /// The frame of each view that a solver sees.
    pub views: Arc<[usize]>,
    /// The rows that a solver sees.
    pub rows: Range<usize>,
}

impl Data {
    /// Decodes `rows` of what is slow to read in pieces: into memory while its bytes `fit`, and else into a
    /// scratch file in `folder`. Also returns the bytes in memory.
    pub fn decoded(
        mut self,
        rows: &Range<usize>,
        folder: &Path,
        fit: impl Fn(u64) -> bool,
    ) -> Result<(Self, u64), Error> {
        let mut held = 0;
        for stack in [Some(&mut self.frames), self.weights.as_mut()]
            .into_iter()
            .flatten()
        {
            if !stack.is_direct() && !rows.is_empty() {
                let bytes = 4 * (stack.shape()[0] * rows.len() * stack.shape()[2]) as u64;
                let fits = fit(held + bytes);
                *stack = stack.cached(rows.clone(), (!fits).then_some(folder))?;
                held += if fits { bytes } else { 0 };
            }
        }
        Ok((self, held))
    }

    /// With only these of its views.
    pub fn selected(&self, views: &[usize]) -> Self {
        Self {
            views: views.iter().map(|&view| self.views[view]).collect(),
            ..self.clone()
        }
    }

    pub fn columns(&self) -> usize {
        self.frames.shape()[2]
    }

    /// Reads whole rows from `first` on, as many as `values` holds. `weights` come filled with ones.
    fn read_rows(
        &self,
        view: usize,
        first: usize,
        values: &mut [f32],
        weights: &mut [f32],
    ) -> Result<Faults, Error> {
        let (frame, rows) = (
            self.views[view],
            first..first + weights.len() / self.columns(),
        );
        let region = |frame: usize| [frame..frame + 1, rows.clone(), 0..self.columns()];
        self.frames.read(&region(frame), values)?;
        if let Some(stack) = &self.weights {
            stack.read(&region(frame.min(stack.shape()[0] - 1)), weights)?;
            if weights
                .iter()
                .any(|&weight| weight < 0.0 || (self.inverse && weight == 0.0))
            {
                return bad_data(format!(
                    "view {frame} has a negative weight, or a variance that is not positive; correct it"
                ));
            }
            if self.inverse {
                weights
                    .iter_mut()
                    .for_each(|weight| *weight = weight.recip());
            }
        }
        Ok(self.correction.apply(frame, first, values, weights))
    }

    /// The values and the weights of some rows. A pixel without weight is NaN.
    pub fn rows_of(
        &self,
        view: usize,
        rows: Range<usize>,
    ) -> Result<([Vec<f32>; 2], Faults), Error> {
        let [mut values, mut weights] =
            [0.0, 1.0].map(|fill| vec![fill; rows.len() * self.columns()]);
        let faults = self.read_rows(view, rows.start, &mut values, &mut weights)?;
        for (value, weight) in values.iter_mut().zip(&weights) {
            *value = if *weight > 0.0 { *value } else { f32::NAN };
        }
        Ok(([values, weights], faults))
    }
}

impl DataSource for Data {
    fn shape(&self) -> [usize; 3] {
        [self.views.len(), self.rows.len(), self.columns()]
    }

    fn read(
        &self,
        view: usize,
        data: &mut [f32],
        weights: &mut [f32],
    ) -> Result<(), gensart_core::Error> {
        let height = PIXELS_PER_TASK.div_ceil(self.columns());
        let [data, weights] =
            [data, weights].map(|image| image.par_chunks_mut(height * self.columns()));
        data.zip(weights)
            .enumerate()
            .try_for_each(|(i, (data, weights))| {
                self.read_rows(view, self.rows.start + i * height, data, weights)
                    .map(drop)
                    .map_err(|error| gensart_core::Error::Data(error.into()))
            })
    }
}
