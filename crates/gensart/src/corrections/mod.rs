//! The third stage: what is done to each frame.

mod distances;
mod hardening;
mod outliers;
mod rings;
mod scatter;
mod stage;
mod warps;

pub(crate) use stage::{Corrections, corrections};
