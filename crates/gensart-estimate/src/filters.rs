//! Filters of rows and of small frames.

use gensart_prep::Resampling;
use gensart_proj::image::{inner_medians, quantile};

use crate::sums::FiniteSums;

/// The median, or NaN of nothing.
pub(crate) fn median(values: impl IntoIterator<Item = f32>) -> f32 {
    quantile(values, 0.5).unwrap_or(f32::NAN)
}

/// Bridges the values that are not finite with straight lines. Returns false if more than half are missing.
pub(crate) fn fill(line: &mut [f32]) -> bool {
    let known = line.iter().filter(|x| x.is_finite()).count();
    if known == line.len() || 2 * known < line.len() {
        return known == line.len();
    }
    let mut start = 0;
    for end in 0..=line.len() {
        if line.get(end).is_none_or(|x| x.is_finite()) {
            if start < end {
                let from = line[start.checked_sub(1).unwrap_or(end)];
                let step = (line.get(end).unwrap_or(&from) - from) / (end - start + 1) as f32;
                for (i, value) in line[start..end].iter_mut().enumerate() {
                    *value = from + step * (i + 1) as f32;
                }
            }
            start = end + 1;
        }
    }
    true
}

/// The running median of three finite values, which removes zingers and dead columns.
pub(crate) fn despeckle(line: &[f32], out: &mut [f32]) {
    let count = line.len();
    if count < 3 {
        return out.copy_from_slice(line);
    }
    inner_medians(line, 1, &mut out[1..count - 1]);
    (out[0], out[count - 1]) = (out[1], out[count - 2]);
}

/// Subtracts from each finite value the mean of those within `reach` of it.
pub(crate) fn detrend(line: &mut [f32], reach: usize) {
    let mut sums = vec![[0.0f32; 2]; line.len() + 1];
    for (i, &value) in line.iter().enumerate() {
        let [sum, count] = sums[i];
        sums[i + 1] = if value.is_finite() {
            [sum + value, count + 1.0]
        } else {
            [sum, count]
        };
    }
    let count = line.len();
    for (i, value) in line.iter_mut().enumerate() {
        let (from, to) = (
            sums[i.saturating_sub(reach)],
            sums[(i + reach + 1).min(count)],
        );
        *value -= (to[0] - from[0]) / (to[1] - from[1]);
    }
}

/// The derivative of a Gaussian. It is blind to an offset, and nearly so to any slow trend.
pub(crate) struct GaussianDerivative {
    /// For the distances 1, 2, ….
    taps: Vec<f32>,
}

impl GaussianDerivative {
    /// With this standard deviation, in samples.
    pub fn new(width: f64) -> Self {
        let distances = || (1..=(2.5 * width).round() as usize).map(|i| i as f64);
        let tap = |x: f64| x * (-0.5 * (x / width).powi(2)).exp();
        let gain: f64 = distances().map(|x| 2.0 * x * tap(x)).sum();
        Self {
            taps: distances().map(|x| (tap(x) / gain) as f32).collect(),
        }
    }

    /// Filters each line of `length` values. The result is NaN where the filter reaches past an end.
    pub fn apply(&self, lines: &[f32], length: usize) -> Vec<f32> {
        let (reach, mut out) = (self.taps.len(), vec![f32::NAN; lines.len()]);
        if length > 2 * reach {
            for (line, out) in lines.chunks(length).zip(out.chunks_mut(length)) {
                let out = &mut out[reach..length - reach];
                out.fill(0.0);
                for (i, tap) in self.taps.iter().enumerate() {
                    let sides = line[reach + i + 1..].iter().zip(&line[reach - i - 1..]);
                    for (out, (after, before)) in out.iter_mut().zip(sides) {
                        *out += tap * (after - before);
                    }
                }
            }
        }
        out
    }
}

/// Applies `[1, 2, 1] / 4` along both axes, `times` over. A pixel with a missing neighbour is left as it is
/// along that axis, so that a slope stays a slope up to the edge.
pub(crate) fn smooth(frame: &mut [f32], columns: usize, times: usize) {
    let (n, mut old) = (frame.len(), frame.to_vec());
    for step in [1, columns].repeat(times) {
        if n <= 2 * step {
            continue;
        }
        old.copy_from_slice(frame);
        let neighbours = old.iter().zip(&old[2 * step..]);
        for (value, (a, b)) in frame[step..n - step].iter_mut().zip(neighbours) {
            let mean = 0.5 * *value + 0.25 * (a + b);
            *value = if mean.is_nan() { *value } else { mean };
        }
        for end in (0..n).step_by(columns).filter(|_| step == 1) {
            (frame[end], frame[end + columns - 1]) = (old[end], old[end + columns - 1]);
        }
    }
}

/// The mean of each `bin` of an image. It is missing where most of its pixels are.
pub(crate) fn join(image: &[f32], columns: usize, bin: [usize; 2], out: &mut [f32]) {
    let least = 0.5 * (bin[0] * bin[1]) as f32;
    let bands = image.chunks_exact(bin[0] * columns);
    for (band, out) in bands.zip(out.chunks_exact_mut(columns / bin[1])) {
        let FiniteSums { sums, counts } = FiniteSums::of(columns, band.chunks_exact(columns));
        let bins = sums.chunks_exact(bin[1]).zip(counts.chunks_exact(bin[1]));
        for (out, (sums, counts)) in out.iter_mut().zip(bins) {
            let count: f32 = counts.iter().sum();
            let mean = sums.iter().sum::<f32>() / count;
            *out = if count > least { mean } else { f32::NAN };
        }
    }
}

/// Writes a whole `frame` of `[rows, columns]` after a `map`. What comes from outside it is NaN.
pub(crate) fn resample(
    map: &Resampling,
    [rows, columns]: [usize; 2],
    frame: &[f32],
    out: &mut [f32],
    scratch: &mut Vec<f32>,
) {
    scratch.resize(2 * frame.len(), 1.0);
    let (ones, weights) = scratch.split_at_mut(frame.len());
    let held = map.source_rows(0..rows);
    let source = [frame, ones].map(|image| &image[held.start * columns..held.end * columns]);
    if map.apply(0..rows, source, [out, weights]).is_err() {
        out.fill(f32::NAN);
    }
}
