//! Small filters along a row.

/// Rises smoothly from 0 to 1 between 0 and 1.
pub fn fade(x: f64) -> f64 {
    (std::f64::consts::FRAC_PI_2 * x.clamp(0.0, 1.0))
        .sin()
        .powi(2)
}

/// The value below which the fraction `share` of the finite values lie.
pub(crate) fn quantile(values: impl IntoIterator<Item = f32>, share: f64) -> Option<f32> {
    let mut values: Vec<f32> = values.into_iter().filter(|x| x.is_finite()).collect();
    let index = (values.len().checked_sub(1)? as f64 * share).round() as usize;
    Some(*values.select_nth_unstable_by(index, f32::total_cmp).1)
}

/// The running median over `radius` neighbours on either side, and fewer near the ends. The row is finite.
pub(crate) fn median(row: &[f32], radius: usize) -> Vec<f32> {
    let mut window = Vec::new();
    let at = |i: usize| {
        let radius = radius.min(i).min(row.len() - 1 - i);
        window.clear();
        window.extend(&row[i - radius..=i + radius]);
        *window.select_nth_unstable_by(radius, f32::total_cmp).1
    };
    (0..row.len()).map(at).collect()
}

/// The row with what is not finite replaced by a line between its neighbours, or `None` if it has no value.
pub(crate) fn filled(row: impl IntoIterator<Item = f32>) -> Option<Vec<f32>> {
    let mut row: Vec<f32> = row.into_iter().collect();
    let known: Vec<usize> = (0..row.len()).filter(|&i| row[i].is_finite()).collect();
    let (first, last) = (*known.first()?, *known.last()?);
    let ends = (row[first], row[last]);
    row[..first].fill(ends.0);
    row[last..].fill(ends.1);
    for pair in known.windows(2) {
        for i in pair[0] + 1..pair[1] {
            row[i] = row[pair[0]]
                + (row[pair[1]] - row[pair[0]]) * (i - pair[0]) as f32 / (pair[1] - pair[0]) as f32;
        }
    }
    Some(row)
}

/// Binomial smoothing, to a variance of `times / 2` pixels².
pub(crate) fn smoothed(mut row: Vec<f32>, times: usize) -> Vec<f32> {
    for _ in 0..times {
        let last = row.len() - 1;
        row = (0..=last)
            .map(|i| 0.25 * (row[i.saturating_sub(1)] + 2.0 * row[i] + row[last.min(i + 1)]))
            .collect();
    }
    row
}
