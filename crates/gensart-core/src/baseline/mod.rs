//! Methods to compare with, on the same kernels.

mod fbp;
mod redundancy;
mod variational;

pub use fbp::Fbp;
pub use variational::Variational;
