//! Small filters along a row.

/// Rises smoothly from 0 to 1 between 0 and 1.
#[inline]
pub fn fade(x: f64) -> f64 {
    (std::f64::consts::FRAC_PI_2 * x.clamp(0.0, 1.0))
        .sin()
        .powi(2)
}

/// Replaces the pixels that are not `known` by a line between their nearest neighbours, and at the ends by the
/// nearest value. Returns whether any pixel is known.
pub fn fill_gaps(row: &mut [f32], known: impl Fn(usize, f32) -> bool) -> bool {
    let mut previous: Option<usize> = None;
    for i in 0..row.len() {
        let value = row[i];
        if !known(i, value) {
            continue;
        }
        match previous.replace(i) {
            None => row[..i].fill(value),
            Some(k) => {
                for j in k + 1..i {
                    row[j] = row[k] + (value - row[k]) * (j - k) as f32 / (i - k) as f32;
                }
            }
        }
    }
    let Some(last) = previous else { return false };
    let value = row[last];
    row[last..].fill(value);
    true
}

/// Binomial smoothing, to a variance of `times / 2` pixels².
pub fn smoothed(mut row: Vec<f32>, times: usize) -> Vec<f32> {
    for _ in 0..times {
        let last = row.len() - 1;
        row = (0..=last)
            .map(|i| 0.25 * (row[i.saturating_sub(1)] + 2.0 * row[i] + row[last.min(i + 1)]))
            .collect();
    }
    row
}
