//! What the data say about the scanner and the solver's parameters. These are pure functions, and read no files.
//!
//! [`ScanStatistics`] measures a few hundred rows of a scan, and gives nu and the scale of total variation.
//! [`AlphaChoice`] gives alpha. Where the object is larger than the volume, [`padding`] and [`Placement`] give the
//! grid to solve for, and [`Circle::taper`] serves a shifted detector. The `gensart` command chooses the same way.
//!
//! ```
//! use gensart_core::geom::{Ellipsoid, Orbit, Phantom, Support, even_angles};
//! use gensart_core::ndarray::s;
//! use gensart_core::{Solver, proj::Projector, prox::Huber};
//! use gensart_estimate::{AlphaChoice, Circle, Placement, ScanStatistics, Term, padding};
//!
//! // An object that is wider than the detector.
//! let geometry = Orbit::parallel(1, 64).geometry(&even_angles(96, 180.0))?;
//! let (output, support) = (geometry.default_grid()?, Support::Cylinder);
//! let phantom = Phantom::new(vec![
//!     Ellipsoid::ball([0.0; 3], 42.0, 0.02),
//!     Ellipsoid::ball([9.0, -6.0, 0.0], 10.0, 0.02),
//! ]);
//! let scan = phantom.project(&geometry, 2);
//!
//! let statistics = ScanStatistics::of_scan(scan.view(), &geometry, Term::Huber)?;
//! let circle = Circle::of(&geometry).ok_or("the orbit is not level")?;
//! let pad = padding(&statistics, &circle, &geometry, &output, &support, true);
//! let placement = Placement::new(Some(&circle), &geometry, &output, &support, pad, true)?;
//! let alpha = AlphaChoice::new(&statistics, placement.geometry(), placement.grid())
//!     .non_negative(true)
//!     .best();
//!
//! let projector = Projector::new(placement.geometry(), placement.grid(), &support)?;
//! let [rows, columns] = placement.margins();
//! let padded = Solver::new(&projector)
//!     .data_term(Huber::new(statistics.nu())?)
//!     .warm_up(24)
//!     .alpha(alpha)
//!     .bounds(0.0, f32::INFINITY)
//!     .extrapolate(rows, columns)
//!     .run(&scan.slice(s![.., placement.rows(), ..]).to_owned())?
//!     .to_array();
//!
//! let ([x, y, z], [nx, ny, nz]) = (pad, output.size());
//! let volume = padded.slice(s![z..z + nz, y..y + ny, x..x + nx]);
//! assert!(x > 0 && (volume[[0, 44, 20]] - 0.02).abs() < 0.002);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod align;
mod alpha;
mod axis;
mod circle;
mod corners;
mod cupping;
mod curvature;
mod damage;
mod distances;
mod error;
mod filters;
mod flats;
mod fourier;
mod hardening;
mod judge;
mod levels;
mod linear;
mod outliers;
mod outline;
mod padding;
mod placement;
mod prediction;
mod rays;
mod reader;
mod resolution;
mod rings;
mod rounding;
mod sample;
mod sampling;
mod setup;
mod shadow;
mod shortcuts;
mod smoothing;
mod statistics;
mod sums;
mod term;
mod thumbnail;
mod tune;

pub use align::{Aligner, Alignment, view_jitter};
pub use alpha::AlphaChoice;
pub use axis::{AxisEstimate, AxisSearch, Verdict};
pub use circle::Circle;
#[doc(hidden)]
pub use corners::shaded_corners;
#[doc(hidden)]
pub use cupping::hardening_fit_bytes;
pub use cupping::{HardeningFit, fit_hardening};
pub use damage::DamageSearch;
pub use distances::{DistanceSearch, Overlay, Overlays};
pub use error::Error;
pub use flats::{flat_scale, flats_differ};
pub use fourier::{fourier_cost, fourier_pays};
#[doc(hidden)]
pub use judge::{Fitted, Hypothesis, Judge, Misfit, Part, Refinement, Twist, scaled_angles};
pub use levels::SignalLevels;
pub use outliers::Outliers;
pub use padding::padding;
pub use placement::Placement;
pub use reader::ScanReader;
pub use resolution::ShellCorrelation;
pub use rings::RingSearch;
#[doc(hidden)]
pub use rounding::rounded;
pub use sample::Sample;
pub use sampling::Sampling;
pub use setup::Setup;
pub use shortcuts::{Nesting, block_size};
#[doc(hidden)]
pub use smoothing::{Strips, most_blurred_rows};
pub use statistics::ScanStatistics;
pub use term::Term;
pub use tune::{Choice, HeldOut, TrialSlab, Tuning};
