//! Frames that are corrected as they are read.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use gensart_core::DataSource;
use gensart_io::Stack;
use gensart_prep::{Correction, Faults, remove_spikes};
use rayon::prelude::*;

use super::upright::Upright;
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
    /// After the correction, a solver's frames lose the spikes beyond this limit, and are then turned upright.
    pub spike_limit: Option<f32>,
    pub upright: Option<Arc<Upright>>,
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

    /// The rows of the frames that a solver's rows come from.
    pub fn source_rows(&self) -> Range<usize> {
        match &self.upright {
            Some(upright) => upright.source_rows(&self.rows, self.frames.shape()[1]),
            None => self.rows.clone(),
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

    /// Cuts values and weights, whose rows start at `first`, into bands, and works on those with all threads.
    fn in_bands(
        &self,
        first: usize,
        images: [&mut [f32]; 2],
        work: impl Fn(Range<usize>, [&mut [f32]; 2]) -> Result<(), Error> + Sync,
    ) -> Result<(), Error> {
        let height = PIXELS_PER_TASK.div_ceil(self.columns());
        let [values, weights] = images.map(|image| image.par_chunks_mut(height * self.columns()));
        values
            .zip(weights)
            .enumerate()
            .try_for_each(|(i, (values, weights))| {
                let top = first + i * height;
                work(top..top + values.len() / self.columns(), [values, weights])
            })
    }

    fn read_view(&self, view: usize, images: [&mut [f32]; 2]) -> Result<(), Error> {
        let correct = |rows: Range<usize>, [values, weights]: [&mut [f32]; 2]| {
            self.read_rows(view, rows.start, values, weights)?;
            if let Some(limit) = self.spike_limit {
                values
                    .chunks_mut(self.columns())
                    .for_each(|row| remove_spikes(row, limit));
            }
            Ok(())
        };
        let Some(upright) = &self.upright else {
            return self.in_bands(self.rows.start, images, correct);
        };
        let resampling = upright.of_frame(self.views[view]);
        let all = resampling.source_rows(self.rows.clone());
        let [mut values, mut weights] =
            [0.0, 1.0].map(|fill| vec![fill; all.len() * self.columns()]);
        self.in_bands(all.start, [&mut values, &mut weights], correct)?;
        self.in_bands(self.rows.start, images, |rows, out| {
            let source = resampling.source_rows(rows.clone());
            let start = if source.is_empty() {
                0
            } else {
                (source.start - all.start) * self.columns()
            };
            let source =
                [&values, &weights].map(|image| &image[start..][..source.len() * self.columns()]);
            Ok(resampling.apply(rows, source, out)?)
        })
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
        self.read_view(view, [data, weights])
            .map_err(|error| gensart_core::Error::Data(error.into()))
    }
}
