//! The stripes that miscalibrated pixels draw in a sinogram.
//!
//! A row is split into bands of scale. In each, a stripe is what a column shows in most views. Narrow bands are judged in
//! the sinogram. In wide ones the object would hide it, so they are judged in a reconstruction, along half circles.

mod band;
mod polar;
mod search;
mod smooth;

pub use search::RingSearch;
