//! Frames that are corrected as they are read.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use gensart_core::DataSource;
use gensart_io::Stack;
use gensart_prep::{Blur, Correction, Faults, remove_spikes};
use gensart_proj::image::Warp;
use rayon::prelude::*;

use crate::error::{Error, bad_data};

/// Fewer pixels than this are not worth another thread.
const PIXELS_PER_TASK: usize = 1 << 15;

/// One interpolation of every frame.
#[derive(Debug, Clone)]
pub(crate) struct Warping {
    pub by_frame: Vec<Warp>,
    /// The row of the frames that is the first one of the warps' source.
    pub first_row: usize,
}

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
    /// The rows that a solver sees, of the warped frames.
    pub rows: Range<usize>,
    /// For each row, the pixels at its `[start, end]` that are left out.
    pub shade: Option<Arc<[[usize; 2]]>>,
    /// After the correction, a solver's frames lose the spikes beyond this limit, and are then warped.
    pub spike_limit: Option<f32>,
    /// Only the runs of earlier versions have more than one.
    pub warps: Arc<[Warping]>,
    /// It comes last.
    pub blur: Option<Arc<Blur>>,
    /// Of holograms: the same views and rows at further distances.
    pub other_distances: Vec<Data>,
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
            other_distances: self
                .other_distances
                .iter()
                .map(|other| other.selected(views))
                .collect(),
            ..self.clone()
        }
    }

    /// With only these of its `views` and of its `rows`.
    pub fn part(&self, views: &[usize], rows: &Range<usize>) -> Self {
        Self {
            rows: self.rows.start + rows.start..self.rows.start + rows.end,
            other_distances: self
                .other_distances
                .iter()
                .map(|other| other.part(views, rows))
                .collect(),
            ..self.selected(views)
        }
    }

    /// A solver's rows, with those around them that the blur reads.
    fn blurred_rows(&self) -> Range<usize> {
        let Some(reach) = self.blur.as_ref().map(|blur| blur.rows()) else {
            return self.rows.clone();
        };
        let all = self.warps.last().map_or(self.frames.shape()[1], |warping| {
            warping.by_frame[0].output_shape()[0]
        });
        self.rows.start.saturating_sub(reach)..all.min(self.rows.end + reach)
    }

    /// Reads a view as a solver gets it.
    fn read_view(&self, view: usize, [data, weights]: [&mut [f32]; 2]) -> Result<(), Error> {
        let Some(blur) = &self.blur else {
            return self.read_warped(view, &self.warps, self.rows.start, [data, weights]);
        };
        let (rows, columns) = (self.blurred_rows(), self.columns_after(&self.warps));
        let [mut values, mut all_weights] = [0.0, 1.0].map(|fill| vec![fill; rows.len() * columns]);
        self.read_warped(
            view,
            &self.warps,
            rows.start,
            [&mut values, &mut all_weights],
        )?;
        for (value, weight) in values.iter_mut().zip(&all_weights) {
            *value = if *weight > 0.0 { *value } else { f32::NAN };
        }
        in_bands(
            self.rows.start - rows.start,
            columns,
            [data, weights],
            |own, [data, weights]| {
                let read =
                    own.start.saturating_sub(blur.rows())..rows.len().min(own.end + blur.rows());
                blur.apply(
                    &values[read.start * columns..read.end * columns],
                    columns,
                    own.start - read.start..own.end - read.start,
                    data,
                );
                weights.copy_from_slice(&all_weights[own.start * columns..own.end * columns]);
                Ok(())
            },
        )
    }

    /// With a blur of these widths, `[across, along]` the axis.
    pub fn blurred(self, widths: [f64; 2]) -> Self {
        Self {
            blur: (widths != [0.0; 2]).then(|| Blur::new(widths).into()),
            ..self
        }
    }

    /// The rows of the frames that a solver's rows come from.
    pub fn source_rows(&self) -> Range<usize> {
        self.warps
            .iter()
            .rev()
            .fold(self.blurred_rows(), |rows, warping| {
                let sources = self
                    .views
                    .iter()
                    .map(|&frame| warping.by_frame[frame].source_rows(rows.clone()));
                let all = sources
                    .filter(|rows| !rows.is_empty())
                    .reduce(|a, b| a.start.min(b.start)..a.end.max(b.end));
                all.map_or(0..1, |all| {
                    warping.first_row + all.start..warping.first_row + all.end
                })
            })
    }

    /// The columns of the frames after these `warps`.
    fn columns_after(&self, warps: &[Warping]) -> usize {
        warps.last().map_or(self.columns(), |warping| {
            warping.by_frame[0].output_shape()[1]
        })
    }

    /// As they were measured.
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
        let faults = self.correction.apply(frame, first, values, weights);
        let shade = self.shade.as_ref().map_or(&[][..], |shade| &shade[rows]);
        for (row, &[start, end]) in values.chunks_mut(self.columns()).zip(shade) {
            row[..start].fill(f32::NAN);
            row[self.columns() - end..].fill(f32::NAN);
        }
        Ok(faults)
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

    /// Reads a view's rows from `first` on, as they are after these `warps`.
    fn read_warped(
        &self,
        view: usize,
        warps: &[Warping],
        first: usize,
        images: [&mut [f32]; 2],
    ) -> Result<(), Error> {
        let columns = self.columns_after(warps);
        let Some((last, earlier)) = warps.split_last() else {
            return in_bands(first, columns, images, |rows, [values, weights]| {
                self.read_rows(view, rows.start, values, weights)?;
                if let Some(limit) = self.spike_limit {
                    values
                        .chunks_mut(columns)
                        .for_each(|row| remove_spikes(row, limit));
                }
                Ok(())
            });
        };
        let (warp, width) = (
            &last.by_frame[self.views[view]],
            self.columns_after(earlier),
        );
        let all = warp.source_rows(first..first + images[0].len() / columns);
        let [mut values, mut weights] = [0.0, 1.0].map(|fill| vec![fill; all.len() * width]);
        self.read_warped(
            view,
            earlier,
            last.first_row + all.start,
            [&mut values, &mut weights],
        )?;
        in_bands(first, columns, images, |rows, out| {
            let source = warp.source_rows(rows.clone());
            let start = if source.is_empty() {
                0
            } else {
                (source.start - all.start) * width
            };
            warp.apply(
                rows,
                [&values, &weights].map(|image| &image[start..][..source.len() * width]),
                out,
            );
            Ok(())
        })
    }
}

/// Cuts values and weights, whose rows start at `first`, into bands, and works on those with all threads.
fn in_bands(
    first: usize,
    columns: usize,
    images: [&mut [f32]; 2],
    work: impl Fn(Range<usize>, [&mut [f32]; 2]) -> Result<(), Error> + Sync,
) -> Result<(), Error> {
    let height = PIXELS_PER_TASK.div_ceil(columns);
    let [values, weights] = images.map(|image| image.par_chunks_mut(height * columns));
    values
        .zip(weights)
        .enumerate()
        .try_for_each(|(i, (values, weights))| {
            let top = first + i * height;
            work(top..top + values.len() / columns, [values, weights])
        })
}

impl DataSource for Data {
    fn shape(&self) -> [usize; 3] {
        [
            self.views.len(),
            self.rows.len(),
            self.columns_after(&self.warps),
        ]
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
