//! Single pixels that stand out of their row.

/// The median of five, by comparisons that run in vectors.
#[inline(always)]
fn median_of_five([a, b, c, d, e]: [f32; 5]) -> f32 {
    let sort = |x: f32, y: f32| if x < y { (x, y) } else { (y, x) };
    let ((a, b), (c, d)) = (sort(a, b), sort(c, d));
    // The least and the greatest of these four cannot be the median.
    let (low, high) = sort(sort(a, c).1, sort(b, d).0);
    sort(low, sort(high, e).0).1
}

/// Calls `replace(value, median)` for each pixel of a row, with the median of the five pixels around it, and stores
/// what that returns. The row is mirrored at its ends. Near a NaN the median is that of fewer pixels, or NaN.
pub fn with_medians(row: &mut [f32], replace: impl Fn(f32, f32) -> f32) {
    let [_, second, third, ..] = *row else { return };
    let ends = [row[row.len() - 2], row[row.len() - 3]];
    let mirrored = [&[third, second], &*row, &ends].concat();
    let [a, b, c, d, e] = [0, 1, 2, 3, 4].map(|shift| &mirrored[shift..][..row.len()]);
    for (i, value) in row.iter_mut().enumerate() {
        *value = replace(c[i], median_of_five([a[i], b[i], c[i], d[i], e[i]]));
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
