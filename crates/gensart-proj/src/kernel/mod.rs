//! The inner loops. Each is written once, for any instruction set.
//!
//! A kernel applies `P₀`: the share of a voxel's footprint that falls in a pixel, times the voxel's factor of
//! the ray density raised to [`Target::power`]. The pixel's factor is applied on the detector. Both
//! directions take their weights from one routine, so they are transposes by construction.

mod fan;
mod footprint;
mod general;
mod interface;
mod quads;
mod resample;
mod skew;
mod skewed;
mod slices;
mod taps;
pub(crate) mod tiles;
mod upright;

pub(crate) use fan::Fan;
pub(crate) use general::General;
pub(crate) use interface::{Kernel, Limits, Target, UNBOUNDED};
pub(crate) use skew::Skew;
pub(crate) use skewed::Skewed;
pub(crate) use slices::Slices;
pub(crate) use upright::Upright;
