//! How a projection becomes a detector image: Beer–Lambert absorption, Fresnel phase contrast, and the
//! attenuation of a polychromatic beam. Nothing here knows a projector.
//!
//! ```
//! use gensart_physics::{Fresnel, ImageFormation};
//!
//! // The hologram of a small phase step, on a larger detector.
//! let mut model = Fresnel::builder(0.02, [64, 64]).window(28..36, 28..36).build()?;
//! let mut hologram = vec![0.0; 64 * 64];
//! model.value(&[0.5; 64], &mut hologram);
//! assert!(hologram[32 * 64 + 32] < 0.9);
//! # Ok::<(), gensart_physics::Error>(())
//! ```

mod ctf;
mod error;
mod fft;
mod formation;
mod fresnel;
mod material;
mod material_table;
mod optics;
mod paganin;
mod polychromatic;
mod propagator;
mod spectrum;
mod spline;
mod stacked;
mod transform;

pub use ctf::ContrastTransfer;
pub use error::Error;
#[doc(hidden)]
pub use fft::Planner;
pub use formation::{BeerLambert, ImageFormation};
pub use fresnel::{Fresnel, FresnelBuilder};
pub use material::Material;
pub use num_complex::Complex32;
pub use optics::{fresnel_number, wavelength};
pub use paganin::Paganin;
pub use polychromatic::Polychromatic;
pub use propagator::Propagator;
#[doc(hidden)]
pub use propagator::fast_length;
pub use spectrum::Spectrum;
pub use stacked::Stacked;
#[doc(hidden)]
pub use transform::ImageTransform;
