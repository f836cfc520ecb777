//! What only the settings files and checkpoints of earlier releases need. It keeps their runs as they were.

mod conventions;
mod geometry;
mod reading;
mod settings;

pub(crate) use conventions::as_first_read;
pub(crate) use geometry::{angles_of_version_1, circle_for_padding};
pub(crate) use reading::read_otherwise;
