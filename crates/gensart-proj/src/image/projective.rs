//! The general path of a warp: a homography, by Keys's cubic on the four by four pixels around each point.

use std::borrow::Cow;
use std::ops::Range;

use fearless_simd::{Level, dispatch};
use rayon::prelude::*;

use super::lens::Lens;
use super::rigid::marked;
use crate::detector::PIXELS_PER_TASK;

/// Rounding moves a pixel by less than this many rows past the corners of its band.
const ROUNDING: f64 = 1e-6;

/// An edge that a lens bends is followed in so many pieces, each of which sags by less than a row.
const BENT_PIECES: usize = 32;

/// A homography between two frames of `[rows, columns]`.
#[derive(Debug, Clone, Copy)]
pub(super) struct Projective {
    pub measured: [usize; 2],
    pub output: [usize; 2],
    /// From `[column, row, 1]` in the output to a multiple of that in the measured frame.
    pub map: [[f64; 3]; 3],
    /// It acts on what the map gives.
    pub lens: Option<Lens>,
}

impl Projective {
    pub fn then(&self, second: &Self) -> Self {
        let entry = |line: [f64; 3], j: usize| (0..3).map(|k| line[k] * second.map[k][j]).sum();
        Self {
            measured: self.measured,
            output: second.output,
            lens: self.lens,
            map: self.map.map(|line| [0, 1, 2].map(|j| entry(line, j))),
        }
    }

    /// The `[column, row]` that the lens moves a place to. A single row has no other to take from.
    #[inline(always)]
    fn through_lens(&self, [u, v]: [f64; 2]) -> [f64; 2] {
        self.lens.as_ref().map_or([u, v], |lens| {
            let [row, column] = lens.measured([v, u]);
            [column, if self.measured[0] == 1 { v } else { row }]
        })
    }

    /// A band maps into the hull of its corners, unless the horizon crosses it or a lens bends its edges.
    pub fn source_rows(&self, rows: Range<usize>) -> Range<usize> {
        if rows.is_empty() || self.output[1] == 0 || self.measured[1] == 0 {
            return 0..0;
        }
        let (mut low, mut high, mut in_front) = (f64::INFINITY, f64::NEG_INFINITY, 0);
        let (pieces, mut points) = (if self.lens.is_some() { BENT_PIECES } else { 1 }, 0);
        for row in [rows.start, rows.end - 1] {
            for column in (0..=pieces).map(|i| i * (self.output[1] - 1) / pieces) {
                let [u, v, depth] = self
                    .map
                    .map(|[step, rise, start]| step * column as f64 + (rise * row as f64 + start));
                if !(v / depth).is_finite() {
                    return 0..self.measured[0];
                }
                let ([_, v], sag) = (
                    self.through_lens([u / depth, v / depth]),
                    f64::from(self.lens.is_some()),
                );
                (low, high, points) = (low.min(v - sag), high.max(v + sag), points + 1);
                in_front += usize::from(depth > 0.0);
            }
        }
        if in_front % points != 0 {
            return 0..self.measured[0];
        }
        let clip = |row: f64| (row as usize).min(self.measured[0]);
        let end = clip((high + ROUNDING).floor() + 3.0);
        clip((low - ROUNDING).floor() - 1.0).min(end)..end
    }

    /// Writes the output `rows` from the measured rows `held`. A pixel takes the weight of the nearest measured one.
    pub fn apply(
        &self,
        rows: Range<usize>,
        held: Range<usize>,
        [values, weights]: [&[f32]; 2],
        out: [&mut [f32]; 2],
    ) {
        let parts = values
            .par_chunks(PIXELS_PER_TASK)
            .zip(weights.par_chunks(PIXELS_PER_TASK));
        let [negative, unmarked] = parts
            .map(|(values, weights)| dispatch!(Level::new(), _ => negative_and_unmarked(values, weights)))
            .reduce(|| [false; 2], |a, b| [a[0] | b[0], a[1] | b[1]]);
        let values: Cow<'_, [f32]> = match unmarked {
            true => values
                .iter()
                .zip(weights)
                .map(|(&value, &weight)| marked(value, weight).0)
                .collect(),
            false => values.into(),
        };
        let width = self.output[1];
        let [out_values, out_weights] = out.map(|image| image.par_chunks_mut(width));
        (rows, out_values, out_weights)
            .into_par_iter()
            .with_min_len(PIXELS_PER_TASK.div_ceil(4 * width))
            .for_each(|(row, out_values, out_weights)| {
                self.resample(
                    row,
                    held.start,
                    [&values, weights],
                    [&mut *out_values, out_weights],
                );
                // Counts must not become negative where the cubic overshoots.
                out_values
                    .iter_mut()
                    .filter(|value| !negative && **value < 0.0)
                    .for_each(|value| *value = 0.0);
            });
    }

    /// Fills one output `row` from the measured rows that start at `first_held`, in which a missing pixel is NaN.
    fn resample(
        &self,
        row: usize,
        first_held: usize,
        [values, weights]: [&[f32]; 2],
        out: [&mut [f32]; 2],
    ) {
        let ([rows, columns], [out_values, out_weights]) = (self.measured, out);
        // Only a lens that folds the frame over can lead beyond the rows that are held.
        let end = first_held + values.len() / columns;
        let [above, below] = match self.lens {
            Some(_) => [
                if first_held > 0 {
                    first_held as f64 + 1.0
                } else {
                    -0.5
                },
                end as f64 - if end < rows { 2.0 } else { 0.5 },
            ],
            None => [-0.5, rows as f64 - 0.5],
        };
        let line = self
            .map
            .map(|[step, rise, start]| [step, rise * row as f64 + start]);
        for (column, (value, weight)) in out_values.iter_mut().zip(out_weights).enumerate() {
            let [u, v, depth] = line.map(|[step, start]| step * column as f64 + start);
            let [u, v] = self.through_lens([u, v].map(|place| place * depth.recip()));
            if !(u > -0.5 && v > above && u < columns as f64 - 0.5 && v < below) {
                (*value, *weight) = (f32::NAN, 0.0);
                continue;
            }
            let nearest =
                ((v + 0.5) as i32 as usize - first_held) * columns + (u + 0.5) as i32 as usize;
            let [left, top] = [u, v].map(|place| (place + 1.0) as i32 - 2);
            let [across, up] = [
                keys((u - f64::from(left + 1)) as f32),
                keys((v - f64::from(top + 1)) as f32),
            ];
            let mix = |taps: [[f32; 4]; 4]| {
                let sums: [f32; 4] = std::array::from_fn(|i| {
                    across[i]
                        * ((up[0] * taps[0][i] + up[1] * taps[1][i])
                            + (up[2] * taps[2][i] + up[3] * taps[3][i]))
                });
                (sums[0] + sums[2]) + (sums[1] + sums[3])
            };
            (*value, *weight) = (f32::NAN, weights[nearest]);
            if left >= 0 && top >= 0 && left as usize + 4 <= columns && top as usize + 4 <= rows {
                let first = (top as usize - first_held) * columns + left as usize;
                *value = mix(std::array::from_fn(|j| {
                    values[first + j * columns..][..4]
                        .try_into()
                        .unwrap_or_default()
                }));
            }
            if value.is_nan() {
                if values[nearest].is_nan() {
                    *weight = 0.0;
                    continue;
                }
                // A missing tap takes the nearest pixel's value.
                let within = |start: i32, tap: usize, count: usize| {
                    (start + tap as i32).clamp(0, count as i32 - 1) as usize
                };
                let tap = |j, i| {
                    Some(
                        values[(within(top, j, rows) - first_held) * columns
                            + within(left, i, columns)],
                    )
                    .filter(|tap| !tap.is_nan())
                };
                *value = mix(std::array::from_fn(|j| {
                    std::array::from_fn(|i| tap(j, i).unwrap_or(values[nearest]))
                }));
            }
        }
    }
}

/// Whether a pixel that counts is negative, and whether a missing one is not NaN.
#[inline(always)]
fn negative_and_unmarked(values: &[f32], weights: &[f32]) -> [bool; 2] {
    // Counting runs in vectors.
    let (mut negative, mut unmarked) = (0u32, 0u32);
    for (value, weight) in values.iter().zip(weights) {
        let counts = value.is_finite() & (*weight > 0.0);
        negative += u32::from(counts & (*value < 0.0));
        unmarked += u32::from(!counts & !value.is_nan());
    }
    [negative > 0, unmarked > 0]
}

/// The weights of Keys's cubic at the fraction `t` between the middle two of four samples.
#[inline(always)]
pub fn keys(t: f32) -> [f32; 4] {
    const POWERS: [[f32; 4]; 4] = [
        [-0.5, 1.5, -1.5, 0.5],
        [1.0, -2.5, 2.0, -0.5],
        [-0.5, 0.0, 0.5, 0.0],
        [0.0, 1.0, 0.0, 0.0],
    ];
    std::array::from_fn(|i| {
        ((POWERS[0][i] * t + POWERS[1][i]) * t + POWERS[2][i]) * t + POWERS[3][i]
    })
}
