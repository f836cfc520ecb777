//! Kernels for a block of views. They take the volume in tiles of 16 × 16, whose shadows in all views fit into the
//! first-level cache together.

mod fan;
mod share;
mod slices;

pub(crate) use fan::{fan_is_tiled, sweep_fan};
pub(crate) use share::Share;
pub(crate) use slices::{slices_are_tiled, sweep_slices};
