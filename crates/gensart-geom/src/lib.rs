//! Where things are in a tomographic scan: the voxel grid, its support, the views, and phantoms whose
//! projections are known exactly.
//!
//! Volumes are indexed `[z, y, x]` and scans `[view, row, column]`. The grid is centred on the origin.
//! Angles are in degrees; lengths may be in any one unit.
//!
//! ```
//! use gensart_geom::{Ellipsoid, Orbit, Phantom, even_angles};
//!
//! let geometry = Orbit::cone(33, 65, 200.0, 100.0).geometry(&even_angles(90, 360.0))?;
//! let ball = Phantom::new(vec![Ellipsoid::ball([0.0; 3], 10.0, 0.5)]);
//! let scan = ball.project(&geometry, 1);
//! assert!((scan[[0, 16, 32]] - 10.0).abs() < 1e-5); // diameter × value
//! # Ok::<(), gensart_geom::Error>(())
//! ```

mod circle;
mod error;
mod geometry;
mod grid;
mod mapping;
mod orbit;
mod phantom;
mod phantom_library;
mod support;
mod vector;

#[doc(hidden)]
pub use circle::Circle;
pub use error::Error;
pub use geometry::{Beam, Geometry, View};
pub use grid::Grid;
#[doc(hidden)]
pub use mapping::{Location, Mapping};
pub use ndarray;
pub use orbit::{Orbit, even_angles};
pub use phantom::{Ellipsoid, Phantom};
pub use support::Support;
