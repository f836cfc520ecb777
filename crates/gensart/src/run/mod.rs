//! Solves a problem, slab by slab.

mod outcome;
mod pipeline;
mod sink;
mod worker;

pub use outcome::Outcome;
pub(crate) use pipeline::run;
