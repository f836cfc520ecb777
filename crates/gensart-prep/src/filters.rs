//! Rows without gaps.

use gensart_proj::image::fill_gaps;

/// The row with what is not finite replaced by a line between its neighbours, or `None` if it has no value.
pub(crate) fn filled(row: impl IntoIterator<Item = f32>) -> Option<Vec<f32>> {
    let mut row: Vec<f32> = row.into_iter().collect();
    fill_gaps(&mut row, |_, value| value.is_finite()).then_some(row)
}
