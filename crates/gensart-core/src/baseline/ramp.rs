//! The filters of filtered back-projection.

use std::f64::consts::PI;

use std::sync::Arc;

use gensart_physics::Planner;
use num_complex::Complex32;
use rustfft::Fft;

use crate::fourier::continue_row;

/// The window on the ramp. Each later one gives less noise, and more blur.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub enum Filter {
    /// None.
    #[default]
    Ramp,
    /// `sin(πk) / πk`, for `k` cycles per pixel.
    SheppLogan,
    /// `cos²(πk)`
    Hann,
    /// The cubic B-spline that ends at `k = ½`.
    Parzen,
}

impl Filter {
    fn window(self, k: f64) -> f64 {
        match self {
            _ if k == 0.0 => 1.0,
            Self::Ramp => 1.0,
            Self::SheppLogan => (PI * k).sin() / (PI * k),
            Self::Hann => (PI * k).cos().powi(2),
            Self::Parzen if k <= 0.25 => 1.0 - 24.0 * k * k * (1.0 - 2.0 * k),
            Self::Parzen => 2.0 * (1.0 - 2.0 * k).powi(3),
        }
    }

    /// The band-limited ramp with this window, for rows that repeat after `length` columns. `arc_step` is the angle from
    /// one column to the next on a bent detector, and else zero.
    pub(super) fn transfer(self, length: usize, arc_step: f64) -> Vec<f32> {
        let tap = |i: usize| match i.min(length - i) {
            0 => 0.25,
            n if n % 2 == 0 || n as f64 * arc_step > 3.0 => 0.0,
            n if arc_step > 0.0 => -(arc_step / (PI * (n as f64 * arc_step).sin())).powi(2),
            n => -(PI * n as f64).powi(-2),
        };
        let mut kernel: Vec<_> = (0..length)
            .map(|i| Complex32::from((tap(i) / length as f64) as f32))
            .collect();
        Planner::new().plan_fft_forward(length).process(&mut kernel);
        let windowed = |(i, value): (usize, &Complex32)| {
            value.re * self.window(i.min(length - i) as f64 / length as f64) as f32
        };
        kernel.iter().enumerate().map(windowed).collect()
    }
}

/// A filter for rows that are continued by `margin` on either side.
pub(super) struct Ramp {
    transfer: Vec<f32>,
    transforms: [Arc<dyn Fft<f32>>; 2],
    pub margin: usize,
}

impl Ramp {
    pub fn length(columns: usize, margin: usize) -> usize {
        (2 * (columns + 2 * margin)).div_ceil(3).next_power_of_two() * 3
    }

    pub fn new(filter: Filter, columns: usize, margin: usize, arc_step: f64) -> Self {
        let (length, mut planner) = (Self::length(columns, margin), Planner::new());
        let transforms = [
            planner.plan_fft_forward(length),
            planner.plan_fft_inverse(length),
        ];
        Self {
            transfer: filter.transfer(length, arc_step),
            transforms,
            margin,
        }
    }

    /// A line, and the scratch of its transforms.
    pub fn buffers(&self) -> [Vec<Complex32>; 2] {
        let scratch = self
            .transforms
            .iter()
            .map(|fft| fft.get_inplace_scratch_len())
            .sum();
        [self.transfer.len(), scratch].map(|length| vec![Complex32::ZERO; length])
    }

    /// Filters two rows at once, as the real and imaginary parts of `line[margin..][..columns]`. The rest of it is zero.
    pub fn apply(&self, line: &mut [Complex32], columns: usize, scratch: &mut [Complex32]) {
        continue_row(line, self.margin..self.margin + columns, self.margin);
        self.transforms[0].process_with_scratch(line, scratch);
        line.iter_mut()
            .zip(&self.transfer)
            .for_each(|(value, gain)| *value *= gain);
        self.transforms[1].process_with_scratch(line, scratch);
    }
}
