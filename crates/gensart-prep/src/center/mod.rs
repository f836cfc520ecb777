//! The centre of rotation, from a sinogram.

mod find;
mod half_turn;
mod opposite;
mod seam;
mod turn;
mod types;

pub use find::find_center;
use turn::Turn;
pub use types::{Center, Fan};
