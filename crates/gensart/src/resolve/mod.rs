//! From what was asked to a problem. Only this module reads the optional settings.

mod angles;
mod artefacts;
mod axis;
mod cause;
mod describe;
mod destination;
mod domain;
mod flats;
mod input;
mod line;
mod metadata;
mod method;
mod model;
mod open;
mod outliers;
mod outline;
mod parameters;
mod projector;
mod ranks;
mod scanner;
mod shortcuts;
mod stated;
mod tune;
mod views;
mod weights;

pub(crate) use describe::describe;
pub(crate) use line::{find_center, problem};
pub(crate) use model::{model, record_model};
pub(crate) use scanner::{listed_views, output_grid, scanner};
