//! A circular cone scan as planes of a tilted parallel beam. Lengths are in voxels, and `R` is the source's distance.
//!
//! Sorted into parallel fans, a ray with the offset `s` and the slope `m` has the height `z = m (L + t)`, where
//! `L = √(R² − s²)`. In the coordinate `ζ = ln(z / √(R² − r²))` it is `ζ = ln m + atanh(t / L)`, which is nearly the
//! line `ln m + c t`. All rays then have one tilt, so a transform along `ζ` leaves one 2-D problem for each frequency:
//!
//! ```text
//! p(θ, s, ω) = ∫ f(x, y, ω) e^{iωct} dt
//! ```

mod band;
mod fans;
mod scan;
mod spectra;

pub(crate) use band::Band;
pub(crate) use fans::Fans;
pub use scan::Cone;
pub(crate) use spectra::{Spectra, unwarp};
