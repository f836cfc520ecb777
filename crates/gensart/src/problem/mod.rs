//! A job in which nothing is left open. It is made once, and running only reads it.

mod data;
mod destination;
mod domain;
mod evidence;
mod identity;
mod memory;
mod partition;
mod projectors;
mod scanner;
mod upright;
mod whole;
mod window;

pub(crate) use data::Data;
pub(crate) use destination::{Destination, beside, claim, same_file};
pub(crate) use domain::Domain;
pub(crate) use evidence::{Evidence, REPORT_SIDE, REPORT_SLICES, report_bytes};
pub(crate) use memory::{Demand, Memory};
pub(crate) use partition::{Partition, SLAB};
pub(crate) use scanner::{Orbit, Scanner, Source, Trajectory, span};
pub(crate) use whole::Problem;
pub(crate) use window::Window;
