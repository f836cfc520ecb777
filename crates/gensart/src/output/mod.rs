//! The files that a job writes, and whether it may.

mod check;
mod destination;
pub(crate) mod pattern;

pub(crate) use check::{big_tiff, check_record, destination};
pub(crate) use destination::{Destination, beside, claim, same_file};
