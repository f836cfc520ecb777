//! The files that a job writes, and whether it may.

mod check;
mod destination;

pub(crate) use check::{big_tiff, check_record, destination};
pub(crate) use destination::{Destination, claim, same_file};
