//! `gensart try`: one slice for each value of a setting, or for each pair of values of two.

mod comparison;
mod slice;
mod values;

pub use comparison::Comparison;
pub use values::Variation;
