//! One judge for every automatic choice: how well a small reconstruction fits the data. The estimators propose.

mod bench;
mod descent;
mod frames;
mod hypothesis;
mod misfit;
mod questions;
mod refine;

pub(crate) use bench::SOURCE_CLEARANCE;
pub use descent::Fitted;
pub use frames::Judge;
pub(crate) use hypothesis::TILT_RANGE;
pub use hypothesis::{Hypothesis, Part, Twist, scaled_angles};
pub use misfit::Misfit;
pub use refine::Refinement;
