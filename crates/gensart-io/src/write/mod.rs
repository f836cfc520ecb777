//! Outputs. Each is written under a temporary name, and takes its own when it is complete.

mod array;
mod export;
mod foreign;
pub(crate) mod levels;
mod pending;
mod series;
mod tiff;
#[cfg(feature = "zarr")]
mod zarr;

pub use array::ArrayWriter;
pub use export::{Export, PendingVolume};
pub use levels::Levels;
pub use pending::PendingFile;
