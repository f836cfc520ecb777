//! The size of a plane, and how it lies in memory.

use std::ops::Range;

use gensart_physics::fast_length;
use num_complex::Complex32;

use super::kernel::{self, OVERSAMPLING};

/// The most pairs of slices in a cell. They fill one cache line.
pub(super) const MOST_PAIRS: usize = 8;

/// The rows in a band. A plane is stored as `[band][x][row][pair]`, so that a line in any direction finds its next
/// cells in the same page of memory.
pub(super) const BAND: usize = 8;

/// Calls `$work` with the number of pairs as a constant.
macro_rules! with_pairs {
    ($pairs:expr, |$constant:ident| $work:expr) => {
        match $pairs {
            1 => {
                const $constant: usize = 1;
                $work
            }
            2 => {
                const $constant: usize = 2;
                $work
            }
            4 => {
                const $constant: usize = 4;
                $work
            }
            _ => {
                const $constant: usize = 8;
                $work
            }
        }
    };
}
pub(super) use with_pairs;

#[derive(Debug, Clone, Copy)]
pub(super) struct Shape {
    /// Voxels along x and y.
    pub voxels: [usize; 2],
    /// Cells along x and y. Both are multiples of [`BAND`].
    pub cells: [usize; 2],
    /// Pairs of slices in a cell: 1, 2, 4 or 8.
    pub pairs: usize,
}

impl Shape {
    pub fn new([nx, ny, slices]: [usize; 3]) -> Self {
        let pairs = slices.div_ceil(2).next_power_of_two().min(MOST_PAIRS);
        let cells = [nx, ny].map(|n| fast_length((OVERSAMPLING * n).max(4 * BAND)));
        Self {
            voxels: [nx, ny],
            cells,
            pairs,
        }
    }

    /// Columns of cells in a band. The spare ones keep a column of the plane from crowding into one set of the cache.
    pub fn band_width(&self) -> usize {
        self.cells[0] + BAND + 1
    }

    /// The cells before those of the row `y`, and those before the column `x` within a row's band.
    #[inline(always)]
    pub fn offsets(&self, [x, y]: [usize; 2]) -> [usize; 2] {
        [x * BAND, y / BAND * self.band_width() * BAND + y % BAND]
    }

    pub fn bytes(&self) -> u64 {
        (size_of::<Complex32>() * self.pairs * self.band_width()) as u64 * self.cells[1] as u64
    }

    /// The cell of a voxel along an axis. The middle one is in cell 0, and those before it are at the far end.
    pub fn cell_of(&self, axis: usize, voxel: usize) -> usize {
        (voxel + self.cells[axis] - self.voxels[axis] / 2) % self.cells[axis]
    }

    /// The groups of [`BAND`] cells along an axis that hold no voxel.
    pub fn empty_groups(&self, axis: usize) -> Range<usize> {
        let (count, half) = (self.voxels[axis], self.voxels[axis] / 2);
        (count - half).div_ceil(BAND)..(self.cells[axis] - half) / BAND
    }

    /// `φ` at each voxel along an axis. The sign alternates, which puts the frequency zero in the plane's middle.
    pub fn window(&self, axis: usize) -> Vec<f32> {
        let at = |i: usize| {
            let from_origin = i as isize - (self.voxels[axis] / 2) as isize;
            let sign = if from_origin % 2 == 0 { 1.0 } else { -1.0 };
            sign * kernel::transform(from_origin as f64 / self.cells[axis] as f64) as f32
        };
        (0..self.voxels[axis]).map(at).collect()
    }
}
