//! Methods to compare with, on the same kernels.

mod fbp;
mod ramp;
mod rays;
mod redundancy;
mod tikhonov;

pub use fbp::Fbp;
pub use ramp::Filter;
pub(crate) use rays::Rays;
pub use tikhonov::Tikhonov;
