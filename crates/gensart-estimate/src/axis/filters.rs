//! Filters along one line.

use gensart_proj::image::{inner_medians, quantile};

/// The median, or NaN of nothing.
pub(super) fn median(values: impl IntoIterator<Item = f32>) -> f32 {
    quantile(values, 0.5).unwrap_or(f32::NAN)
}

/// Bridges the values that are not finite with straight lines. Returns false if more than half are missing.
pub(super) fn fill(line: &mut [f32]) -> bool {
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
pub(super) fn despeckle(line: &[f32], out: &mut [f32]) {
    let count = line.len();
    if count < 3 {
        return out.copy_from_slice(line);
    }
    inner_medians(line, 1, &mut out[1..count - 1]);
    (out[0], out[count - 1]) = (out[1], out[count - 2]);
}

/// Subtracts from each finite value the mean of those within `reach` of it.
pub(super) fn detrend(line: &mut [f32], reach: usize) {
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
pub(super) struct GaussianDerivative {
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
