//! The way from frames to the planes of a band, and from its solved planes back to slices.

use std::sync::Arc;

use gensart_physics::Planner;
use gensart_proj::image::{fill_gaps, keys};
use ndarray::{Array3, ArrayViewMut3, Axis};
use num_complex::Complex32;
use rayon::prelude::*;
use rustfft::Fft;

use super::band::Band;
use super::fans::Fans;
use super::scan::Cone;
use crate::data::{DataSource, Frame};
use crate::error::Error;

/// Keys's cubic at a `place` among so many `values`, which go on as they end.
#[inline(always)]
fn cubic(place: f32, count: usize, value: impl Fn(usize) -> f32) -> f32 {
    let place = place.max(0.0).min((count - 1) as i32 as f32);
    let whole = place as i32 as usize;
    let [a, b, c, d] = keys(place - whole as i32 as f32);
    let at = |i: usize| value(i.min(count - 1));
    (a * at(whole.saturating_sub(1)) + b * at(whole)) + (c * at(whole + 1) + d * at(whole + 2))
}

/// The transforms of a band's data along `ζ`.
pub(crate) struct Spectra {
    /// `[view][plane][column]`
    values: Vec<Complex32>,
    planes: usize,
    columns: usize,
    /// Each view's mean weight. A plane mixes all rows, so it cannot tell their weights apart.
    pub weights: Vec<f32>,
}

/// One thread's way through a view.
struct Transformer<'a> {
    cone: &'a Cone,
    fans: &'a Fans,
    band: &'a Band,
    slopes: &'a [f32],
    fft: &'a dyn Fft<f32>,
    frame: Frame,
    /// One column of the frame, and two of the samples as one complex line.
    column: Vec<f32>,
    line: Vec<Complex32>,
    scratch: Vec<Complex32>,
}

impl Transformer<'_> {
    /// Fills the pixels that are left out, and returns the mean weight of the others.
    fn mend(&mut self) -> f32 {
        let (Frame { data, weights }, columns) = (&mut self.frame, self.cone.columns);
        let (mut sum, mut count, mut lit) = (0.0, 0, Vec::new());
        for (row, (data, weights)) in data
            .chunks_mut(columns)
            .zip(weights.chunks(columns))
            .enumerate()
        {
            let known = weights.iter().filter(|&&weight| weight > 0.0).count();
            (sum, count) = (sum + f64::from(weights.iter().sum::<f32>()), count + known);
            if known == columns || fill_gaps(data, |column, _| weights[column] > 0.0) {
                lit.push(row);
            }
        }
        for row in (0..data.len() / columns)
            .filter(|row| !lit.is_empty() && lit.binary_search(row).is_err())
        {
            let nearest = lit
                .iter()
                .min_by_key(|other| other.abs_diff(row))
                .map_or(row, |&other| other);
            data.copy_within(nearest * columns..(nearest + 1) * columns, row * columns);
        }
        (sum / count.max(1) as f64) as f32
    }

    /// Puts the samples of the rays at the fan angle `gamma` into one `part` of the line.
    fn sample(&mut self, view: usize, gamma: f64, part: usize) {
        let (rays, columns, rows) = (&self.cone.rays, self.cone.columns, self.column.len());
        let (along, stretch) = if rays.bent {
            (gamma, 1.0)
        } else {
            (gamma.tan(), gamma.cos().recip())
        };
        let place = (rays.centers[view][0] + rays.handedness * along / rays.opening[0])
            .clamp(0.0, columns as f64 - 1.0);
        let weights = keys(place.fract() as f32);
        let taps =
            [0, 1, 2, 3].map(|tap| (place as usize + tap).saturating_sub(1).min(columns - 1));
        for (value, row) in self
            .column
            .iter_mut()
            .zip(self.frame.data.chunks_exact(columns))
        {
            *value = (weights[0] * row[taps[0]] + weights[1] * row[taps[1]])
                + (weights[2] * row[taps[2]] + weights[3] * row[taps[3]]);
        }
        let factor = self.band.slope_factor(gamma.cos());
        let (level, rise) = (
            rays.centers[view][1] as f32,
            (rays.upwards * factor * stretch / rays.opening[1]) as f32,
        );
        let line: &mut [[f32; 2]] = bytemuck::cast_slice_mut(&mut self.line);
        for (value, &slope) in line.iter_mut().zip(self.slopes) {
            value[part] = cubic(level + rise * slope, rows, |row| self.column[row]);
        }
    }

    /// Writes a view's `[plane][column]`, and returns its weight.
    fn transform(
        &mut self,
        data: &dyn DataSource,
        view: usize,
        out: &mut [Complex32],
    ) -> Result<f32, Error> {
        self.frame.read(data, view)?;
        let (
            weight,
            &Band {
                length, measured, ..
            },
            columns,
        ) = (self.mend(), self.band, self.fans.fan_angles.len());
        let shortenings: Vec<f32> = self
            .slopes
            .iter()
            .map(|slope| 0.5 / slope.hypot(1.0))
            .collect();
        for (pair, gammas) in self.fans.fan_angles.chunks(2).enumerate() {
            gammas
                .iter()
                .enumerate()
                .for_each(|(part, &gamma)| self.sample(view, gamma, part));
            self.line
                .iter_mut()
                .zip(&shortenings)
                .for_each(|(value, factor)| *value *= factor);
            let (last, first) = (self.line[measured - 1], self.line[0]);
            for (i, value) in self.line[measured..].iter_mut().enumerate() {
                let x = (i + 1) as f32 / (length - measured + 1) as f32;
                *value = last + (first - last) * (x * x * (3.0 - 2.0 * x));
            }
            self.fft
                .process_with_scratch(&mut self.line, &mut self.scratch);
            for (plane, out) in out.chunks_exact_mut(columns).enumerate() {
                let (own, mirrored) = (
                    self.line[plane],
                    self.line[if plane == 0 { 0 } else { length - plane }].conj(),
                );
                let parts = [own + mirrored, (mirrored - own) * Complex32::I];
                out[2 * pair..]
                    .iter_mut()
                    .zip(parts)
                    .for_each(|(out, part)| *out = part);
            }
        }
        Ok(weight)
    }
}

impl Spectra {
    pub fn new(
        cone: &Cone,
        fans: &Fans,
        band: &Band,
        data: &dyn DataSource,
    ) -> Result<Self, Error> {
        let ([views, rows, _], planes, columns) =
            (data.shape(), band.planes(), fans.fan_angles.len());
        let slopes: Vec<f32> = (0..band.measured)
            .map(|sample| band.slope(sample) as f32)
            .collect();
        let (fft, mut values) = (Planner::new().plan_fft_forward(band.length), Vec::new());
        let count = views * planes * columns;
        values
            .try_reserve_exact(count)
            .or(Err(gensart_proj::Error::Memory(8 * count as u64)))?;
        values.resize(count, Complex32::ZERO);
        let (mut weights, share) = (
            vec![0.0; views],
            views.div_ceil(rayon::current_num_threads()),
        );
        let parts = values
            .par_chunks_mut(share * planes * columns)
            .zip(weights.par_chunks_mut(share));
        parts
            .enumerate()
            .try_for_each(|(part, (values, weights))| {
                let mut transformer = Transformer {
                    cone,
                    fans,
                    band,
                    slopes: &slopes,
                    fft: &*fft,
                    frame: Frame::new(data, data.shape())?,
                    column: vec![0.0; rows],
                    line: vec![Complex32::ZERO; band.length],
                    scratch: vec![Complex32::ZERO; fft.get_inplace_scratch_len()],
                };
                for ((out, weight), view) in values
                    .chunks_mut(planes * columns)
                    .zip(weights)
                    .zip(part * share..)
                {
                    *weight = transformer.transform(data, view, out)?;
                }
                Ok::<_, Error>(())
            })?;
        Ok(Self {
            values,
            planes,
            columns,
            weights,
        })
    }

    pub fn of(&self, view: usize, plane: usize) -> &[Complex32] {
        &self.values[(view * self.planes + plane) * self.columns..][..self.columns]
    }
}

/// Writes the band's `slices` from its solved `planes`, each `[part, y, x]`.
pub(crate) fn unwarp(
    cone: &Cone,
    band: &Band,
    planes: &[Array3<f32>],
    mut slices: ArrayViewMut3<'_, f32>,
) {
    let ([nx, ny, _], length, places) = (cone.grid.size(), band.length, band.places_on_axis());
    let fft: Arc<dyn Fft<f32>> = Planner::new().plan_fft_inverse(length);
    let from_axis = |i: usize, count: usize, axis: f64| i as f64 - (count - 1) as f64 / 2.0 - axis;
    let rows: Vec<_> = slices.axis_iter_mut(Axis(1)).enumerate().collect();
    let buffers = || {
        [nx.div_ceil(2) * length, fft.get_inplace_scratch_len()]
            .map(|count| vec![Complex32::ZERO; count])
    };
    rows.into_par_iter()
        .for_each_init(buffers, |[lines, scratch], (y, mut out)| {
            // Two voxel columns are one complex line.
            for (k, plane) in planes.iter().enumerate() {
                let [real, imaginary] = [0, 1].map(|part| {
                    &plane.as_slice().unwrap_or_default()[(part * ny + y) * nx..][..nx]
                });
                let keeps = f32::from(k > 0 && 2 * k != length);
                for ((line, re), im) in lines
                    .chunks_exact_mut(length)
                    .zip(real.chunks(2))
                    .zip(imaginary.chunks(2))
                {
                    let [a, b] = [0, re.len() - 1]
                        .map(|i| Complex32::new(re[i], keeps * im[i]) / length as f32);
                    line[if k == 0 { 0 } else { length - k }] = a.conj() + b.conj() * Complex32::I;
                    line[k] = a + b * Complex32::I;
                }
            }
            fft.process_with_scratch(lines, scratch);
            let lines: &[[f32; 2]] = bytemuck::cast_slice(lines);
            for (x, mut column) in out.axis_iter_mut(Axis(1)).enumerate() {
                let rise = band.rise(
                    from_axis(x, nx, cone.axis[0]).powi(2) + from_axis(y, ny, cone.axis[1]).powi(2),
                );
                let line = &lines[x / 2 * length..][..length];
                column.iter_mut().zip(&places).for_each(|(value, place)| {
                    *value = cubic(place + rise, length, |i| line[i][x % 2])
                });
            }
        });
}
