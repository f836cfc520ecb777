//! What was asked: the flags, laid over a settings file or a recipe, and that over the scan's metadata.

mod distances;
mod layers;
mod metadata;
mod ranks;
mod recipe;
mod stored;

pub(crate) use layers::{Asked, asked};
pub(crate) use ranks::{check_same_job, check_start};
pub(crate) use recipe::only_asked;
pub(crate) use stored::{not_outdated, settings_hash};
