//! Methods to compare with, on the same kernels.

mod circle;
mod fbp;
mod ramp;
mod redundancy;
mod tikhonov;

pub use fbp::Fbp;
pub use ramp::Filter;
pub use tikhonov::Tikhonov;
