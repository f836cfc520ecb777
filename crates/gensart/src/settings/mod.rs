//! The one set of settings behind the flags, the settings file and Python's keywords.

mod check;
mod choices;
mod corrections;
mod declare;
mod file;
mod merge;
#[cfg(test)]
mod python;
mod rules;
pub(crate) mod slot;
mod table;
mod text;
mod values;
mod versions;

pub(crate) use choices::choice;
pub use choices::{
    Axis, Beam, Detector, Dtype, Fidelity, Filter, Flats, Frames, Metadata, Method, Model, Order,
    Projector, Response, Sense, Signal, Start, Surroundings,
};
pub use corrections::{Curve, Position, SkippedViews, SourceRow, ValueRange};
pub use table::Settings;
pub use values::{Auto, Bytes, Center, Counts, Image, Materials, Numbers, Rows, Support};
