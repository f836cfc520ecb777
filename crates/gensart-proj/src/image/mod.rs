//! Operations on one detector image that the solvers, the preparation and the estimators share.

mod lens;
mod median;
mod projective;
mod rigid;
mod rows;
mod warp;

pub use lens::Lens;
pub use median::{Real, inner_medians, median_of_three, quantile, running_median};
pub use projective::keys;
pub use rigid::Rigid;
pub use rows::{fade, fill_gaps, smoothed};
pub use warp::Warp;
