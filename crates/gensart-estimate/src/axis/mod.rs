//! The centre, the roll, the row level with the source and the sense of rotation of a circular scan.

mod center;
mod estimate;
mod fits;
mod frames;
mod mass;
mod mirror;
mod normal;
mod opposite;
mod pairs;
mod planes;
mod pose;
mod read;
mod review;
mod rivals;
mod search;
mod sense;
mod turn;

pub use estimate::{AxisEstimate, Verdict};
pub use search::AxisSearch;
