//! Stacks of frames that are read on demand.

mod cache;
mod handle;
mod joined;
mod views;
mod warped;

pub use handle::{Frames, Region, Stack};
pub(crate) use handle::{extent, zeros};
pub(crate) use joined::Joined;
pub(crate) use warped::{Affine, Warped};
