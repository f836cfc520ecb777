//! Generalized SART as its user sets it up.

mod check;
mod options;
mod planes;
mod rough;
mod run;

pub use options::Solver;
