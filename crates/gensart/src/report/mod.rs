//! A run's figures, and the page that shows them.

mod chart;
mod figures;
mod page;

pub use figures::Report;
pub(crate) use figures::{Slices, Units};
