//! How far along z the rays of a circle go within a grid.

use std::ops::Range;

/// Voxels by which a ray may leave the grid through rounding.
const TOLERANCE: f64 = 1e-3;

/// The rays of a circle within a grid. Lengths are in voxels.
pub(crate) struct Rays {
    /// The detector's rows.
    pub rows: usize,
    /// A row's height at the axis.
    pub row_height: f64,
    /// The rows from the source's plane to the detector's middle.
    pub source_offset: f64,
    /// The grid's radius over the source's distance.
    pub divergence: f64,
    /// What the tilt of a parallel beam, and the roll, add to a row's height within the grid.
    pub lean: f64,
    /// The height of the grid's middle over what the middle row sees at the axis.
    pub grid_height: f64,
}

impl Rays {
    /// The greatest distance from the grid's middle plane, for the ray this many rows from the detector's middle.
    pub fn farthest(&self, rows: f64) -> f64 {
        let from_middle = (rows - self.grid_height / self.row_height).abs();
        self.row_height * (from_middle + (rows + self.source_offset).abs() * self.divergence)
            + self.lean
    }

    /// The rows whose rays stay within a grid of so many slices.
    pub fn rows_within(&self, slices: usize) -> Option<Range<usize>> {
        let inside = |edge: &usize| {
            self.farthest(*edge as f64 - self.rows as f64 / 2.0) <= slices as f64 / 2.0 + TOLERANCE
        };
        let rows = (0..=self.rows).find(inside)?..(0..=self.rows).rfind(inside)?;
        (!rows.is_empty()).then_some(rows)
    }
}
