//! The noise, the scale and the extent of data, from a sample of their rows.

use std::f64::consts::PI;

use gensart_physics::Planner;
use gensart_proj::image::{fade, quantile, running_median, smoothed};
use ndarray::ArrayView2;
use num_complex::Complex32;

use crate::filters::filled;

/// What a sample of detector rows tells about a scan.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Statistics {
    /// The power at `i / (2 · spectrum.len())` cycles per pixel, in which white noise has its variance.
    pub spectrum: Vec<f64>,
    /// The noise's part of that. It is the level of the highest frequencies, unless a blur has been measured.
    pub noise_spectrum: Vec<f64>,
    /// The standard deviation of the noise.
    pub noise: f64,
    /// The data's standard deviation, without outliers.
    pub spread: f64,
    /// Their root mean square, without outliers.
    pub size: f64,
    /// The height of sharp detail: what a fiftieth of the pixels differ by from their smoothed row.
    pub detail: f64,
    /// The typical width of the object's shadow, in pixels.
    pub width: f64,
    /// For each column, a level that a fifth of the views exceed.
    pub profile: Vec<f32>,
}

/// Replaces what is far from the median of its neighbours.
fn despiked(row: &[f32]) -> Vec<f32> {
    let smooth = running_median(row, 3);
    let scatter =
        quantile(row.windows(2).map(|pair| (pair[1] - pair[0]).abs()), 0.8).unwrap_or(0.0);
    // The cusps of a thin shell are not outliers, however quiet the rest of the row.
    let range = smooth.iter().fold(f32::MIN, |a, b| a.max(*b))
        - smooth.iter().fold(f32::MAX, |a, b| a.min(*b));
    let limit = (3.0 * scatter).max(0.3 * range);
    row.iter()
        .zip(smooth)
        .map(|(&value, smooth)| {
            if (value - smooth).abs() > limit {
                smooth
            } else {
                value
            }
        })
        .collect()
}

/// As [`Statistics::spectrum`]. Differences make the ends of a row meet; their transfer function is divided out afterwards.
pub fn power_spectrum(rows: &[Vec<f32>], columns: usize) -> Vec<f64> {
    let length = columns.next_power_of_two().max(8);
    let (fft, mut power) = (
        Planner::new().plan_fft_forward(length),
        vec![0.0; length / 2],
    );
    let from_end = |i: usize| (i.min(columns - 2 - i) as f64 + 0.5) / (0.03 * columns as f64);
    let window: Vec<f32> = (0..columns - 1).map(|i| fade(from_end(i)) as f32).collect();
    for row in rows {
        let mut line: Vec<Complex32> = row
            .windows(2)
            .zip(&window)
            .map(|(pair, w)| ((pair[1] - pair[0]) * w).into())
            .collect();
        line.resize(length, Complex32::ZERO);
        fft.process(&mut line);
        power.iter_mut().zip(line).for_each(|(power, value)| {
            *power += f64::from(value.re).powi(2) + f64::from(value.im).powi(2)
        });
    }
    let scale =
        (rows.len() as f64 * window.iter().map(|&w| f64::from(w * w)).sum::<f64>()).max(1e-9);
    (0..length / 2)
        .map(|i| {
            power[i.max(1)] / (scale * (2.0 * (PI * i.max(1) as f64 / length as f64).sin()).powi(2))
        })
        .collect()
}

/// The typical power of `rows` in what passes `first` smoothings but not `more`. White noise has its variance.
fn band_power(rows: &[Vec<f32>], [first, more]: [usize; 2]) -> f64 {
    let band = |row: &Vec<f32>| {
        let wide = smoothed(row.clone(), first);
        wide.iter()
            .zip(smoothed(wide.clone(), more))
            .map(|(wide, narrow)| (wide - narrow).powi(2))
            .collect::<Vec<_>>()
    };
    let gain: f32 = band(&(0..33).map(|i| f32::from(i == 16)).collect())
        .iter()
        .sum();
    // The median of a squared standard normal number is 0.455.
    f64::from(quantile(rows.iter().flat_map(band), 0.5).unwrap_or(0.0) / (0.455 * gain))
}

impl Statistics {
    /// From rows `[sample, column]`, of which any pixels may be NaN. With `robust`, outliers do not count as
    /// noise. `None` if there is no value.
    pub fn of(sample: ArrayView2<'_, f32>, robust: bool) -> Option<Self> {
        let rows: Vec<Vec<f32>> = sample
            .rows()
            .into_iter()
            .filter_map(|row| filled(row.iter().copied()))
            .collect();
        let columns = rows.first()?.len();
        let clean: Vec<Vec<f32>> = rows.iter().map(|row| despiked(row)).collect();
        let spectrum = power_spectrum(if robust { &clean } else { &rows }, columns);
        let highest = &spectrum[spectrum.len() * 3 / 4..];
        let moments = |row: &Vec<f32>| {
            row.iter().fold([0.0; 2], |[sum, squares], &x| {
                [sum + f64::from(x), squares + f64::from(x).powi(2)]
            })
        };
        let moments: Vec<[f64; 2]> = clean.iter().map(moments).collect();
        let [mean, square] = [0, 1].map(|i| {
            moments.iter().map(|pair| pair[i]).sum::<f64>() / (rows.len() * columns) as f64
        });
        // A box of this width has the rows' sums and their sums of squares.
        let width = moments.iter().map(|[sum, _]| sum * sum).sum::<f64>()
            / (square * (rows.len() * columns) as f64).max(f64::MIN_POSITIVE);
        let details = clean.iter().step_by(3).flat_map(|row| {
            let row = running_median(row, 1);
            smoothed(row.clone(), 24)
                .into_iter()
                .zip(row)
                .map(|(smooth, value)| (value - smooth).abs())
        });
        let detail = quantile(details, 0.98).unwrap_or(0.0).into();
        let smooth: Vec<Vec<f32>> = clean.into_iter().map(|row| smoothed(row, 3)).collect();
        let variance = highest.iter().sum::<f64>() / highest.len() as f64;
        Some(Self {
            noise: variance.sqrt(),
            noise_spectrum: vec![variance; spectrum.len()],
            spread: (square - mean * mean).max(0.0).sqrt(),
            size: square.sqrt(),
            detail,
            width: width.clamp(1.0, columns as f64),
            profile: (0..columns)
                .map(|column| quantile(smooth.iter().map(|row| row[column]), 0.8).unwrap_or(0.0))
                .collect(),
            spectrum,
        })
    }

    /// Corrects the noise for a detector that blurs it, as a scintillator does. `views` holds the same rows of
    /// three successive views, between which the object's rim moves by no more than about three pixels.
    pub fn measure_blur(&mut self, [before, here, after]: [ArrayView2<'_, f32>; 3]) {
        if before.dim() != here.dim() || after.dim() != here.dim() || here.ncols() < 32 {
            return;
        }
        // The object all but cancels, except at its edges, which a median ignores.
        let differences = (&before + &after - &here * 2.0) / 6f32.sqrt();
        let rows: Vec<Vec<f32>> = differences
            .rows()
            .into_iter()
            .filter_map(|row| filled(row.iter().copied()))
            .collect();
        let [fine, middle, coarse] = [[0, 1], [1, 2], [3, 6]].map(|times| band_power(&rows, times));
        if middle <= 1.5 * fine {
            return;
        }
        // A Gaussian through the last two bands, at the frequencies that they pass best.
        let rate = (coarse / middle).clamp(1.0, 4.0).ln() / (0.225f64.powi(2) - 0.134f64.powi(2));
        let count = self.spectrum.len();
        for (i, noise) in self.noise_spectrum.iter_mut().enumerate() {
            let around = &self.spectrum[i - i / 8..count.min(i + i / 8 + 1)];
            let gaussian = middle
                * (rate * (0.225f64.powi(2) - (i as f64 / (2 * count) as f64).powi(2))).exp();
            *noise = gaussian
                .min(around.iter().sum::<f64>() / around.len() as f64)
                .max(*noise);
        }
        self.noise = (self.noise_spectrum.iter().sum::<f64>() / count as f64).sqrt();
    }
}
