//! Stacks of frames that are read on demand.

mod cache;
mod handle;
mod joined;
mod views;

pub use handle::{Frames, Region, Stack};
pub(crate) use handle::{extent, zeros};
pub(crate) use joined::Joined;
