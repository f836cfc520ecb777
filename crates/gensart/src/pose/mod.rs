//! The second stage: the views as vectors, and what they are.

mod align;
mod angles;
mod axis;
mod given;
mod orbit;
mod range;
mod refine;
mod scanner;
mod stage;
mod stated;
mod steady;
mod upright;
mod value;

pub(crate) use axis::decimals;
pub(crate) use given::{given_scanner, listed_views};
pub(crate) use orbit::{Orbit, span};
pub(crate) use refine::TILT_RANGE;
pub(crate) use scanner::Scanner;
pub(crate) use stage::{Located, find_center, misfit, pose};
pub(crate) use upright::Upright;
pub(crate) use value::Pose;
