//! Helpers on detector rows that the solvers and the preparation share.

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

/// The median of each run of `2 · radius + 1` values in a row that has at least one. Sorting whole shifted rows against
/// each other runs in vectors.
pub fn inner_medians(row: &[f32], radius: usize) -> Vec<f32> {
    let mut ranks: Vec<Vec<f32>> = row.windows(row.len() - 2 * radius).map(Vec::from).collect();
    for rank in 0..=radius {
        let (least, others) = ranks.split_at_mut(rank + 1);
        for other in others {
            for (a, b) in least[rank].iter_mut().zip(other) {
                (*a, *b) = if *a < *b { (*a, *b) } else { (*b, *a) };
            }
        }
    }
    ranks.swap_remove(radius)
}
