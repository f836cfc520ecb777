//! A sinogram resampled to equal angles.

use gensart_proj::image::running_median;
use ndarray::ArrayView2;

use crate::filters::filled;

/// Views at equal steps round the whole circle, from the start of the scan. Those in a gap are empty.
pub(super) struct Turn {
    pub views: Vec<Vec<f32>>,
    pub columns: usize,
}

/// More views than this do not help, and are averaged.
const MAX_VIEWS: usize = 1440;

impl Turn {
    pub fn new(sinogram: ArrayView2<'_, f32>, angles: &[f64]) -> Option<Self> {
        // The median removes dead columns.
        let rows = sinogram
            .rows()
            .into_iter()
            .map(|row| Some(running_median(&filled(row.iter().copied())?, 1)));
        let mut rows: Vec<(f64, Vec<f32>)> = angles
            .iter()
            .zip(rows)
            .filter_map(|(angle, row)| Some((angle.rem_euclid(360.0), row?)))
            .collect();
        rows.sort_by(|a, b| a.0.total_cmp(&b.0));
        rows.dedup_by(|later, earlier| later.0 - earlier.0 < 1e-4);
        let n = Some(rows.len()).filter(|&n| n >= 4)?;
        let step_before = |i: usize| (rows[i].0 - rows[(i + n - 1) % n].0).rem_euclid(360.0);
        let first = (0..n).max_by(|&a, &b| step_before(a).total_cmp(&step_before(b)))?;
        let step = (360.0 - step_before(first)) / (n - 1) as f64;
        rows.rotate_left(first);
        let start = rows[0].0;
        rows.iter_mut()
            .for_each(|row| row.0 = (row.0 - start).rem_euclid(360.0));
        rows.push((360.0, rows[0].1.clone()));

        let count = (2 * (180.0 / step).round() as usize).clamp(4, MAX_VIEWS);
        let at = |angle: f64| {
            let next = rows.partition_point(|row| row.0 <= angle).clamp(1, n);
            let ((from, a), (to, b)) = (&rows[next - 1], &rows[next]);
            let share = ((angle - from) / (to - from)) as f32;
            match (
                to - from <= (3.0 * step).max(10.0),
                angle - from <= (0.6 * step).max(3.0),
            ) {
                (true, _) => a.iter().zip(b).map(|(a, b)| a + share * (b - a)).collect(),
                (false, true) => a.clone(),
                (false, false) => Vec::new(),
            }
        };
        Some(Self {
            views: (0..count)
                .map(|i| at(360.0 * i as f64 / count as f64))
                .collect(),
            columns: sinogram.ncols(),
        })
    }

    /// The degrees from the start to the first gap.
    pub fn covered(&self) -> f64 {
        360.0
            * self
                .views
                .iter()
                .take_while(|view| !view.is_empty())
                .count() as f64
            / self.views.len() as f64
    }
}
