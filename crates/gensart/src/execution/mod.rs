//! The sixth stage: the path, the slabs, the threads, the ranks and the memory.

mod approach;
mod cuts;
mod exactness;
mod memory;
mod partition;

mod planes;
mod stage;

pub(crate) use approach::{Path, straightening};
pub(crate) use partition::Coupling;
pub(crate) use planes::takes_fourier;
pub(crate) use stage::{COMPARED_VOXELS, Execution, execution, least};
