//! The methods, as types in which only what the theory covers can be written, and how each solves a slab.

mod any;
mod halo;
mod kaczmarz;
mod model;
mod retrieved;
mod task;
mod term;
mod variational;
mod volume;

pub(crate) use any::Method;
pub(crate) use kaczmarz::{Fit, Interlaced, Kaczmarz, Penalty, Step, VoxelWeights};
pub(crate) use model::{Hardening, Holograms, Model};
pub(crate) use task::{Parameters, Task};
pub(crate) use term::{ConvexTerm, Term};
pub(crate) use variational::Variational;
pub(crate) use volume::NamedVolume;
