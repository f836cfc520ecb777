//! The loop. It owns the order, the constraints, the prior's cadence, progress and stopping.

use std::ops::Range;

use gensart_proj::{Projector, Volume};

use crate::data::Frame;
use crate::detector::{DetectorStep, Pixels, Problem, Watch};
use crate::error::{Error, require};
use crate::margins::{Margins, NO_MARGINS};
use crate::model::{Images, Model};
use crate::progress::Observer;
use crate::splitting::Splitting;
use crate::stepper::Stepper;
use crate::surroundings::Exterior;
use crate::{DataSource, Prior, Progress};

pub(crate) struct Kaczmarz<'a> {
    pub projector: &'a Projector,
    pub schedule: Vec<usize>,
    pub first_step: usize,
    pub alpha: &'a (dyn Fn(usize) -> f64 + Send + Sync),
    /// `α₂`, the weight of the static regulariser.
    pub static_alpha: f64,
    pub model: Model<'a>,
    pub bounds: [f32; 2],
    /// The prior, and the steps between two of its own.
    pub prior: Option<(&'a dyn Prior, usize)>,
    pub relaxation: Option<&'a [f32]>,
    /// The part of the projector's detector that has no data.
    pub margins: Option<Margins>,
    /// The pixels whose residuals the observer gets.
    pub watched: Range<usize>,
}

impl<'a> Kaczmarz<'a> {
    /// The model for the sweep between the steps `next − 1` and `next`.
    fn model_before(&self, next: usize) -> Model<'a> {
        let Model::Weighted(mut weights) = self.model else {
            return self.model;
        };
        let steps = [next.saturating_sub(1), next.min(self.schedule.len() - 1)];
        weights.pull =
            steps.map(|step| (self.static_alpha / ((self.alpha)(step) + self.static_alpha)) as f32);
        Model::Weighted(weights)
    }

    /// The prior and the size of its step, if one follows when `done` steps are done. One ends each pass.
    pub fn prior_after(&self, done: usize) -> Option<(&dyn Prior, f64)> {
        let ((prior, every), views) = (self.prior?, self.projector.geometry().views().len());
        let (groups, within) = (views.div_ceil(every), (done - 1) % views);
        ((within + 1) * groups / views > within * groups / views)
            .then_some((prior, 1.0 / groups as f64))
    }

    /// Returns the number of steps done, counted from the start of the schedule.
    pub fn run(
        &self,
        volume: &mut Volume,
        (source, frame): (&dyn DataSource, &mut Frame),
        stepper: &mut dyn Stepper,
        (mut surroundings, mut splitting): (Option<Exterior<'_>>, Option<Splitting<'_>>),
        detector: &mut dyn DetectorStep,
        observer: &mut Observer<'_>,
    ) -> Result<usize, Error> {
        let (geometry, [min, max]) = (self.projector.geometry(), self.bounds);
        let pixels = Pixels::new(geometry, self.projector.grid());
        let mut images = Images::new(self.model, geometry.rows() * geometry.columns());
        let mut watch = Watch::new(self.watched.clone());
        let (mut projected, mut volume_step) = (false, self.first_step);
        if let Some(splitting) = splitting
            .as_mut()
            .filter(|_| self.first_step > 0 && self.first_step < self.schedule.len())
        {
            splitting.join(volume);
            splitting.keep(volume);
            splitting.split(volume, true)?;
        }
        for (step, &view) in self.schedule.iter().enumerate().skip(self.first_step) {
            if !projected {
                stepper.sweep(
                    volume,
                    &mut images,
                    &self.model_before(step),
                    None,
                    Some(view),
                )?;
            }
            frame.read(source, view)?;
            images.linearise(self.model);
            if let Some(surroundings) = &mut surroundings {
                surroundings.add_to(
                    view,
                    &mut images,
                    self.margins.map_or(NO_MARGINS, |margins| margins.sizes),
                )?;
            }
            let alpha = (self.alpha)(step);
            let problem = Problem {
                pixels,
                step,
                alpha: require("alpha", alpha, alpha > 0.0, "positive and finite")?
                    + self.static_alpha,
                projection: &images.projection,
                norm: &images.norm,
                data: &frame.data,
                weights: &frame.weights,
                watch: Some(&watch),
            };
            let misfit = detector.solve(&problem, &mut images.increment);
            if let Some(factors) = self.relaxation {
                for row in images.increment.chunks_exact_mut(pixels.columns) {
                    row.iter_mut()
                        .zip(factors)
                        .for_each(|(e, factor)| *e *= factor);
                }
            }
            // Such a step is no exact transpose, so it serves only to give the later passes a good start.
            if let Some(margins) = self.margins.filter(|_| step < geometry.views().len()) {
                margins.extrapolate(&mut images.increment);
            }

            let prior = self.prior_after(step + 1);
            let next = self
                .schedule
                .get(step + 1)
                .copied()
                .filter(|_| prior.is_none() && !stepper.pauses_after(step + 1));
            stepper.sweep(
                volume,
                &mut images,
                &self.model_before(step + 1),
                Some(view),
                next,
            )?;
            projected = next.is_some();
            let is_last = step + 1 == self.schedule.len();
            match (prior, &mut splitting) {
                (Some(_), Some(splitting)) => {
                    splitting.join(volume);
                    if !is_last {
                        splitting.keep(volume);
                    }
                    splitting.split(volume, !is_last)?;
                }
                (Some((prior, size)), None) => {
                    prior.step(volume, size);
                    volume.try_confine(min, max).map_err(|_| Error::Prior)?;
                }
                (None, _) => {}
            }
            if !stepper.lags() && (splitting.is_none() || prior.is_some()) {
                volume_step = step + 1;
            }
            let progress = Progress {
                step: step + 1,
                steps: self.schedule.len(),
                view,
                misfit,
                residuals: watch.residuals(),
                volume: splitting
                    .as_ref()
                    .filter(|_| !is_last)
                    .map_or(volume, |splitting| &splitting.state),
                volume_step,
            };
            if observer(&progress).is_break() {
                stepper.settle(volume)?;
                if let Some(splitting) = splitting.as_mut().filter(|_| !is_last) {
                    splitting.join(volume);
                    splitting.split(volume, false)?;
                }
                return Ok(step + 1);
            }
        }
        Ok(self.schedule.len())
    }
}
