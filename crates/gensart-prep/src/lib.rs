//! From raw frames to what a solver needs: data and weights, the centre of rotation, and the data's noise and scale.
//!
//! ```
//! use gensart_prep::{Correction, Datum, Signal};
//! use gensart_prep::ndarray::array;
//!
//! let (flat, dark) = (array![[110.0, 110.0, 10.0]], array![[10.0, 10.0, 10.0]]);
//! let correction = Correction::new(Signal::Transmission, Datum::LineIntegral, [1, 3], Some(flat), Some(dark))?;
//! let (mut frame, mut weights) = ([60.0, 5.0, 60.0], [1.0; 3]);
//! let faults = correction.apply(0, 0, &mut frame, &mut weights);
//! assert!((frame[0] - 2f32.ln()).abs() < 1e-6 && frame[1].is_nan() && frame[2].is_nan());
//! assert_eq!((faults.below_dark, correction.dead_pixels()), (1, 1));
//! # Ok::<(), gensart_prep::Error>(())
//! ```

mod average;
mod blur;
mod center;
mod correction;
mod curve;
mod error;
mod filters;
mod resampling;
mod spikes;
mod statistics;
mod veil;

pub use average::Average;
#[doc(hidden)]
pub use blur::Blur;
pub use center::{Center, Fan, find_center};
pub use correction::{Correction, Datum, Faults, Signal};
pub use curve::HardeningCurve;
pub use error::Error;
#[doc(hidden)]
pub use gensart_proj::image::{fade, fill_gaps, quantile, running_median as median};
pub use ndarray;
pub use resampling::Resampling;
pub use spikes::remove_spikes;
#[doc(hidden)]
pub use spikes::with_medians;
pub use statistics::Statistics;
#[doc(hidden)]
pub use statistics::power_spectrum;
#[doc(hidden)]
pub use veil::Veil;
