//! Tilted rays as planes: independent 2-D problems of the Fourier path. Lengths are in voxels.
//!
//! In laminography a ray with the offset `s` has the height `z = z₀ + c t`. Nothing depends on `z₀`, so a transform
//! along it leaves one 2-D problem for each frequency:
//!
//! ```text
//! p(θ, s, ω) = ∫ f(x, y, ω) e^{iωct} dt
//! ```
//!
//! A circular cone is nearly such a beam. Sorted into parallel fans, a ray with the slope `m` has the height
//! `z = m (L + t)`, where `L = √(R² − s²)` and `R` is the source's distance. In the coordinate `ζ = ln(z / √(R² − r²))`
//! it is `ζ = ln m + atanh(t / L)`, which is nearly the line `ln m + c t`.

mod band;
mod fans;
mod frames;
mod lines;
mod run;
mod scan;
mod slices;
mod store;
mod work;

pub(crate) use fans::Fans;
pub(crate) use run::solve;
pub use scan::TiltedScan;
pub(crate) use work::{Fit, Steps};
