//! Solves a problem, slab by slab.

mod digest;
mod files;
mod halves;
mod outcome;
mod pipeline;
mod residuals;
mod series;
mod sink;
mod worker;

pub use outcome::Outcome;
pub(crate) use pipeline::run;
pub(crate) use series::run_series;
