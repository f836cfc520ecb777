//! The centre of rotation, from a sinogram.
//!
//! `gensart_estimate::AxisSearch` calls this for about half a turn of a parallel beam, where it has few opposite rays
//! of its own. Only direct callers of [`find_center`] bring a fan or a full turn.

mod find;
mod half_turn;
mod opposite;
mod seam;
mod turn;
mod types;

pub use find::find_center;
use turn::Turn;
pub use types::{Center, Fan};
