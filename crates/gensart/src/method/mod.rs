//! The fifth stage: the methods, as types in which only what the theory covers can be written, their parameters, and
//! how each solves a slab.

mod any;
mod blur;
mod denoising;
mod distances;
mod given;
mod given_model;
mod halo;
mod kaczmarz;
mod model;
mod overlap;
mod parameters;
mod paths;
mod retrieved;
mod stage;
mod task;
mod term;
mod trials;
mod tuning;
mod variational;
mod volume;

pub(crate) use any::Method;
pub(crate) use blur::blurred_rows;
pub(crate) use denoising::apply as denoise;
pub(crate) use given::{given_method, record_method};
pub(crate) use given_model::{given_model, record_model, with_start};
pub(crate) use model::{Hardening, Holograms, Model};
pub(crate) use overlap::Overlap;
pub(crate) use paths::{Paths, Use};
pub(crate) use stage::{Fitted, method};
pub(crate) use task::{Parameters, Task};
pub(crate) use term::Term;
pub(crate) use volume::NamedVolume;
