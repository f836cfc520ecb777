//! The noise, the scale and the extent of data, from a sample of their rows.

use std::f64::consts::PI;

use ndarray::ArrayView2;
use rustfft::FftPlanner;
use rustfft::num_complex::Complex32;

use crate::filters::{filled, median, quantile, smoothed};

/// What a sample of detector rows tells about a scan.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Statistics {
    /// The power at `i / (2 · spectrum.len())` cycles per pixel, in which white noise has its variance.
    pub spectrum: Vec<f64>,
    /// The standard deviation of the noise, from the highest frequencies.
    pub noise: f64,
    /// The data's standard deviation, without outliers.
    pub spread: f64,
    /// Their root mean square, without outliers.
    pub size: f64,
    /// The typical width of the object's shadow, in pixels.
    pub width: f64,
    /// For each column, a level that a fifth of the views exceed.
    pub profile: Vec<f32>,
}

/// Replaces what is far from the median of its neighbours.
fn despiked(row: &[f32]) -> Vec<f32> {
    let smooth = median(row, 3);
    let scatter = quantile(row.windows(2).map(|pair| (pair[1] - pair[0]).abs()), 0.8).unwrap_or(0.0);
    // The cusps of a thin shell are not outliers, however quiet the rest of the row.
    let range =
        smooth.iter().fold(f32::MIN, |a, b| a.max(*b)) - smooth.iter().fold(f32::MAX, |a, b| a.min(*b));
    let limit = (3.0 * scatter).max(0.3 * range);
    row.iter()
        .zip(smooth)
        .map(|(&value, smooth)| if (value - smooth).abs() > limit { smooth } else { value })
        .collect()
}

/// Differences make the ends of a row meet; their transfer function is divided out afterwards.
fn power_spectrum(rows: &[Vec<f32>], columns: usize) -> Vec<f64> {
    let length = columns.next_power_of_two().max(8);
    let (fft, mut power) = (FftPlanner::new().plan_fft_forward(length), vec![0.0; length / 2]);
    let fade = |i: usize| {
        (PI / 2.0 * ((i.min(columns - 2 - i) as f64 + 0.5) / (0.03 * columns as f64)).min(1.0)).sin().powi(2)
            as f32
    };
    let window: Vec<f32> = (0..columns - 1).map(fade).collect();
    for row in rows {
        let mut line: Vec<Complex32> =
            row.windows(2).zip(&window).map(|(pair, w)| ((pair[1] - pair[0]) * w).into()).collect();
        line.resize(length, Complex32::ZERO);
        fft.process(&mut line);
        power
            .iter_mut()
            .zip(line)
            .for_each(|(power, value)| *power += f64::from(value.re).powi(2) + f64::from(value.im).powi(2));
    }
    let scale = (rows.len() as f64 * window.iter().map(|&w| f64::from(w * w)).sum::<f64>()).max(1e-9);
    (0..length / 2)
        .map(|i| power[i.max(1)] / (scale * (2.0 * (PI * i.max(1) as f64 / length as f64).sin()).powi(2)))
        .collect()
}

impl Statistics {
    /// From rows `[sample, column]`, of which any pixels may be NaN. With `robust`, outliers do not count as
    /// noise. `None` if there is no value.
    pub fn of(sample: ArrayView2<'_, f32>, robust: bool) -> Option<Self> {
        let rows: Vec<Vec<f32>> =
            sample.rows().into_iter().filter_map(|row| filled(row.iter().copied())).collect();
        let columns = rows.first()?.len();
        let clean: Vec<Vec<f32>> = rows.iter().map(|row| despiked(row)).collect();
        let spectrum = power_spectrum(if robust { &clean } else { &rows }, columns);
        let highest = &spectrum[spectrum.len() * 3 / 4..];
        let moments = |row: &Vec<f32>| {
            row.iter()
                .fold([0.0; 2], |[sum, squares], &x| [sum + f64::from(x), squares + f64::from(x).powi(2)])
        };
        let moments: Vec<[f64; 2]> = clean.iter().map(moments).collect();
        let [mean, square] =
            [0, 1].map(|i| moments.iter().map(|pair| pair[i]).sum::<f64>() / (rows.len() * columns) as f64);
        // A box of this width has the rows' sums and their sums of squares.
        let width = moments.iter().map(|[sum, _]| sum * sum).sum::<f64>()
            / (square * (rows.len() * columns) as f64).max(f64::MIN_POSITIVE);
        let smooth: Vec<Vec<f32>> = clean.into_iter().map(|row| smoothed(row, 3)).collect();
        Some(Self {
            noise: (highest.iter().sum::<f64>() / highest.len() as f64).sqrt(),
            spread: (square - mean * mean).max(0.0).sqrt(),
            size: square.sqrt(),
            width: width.clamp(1.0, columns as f64),
            profile: (0..columns)
                .map(|column| quantile(smooth.iter().map(|row| row[column]), 0.8).unwrap_or(0.0))
                .collect(),
            spectrum,
        })
    }
}
