//! The way from frames to the planes of a band.

use fearless_simd::{Level, dispatch, f32x16, prelude::*};
use gensart_proj::image::fill_gaps;
use gensart_proj::lanes::{Block, LANES, lane_numbers};
use ndarray::Array2;

use super::band::Band;
use super::fans::Fans;
use super::lines::{blend, interpolate, keys, range, to_planes};
use super::scan::TiltedScan;
use super::store::Store;
use crate::data::{DataSource, Frame};
use crate::error::Error;
use crate::fourier::LaneFft;

/// Fills the pixels that are left out, and returns the mean weight of the others.
#[inline(always)]
fn mend(Frame { data, weights }: &mut Frame, columns: usize) -> f32 {
    let (mut sum, mut count, mut lit) = (0.0, 0, Vec::new());
    for (row, (data, weights)) in data
        .chunks_mut(columns)
        .zip(weights.chunks(columns))
        .enumerate()
    {
        let (known, mut sums) = (
            weights
                .iter()
                .map(|&weight| u32::from(weight > 0.0))
                .sum::<u32>() as usize,
            [0.0; LANES],
        );
        let (runs, rest) = weights.as_chunks::<LANES>();
        for run in runs {
            sums.iter_mut()
                .zip(run)
                .for_each(|(sum, weight)| *sum += weight);
        }
        (sum, count) = (
            sum + f64::from(sums.iter().chain(rest).sum::<f32>()),
            count + known,
        );
        if known == columns || fill_gaps(data, |column, _| weights[column] > 0.0) {
            lit.push(row);
        }
    }
    for row in
        (0..data.len() / columns).filter(|row| !lit.is_empty() && lit.binary_search(row).is_err())
    {
        let nearest = lit
            .iter()
            .min_by_key(|other| other.abs_diff(row))
            .map_or(row, |&other| other);
        data.copy_within(nearest * columns..(nearest + 1) * columns, row * columns);
    }
    (sum / count.max(1) as f64) as f32
}

/// Writes each row of an `image` of so many `columns` at these sixteen `places` into the `strip`.
#[inline(always)]
fn resample_rows<S: Simd>(image: &[f32], columns: usize, places: f32x16<S>, strip: &mut [Block]) {
    let (simd, last) = (places.simd, columns as i32 - 1);
    // Each tap is a run of sixteen neighbouring pixels.
    let starts = places.max(0.0).min(last as f32) - lane_numbers(simd);
    let [low, high] = range(starts);
    strip.fill(Block::ZERO);
    for start in low.floor() as i32 - 1..high.floor() as i32 + 3 {
        let (weights, rows) = (
            keys(starts - start as f32),
            strip.iter_mut().zip(image.chunks_exact(columns)),
        );
        if range(weights) == [0.0; 2] {
            continue;
        } else if start >= 0 && start + LANES as i32 <= last + 1 {
            for (sum, row) in rows {
                sum.store(
                    f32x16::from_slice(simd, &row[start as usize..][..LANES])
                        .mul_add(weights, sum.load(simd)),
                );
            }
        } else {
            for (sum, row) in rows {
                let mut values = Block::ZERO;
                values
                    .0
                    .iter_mut()
                    .zip(start..)
                    .for_each(|(value, column)| *value = row[column.clamp(0, last) as usize]);
                sum.store(values.load(simd).mul_add(weights, sum.load(simd)));
            }
        }
    }
}

/// What the views of a band share.
pub(super) struct Frames<'a> {
    scan: &'a TiltedScan,
    band: &'a Band,
    fft: &'a LaneFft,
    /// For each column of the fans: its place in a frame, and its rows for a rise of 1. In a cone the place counts from
    /// the axis.
    columns: [Vec<Block>; 2],
    is_from_axis: bool,
    /// Of each sample.
    rises: Vec<f32>,
}

/// One thread's frame, sixteen columns of that, and their samples.
type Buffers = (Frame, Vec<Block>, Vec<Block>);

impl<'a> Frames<'a> {
    pub fn new(scan: &'a TiltedScan, fans: &Fans, band: &'a Band, fft: &'a LaneFft) -> Self {
        let (offsets, count) = (fans.offsets(scan), fans.fan_angles.len());
        let in_groups = |value: &dyn Fn(usize) -> f64| {
            let group = |group: usize| {
                Block(std::array::from_fn(|lane| {
                    value((group * LANES + lane).min(count - 1)) as f32
                }))
            };
            (0..count.div_ceil(LANES)).map(group).collect()
        };
        Self {
            scan,
            band,
            fft,
            columns: [
                in_groups(&|i| offsets.as_ref().map_or(i as f64, |offsets| offsets[i])),
                in_groups(&|i| band.rows_per_rise(scan, fans.fan_angles[i])),
            ],
            is_from_axis: offsets.is_some(),
            rises: (0..band.measured).map(|i| band.rise(i) as f32).collect(),
        }
    }

    /// Writes the view's row of each plane.
    #[inline(always)]
    fn transform<S: Simd>(
        &self,
        simd: S,
        view: usize,
        (frame, strip, samples): &mut Buffers,
        planes: &mut [&mut [Block]],
    ) {
        let ([_, rows, columns], [center, level]) = (self.scan.shape, self.scan.rays.centers[view]);
        let center = if self.is_from_axis {
            self.scan.turned(center) as f32
        } else {
            0.0
        };
        let (rises, measured) = (
            [self.rises[0], self.rises[self.rises.len() - 1]],
            self.band.measured,
        );
        // Beyond the first and the last row the object is taken not to change along z.
        let middle = self.band.rows_per_rise(self.scan, 0.0);
        let [a, b] = [0.0, rows as f64 - 1.0].map(|row| ((row - level) / middle) as f32);
        let factors: Vec<f32> = self
            .rises
            .iter()
            .map(|rise| self.band.stretch(rise.max(a.min(b)).min(a.max(b))).recip())
            .collect();
        for (group, (places, steps)) in self.columns[0].iter().zip(&self.columns[1]).enumerate() {
            let (steps, [least, most]) = (steps.load(simd), range(steps.load(simd)));
            let ends = |rise: f32| {
                [
                    (least * rise).min(most * rise),
                    (least * rise).max(most * rise),
                ]
            };
            let [a, b] = [ends(rises[0]), ends(rises[1])];
            let first = ((level as f32 + a[0].min(b[0]) - 2.0) as usize).min(rows - 1);
            let end = ((level as f32 + a[1].max(b[1])) as usize)
                .saturating_add(4)
                .min(rows);
            let (strip, level) = (&mut strip[first..end], (level - first as f64) as f32);
            resample_rows(
                &frame.data[first * columns..],
                columns,
                places.load(simd) + center,
                strip,
            );
            for ((sample, &rise), &factor) in samples.iter_mut().zip(&self.rises).zip(&factors) {
                let [low, high] = ends(rise);
                sample.store(
                    interpolate(
                        strip,
                        steps.mul_add(rise, level),
                        [level + low, level + high],
                    ) * factor,
                );
            }
            blend(simd, samples, measured);
            to_planes(simd, self.fft, samples, planes, group);
        }
    }

    /// Fills the planes with the views of `data`, each column times its `factors` if there are any. Returns each view's
    /// mean weight: a plane mixes all rows, so it cannot tell their weights apart.
    pub fn read(
        &self,
        data: &dyn DataSource,
        factors: Option<&Array2<f32>>,
        store: &mut Store,
    ) -> Result<Vec<f32>, Error> {
        let ([views, rows, columns], area) = (self.scan.shape, store.layout.data);
        let buffers = || {
            Ok((
                Frame::new(data, self.scan.shape)?,
                vec![Block::ZERO; rows],
                vec![Block::ZERO; self.band.length],
            ))
        };
        let mut weights = vec![0.0; views];
        store.for_each_row((self.band, area), weights.iter_mut().enumerate(), buffers, |buffers: &mut Buffers, (view, weight), planes| {
            buffers.0.read(data, view)?;
            dispatch!(Level::new(), simd => {
                *weight = mend(&mut buffers.0, columns);
                for row in buffers.0.data.chunks_exact_mut(columns) {
                    if let Some(factors) = factors.and_then(|factors| factors.row(view).to_slice()) {
                        row.iter_mut().zip(factors).for_each(|(value, factor)| *value *= factor);
                    }
                    if self.scan.rays.handedness < 0.0 {
                        row.reverse();
                    }
                }
                self.transform(simd, view, buffers, planes);
            });
            Ok(())
        })?;
        Ok(weights)
    }
}
