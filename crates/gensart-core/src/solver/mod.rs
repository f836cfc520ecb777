//! Generalized SART as its user sets it up.

mod check;
mod options;
mod planes;
mod run;

pub use options::Solver;
