//! A run's figures, and the page that shows them.

mod chart;
mod decisions;
mod extent;
mod figures;
mod grey;
mod page;

pub(crate) use extent::{REPORT_SIDE, REPORT_SLICES, report_bytes};
pub use figures::Report;
pub(crate) use figures::{Slices, Units};
