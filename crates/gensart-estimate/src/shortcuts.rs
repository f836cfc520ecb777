//! Where blocks of views and coarse surroundings save time, and change the volume little. Neither answer depends on the
//! machine.

use gensart_core::{Order, Surroundings};
use gensart_geom::{Geometry, Grid};
use gensart_proj::Projector;

/// The least and the most views in a block. More would save little, and let bounds act too seldom.
const BLOCK: [usize; 2] = [5, 8];
/// The blocks in a pass, within those limits. Sparse views take long steps, and a block's error grows with them.
const BLOCKS_IN_A_PASS: usize = 12;
/// The least views in a sweep, on average, that pay for the coarse grid.
const LEAST_MEAN_BLOCK: usize = 4;
/// The least voxels across the grid. A narrower one stays in the cache, and its rays are too short to smooth an increment.
const LEAST_WIDTH: usize = 128;
/// The same for parallel slices, whose kernel is so fast that the coarse grid counts for more.
const LEAST_WIDTH_OF_SLICES: usize = 320;
/// The fewest views. With 24, blocks moved a crystal's volume by more than 1 %.
const FEWEST_VIEWS: usize = 40;

/// The most views to take in [one sweep](gensart_core::Solver::block).
pub fn block_size(geometry: &Geometry, grid: &Grid, order: Order) -> usize {
    let [nx, ny, nz] = grid.size();
    // Tilted rays leave a thin grid through its faces.
    let slope = geometry
        .directions()
        .iter()
        .map(|ray| ray[2].abs())
        .sum::<f64>()
        / geometry.views().len() as f64;
    let length = nx.min(ny).min((nz as f64 / slope) as usize);
    let views = geometry.views().len();
    let size = (views / BLOCKS_IN_A_PASS).clamp(BLOCK[0], BLOCK[1]);
    let least = if Projector::row_of_first_slice(geometry, grid).is_some() {
        LEAST_WIDTH_OF_SLICES
    } else {
        LEAST_WIDTH
    };
    let pays = length >= least
        && views >= FEWEST_VIEWS
        && LEAST_MEAN_BLOCK * order.sweeps_in_a_pass(geometry, size) <= views;
    if pays { size } else { 1 }
}

/// The least width of a coarse voxel, in fine ones.
const LEAST_FACTOR: usize = 5;
/// The coarse voxels across the surroundings, beyond which they grow instead.
const MOST_COARSE_WIDTH: usize = 256;
/// What the coarse grid costs, in fine voxels for each of its own: a run, and a projection with its norm in each step.
const COARSE_COST: f64 = 3.0;
/// The least gain in time that is worth an approximation.
const LEAST_GAIN: f64 = 1.25;

/// The least voxels across a padded grid that is nested. On a smaller one the rim, where the error grows, is too large a share.
const LEAST_PADDED_WIDTH: usize = 200;

/// Detail just outside a small region is measured well, and leaves its trace this many rims into the fine grid.
const RIMS_AROUND_A_REGION: usize = 3;

/// A padded grid, cut into a fine grid around the output and coarse surroundings.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Nesting {
    grid: Grid,
    surroundings: Surroundings,
    cost: f64,
}

impl Nesting {
    /// The `output` lies in the middle of the `padded` grid. `None` if the padding is too thin for a coarse voxel.
    pub fn new(padded: &Grid, output: &Grid) -> Option<Self> {
        let (whole, kept) = (padded.size(), output.size());
        let factor = LEAST_FACTOR.max(whole[0].max(whole[1]).div_ceil(MOST_COARSE_WIDTH));
        let is_region = 2 * kept[0].max(kept[1]) <= whole[0].max(whole[1]);
        let rim = Surroundings::new([0; 3], factor).rim()
            * if is_region { RIMS_AROUND_A_REGION } else { 1 };
        let pad = [0, 1, 2].map(|i| (whole[i].saturating_sub(kept[i]) / 2).saturating_sub(rim));
        let grid = Grid::new(
            [0, 1, 2].map(|i| whole[i] - 2 * pad[i]),
            padded.voxel_size(),
        )
        .ok()?;
        let coarse = padded.voxels() as f64 / (factor as f64).powi(2);
        (pad != [0; 3]).then(|| Self {
            grid,
            surroundings: Surroundings::new(pad, factor),
            cost: (grid.voxels() as f64 + COARSE_COST * coarse) / padded.voxels() as f64,
        })
    }

    /// The fine grid. The output is its middle.
    pub fn grid(&self) -> &Grid {
        &self.grid
    }

    /// What lies around it.
    pub fn surroundings(&self) -> Surroundings {
        self.surroundings
    }

    /// Whether it is clearly faster than another way, whose `cost` is 1 for the direct kernels on the padded grid.
    pub fn beats(&self, cost: f64) -> bool {
        let width = self.grid.size()[0] + 2 * self.surroundings.pad()[0];
        width >= LEAST_PADDED_WIDTH && LEAST_GAIN * self.cost < cost
    }
}
