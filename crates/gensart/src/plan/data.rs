//! Frames that are corrected as they are read.

use std::ops::Range;
use std::sync::Arc;

use gensart_core::DataSource;
use gensart_io::Stack;
use gensart_prep::{Correction, Faults};
use rayon::prelude::*;

use crate::Error;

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
    /// The rows that a solver sees.
    pub rows: Range<usize>,
}

impl Data {
    pub fn columns(&self) -> usize {
        self.frames.shape()[2]
    }

    /// Reads whole rows from `first` on, as many as `values` holds. `weights` come filled with ones.
    pub fn read_rows(
        &self,
        view: usize,
        first: usize,
        values: &mut [f32],
        weights: &mut [f32],
    ) -> Result<Faults, Error> {
        let region = |frame: usize| {
            [frame..frame + 1, first..first + weights.len() / self.columns(), 0..self.columns()]
        };
        self.frames.read(&region(view), values)?;
        if let Some(stack) = &self.weights {
            stack.read(&region(view.min(stack.shape()[0] - 1)), weights)?;
            if weights.iter().any(|&weight| weight < 0.0 || (self.inverse && weight == 0.0)) {
                return Err(Error::Data(format!(
                    "view {view} has a negative weight, or a variance that is not positive; correct it"
                )));
            }
            weights.iter_mut().filter(|_| self.inverse).for_each(|weight| *weight = weight.recip());
        }
        Ok(self.correction.apply(first, values, weights))
    }

    /// As [`Data::read_rows`], into new vectors. A pixel without weight is NaN.
    pub fn rows_of(&self, view: usize, rows: Range<usize>) -> Result<([Vec<f32>; 2], Faults), Error> {
        let [mut values, mut weights] = [0.0, 1.0].map(|fill| vec![fill; rows.len() * self.columns()]);
        let faults = self.read_rows(view, rows.start, &mut values, &mut weights)?;
        values
            .iter_mut()
            .zip(&weights)
            .for_each(|(value, weight)| *value = if *weight > 0.0 { *value } else { f32::NAN });
        Ok(([values, weights], faults))
    }
}

impl DataSource for Data {
    fn shape(&self) -> [usize; 3] {
        [self.frames.shape()[0], self.rows.len(), self.columns()]
    }

    fn read(&self, view: usize, data: &mut [f32], weights: &mut [f32]) -> Result<(), gensart_core::Error> {
        let height = PIXELS_PER_TASK.div_ceil(self.columns());
        let parts =
            data.par_chunks_mut(height * self.columns()).zip(weights.par_chunks_mut(height * self.columns()));
        parts.enumerate().try_for_each(|(i, (data, weights))| {
            self.read_rows(view, self.rows.start + i * height, data, weights)
                .map(drop)
                .map_err(|error| gensart_core::Error::Data(error.into()))
        })
    }
}
