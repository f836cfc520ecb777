//! The curve that undoes beam hardening, without a spectrum.
//!
//! A reconstruction is linear in the curve's coefficients. So one slice is reconstructed from each power of the line
//! integral, and the mix is taken that is most even within the object's regions, and whose views agree best in their sums.

mod fit;
mod regions;

pub use fit::{HardeningFit, fit_hardening, hardening_fit_bytes};
