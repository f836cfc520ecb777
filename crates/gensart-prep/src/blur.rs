//! A Gaussian blur of frames. In a parallel beam it commutes with the projection, and so blurs the volume alike.

use std::f64::consts::TAU;
use std::ops::Range;

use fearless_simd::{Level, dispatch};

/// The kernel ends after so many standard deviations.
const TAIL: f64 = 2.7;

/// With its own width across the axis and along it.
#[derive(Debug, Clone, PartialEq)]
pub struct Blur {
    /// Along a row and along a column, from the middle tap outwards. All taps add up to 1.
    taps: [Vec<f32>; 2],
}

#[inline(always)]
fn add(sum: &mut [f32], values: &[f32], factor: f32) {
    sum.iter_mut()
        .zip(values)
        .for_each(|(sum, value)| *sum += factor * value);
}

impl Blur {
    /// With these standard deviations in pixels, `[across, along]` the axis.
    pub fn new(widths: [f64; 2]) -> Self {
        let taps = |width: f64| {
            let bell: Vec<f64> = (0..=Self::reach_of(width))
                .map(|i| {
                    if i == 0 {
                        1.0
                    } else {
                        (-0.5 * (i as f64 / width).powi(2)).exp()
                    }
                })
                .collect();
            let sum = 2.0 * bell.iter().sum::<f64>() - 1.0;
            bell.iter().map(|tap| (tap / sum) as f32).collect()
        };
        Self {
            taps: widths.map(taps),
        }
    }

    /// The pixels on either side that a blur of this `width` reads.
    pub fn reach_of(width: f64) -> usize {
        (TAIL * width).ceil() as usize
    }

    /// The rows on either side that it reads.
    pub fn rows(&self) -> usize {
        self.taps[1].len() - 1
    }

    /// The factor on a `frequency`, in cycles per pixel: across the axis (0) or along it (1).
    pub fn transfer(&self, direction: usize, frequency: f64) -> f64 {
        let taps = self.taps[direction].iter().enumerate();
        taps.map(|(i, &tap)| {
            f64::from(tap)
                * if i == 0 {
                    1.0
                } else {
                    2.0 * (TAU * frequency * i as f64).cos()
                }
        })
        .sum()
    }

    /// Writes the blurred `row` of an `image` that is zero all around. `line` is scratch.
    #[inline(always)]
    fn convolve(&self, image: &[f32], row: usize, line: &mut Vec<f32>, out: &mut [f32]) {
        let (columns, reach) = (out.len(), self.taps[0].len() - 1);
        line.clear();
        line.resize(columns + 2 * reach, 0.0);
        for (other, values) in image
            .chunks_exact(columns)
            .enumerate()
            .take(row + self.rows() + 1)
            .skip(row.saturating_sub(self.rows()))
        {
            add(
                &mut line[reach..],
                values,
                self.taps[1][other.abs_diff(row)],
            );
        }
        out.fill(0.0);
        for start in 0..=2 * reach {
            add(out, &line[start..], self.taps[0][start.abs_diff(reach)]);
        }
    }

    /// Writes these `rows` of the blurred `image` into `out`. Each pixel is a mean of the finite ones around it, so the
    /// image's edges keep their level. Pixels that are not finite stay so.
    pub fn apply(&self, image: &[f32], columns: usize, rows: Range<usize>, out: &mut [f32]) {
        let (mut line, mut shares, height) =
            (Vec::new(), vec![0.0; columns], image.len() / columns);
        dispatch!(Level::new(), _ => {
            if image.iter().fold(true, |all, value| all & (value.abs() < f32::INFINITY)) {
                self.convolve(&vec![1.0 / self.taps[1][0]; columns], 0, &mut line, &mut shares);
                for (row, out) in rows.zip(out.chunks_exact_mut(columns)) {
                    let share: f32 = (0..height).filter_map(|other| self.taps[1].get(other.abs_diff(row))).sum();
                    self.convolve(image, row, &mut line, out);
                    out.iter_mut().zip(&shares).for_each(|(value, across)| *value /= share * across);
                }
                return;
            }
            let known: Vec<f32> = image.iter().map(|value| f32::from(value.is_finite())).collect();
            let values: Vec<f32> = image.iter().map(|&value| if value.is_finite() { value } else { 0.0 }).collect();
            for (row, out) in rows.zip(out.chunks_exact_mut(columns)) {
                self.convolve(&known, row, &mut line, &mut shares);
                self.convolve(&values, row, &mut line, out);
                for ((value, share), known) in out.iter_mut().zip(&shares).zip(&known[row * columns..]) {
                    *value = if *known > 0.0 { *value / share } else { f32::NAN };
                }
            }
        });
    }
}
