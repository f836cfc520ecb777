//! The blur of the frames that gives the least error.
//!
//! Alpha holds down noise within a slice only, and its filter falls off slowly. A blur does better on a noisy scan. What it
//! takes from the object is measured on strips of the frames: the power that it removes, less the noise's share of that.

use std::ops::Range;

use gensart_prep::{Blur, power_spectrum};
use ndarray::{Array3, ArrayView3, s};
use rayon::prelude::*;

use crate::filters::median;
use crate::prediction::Prediction;

/// The standard deviations that are tried, in pixels.
const ACROSS: [f64; 14] = [
    0.0, 0.4, 0.5, 0.6, 0.7, 0.85, 1.0, 1.2, 1.5, 1.9, 2.4, 3.0, 3.8, 4.8,
];
const ALONG: [f64; 10] = [0.0, 0.45, 0.55, 0.7, 0.85, 1.05, 1.35, 1.8, 2.4, 3.3];
/// The rows of a strip that are compared, and those of all strips.
const INNER_ROWS: usize = 12;
const LINES: usize = 192;
/// The spectrum is summed in bins that are one part in so many of their frequency wide.
const BINS_PER_FREQUENCY: usize = 12;

/// More power than this times the noise's, in the strips' finest detail, is the object's.
const MOST_NOISE_RISE: f64 = 1.3;

/// The rows beyond its own that a chosen blur reads at most.
pub fn most_blurred_rows() -> usize {
    Blur::reach_of(ALONG[ALONG.len() - 1])
}

/// Runs of neighbouring rows, from views and heights all over a scan.
#[derive(Debug, Clone)]
pub struct Strips {
    /// `[strip, row, column]`, without gaps.
    values: Array3<f32>,
}

/// The rows at either end of a strip of this `height` that are not compared.
fn margin(height: usize) -> usize {
    most_blurred_rows().min((height - 1) / 3)
}

impl Strips {
    /// The view and the rows of each, in a scan of this shape.
    pub fn places([views, rows, _]: [usize; 3]) -> Vec<(usize, Range<usize>)> {
        let height = rows.min(INNER_ROWS + 2 * most_blurred_rows());
        let count = (LINES / (height - 2 * margin(height))).min(views);
        // The golden ratio keeps the heights apart from the angles.
        let first = |i: usize| {
            (((i as f64 + 0.5) * 0.618_034).fract() * (rows - height + 1) as f64) as usize
        };
        (0..count)
            .map(|i| {
                (
                    (2 * i + 1) * views / (2 * count),
                    first(i)..first(i) + height,
                )
            })
            .collect()
    }

    /// From line integrals `[strip, row, column]`, which are NaN where unusable. `None` if no strip has data in each row.
    pub fn new(mut values: Array3<f32>) -> Option<Self> {
        let mut whole = Vec::new();
        for (i, mut strip) in values.outer_iter_mut().enumerate() {
            let fill = |mut row: ndarray::ArrayViewMut1<'_, f32>| {
                row.as_slice_mut()
                    .is_some_and(|row| gensart_prep::fill_gaps(row, |_, value| value.is_finite()))
            };
            whole.extend(strip.rows_mut().into_iter().all(fill).then_some(i));
        }
        (!whole.is_empty() && values.dim().2 >= 16).then(|| Self {
            values: values
                .select(ndarray::Axis(0), &whole)
                .as_standard_layout()
                .into_owned(),
        })
    }

    /// Whether they show that a detector of so many `rows` has no spike of this height, up to seven pixels wide.
    pub fn rule_out_spikes(&self, rows: usize, height: f64) -> bool {
        let is_level = |around: ndarray::ArrayView3<'_, f32>| {
            f64::from(around[[0, 0, 7]] - median(around.iter().copied())).abs() <= height
        };
        self.values.dim().1 == rows && self.values.windows((1, 1, 15)).into_iter().all(is_level)
    }

    fn inner(&self) -> Range<usize> {
        let height = self.values.dim().1;
        margin(height)..height - margin(height)
    }

    /// The inner rows after a `blur`.
    fn blurred(&self, blur: &Blur) -> Vec<Vec<f32>> {
        let (columns, mut out) = (
            self.values.dim().2,
            vec![0.0; self.inner().len() * self.values.dim().2],
        );
        let of_strip = |strip: ndarray::ArrayView2<'_, f32>| {
            blur.apply(
                strip.as_slice().unwrap_or_default(),
                columns,
                self.inner(),
                &mut out,
            );
            out.chunks(columns).map(<[f32]>::to_vec).collect::<Vec<_>>()
        };
        self.values.outer_iter().flat_map(of_strip).collect()
    }

    /// The spectrum of the `noise`, at the level that it has in the inner rows. Those may be darker than the rows in which it
    /// was measured, and a few per cent more noise would pass for the object's detail.
    fn own_noise(&self, noise: &[f64]) -> Vec<f64> {
        let (inner, columns) = (self.inner(), self.values.dim().2);
        let around = self.values.slice(s![
            ..,
            inner.start.saturating_sub(1)..self.values.dim().1.min(inner.end + 1),
            ..
        ]);
        let bends = bends(around.windows((1, 3, columns)).into_iter());
        let finest = |spectrum: &[f64]| spectrum[spectrum.len() / 2..].iter().sum::<f64>();
        let factor = if bends.is_empty() {
            1.0
        } else {
            finest(&power_spectrum(&bends, columns)) / finest(noise)
        };
        let factor = if (1.0..MOST_NOISE_RISE).contains(&factor) {
            factor
        } else {
            1.0
        };
        // Power within a standard error of that level is no evidence of detail.
        let factor =
            factor * (1.0 + (4.0 / (self.values.dim().0 * inner.len() * columns) as f64).sqrt());
        noise.iter().map(|power| factor * power).collect()
    }

    /// The second differences along the axis, in which white noise keeps its variance.
    pub(crate) fn bends(&self) -> Vec<Vec<f32>> {
        bends(
            self.values
                .view()
                .windows((1, 3, self.values.dim().2))
                .into_iter()
                .step_by(3),
        )
    }
}

fn bends<'a>(windows: impl Iterator<Item = ArrayView3<'a, f32>>) -> Vec<Vec<f32>> {
    let bend = |three: ArrayView3<'_, f32>| {
        (0..three.dim().2)
            .map(|x| (three[[0, 0, x]] - 2.0 * three[[0, 1, x]] + three[[0, 2, x]]) / 6f32.sqrt())
            .collect()
    };
    windows.map(bend).collect()
}

/// Some neighbouring frequencies across the axis, after a blur along it. The object's powers are sums over them.
struct Bin {
    frequency: f64,
    /// Of the object, of the blurred object, and of their difference.
    powers: [f64; 3],
    /// Of the blurred noise.
    noise: f64,
}

/// `plain` are the inner rows and their spectrum, and `noise` is the noise's.
fn bins(
    strips: &Strips,
    (plain, own): (&[Vec<f32>], &[f64]),
    noise: &[f64],
    blur: &Blur,
) -> Vec<Bin> {
    let (blurred, columns) = (strips.blurred(blur), strips.values.dim().2);
    let removed: Vec<Vec<f32>> = plain
        .iter()
        .zip(&blurred)
        .map(|(a, b)| a.iter().zip(b).map(|(a, b)| a - b).collect())
        .collect();
    let spectra = [
        own.to_vec(),
        power_spectrum(&blurred, columns),
        power_spectrum(&removed, columns),
    ];
    // A detector blurs its noise along the axis as it does across.
    let frequency = |i: f64| i / (2 * noise.len()) as f64;
    let share = |part: fn(f64) -> f64| {
        let gains = noise
            .iter()
            .enumerate()
            .map(|(i, noise)| noise * part(blur.transfer(1, frequency(i as f64 + 0.5))));
        gains.sum::<f64>() / noise.iter().sum::<f64>().max(f64::MIN_POSITIVE)
    };
    let shares = [1.0, share(|h| h * h), share(|h| (1.0 - h).powi(2))];
    let starts = std::iter::successors(Some(1), |i| Some(i + 1 + i / BINS_PER_FREQUENCY))
        .take_while(|&i| i < noise.len());
    let bin = |start: usize| {
        let part = start..noise.len().min(start + 1 + start / BINS_PER_FREQUENCY);
        let noise: f64 = noise[part.clone()].iter().sum();
        Bin {
            frequency: frequency((part.start + part.end - 1) as f64 / 2.0),
            powers: [0, 1, 2]
                .map(|i| spectra[i][part.clone()].iter().sum::<f64>() - shares[i] * noise),
            noise: shares[1] * noise,
        }
    };
    starts.map(bin).collect()
}

/// An alpha, the widths `[across, along]` of a blur, and their predicted squared error.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Candidate {
    pub alpha: f64,
    pub widths: [f64; 2],
    pub error: f64,
    /// The part of it that is noise.
    pub noise: f64,
}

/// All candidates. The first has this `alpha` and no blur. Only if the run `may_blur` does any have one.
pub(crate) fn candidates(
    prediction: &Prediction<'_>,
    (strips, noise): (&Strips, &[f64]),
    alpha: f64,
    may_blur: bool,
) -> Vec<Candidate> {
    let plain = strips.blurred(&Blur::new([0.0; 2]));
    let own = power_spectrum(&plain, strips.values.dim().2);
    let noise = &strips.own_noise(noise)[..];
    let of_width = |along: f64| {
        let mut bins = bins(strips, (&plain, &own), noise, &Blur::new([0.0, along]));
        bins.retain(|bin| bin.frequency <= 0.5 * prediction.pixel);
        let gains: Vec<Vec<f64>> = ACROSS
            .iter()
            .map(|&across| Blur::new([across, 0.0]))
            .map(|blur| {
                bins.iter()
                    .map(|bin| blur.transfer(0, bin.frequency))
                    .collect()
            })
            .collect();
        let mut candidates = Vec::new();
        for alpha in [alpha].into_iter().chain(prediction.alphas()) {
            let responses: Vec<_> = bins
                .iter()
                .map(|bin| prediction.response(bin.frequency, alpha))
                .collect();
            for (gains, &across) in
                gains
                    .iter()
                    .zip(&ACROSS)
                    .take(if may_blur { ACROSS.len() } else { 1 })
            {
                let mut candidate = Candidate {
                    alpha,
                    widths: [across, along],
                    error: 0.0,
                    noise: 0.0,
                };
                for (
                    (
                        Bin {
                            powers: [own, blurred, removed],
                            noise,
                            ..
                        },
                        response,
                    ),
                    gain,
                ) in bins.iter().zip(&responses).zip(gains)
                {
                    // The object's part is |t X − g Y|², in the powers of X, Y and X − Y.
                    let (t, g, noise) = (
                        response.target,
                        response.recovered * gain,
                        response.weight * response.let_in * gain * gain * noise,
                    );
                    candidate.error += response.weight
                        * ((t - g) * (t * own - g * blurred) + t * g * removed)
                        + noise;
                    candidate.noise += noise;
                }
                candidates.push(candidate);
            }
        }
        candidates
    };
    let widths: Vec<f64> = ALONG
        .into_iter()
        .filter(|&width| {
            width == 0.0 || (may_blur && Blur::reach_of(width) <= strips.inner().start)
        })
        .collect();
    widths.into_par_iter().flat_map_iter(of_width).collect()
}
