//! Looks at the data before the work. Each process reads its own rows, and all get the same answers.

use std::ops::Range;

use gensart_prep::Faults;
use ndarray::{Array2, Array3, ArrayView1, ArrayView2, Axis};
use rayon::prelude::*;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::data::Data;
use crate::input::Input;
use crate::{Cluster, Error};

pub(super) struct Survey<'a> {
    pub data: &'a Data,
    /// This process's rows.
    pub rows: Range<usize>,
    pub cluster: Cluster,
}

/// What one pass over all pixels finds.
pub(super) struct Census {
    pub faults: Faults,
    pub usable: u64,
    /// If there is a checkpoint: of the frames, weights, flats and darks, before any correction.
    pub hash: u64,
}

/// Some rows of some views, `[sample, column]`.
pub(super) struct Sample {
    pub values: Array2<f32>,
    pub weights: Array2<f32>,
    /// Rows for each view. They include the detector's first and last.
    pub rows: usize,
}

/// At most `count` indices, spread evenly from the start of `range` to its end.
fn spread(range: Range<usize>, count: usize) -> Vec<usize> {
    let count = count.min(range.len());
    (0..count)
        .map(|i| range.start + (i * (range.len() - 1)) / (count - 1).max(1))
        .collect()
}

/// A sum over the rows from `first` on, so that it does not depend on who reads which. `frame` is below 2⁴⁴.
fn hash_rows(frame: u64, first: usize, rows: ArrayView2<'_, f32>) -> u64 {
    let hash = |(row, index): (ArrayView1<'_, f32>, u64)| {
        xxh3_64_with_seed(
            bytemuck::cast_slice(row.to_slice().unwrap_or_default()),
            frame << 20 | index,
        )
    };
    rows.rows()
        .into_iter()
        .zip(first as u64..)
        .map(hash)
        .fold(0, u64::wrapping_add)
}

const SHAPE_FITS: &str = "the length is the shape's product";

impl Survey<'_> {
    fn views(&self) -> usize {
        self.data.frames.shape()[0]
    }

    fn bands(&self, height: usize) -> impl Iterator<Item = Range<usize>> {
        self.rows
            .clone()
            .step_by(height)
            .map(move |top| top..self.rows.end.min(top + height))
    }

    pub fn census(&self, input: &Input) -> Result<Census, Error> {
        let (columns, with_hash) = (self.data.columns(), input.settings.checkpoint.is_some());
        let add = |a: [u64; 4], b: [u64; 4]| std::array::from_fn(|i| a[i].wrapping_add(b[i]));
        let count = |view: usize| {
            self.bands((1usize << 14).div_ceil(columns))
                .try_fold([0; 4], |sums, band| {
                    let (images, faults) = self.data.rows_of(view, band.clone())?;
                    let usable = images[0]
                        .iter()
                        .map(|value| u32::from(value.is_finite()))
                        .sum::<u32>();
                    let mut hash = 0u64;
                    for (kind, stack) in
                        (0u64..).zip([Some(&self.data.frames), self.data.weights.as_ref()])
                    {
                        if let Some(stack) =
                            stack.filter(|stack| with_hash && view < stack.shape()[0])
                        {
                            let raw = stack.array(&[view..view + 1, band.clone(), 0..columns])?;
                            let frame = kind << 32 | view as u64;
                            hash = hash.wrapping_add(hash_rows(
                                frame,
                                band.start,
                                raw.index_axis(Axis(0), 0),
                            ));
                        }
                    }
                    Ok::<_, Error>(add(
                        sums,
                        [faults.not_finite, faults.below_dark, usable.into(), hash],
                    ))
                })
        };
        let mut sums = (0..self.views())
            .into_par_iter()
            .map(count)
            .try_reduce(|| [0; 4], |a, b| Ok(add(a, b)))?;
        self.cluster.sum(&mut sums);
        for (kind, stack) in (2u64..).zip([&input.flat, &input.dark]) {
            if let Some(stack) = stack.as_ref().filter(|_| with_hash) {
                stack.for_each_part(|first, rows| {
                    sums[3] = sums[3].wrapping_add(hash_rows(kind << 32, first, rows))
                })?;
            }
        }
        let mut faults = Faults::default();
        (faults.not_finite, faults.below_dark) = (sums[0], sums[1]);
        Ok(Census {
            faults,
            usable: sums[2],
            hash: sums[3],
        })
    }

    /// The means `[group, row, column]` over a few groups of successive views.
    pub fn group_means(&self) -> Result<Array3<f32>, Error> {
        let [views, rows, columns] = self.data.frames.shape();
        let (groups, mut means) = (views.min(9), vec![0.0; views.min(9) * rows * columns]);
        for (group, means) in means.chunks_mut(rows * columns).enumerate() {
            let own = means[self.rows.start * columns..self.rows.end * columns]
                .par_chunks_mut(16 * columns);
            own.zip(self.bands(16).collect::<Vec<_>>())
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

    /// The line integral of a datum. Zero counts are taken as half a count.
    fn line_integrals(&self, [mut values, weights]: [Vec<f32>; 2], logarithm: bool) -> Vec<f32> {
        for (value, weight) in values
            .iter_mut()
            .zip(weights)
            .filter(|(value, _)| logarithm && value.is_finite())
        {
            // A weight of about 1 is no count of the open beam.
            let least = if weight > 1.5 { 0.5 / weight } else { 1e-3 };
            *value = -if *value > 0.0 { *value } else { least }.ln();
        }
        values
    }

    /// The mean of some `rows` for each view, as line integrals. In a parallel beam that is a sinogram too.
    pub fn sinogram(&self, rows: Range<usize>) -> Result<Array2<f32>, Error> {
        let (columns, rows) = (self.data.columns(), spread(rows, 16));
        let [mut sums, mut counts] = [(); 2].map(|()| vec![0.0; self.views() * columns]);
        sums.par_chunks_mut(columns)
            .zip(counts.par_chunks_mut(columns))
            .enumerate()
            .try_for_each(|(view, (sums, counts))| {
                for &row in rows.iter().filter(|row| self.rows.contains(row)) {
                    accumulate(
                        sums,
                        counts,
                        &self.line_integrals(
                            self.data.rows_of(view, row..row + 1)?.0,
                            self.data.correction.gives_intensities(),
                        ),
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

    /// Each view's median line integral in so many columns at both edges.
    pub fn air(&self, columns: usize) -> Result<Vec<f32>, Error> {
        let rows = self.data.frames.shape()[1];
        let level = |line: ArrayView1<'_, f32>| {
            let edges = line
                .iter()
                .take(columns)
                .chain(line.iter().rev().take(columns));
            let mut values: Vec<f32> = edges.copied().filter(|value| value.is_finite()).collect();
            values.sort_by(f32::total_cmp);
            let middle = [values.len().saturating_sub(1) / 2, values.len() / 2];
            middle
                .into_iter()
                .filter_map(|i| values.get(i))
                .sum::<f32>()
                / 2.0
        };
        Ok(self
            .sinogram(rows / 4..rows - rows / 4)?
            .rows()
            .into_iter()
            .map(level)
            .collect())
    }

    /// With `logarithm`, intensities become line integrals. An `offset` of ±1 takes each view's neighbour.
    pub fn sample(&self, logarithm: bool, offset: isize) -> Result<Sample, Error> {
        let (columns, rows) = (
            self.data.columns(),
            spread(0..self.data.frames.shape()[1], 17),
        );
        let inner = if self.views() > 2 {
            1..self.views() - 1
        } else {
            0..self.views()
        };
        let views = spread(inner, (400 / rows.len()).min(96));
        let [mut values, mut weights] =
            [(); 2].map(|()| vec![0.0; views.len() * rows.len() * columns]);
        values
            .par_chunks_mut(columns)
            .zip(weights.par_chunks_mut(columns))
            .enumerate()
            .try_for_each(|(i, (values, weights))| {
                let row = rows[i % rows.len()];
                if self.rows.contains(&row) {
                    let images = self
                        .data
                        .rows_of(
                            views[i / rows.len()].saturating_add_signed(offset),
                            row..row + 1,
                        )?
                        .0;
                    weights.copy_from_slice(&images[1]);
                    values.copy_from_slice(&self.line_integrals(images, logarithm));
                }
                Ok::<_, Error>(())
            })?;
        let [values, weights] = [values, weights].map(|mut image| {
            self.cluster.sum(&mut image);
            Array2::from_shape_vec([views.len() * rows.len(), columns], image).expect(SHAPE_FITS)
        });
        Ok(Sample {
            values,
            weights,
            rows: rows.len(),
        })
    }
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
