//! Forward and back projection on the CPU: distance-driven, exactly transposed, and vectorised for the
//! processor found at run time.
//!
//! [`Projector`] maps whole volumes to whole scans and back. A solver uses a [`Sweeper`] instead, which
//! back-projects one view and projects onto the next while the [`Volume`] passes through the cache once.
//! The [`mod@reference`] module defines the weights, in plain double precision.
//!
//! ```
//! use gensart_proj::Projector;
//! use gensart_proj::geom::{Grid, Orbit, Support, even_angles};
//! use gensart_proj::ndarray::Array3;
//!
//! let geometry = Orbit::parallel(4, 32).pixel_size(0.5).geometry(&even_angles(10, 180.0))?;
//! let grid = Grid::new([20, 20, 4], 0.5)?;
//! let projector = Projector::new(&geometry, &grid, &Support::Box)?;
//! let scan = projector.forward(Array3::ones(grid.shape()).view())?;
//! assert!((scan[[0, 1, 16]] - 10.0).abs() < 1e-4); // a ray through 20 voxels of 0.5
//! let volume = projector.adjoint(scan.view())?;
//! assert_eq!(volume.shape(), [4, 20, 20]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod band;
mod detector;
mod error;
#[doc(hidden)]
pub mod image;
mod kernel;
mod layout;
mod memory;
mod norm;
mod operator;
mod plan;
mod projector;
pub mod reference;
mod simd;
mod sweep;
mod volume;
mod voxel_map;

#[doc(hidden)]
pub use detector::PIXELS_PER_TASK;
pub use error::Error;
pub use gensart_geom as geom;
pub use memory::ProjectorMemory;
pub use ndarray;
pub use plan::KernelPath;
pub use projector::{Projector, ProjectorBuilder};
pub use simd::InstructionSet;
#[doc(hidden)]
pub mod lanes {
    //! Sixteen values at a time, for the kernels of other crates.
    pub use crate::simd::{Block, LANES, lane_numbers, store_part, transpose};
}
#[doc(hidden)]
pub use simd::prefetch_value;
pub use sweep::{Sweep, Sweeper, Weighting};
pub use volume::Volume;
pub use voxel_map::VoxelMap;
