//! The one place where transforms are planned. RustFFT's planner is generic, so every crate that named it would compile
//! all of its algorithms again.

use std::sync::Arc;

use num_complex::Complex64;
use rustfft::{Fft, FftDirection, FftPlanner, FftPlannerScalar};

/// Plans in single precision.
pub struct Planner(FftPlanner<f32>);

impl Planner {
    /// One that has planned nothing yet.
    #[inline(never)]
    #[expect(clippy::new_without_default, reason = "only our own crates use it")]
    pub fn new() -> Self {
        Self(FftPlanner::new())
    }

    /// A transform of this length.
    #[inline(never)]
    pub fn plan_fft(&mut self, length: usize, direction: FftDirection) -> Arc<dyn Fft<f32>> {
        self.0.plan_fft(length, direction)
    }

    /// The forward one.
    pub fn plan_fft_forward(&mut self, length: usize) -> Arc<dyn Fft<f32>> {
        self.plan_fft(length, FftDirection::Forward)
    }

    /// The inverse one.
    pub fn plan_fft_inverse(&mut self, length: usize) -> Arc<dyn Fft<f32>> {
        self.plan_fft(length, FftDirection::Inverse)
    }
}

/// Transforms one line in double precision. That happens once in a run, so it needs no vector code.
pub(crate) fn transform_once(line: &mut [Complex64], direction: FftDirection) {
    FftPlannerScalar::new()
        .plan_fft(line.len(), direction)
        .process(line);
}
