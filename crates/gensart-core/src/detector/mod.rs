//! The problems that a step solves on the detector. Each finds the image `e` whose back projection is added
//! to the volume; the projection then changes by `ũ e`.

mod newton;
mod pointwise;
mod problem;
mod sobolev;
mod spectral;
mod warm_up;
mod whole_view;

pub(crate) use newton::Newton;
pub(crate) use pointwise::{ClassicalSart, Pointwise, Power};
pub(crate) use problem::{DetectorStep, Pixels, Problem, Watch};
pub(crate) use sobolev::Sobolev;
pub(crate) use warm_up::WarmUp;
pub(crate) use whole_view::WholeView;
