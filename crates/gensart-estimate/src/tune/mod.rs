//! The weight of total variation, alpha and the passes, by how well a trial predicts views that it was not given.

mod held_out;
mod search;
mod slab;

pub use held_out::HeldOut;
pub use search::{Choice, Tuning};
pub use slab::TrialSlab;
