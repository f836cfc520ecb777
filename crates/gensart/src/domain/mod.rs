//! The fourth stage: the grid that is solved for, its support, and the views and rows that see it.

mod padding;
mod stage;
mod support;
mod value;

pub(crate) use stage::{domain, unpadded};
pub(crate) use value::Domain;
