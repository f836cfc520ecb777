//! Methods to compare with, on the same kernels.

mod fbp;
mod redundancy;
mod tikhonov;

pub use fbp::Fbp;
pub use tikhonov::Tikhonov;
