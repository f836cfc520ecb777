//! Projections of a parallel beam in the Fourier domain, at `n log n` a view.
//!
//! A view sees one line through the origin of a slice's transform. So the transform of `u = f / φ` is kept on a grid
//! twice as fine as the slice needs, and interpolated along that line with a kernel whose own transform is `φ`:
//!
//! ```text
//! P f = IFFT(interpolate G along the line)         G = FFT(f / φ)
//! Pᵀe = IFFT₂(spread FFT(e) along the line) / φ
//! ```
//!
//! Adding the spread line to `G` therefore adds `φ² Pᵀe` to the volume, with no 2-D transform.
//!
//! All of this is linear over the complex numbers. So two slices share one plane, as its real and imaginary part, and
//! up to eight such pairs lie side by side in each cell and share its weights.

mod gridding;
mod kernel;
mod line;
mod plane;
mod projector;
mod shape;
mod single;
mod slab;
mod steps;
mod transform;

pub(crate) use line::line_length;
pub use projector::FourierProjector;
pub(crate) use slab::{Slab, Views};
pub(crate) use steps::FourierSteps;
