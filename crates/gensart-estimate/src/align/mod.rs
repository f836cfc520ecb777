//! Views that are shifted against each other: a cheap check for them, and their alignment.

mod aligner;
mod anderson;
mod chain;
mod containment;
mod drift;
mod flow;
mod jitter;
mod level;
mod motion;
mod profile;
mod pyramid;
mod register;
mod rounds;
mod stack;
mod start;

pub use aligner::{Aligner, Alignment};
pub use jitter::view_jitter;
