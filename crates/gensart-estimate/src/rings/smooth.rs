//! Filters along a row, whose ends go on outwards.

/// The mean over `radius` neighbours on either side.
fn boxed(row: &[f32], radius: usize) -> Vec<f32> {
    let at = |i: usize| f64::from(row[i.saturating_sub(radius).min(row.len() - 1)]);
    let (mut sum, scale) = (
        (0..2 * radius).map(at).sum::<f64>(),
        1.0 / (2 * radius + 1) as f64,
    );
    let mean = |i: usize| {
        sum += at(i + 2 * radius);
        let mean = sum * scale;
        sum -= at(i);
        mean as f32
    };
    (0..row.len()).map(mean).collect()
}

/// Nearly a Gaussian of the standard deviation `scale`.
pub(super) fn smoothed(row: &[f32], scale: f32) -> Vec<f32> {
    if scale < 2.0 {
        return gensart_proj::image::smoothed(row.to_vec(), (2.0 * scale * scale).round() as usize);
    }
    let radius = scale.round() as usize;
    boxed(&boxed(&boxed(row, radius), radius - 1), radius - 1)
}

/// The greatest value within `radius` of each place.
pub(super) fn greatest(row: &[f32], radius: usize) -> Vec<f32> {
    let around = |i: usize| {
        row[i.saturating_sub(radius)..row.len().min(i + radius + 1)]
            .iter()
            .fold(f32::MIN, |a, b| a.max(*b))
    };
    (0..row.len()).map(around).collect()
}

/// The value at a place between pixels.
pub(super) fn sample(row: &[f32], place: f32) -> f32 {
    let place = place.max(0.0).min((row.len() - 1) as f32);
    let low = place as usize;
    row[low] + (place - low as f32) * (row[(low + 1).min(row.len() - 1)] - row[low])
}
