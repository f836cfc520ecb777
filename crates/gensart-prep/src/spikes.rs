//! Single pixels that stand out of their row.

use gensart_proj::image::inner_medians;

/// Calls `replace(value, median)` for each pixel of a row, with the median of the five pixels around it, and stores
/// what that returns. The row is mirrored at its ends. Near a NaN the median is that of fewer pixels, or NaN.
pub fn with_medians(row: &mut [f32], replace: impl Fn(f32, f32) -> f32) {
    let [_, second, third, ..] = *row else { return };
    let ends = [row[row.len() - 2], row[row.len() - 3]];
    let mirrored = [&[third, second], &*row, &ends].concat();
    inner_medians(&mirrored, 2, row);
    for (median, value) in row.iter_mut().zip(&mirrored[2..]) {
        *median = replace(*value, *median);
    }
}

/// Replaces a pixel by the median of the five around it, if it differs from that by more than `limit`. Leaving it out
/// would draw a ring where it is stuck, because no ray would touch that circle.
pub fn remove_spikes(row: &mut [f32], limit: f32) {
    with_medians(row, |value, median| {
        if (value - median).abs() > limit {
            median
        } else {
            value
        }
    });
}
