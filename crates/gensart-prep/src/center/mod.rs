//! The centre of rotation, from a sinogram.

mod half_turn;
mod opposite;
mod seam;

use ndarray::ArrayView2;

use crate::Error;
use crate::filters::{filled, median};

/// How the rays of a row diverge.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Fan {
    /// They do not.
    Parallel,
    /// Onto a flat detector: the pixel's width over its distance from the source.
    Flat(f64),
    /// Onto a cylindrical detector, likewise.
    Cylindrical(f64),
}

/// A centre that was found.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Center {
    /// The column onto which the axis projects.
    pub column: f64,
    /// Where opposite rays were compared: how much they differ, from 0 (alike) to 1 (unrelated).
    pub mismatch: Option<f64>,
}

/// Views at equal steps round the whole circle, from the start of the scan. Those in a gap are empty.
struct Turn {
    views: Vec<Vec<f32>>,
    columns: usize,
}

/// More views than this do not help, and are averaged.
const MAX_VIEWS: usize = 1440;

impl Turn {
    fn new(sinogram: ArrayView2<'_, f32>, angles: &[f64]) -> Option<Self> {
        // The median removes dead columns.
        let rows = sinogram
            .rows()
            .into_iter()
            .map(|row| Some(median(&filled(row.iter().copied())?, 1)));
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
    fn covered(&self) -> f64 {
        360.0
            * self
                .views
                .iter()
                .take_while(|view| !view.is_empty())
                .count() as f64
            / self.views.len() as f64
    }
}

/// Finds the centre in a sinogram `[view, column]` of line integrals, with angles in degrees.
///
/// Where rays are measured from both sides, the centre is where they agree best, and may lie anywhere on the
/// detector. In half a turn of a parallel beam it is where the sinogram joins its own mirror image most smoothly.
pub fn find_center(
    sinogram: ArrayView2<'_, f32>,
    angles: &[f64],
    fan: Fan,
) -> Result<Center, Error> {
    if angles.len() != sinogram.nrows() || !angles.iter().all(|angle| angle.is_finite()) {
        return Err(Error::Mismatch(format!(
            "the sinogram has {} views; give one finite angle for each",
            sinogram.nrows()
        )));
    }
    let turn = Turn::new(sinogram, angles)
        .filter(|turn| turn.columns >= 16)
        .ok_or(Error::Undetermined("there are too few views or columns"))?;
    let center = match turn.covered() {
        ..179.9 => return Err(Error::Undetermined("the views cover less than half a turn")),
        ..200.0 if fan == Fan::Parallel && seam::is_truncated(&turn) => seam::center(&turn),
        ..200.0 if fan == Fan::Parallel => half_turn::center(&turn),
        _ => opposite::center(&turn, fan),
    };
    center.ok_or(Error::Undetermined(
        "the views show too little of an object",
    ))
}
