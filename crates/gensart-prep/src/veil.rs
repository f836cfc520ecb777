//! Light that the object scatters onto the detector: what it takes out of the beam, blurred widely.

use ndarray::{Array2, Array3, ArrayView3, Axis};

/// The blur's standard deviation, over the detector's width.
const SPREAD: f64 = 1.0 / 3.0;

/// The veil in each view, over the open beam. It is held on a few cells, which cover the detector.
#[derive(Debug, Clone, PartialEq)]
pub struct Veil {
    /// `[view, row, column]`
    cells: Array3<f32>,
    /// The `[rows, columns]` of a cell, and the detector's row that is the first of the frames.
    cell: [f64; 2],
    first_row: f64,
}

impl Veil {
    /// From the mean `transmissions` of cells of so many pixels. Its brightest part is 1 in the mean over the views.
    pub fn new(transmissions: ArrayView3<'_, f32>, cell: [f64; 2], aspect: f64) -> Self {
        let (_, rows, columns) = transmissions.dim();
        let spread = SPREAD * cell[1] * columns as f64;
        let [along, across] =
            [(rows, cell[0] * aspect), (columns, cell[1])].map(|(count, side)| {
                Array2::from_shape_fn([count; 2], |(i, j)| {
                    (-0.5 * ((i as f64 - j as f64) * side / spread).powi(2)).exp() as f32
                })
            });
        let mut cells = transmissions.mapv(|share| {
            if share < 1.0 {
                1.0 - share.max(0.0)
            } else {
                0.0
            }
        });
        for mut view in cells.outer_iter_mut() {
            let blurred = along.dot(&view).dot(&across);
            view.assign(&blurred);
        }
        let peak = cells
            .map_axis(Axis(2), |row| row.fold(0.0, |a: f32, b| a.max(*b)))
            .map_axis(Axis(1), |rows| rows.fold(0.0, |a: f32, b| a.max(*b)));
        let peak = peak.mean().unwrap_or(0.0).max(f32::MIN_POSITIVE);
        Self {
            cells: cells / peak,
            cell,
            first_row: 0.0,
        }
    }

    /// So many times as bright, for frames that start at this row of the detector.
    #[must_use]
    pub fn scaled(&self, share: f64, first_row: f64) -> Self {
        Self {
            cells: &self.cells * share as f32,
            first_row,
            ..*self
        }
    }

    /// The values along one `row` of a `view`.
    pub(crate) fn row(&self, view: usize, row: usize) -> impl Iterator<Item = f32> {
        let around = move |pixel: f64, axis: usize| {
            let place = ((pixel + 0.5) / self.cell[axis] - 0.5)
                .clamp(0.0, self.cells.shape()[axis + 1] as f64 - 1.0);
            (place as usize, place.ceil() as usize, place.fract() as f32)
        };
        let ((below, above, share), cells) = (
            around(self.first_row + row as f64, 0),
            self.cells.index_axis(Axis(0), view),
        );
        let line = &cells.row(below) * (1.0 - share) + &cells.row(above) * share;
        (0..)
            .map(move |column: u32| around(column.into(), 1))
            .map(move |(left, right, share)| line[left] + share * (line[right] - line[left]))
    }
}
