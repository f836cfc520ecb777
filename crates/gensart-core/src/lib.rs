//! The generalized SART solver. Each step fits one view,
//!
//! ```text
//! f ← argmin  a·S(P f) + α ‖f − f_k‖²,
//! ```
//!
//! and solves that problem on the detector, so that it costs one projection and one back projection whatever
//! the data term `S`. Lengths are in voxels, and `a` is a pixel's area at the rotation axis.
//!
//! ```
//! use gensart_core::Solver;
//! use gensart_core::geom::{Orbit, Phantom, Support, even_angles};
//! use gensart_core::proj::Projector;
//! use gensart_core::prox::Huber;
//!
//! let geometry = Orbit::parallel(1, 64).geometry(&even_angles(90, 180.0))?;
//! let grid = geometry.default_grid()?;
//! let phantom = Phantom::random_ellipsoids(&grid, 6, 1);
//! let scan = phantom.project(&geometry, 2);
//!
//! let projector = Projector::new(&geometry, &grid, &Support::Cylinder)?;
//! let volume = Solver::new(&projector).data_term(Huber::new(2.0)?).alpha(30.0).run(&scan)?.to_array();
//! let error = (volume - phantom.sample(&grid, 2)).mapv(f32::abs).mean().unwrap();
//! assert!(error < 0.02);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod baseline;
mod blocks;
mod coarse;

mod data;
mod detector;
mod error;
mod fourier;
mod kaczmarz;
mod margins;
mod memory;
mod model;
mod order;
mod planes;
mod prior;
mod progress;
mod solution;
mod solver;
mod splitting;
mod stepper;
mod straighten;
mod surroundings;
mod total_variation;

pub use baseline::{Fbp, Filter, Tikhonov};
pub use data::{DataSource, WeightedScan};
pub use error::Error;
pub use fourier::FourierProjector;
pub use gensart_physics as physics;
pub use gensart_proj::{self as proj, geom, ndarray};
pub use gensart_prox as prox;
pub use memory::SolverMemory;
pub use order::Order;
#[doc(hidden)]
pub use planes::TiltedScan;
pub use prior::{GradientStep, Prior};
pub use progress::{Misfit, Progress};
pub use solution::{Solution, Stop};
pub use solver::Solver;
pub use straighten::Straightening;
pub use surroundings::Surroundings;
pub use total_variation::TotalVariation;
