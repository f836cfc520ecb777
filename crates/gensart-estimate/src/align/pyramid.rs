//! The binnings at which a scan is aligned, and the memory that they take.

use super::anderson::KEPT_ROUNDS;
use super::level::{Extent, VIEWS_PER_BATCH};
use super::stack::{PIXELS_PER_READ, READERS};
use crate::setup::Setup;

/// Fewer rows cannot show a vertical shift, and are joined into one.
const FEWEST_ROWS: usize = 8;

/// No side is binned to fewer pixels. Below this a frame has too little detail to register.
const SHORTEST_SIDE: usize = 16;

/// Wider frames are binned at least twice, which costs an eighth and is accurate to a twentieth of a pixel.
const WIDEST_UNBINNED: usize = 100;

/// Bytes for each view besides its frames: its geometry in the projector, and its shifts in each kept round.
const BYTES_PER_VIEW: f64 = (1024 + 64 * KEPT_ROUNDS) as f64;

/// An allowance for the kernels' scratch and the Fourier transforms of the start.
const SCRATCH_BYTES: f64 = (4 << 20) as f64;

/// The `[rows, columns]` of a bin at each level that fits in `memory`, from fine to coarse. If none does, the
/// coarsest.
pub(super) fn binnings(shape: [usize; 3], setup: &Setup, memory: u64) -> Vec<[usize; 2]> {
    let [_, rows, columns] = shape;
    let most = [rows, columns].map(|side| (side / SHORTEST_SIDE).max(1).ilog2());
    let first = u32::from(columns > WIDEST_UNBINNED);
    let bin = |level: u32| {
        let [up, across] = most.map(|most| 1 << level.min(most));
        [if rows < FEWEST_ROWS { rows.max(1) } else { up }, across]
    };
    let mut bins: Vec<_> = (first..=most[0].max(most[1])).map(bin).collect();
    while bins.len() > 1 && bytes(shape, setup, bins[0]) > memory {
        bins.remove(0);
    }
    bins
}

/// The most that an alignment holds whose finest level has this bin.
pub(super) fn bytes([views, rows, columns]: [usize; 3], setup: &Setup, bin: [usize; 2]) -> u64 {
    let shape = [rows / bin[0], columns / bin[1]];
    let pixels = shape[0] as f64 * shape[1] as f64;
    let [width, _, slices] = Extent::largest(shape, bin, setup).size;
    // Volumes are stored in whole blocks of 16 along one axis, with a bit for each voxel.
    let depth = if slices == 1 { 1 } else { slices + 16 };
    let voxels = 1.04 * width as f64 * (width + 16) as f64 * depth as f64;
    // A level is held as measured and upright. Two coarser ones are no larger.
    let frames = 2.0 * views as f64 + (8 * VIEWS_PER_BATCH) as f64;
    let band = PIXELS_PER_READ.max(bin[0].saturating_mul(columns)) as f64;
    let reading = (2 * READERS) as f64 * band.min(rows as f64 * columns as f64);
    let values = voxels + (frames * pixels).max(views as f64 * pixels + reading);
    (4.0 * values + BYTES_PER_VIEW * views as f64 + SCRATCH_BYTES) as u64
}
