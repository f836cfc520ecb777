//! The one set of settings behind the flags, the settings file and Python's keywords.

mod check;
mod choices;
mod declare;
mod file;
mod merge;
#[cfg(test)]
mod python;
mod rules;
pub(crate) mod slot;
mod table;
mod values;

pub(crate) use choices::choice;
pub use choices::{Axis, Beam, Detector, Fidelity, Method, Model, Order, Response, Signal};
pub use table::Settings;
pub use values::{Auto, Bytes, Center, Counts, Image, Materials, Numbers, Rows, Support};
