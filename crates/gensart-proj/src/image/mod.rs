//! Operations on one detector image that the solvers, the preparation and the estimators share.

mod projective;
mod rigid;
mod warp;

pub use rigid::Rigid;
pub use warp::Warp;
