//! Parts and means of the data. Each process reads its own rows, and all get the same answers.

use std::ops::Range;

use gensart_estimate::{Sample, Sampling, ScanReader, Strips};
use ndarray::{Array2, Array3};
use rayon::prelude::*;

use super::data::Data;
use crate::cluster::Cluster;
use crate::error::Error;

/// The most rows that are averaged into a sinogram.
const SINOGRAM_ROWS: usize = 16;

const SHAPE_FITS: &str = "the length is the shape's product";

pub(crate) struct Survey<'a> {
    pub data: &'a Data,
    /// This process's rows.
    pub rows: Range<usize>,
    /// The rows that the volume depends on. Of the others only samples are taken.
    pub needed: Range<usize>,
    pub cluster: Cluster,
}

/// At most `count` indices, spread evenly from the start of `range` to its end.
fn spread(range: Range<usize>, count: usize) -> Vec<usize> {
    let count = count.min(range.len());
    (0..count)
        .map(|i| range.start + (i * (range.len() - 1)) / (count - 1).max(1))
        .collect()
}

fn accumulate(sums: &mut [f32], counts: &mut [f32], values: &[f32]) {
    for ((sum, count), value) in sums.iter_mut().zip(counts).zip(values) {
        (*sum, *count) = if value.is_finite() {
            (*sum + value, *count + 1.0)
        } else {
            (*sum, *count)
        };
    }
}

/// Turns intensities into line integrals. Zero counts are taken as half a count.
fn take_logarithm(values: &mut [f32], weights: &[f32]) {
    for (value, &weight) in values
        .iter_mut()
        .zip(weights)
        .filter(|(value, _)| value.is_finite())
    {
        // A weight of about 1 is no count of the open beam.
        let least = if weight > 1.5 { 0.5 / weight } else { 1e-3 };
        *value = -if *value > 0.0 { *value } else { least }.ln();
    }
}

/// The values and the weights of some rows.
fn line_integrals(data: &Data, view: usize, rows: Range<usize>) -> Result<[Vec<f32>; 2], Error> {
    let [mut values, weights] = data.rows_of(view, rows)?.0;
    if data.correction.gives_intensities() {
        take_logarithm(&mut values, &weights);
    }
    Ok([values, weights])
}

/// All rows of the data, for an estimator that one process runs alone.
pub(crate) struct LineIntegrals<'a>(pub &'a Data);

impl LineIntegrals<'_> {
    /// The root mean square of a sample of these `rows`.
    pub fn size_in(&self, rows: Range<usize>) -> Result<f64, Error> {
        let (views, mut squares) = (spread(0..self.0.views.len(), SINOGRAM_ROWS), Vec::new());
        for (&view, row) in views
            .iter()
            .zip(spread(rows, SINOGRAM_ROWS).into_iter().cycle())
        {
            let [values, _] = line_integrals(self.0, view, row..row + 1)?;
            squares.extend(
                values
                    .into_iter()
                    .filter(|value| value.is_finite())
                    .map(|value| f64::from(value).powi(2)),
            );
        }
        Ok((squares.iter().sum::<f64>() / squares.len() as f64).sqrt())
    }
}

impl ScanReader for LineIntegrals<'_> {
    fn shape(&self) -> [usize; 3] {
        [
            self.0.views.len(),
            self.0.frames.shape()[1],
            self.0.columns(),
        ]
    }

    fn read(
        &self,
        view: usize,
        rows: Range<usize>,
        out: &mut [f32],
    ) -> Result<(), gensart_estimate::Error> {
        if !rows.is_empty() {
            let read = line_integrals(self.0, view, rows)
                .map_err(|error| gensart_estimate::Error::Read(error.into()))?;
            out.copy_from_slice(&read[0]);
        }
        Ok(())
    }
}

impl Survey<'_> {
    pub fn views(&self) -> usize {
        self.data.views.len()
    }

    /// `[view, row, column]` of all processes together.
    pub fn shape(&self) -> [usize; 3] {
        LineIntegrals(self.data).shape()
    }

    /// This process's rows among those that are needed.
    fn own_needed(&self) -> Range<usize> {
        let start = self.rows.start.max(self.needed.start);
        start..self.rows.end.min(self.needed.end).max(start)
    }

    pub fn bands(&self, height: usize) -> impl Iterator<Item = Range<usize>> {
        let rows = self.own_needed();
        rows.clone()
            .step_by(height)
            .map(move |top| top..rows.end.min(top + height))
    }

    /// The means `[group, row, column]` over at most so many `groups` of successive views.
    pub fn group_means(&self, groups: usize) -> Result<Array3<f32>, Error> {
        let [views, rows, columns] = self.shape();
        let groups = groups.min(views);
        let mut means = vec![0.0; groups * rows * columns];
        for (group, means) in means.chunks_mut(rows * columns).enumerate() {
            let own =
                &mut means[self.own_needed().start * columns..self.own_needed().end * columns];
            let bands: Vec<_> = self.bands(16).collect();
            own.par_chunks_mut(16 * columns)
                .zip(bands)
                .try_for_each(|(means, band)| {
                    let mut counts = vec![0.0; means.len()];
                    for view in group * views / groups..(group + 1) * views / groups {
                        accumulate(
                            means,
                            &mut counts,
                            &self.data.rows_of(view, band.clone())?.0[0],
                        );
                    }
                    means
                        .iter_mut()
                        .zip(counts)
                        .for_each(|(sum, count)| *sum /= count);
                    Ok::<_, Error>(())
                })?;
        }
        self.cluster.sum(&mut means);
        Ok(Array3::from_shape_vec([groups, rows, columns], means).expect(SHAPE_FITS))
    }

    /// The mean of some `rows` for each view, as line integrals. In a parallel beam that is a sinogram too.
    pub fn sinogram(&self, rows: Range<usize>) -> Result<Array2<f32>, Error> {
        let (columns, rows) = (self.data.columns(), spread(rows, SINOGRAM_ROWS));
        let [mut sums, mut counts] = [(); 2].map(|()| vec![0.0; self.views() * columns]);
        let lines = sums
            .par_chunks_mut(columns)
            .zip(counts.par_chunks_mut(columns));
        lines.enumerate().try_for_each(|(view, (sums, counts))| {
            for &row in rows.iter().filter(|row| self.rows.contains(row)) {
                accumulate(
                    sums,
                    counts,
                    &line_integrals(self.data, view, row..row + 1)?[0],
                );
            }
            Ok::<_, Error>(())
        })?;
        self.cluster.sum(&mut sums);
        self.cluster.sum(&mut counts);
        sums.iter_mut()
            .zip(counts)
            .for_each(|(sum, count)| *sum /= count);
        Ok(Array2::from_shape_vec([self.views(), columns], sums).expect(SHAPE_FITS))
    }

    /// Runs of neighbouring rows, as line integrals that have lost the spikes beyond a limit.
    pub fn strips(&self, spike_limit: Option<f64>) -> Result<Option<Strips>, Error> {
        let (places, columns) = (Strips::places(self.shape()), self.data.columns());
        let shape = [places.len(), places[0].1.len(), columns];
        let mut values = vec![0.0; shape.iter().product()];
        values
            .par_chunks_mut(shape[1] * columns)
            .zip(places)
            .try_for_each(|(strip, (view, rows))| {
                let own = rows.start.max(self.rows.start)..rows.end.min(self.rows.end);
                if !own.is_empty() {
                    let out =
                        &mut strip[(own.start - rows.start) * columns..][..own.len() * columns];
                    out.copy_from_slice(&line_integrals(self.data, view, own)?[0]);
                    spike_limit.inspect(|&limit| {
                        out.chunks_mut(columns)
                            .for_each(|row| gensart_prep::remove_spikes(row, limit as f32))
                    });
                }
                Ok::<_, Error>(())
            })?;
        self.cluster.sum(&mut values);
        Ok(Strips::new(
            Array3::from_shape_vec(shape, values).expect(SHAPE_FITS),
        ))
    }

    /// The estimators' sample: line integrals, or the contrast of `holograms`. An `offset` of ±1 takes each view's
    /// neighbour.
    pub fn sample(&self, holograms: bool, offset: isize) -> Result<Sample, Error> {
        let (sampling, columns) = (Sampling::new(self.shape()), self.data.columns());
        let (views, rows) = (sampling.views(), sampling.rows());
        let [mut values, mut weights] =
            [(); 2].map(|()| vec![0.0; views.len() * rows.len() * columns]);
        let lines = values
            .par_chunks_mut(columns)
            .zip(weights.par_chunks_mut(columns));
        lines.enumerate().try_for_each(|(i, (values, weights))| {
            let (view, row) = (
                views[i / rows.len()].saturating_add_signed(offset),
                rows[i % rows.len()],
            );
            if self.rows.contains(&row) {
                let read = match holograms {
                    true => self.data.rows_of(view, row..row + 1)?.0,
                    false => line_integrals(self.data, view, row..row + 1)?,
                };
                values.copy_from_slice(&read[0]);
                weights.copy_from_slice(&read[1]);
            }
            Ok::<_, Error>(())
        })?;
        let [values, weights] = [values, weights].map(|mut image| {
            self.cluster.sum(&mut image);
            Array3::from_shape_vec([views.len(), rows.len(), columns], image).expect(SHAPE_FITS)
        });
        Ok(Sample::new(
            if holograms { values - 1.0 } else { values },
            weights,
        )?)
    }
}
