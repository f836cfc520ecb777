//! The first stage: the source, its window, the flats and the views that are used.

mod data;
mod flats;
mod gaps;
mod input;
mod lens;
mod orientation;
mod pixel_counts;
mod references;
mod samples;
mod slit;
mod stage;
mod survey;
mod views;
mod weights;
mod window;

pub(crate) use data::{Data, Warping};
pub(crate) use input::Input;
pub(crate) use samples::Samples;
pub(crate) use stage::{Frames, Loaded, Needs, frames};
pub(crate) use survey::{LineIntegrals, Survey};
pub(crate) use views::Views;
pub(crate) use window::Window;
