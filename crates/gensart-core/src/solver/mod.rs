//! Generalized SART as its user sets it up.

mod check;
mod options;
mod run;

pub use options::Solver;
