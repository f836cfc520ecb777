//! Frames that are corrected as they are read.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use gensart_core::DataSource;
use gensart_io::Stack;
use gensart_prep::{Correction, Faults};
use rayon::prelude::*;

use super::survey::Survey;
use crate::error::{Error, wrong};
use crate::input::Input;
use crate::{Cluster, Settings};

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
    /// Reads the flats and the darks.
    pub fn new(input: &mut Input) -> Result<Self, Error> {
        Ok(Self {
            correction: Arc::new(input.correction()?),
            frames: input.frames.clone(),
            weights: input.weights.clone(),
            inverse: input.settings.variances.is_some(),
            rows: 0..input.frames.shape()[1],
        })
    }

    /// Decodes `rows` of what is slow to read in pieces: into memory while its bytes `fit`, and else into a
    /// scratch file in `folder`. Returns the bytes in memory.
    pub fn decode(
        &mut self,
        rows: &Range<usize>,
        folder: &Path,
        fit: impl Fn(u64) -> bool,
    ) -> Result<u64, Error> {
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
        Ok(held)
    }

    /// Measures the beam's drift and the pixels' stripes, where the settings ask to correct them.
    pub fn calibrate(
        &mut self,
        settings: &Settings,
        rows: &Range<usize>,
        cluster: Cluster,
    ) -> Result<(), Error> {
        if let Some(columns) = settings
            .air
            .map(|columns| columns.div_ceil(settings.bin.unwrap_or(1)))
        {
            if columns >= self.columns() / 2 {
                return wrong(
                    "--air leaves no column for the object; give the columns at one edge",
                );
            }
            let levels = Survey {
                data: self,
                rows: rows.clone(),
                cluster,
            }
            .air(columns)?;
            Arc::make_mut(&mut self.correction).remove_drift(&levels);
        }
        if settings.rings == Some(true) {
            let means = Survey {
                data: self,
                rows: rows.clone(),
                cluster,
            }
            .group_means()?;
            Arc::make_mut(&mut self.correction).remove_stripes(means.view());
        }
        Ok(())
    }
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
            [
                frame..frame + 1,
                first..first + weights.len() / self.columns(),
                0..self.columns(),
            ]
        };
        self.frames.read(&region(view), values)?;
        if let Some(stack) = &self.weights {
            stack.read(&region(view.min(stack.shape()[0] - 1)), weights)?;
            if weights
                .iter()
                .any(|&weight| weight < 0.0 || (self.inverse && weight == 0.0))
            {
                return Err(Error::Data(format!(
                    "view {view} has a negative weight, or a variance that is not positive; correct it"
                )));
            }
            weights
                .iter_mut()
                .filter(|_| self.inverse)
                .for_each(|weight| *weight = weight.recip());
        }
        Ok(self.correction.apply(view, first, values, weights))
    }

    /// As [`Data::read_rows`], into new vectors. A pixel without weight is NaN.
    pub fn rows_of(
        &self,
        view: usize,
        rows: Range<usize>,
    ) -> Result<([Vec<f32>; 2], Faults), Error> {
        let [mut values, mut weights] =
            [0.0, 1.0].map(|fill| vec![fill; rows.len() * self.columns()]);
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

    fn read(
        &self,
        view: usize,
        data: &mut [f32],
        weights: &mut [f32],
    ) -> Result<(), gensart_core::Error> {
        let height = PIXELS_PER_TASK.div_ceil(self.columns());
        let parts = data
            .par_chunks_mut(height * self.columns())
            .zip(weights.par_chunks_mut(height * self.columns()));
        parts.enumerate().try_for_each(|(i, (data, weights))| {
            self.read_rows(view, self.rows.start + i * height, data, weights)
                .map(drop)
                .map_err(|error| gensart_core::Error::Data(error.into()))
        })
    }
}
