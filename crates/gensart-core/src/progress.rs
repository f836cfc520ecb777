use std::ops::{AddAssign, ControlFlow};

use gensart_proj::Volume;

/// How far predictions are from the data, in weighted sums of squares over a sample of the pixels.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
#[non_exhaustive]
pub struct Misfit {
    /// Of prediction minus datum.
    pub residual: f64,
    /// Of the datum minus what an empty volume predicts.
    pub signal: f64,
}

impl Misfit {
    /// Every this many pixels is looked at. The sample moves on by one pixel with each step, so this many
    /// steps see every pixel.
    const PIXEL_STRIDE: usize = 11;

    /// `‖prediction − data‖ / ‖data‖`, or 0 where there is no signal.
    pub fn relative(&self) -> f64 {
        if self.signal > 0.0 {
            (self.residual / self.signal).sqrt()
        } else {
            0.0
        }
    }

    pub(crate) fn of(
        step: usize,
        data: &[f32],
        weights: &[f32],
        empty: impl Fn(usize) -> f64,
        predict: impl Fn(usize) -> f64,
    ) -> Self {
        let mut misfit = Self::default();
        let first = step % Self::PIXEL_STRIDE.min(data.len()).max(1);
        for i in (first..data.len()).step_by(Self::PIXEL_STRIDE) {
            let (datum, weight) = (f64::from(data[i]), f64::from(weights[i]));
            misfit += Self {
                residual: weight * (predict(i) - datum).powi(2),
                signal: weight * (empty(i) - datum).powi(2),
            };
        }
        misfit
    }
}

impl AddAssign for Misfit {
    fn add_assign(&mut self, other: Self) {
        self.residual += other.residual;
        self.signal += other.signal;
    }
}

/// What an observer learns after each step.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Progress<'a> {
    /// The steps done, each of one view.
    pub step: usize,
    /// The steps planned.
    pub steps: usize,
    /// The view just visited.
    pub view: usize,
    /// That view's misfit before the step.
    pub misfit: Misfit,
    /// Datum minus prediction before the step, along the [watched row](crate::Solver::watch_row). It is NaN for a pixel
    /// that is left out, and empty if no row is watched.
    pub residuals: &'a [f32],
    /// The volume so far. With [`volume_step`](Self::volume_step) it is all that [`Solver::resume`](crate::Solver::resume) needs.
    pub volume: &'a Volume,
    /// The steps that the volume holds. That is [`step`](Self::step), except on the [Fourier path](crate::Solver::fourier).
    pub volume_step: usize,
}

pub(crate) type Observer<'a> = Box<dyn FnMut(&Progress<'_>) -> ControlFlow<()> + Send + 'a>;

pub(crate) fn no_observer<'a>() -> Observer<'a> {
    Box::new(|_| ControlFlow::Continue(()))
}
