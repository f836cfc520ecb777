//! The quantile of a set, and the running median of a row.

use std::cmp::Ordering;

/// A floating-point number of either precision.
pub trait Real: Copy + Into<f64> {
    /// The total order of IEEE 754.
    fn total_cmp(&self, other: &Self) -> Ordering;
}

impl Real for f32 {
    #[inline]
    fn total_cmp(&self, other: &Self) -> Ordering {
        f32::total_cmp(self, other)
    }
}

impl Real for f64 {
    #[inline]
    fn total_cmp(&self, other: &Self) -> Ordering {
        f64::total_cmp(self, other)
    }
}

/// The value below which the fraction `share` of the finite values lie. Of two middle values, the median is the greater.
pub fn quantile<T: Real>(values: impl IntoIterator<Item = T>, share: f64) -> Option<T> {
    let mut values: Vec<T> = values
        .into_iter()
        .filter(|&x| x.into().is_finite())
        .collect();
    (!values.is_empty()).then(|| select(&mut values, share))
}

fn select<T: Real>(values: &mut [T], share: f64) -> T {
    let rank = ((values.len() - 1) as f64 * share).round() as usize;
    *values.select_nth_unstable_by(rank, T::total_cmp).1
}

/// Unlike `f32::min`, this need not order NaN, and so runs in vectors.
#[inline(always)]
fn sort(a: f32, b: f32) -> (f32, f32) {
    if a < b { (a, b) } else { (b, a) }
}

/// The median of three. It is NaN if `value` is.
#[inline(always)]
pub fn median_of_three(value: f32, a: f32, b: f32) -> f32 {
    let (low, high) = sort(a, b);
    let raised = if value < low { low } else { value };
    if raised > high { high } else { raised }
}

#[inline(always)]
fn median_of_five([a, b, c, d, e]: [f32; 5]) -> f32 {
    let ((a, b), (c, d)) = (sort(a, b), sort(c, d));
    // The least and the greatest of these four cannot be the median.
    let (low, high) = sort(sort(a, c).1, sort(b, d).0);
    sort(low, sort(high, e).0).1
}

/// Writes the median of each run of `2 · radius + 1` values in `row`, which is `2 · radius` longer than `out`. A run with
/// a NaN gives any of its values.
pub fn inner_medians(row: &[f32], radius: usize, out: &mut [f32]) {
    let count = out.len();
    let shifted = |shift: usize| &row[shift..][..count];
    match radius {
        1 => {
            let (a, b, c) = (shifted(0), shifted(1), shifted(2));
            for i in 0..count {
                out[i] = median_of_three(b[i], a[i], c[i]);
            }
        }
        2 => {
            let (a, b, c, d, e) = (shifted(0), shifted(1), shifted(2), shifted(3), shifted(4));
            for i in 0..count {
                out[i] = median_of_five([a[i], b[i], c[i], d[i], e[i]]);
            }
        }
        _ => {
            // Sorting whole shifted rows against each other runs in vectors.
            let mut ranks: Vec<Vec<f32>> = row.windows(count).map(Vec::from).collect();
            for rank in 0..=radius {
                let (least, others) = ranks.split_at_mut(rank + 1);
                for other in others {
                    for (a, b) in least[rank].iter_mut().zip(other) {
                        (*a, *b) = sort(*a, *b);
                    }
                }
            }
            out.copy_from_slice(&ranks[radius]);
        }
    }
}

/// The running median over `radius` neighbours on either side, and fewer near the ends. The row is finite.
pub fn running_median(row: &[f32], radius: usize) -> Vec<f32> {
    let (mut medians, mut window) = (row.to_vec(), Vec::new());
    let first = radius.min(row.len());
    let end = (row.len() - first).max(first);
    if first < end {
        inner_medians(row, radius, &mut medians[first..end]);
    }
    for i in (0..first).chain(end..row.len()) {
        let radius = i.min(row.len() - 1 - i);
        window.clear();
        window.extend_from_slice(&row[i - radius..=i + radius]);
        medians[i] = select(&mut window, 0.5);
    }
    medians
}
