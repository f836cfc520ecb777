//! Small filters along a row.

use gensart_prox::{fill_gaps, inner_medians};

/// The value below which the fraction `share` of the finite values lie.
pub fn quantile(values: impl IntoIterator<Item = f32>, share: f64) -> Option<f32> {
    let mut values: Vec<f32> = values.into_iter().filter(|x| x.is_finite()).collect();
    let index = (values.len().checked_sub(1)? as f64 * share).round() as usize;
    Some(*values.select_nth_unstable_by(index, f32::total_cmp).1)
}

/// The running median over `radius` neighbours on either side, and fewer near the ends. The row is finite.
pub fn median(row: &[f32], radius: usize) -> Vec<f32> {
    let mut window = Vec::new();
    let at = |i: usize| {
        let radius = radius.min(i).min(row.len() - 1 - i);
        window.clear();
        window.extend(&row[i - radius..=i + radius]);
        *window.select_nth_unstable_by(radius, f32::total_cmp).1
    };
    let Some(count) = row.len().checked_sub(2 * radius).filter(|&count| count > 0) else {
        return (0..row.len()).map(at).collect();
    };
    let ends: Vec<f32> = (0..radius)
        .chain(radius + count..row.len())
        .map(at)
        .collect();
    [
        &ends[..radius],
        &inner_medians(row, radius),
        &ends[radius..],
    ]
    .concat()
}

/// The row with what is not finite replaced by a line between its neighbours, or `None` if it has no value.
pub(crate) fn filled(row: impl IntoIterator<Item = f32>) -> Option<Vec<f32>> {
    let mut row: Vec<f32> = row.into_iter().collect();
    fill_gaps(&mut row, |_, value| value.is_finite()).then_some(row)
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
