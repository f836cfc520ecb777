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
mod lanes;
mod line;
mod pages;
mod plane;
mod projector;
mod shadow;
mod shape;
mod single;
mod slab;
mod steps;
mod tile;
mod tilted;
mod views;

pub(crate) use lanes::{LaneFft, in_pairs, swapped};
pub(crate) use line::continue_row;
pub(crate) use pages::Pages;
pub use projector::FourierProjector;
pub(crate) use projector::TRIPS_IF_CONSTRAINED;
pub(crate) use slab::Slab;
pub(crate) use steps::FourierSteps;
pub(crate) use tilted::{Step, TiltedPlane};
pub(crate) use views::Views;
