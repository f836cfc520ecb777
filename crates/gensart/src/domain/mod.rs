//! The fourth stage: the grid that is solved for, its support, and the views and rows that see it.

mod focus;
mod heights;
mod padding;
mod slab;
mod stage;
mod support;
mod value;

pub(crate) use focus::focus;
pub(crate) use slab::{Reach, Slab, THINNEST_SLAB};
pub(crate) use stage::{domain, unpadded};
pub(crate) use value::{Domain, Whole};
