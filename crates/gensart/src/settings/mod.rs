//! The one set of settings behind the flags, the settings file and Python's keywords.

mod check;
mod choices;
mod corrections;
mod declare;
mod detector;
mod distances;
mod file;
mod history;
mod merge;
mod motion;
mod own;
#[cfg(test)]
mod python;
mod rules;
pub(crate) mod slot;
mod table;
mod text;
mod time;
mod values;

pub(crate) use choices::choice;
pub use choices::{
    Axis, Beam, Corners, Detector, Dtype, Fidelity, Filter, Flats, Frames, FresnelPixel, Metadata,
    Method, Model, Order, Projector, Response, Sense, Signal, Start, Surroundings,
};
pub use corrections::{Curve, Cuts, Position, SkippedViews, Smoothing, SourceRow, ValueRange};
pub use detector::{Gaps, Scatter};
pub use distances::{FresnelNumbers, Registration, Scans};
pub(crate) use history::History;
pub use motion::{Part, Parts, Twist};
pub use own::{OwnPart, OwnParts};
pub use table::Settings;
pub use time::{TimeSteps, ViewList};
pub use values::{Auto, Bytes, Center, Counts, Image, Materials, Numbers, Rows, Support};
