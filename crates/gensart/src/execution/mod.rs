//! The sixth stage: the path, the slabs, the threads, the ranks and the memory.

mod approach;
mod memory;
mod partition;
mod projectors;
mod stage;

pub(crate) use approach::{Approach, Path, straightening};
pub(crate) use stage::{Execution, execution, least};
