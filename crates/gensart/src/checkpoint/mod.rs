//! Saving a run's progress, and resuming from it.

mod decisions;
mod file;
mod header;

pub(crate) use decisions::{Decisions, Schedule, path_for};
pub(crate) use file::Checkpoint;
pub(crate) use header::stored_decisions;
