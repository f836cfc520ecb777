//! The memory that a projector, its volumes and its sweeps take.

use std::sync::OnceLock;

use gensart_geom::{Geometry, Grid, Support, View};

use crate::band::band_count;
use crate::detector::{image_blocks, sum_blocks};
use crate::layout::{Chunk, Extent};
use crate::norm::SupportRuns;
use crate::plan::{KernelPath, Plan, ViewPlan};
use crate::simd::Block;

/// An allowance for one band's footprints and line buffers.
const KERNEL_SCRATCH: u64 = 128 << 10;

/// No detector has a longer side, so a wider margin is refused before it is allocated.
const WIDEST_MARGIN: usize = 1 << 17;

/// What a [`Projector`](crate::Projector) would allocate, in bytes.
/// [`ProjectorBuilder::memory`](crate::ProjectorBuilder::memory) makes it.
#[derive(Debug, Clone, Copy)]
pub struct ProjectorMemory {
    path: KernelPath,
    extent: Extent,
    scan: [usize; 3],
    /// The detector rows that the kernel works on, and [`Plan::margin`].
    kernel_rows: usize,
    margin: usize,
    prism: bool,
    grid: [usize; 3],
}

fn bytes_of<T>(count: usize) -> u64 {
    (count as u64).saturating_mul(size_of::<T>() as u64)
}

impl ProjectorMemory {
    pub(crate) fn new(
        geometry: &Geometry,
        grid: &Grid,
        support: &Support,
        plan: &Plan,
        extent: Extent,
    ) -> Self {
        Self {
            path: plan.path,
            extent,
            scan: geometry.shape(),
            kernel_rows: plan.rows.len(),
            margin: plan.margin,
            prism: support.is_prism(),
            grid: grid.size(),
        }
    }

    /// The kernel that the projector gets.
    pub fn path(&self) -> KernelPath {
        self.path
    }

    /// One [`Volume`](crate::Volume).
    pub fn volume(&self) -> u64 {
        self.extent.bytes() as u64
    }

    /// A volume's voxels along `[x, y, z]`.
    pub fn size(&self) -> [usize; 3] {
        self.extent.size
    }

    /// The whole grid's voxels along `[x, y, z]`, of which a volume may hold only a part.
    pub fn grid_size(&self) -> [usize; 3] {
        self.grid
    }

    /// One `f32` image of the detector.
    pub fn image(&self) -> u64 {
        bytes_of::<f32>(self.scan[1] * self.scan[2])
    }

    /// The shape of a scan, `[view, row, column]`.
    pub fn scan_shape(&self) -> [usize; 3] {
        self.scan
    }

    /// What [`Volume::storage_shape`](crate::Volume::storage_shape) returns.
    pub fn storage_shape(&self) -> ([usize; 3], usize) {
        self.extent.storage_shape()
    }

    /// The projector itself: its views, and a bit for each voxel of the support.
    pub fn tables(&self) -> u64 {
        bytes_of::<u16>(self.extent.blocks())
            + bytes_of::<(View, ViewPlan, OnceLock<Vec<f32>>)>(self.scan[0])
    }

    /// What the projector keeps once sweeps have asked for each view's [norm](crate::Sweep::norm).
    pub fn norms(&self) -> u64 {
        match self.path {
            KernelPath::Fan => self.image().saturating_mul(self.scan[0] as u64),
            KernelPath::Slices | KernelPath::SingleSlices => {
                SupportRuns::bytes(self.extent.size, self.prism)
            }
            KernelPath::Upright | KernelPath::General => 0,
        }
    }

    /// A [`Sweeper`](crate::Sweeper) on so many threads, whose sweeps back-project up to `back` images and
    /// project up to `forward`. A norm counts as a projection.
    pub fn sweeper(&self, threads: usize, back: usize, forward: usize) -> u64 {
        // The sizes of the kernel's images do not depend on the views.
        let plan = Plan {
            path: self.path,
            parallel: false,
            flat: false,
            columns: self.scan[2],
            rows: 0..self.kernel_rows,
            views: Vec::new(),
            margin: self.margin,
        };
        let band = bytes_of::<Block>(sum_blocks(&plan).saturating_mul(forward));
        let bands = band_count(self.path, self.extent.blocks(), threads.max(1));
        // A growing list of chunks may reserve twice its length.
        bytes_of::<Chunk>(2 * self.extent.chunks())
            .saturating_add(bytes_of::<Block>(image_blocks(&plan).saturating_mul(back)))
            .saturating_add(
                band.saturating_add(KERNEL_SCRATCH)
                    .saturating_mul(bands as u64),
            )
    }

    /// The same for a detector with `[before, after]` more rows and more columns.
    #[doc(hidden)]
    pub fn widened(&self, margins: [[usize; 2]; 2]) -> Self {
        let [rows, columns] = margins.map(|sides| {
            sides
                .iter()
                .map(|&side| side.min(WIDEST_MARGIN))
                .sum::<usize>()
        });
        let sliced = matches!(self.path, KernelPath::Slices | KernelPath::SingleSlices);
        Self {
            scan: [self.scan[0], self.scan[1] + rows, self.scan[2] + columns],
            kernel_rows: self.kernel_rows + if sliced { 0 } else { rows },
            ..*self
        }
    }
}
