//! Data terms `s(q; g)` of one modelled value `q` and one datum `g`, and their proximal maps
//! `prox(p, τ) = argmin s(q) + (q − p)² / (2τ)`.
//!
//! A weight `w` on a term, such as `1/σ²` or an open-beam count, is the same as the step `τ·w`, so the terms
//! carry none. A term of your own needs only a value and a derivative:
//!
//! ```
//! use gensart_prox::{DataTerm, Huber};
//!
//! assert!((Huber::new(0.3)?.prox(1.8, 0.0, 2.0) - 0.6).abs() < 1e-12);
//!
//! struct Quartic;
//! impl DataTerm for Quartic {
//!     fn value(&self, q: f64, datum: f64) -> f64 { (q - datum).powi(4) }
//!     fn derivative(&self, q: f64, datum: f64) -> f64 { 4.0 * (q - datum).powi(3) }
//! }
//! assert!((Quartic.prox(5.0, 0.0, 1.0) - 1.0).abs() < 1e-6);
//! # Ok::<(), gensart_prox::Error>(())
//! ```

mod error;
mod fast_math;
mod poisson;
mod robust;
mod root;
mod term;

pub use error::Error;
#[doc(hidden)]
pub use fast_math::{exp, ln};
pub use poisson::{PoissonEmission, PoissonTransmission};
pub use robust::{Huber, L2, StudentT};
pub use term::{DataTerm, power_prox};
