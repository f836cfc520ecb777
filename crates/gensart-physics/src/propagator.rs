//! Fresnel propagation along one axis. In two dimensions it is this along each axis in turn, which lets the
//! first transforms skip the empty lines around a small object.

use std::f64::consts::{FRAC_PI_4, PI};
use std::ops::Range;
use std::sync::Arc;

use fearless_simd::{Level, dispatch};
use num_complex::{Complex32, Complex64};
use rustfft::{Fft, FftDirection};

use crate::fft::{Planner, transform_once};

use crate::error::{Error, positive};

/// Multiplies the spectrum of a line by `exp(−i ξ² / (4π F))`, with `ξ` in radians per pixel.
///
/// The line is zero outside a window of the detector. Transforms are padded just enough that no fringe wraps round.
#[derive(Clone)]
pub struct Propagator {
    window: Range<usize>,
    reach: Range<usize>,
    /// The factors on the first and on the last value, which continue the line beyond the detector's edges.
    tails: [Vec<f32>; 2],
    /// Divided by the length, which the inverse transform leaves out.
    transfer: Vec<Complex32>,
    transforms: [Arc<dyn Fft<f32>>; 2],
}

/// The least length, from `least` on, that has only small factors.
pub fn fast_length(least: usize) -> usize {
    let odd = [1, 3, 5, 9, 15, 27, 45, 81];
    odd.into_iter()
        .map(|odd| odd * least.div_ceil(odd).next_power_of_two().max(8))
        .min()
        .unwrap_or(least)
}

fn transfer_function(number: f64, length: usize) -> Vec<Complex64> {
    let frequency = |k: usize| 2.0 * PI * k.min(length - k) as f64 / length as f64;
    (0..length)
        .map(|k| Complex64::cis(-frequency(k).powi(2) / (4.0 * PI * number)))
        .collect()
}

/// The response to one pixel, at the distances `0..=farthest`.
fn impulse_response(number: f64, spread: f64, farthest: usize) -> Vec<Complex64> {
    if spread > 256.0 * farthest as f64 {
        // So near the middle of the chirp, its cut-off at the Nyquist frequency does not show.
        let chirp = |d: usize| {
            Complex64::from_polar(number.sqrt(), PI * number * (d * d) as f64 - FRAC_PI_4)
        };
        return (0..=farthest).map(chirp).collect();
    }
    let length = (4 * (spread as usize + farthest)).next_power_of_two();
    let mut response = transfer_function(number, length);
    transform_once(&mut response, FftDirection::Inverse);
    response[..=farthest]
        .iter()
        .map(|value| value / length as f64)
        .collect()
}

impl Propagator {
    /// For the pixel Fresnel number `number`, from `window` onto a detector line of `pixels`. A line of one
    /// pixel stands for an object without end, and is left as it is.
    pub fn new(number: f64, window: Range<usize>, pixels: usize) -> Result<Self, Error> {
        Self::plan(number, window, pixels, false)
    }

    /// If `continued`, a window that ends on the detector's edge goes on beyond it with its last value.
    pub(crate) fn plan(
        number: f64,
        window: Range<usize>,
        pixels: usize,
        continued: bool,
    ) -> Result<Self, Error> {
        positive("the Fresnel number", number)?;
        if window.is_empty() || window.end > pixels {
            return Err(Error::Invalid(format!(
                "the window {window:?} does not lie within {pixels} pixels"
            )));
        }
        // The finest detail moves 1/(2F) pixels, and its front is about 1/√F wide.
        let spread = (0.5 / number + 2.0 / number.sqrt() + 8.0).min(1e15);
        let reach =
            window.start.saturating_sub(spread as usize)..pixels.min(window.end + spread as usize);
        let tails = [window.start == 0, window.end == pixels].map(|at_edge| {
            let length = if continued && at_edge {
                (spread as usize).min(pixels / 2)
            } else {
                0
            };
            (0..length)
                .map(|i| {
                    (PI * (1.0 - i as f64 / length as f64).min(0.5))
                        .sin()
                        .powi(2) as f32
                })
                .collect::<Vec<_>>()
        });
        let (before, after) = (
            window.end + tails[1].len() - 1 - reach.start,
            reach.end - 1 + tails[0].len() - window.start,
        );
        let (periodic, exact) = (before.max(after) + spread as usize + 1, before + after + 1);
        let length = if pixels == 1 {
            1
        } else {
            fast_length(
                periodic
                    .min(exact)
                    .max(reach.len() + tails[0].len() + tails[1].len()),
            )
        };
        let transfer = if periodic <= length || pixels == 1 {
            transfer_function(number, length)
        } else {
            // Fringes reach farther than the transform is long, so keep only the distances that occur.
            let response = impulse_response(number, spread, before.max(after));
            let mut kernel = vec![Complex64::ZERO; length];
            kernel[..=after].copy_from_slice(&response[..=after]);
            (1..=before).for_each(|d| kernel[length - d] = response[d]);
            transform_once(&mut kernel, FftDirection::Forward);
            kernel
        };
        let single =
            |value: &Complex64| Complex32::new(value.re as f32, value.im as f32) / length as f32;
        let mut planner = Planner::new();
        let transforms = [
            planner.plan_fft_forward(length),
            planner.plan_fft_inverse(length),
        ];
        Ok(Self {
            window,
            reach,
            tails,
            transfer: transfer.iter().map(single).collect(),
            transforms,
        })
    }

    /// The pixels that the window's fringes reach.
    pub fn reach(&self) -> Range<usize> {
        self.reach.clone()
    }

    /// The length of the transforms.
    #[doc(hidden)]
    pub fn transform_length(&self) -> usize {
        self.transfer.len()
    }

    /// The field on [`Propagator::reach`], given that on the window.
    pub fn propagate(&self, field: &[Complex32]) -> Vec<Complex32> {
        let (mut line, mut scratch) = (Line::new(self), Scratch::new(self));
        line.window()
            .iter_mut()
            .zip(field)
            .for_each(|(to, from)| *to = *from);
        line.forward(&mut scratch).to_vec()
    }
}

/// What a transform needs beside its line. A thread's lines share one, so that it stays in the first-level cache.
pub(crate) struct Scratch {
    spectrum: Vec<Complex32>,
    scratch: Vec<Complex32>,
}

impl Scratch {
    pub fn new(plan: &Propagator) -> Self {
        let scratch = plan
            .transforms
            .iter()
            .map(|fft| fft.get_outofplace_scratch_len())
            .max()
            .unwrap_or(0);
        let [spectrum, scratch] =
            [plan.transfer.len(), scratch].map(|length| vec![Complex32::ZERO; length]);
        Self { spectrum, scratch }
    }
}

/// A line that is being propagated.
pub(crate) struct Line<'p> {
    plan: &'p Propagator,
    values: Vec<Complex32>,
}

impl<'p> Line<'p> {
    pub fn new(plan: &'p Propagator) -> Self {
        Self {
            plan,
            values: vec![Complex32::ZERO; plan.transfer.len()],
        }
    }

    /// Where some pixels of the reach lie in the line.
    fn place(&self, pixels: &Range<usize>) -> Range<usize> {
        let start = self.plan.tails[0].len() + pixels.start - self.plan.reach.start;
        start..start + pixels.len()
    }

    /// The input of [`Line::forward`].
    pub fn window(&mut self) -> &mut [Complex32] {
        let place = self.place(&self.plan.window);
        &mut self.values[place]
    }

    /// The input of [`Line::adjoint`].
    pub fn reach(&mut self) -> &mut [Complex32] {
        let place = self.place(&self.plan.reach);
        &mut self.values[place]
    }

    /// From the window to the reach.
    pub fn forward(&mut self, scratch: &mut Scratch) -> &mut [Complex32] {
        let (Range { start, end }, [before, after]) =
            (self.place(&self.plan.window), &self.plan.tails);
        before
            .iter()
            .enumerate()
            .for_each(|(i, factor)| self.values[start - 1 - i] = self.values[start] * factor);
        after
            .iter()
            .enumerate()
            .for_each(|(i, factor)| self.values[end + i] = self.values[end - 1] * factor);
        self.filter(start - before.len()..end + after.len(), 1.0, scratch);
        self.reach()
    }

    /// From the reach to the window.
    pub fn adjoint(&mut self, scratch: &mut Scratch) -> &mut [Complex32] {
        self.filter(self.place(&self.plan.reach), -1.0, scratch);
        let (Range { start, end }, [before, after]) =
            (self.place(&self.plan.window), &self.plan.tails);
        let first: Complex32 = self.values[..start]
            .iter()
            .rev()
            .zip(before)
            .map(|(value, factor)| value * factor)
            .sum();
        let last: Complex32 = self.values[end..]
            .iter()
            .zip(after)
            .map(|(value, factor)| value * factor)
            .sum();
        self.values[start] += first;
        self.values[end - 1] += last;
        self.window()
    }

    fn filter(
        &mut self,
        used: Range<usize>,
        sign: f32,
        Scratch { spectrum, scratch }: &mut Scratch,
    ) {
        let Self { plan, values } = self;
        values[..used.start].fill(Complex32::ZERO);
        values[used.end..].fill(Complex32::ZERO);
        plan.transforms[0].process_outofplace_with_scratch(values, spectrum, scratch);
        dispatch!(Level::new(), _ => multiply(spectrum, &plan.transfer, sign));
        plan.transforms[1].process_outofplace_with_scratch(spectrum, values, scratch);
    }
}

/// By the factors if `sign` is 1, by their conjugates if it is −1.
#[inline(always)]
fn multiply(values: &mut [Complex32], factors: &[Complex32], sign: f32) {
    for (value, factor) in values.iter_mut().zip(factors) {
        *value *= Complex32::new(factor.re, sign * factor.im);
    }
}
