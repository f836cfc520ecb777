//! The options of a reconstruction, and which of them go together.

use std::ops::ControlFlow;

use gensart_geom::Beam;
use gensart_physics::{ImageFormation, Polychromatic};
use gensart_proj::{Projector, Volume};
use gensart_prox::{DataTerm, L2};

use crate::data::Frame;
use crate::detector::{
    ClassicalSart, DetectorStep, Newton, Pixels, Pointwise, Power, Sobolev, WarmUp,
};
use crate::error::{Error, check_bounds, check_passes, require, unsupported};
use crate::fourier::{FourierSteps, Views};
use crate::kaczmarz::Kaczmarz;
use crate::margins::{Margins, PaddedScan};
use crate::model::{Model, Weights};
use crate::progress::{Observer, no_observer};
use crate::stepper::{DirectSteps, Stepper};
use crate::{DataSource, Order, Prior, Progress, Solution, Stop};

/// Generalized SART. Without options it fits least squares in two passes, with `α` the number of views.
///
/// Values and bounds are in the inverse of the geometry's unit of length. The work runs on the current rayon pool.
#[must_use]
pub struct Solver<'a> {
    projector: &'a Projector,
    term: Option<Box<dyn DataTerm + 'a>>,
    alpha: Box<dyn Fn(usize) -> f64 + Send + Sync + 'a>,
    passes: usize,
    order: Order,
    bounds: [f32; 2],
    start: Option<(Volume, usize)>,
    gamma: f64,
    power: Option<f64>,
    weights: Weights<'a>,
    static_alpha: f64,
    formation: Option<&'a mut dyn ImageFormation>,
    polychromatic: Option<&'a Polychromatic>,
    classical: Option<f64>,
    warm_up: usize,
    suspect_views: &'a [usize],
    tolerance: Option<f64>,
    prior: Option<&'a dyn Prior>,
    prior_every: usize,
    relaxation: Option<&'a [f32]>,
    margins: [[usize; 2]; 2],
    fourier: bool,
    observer: Observer<'a>,
}

impl<'a> Solver<'a> {
    /// A solver with the defaults.
    pub fn new(projector: &'a Projector) -> Self {
        let views = projector.geometry().views().len() as f64;
        Self {
            projector,
            term: None,
            alpha: Box::new(move |_| views),
            passes: 2,
            order: Order::default(),
            bounds: [f32::NEG_INFINITY, f32::INFINITY],
            start: None,
            gamma: 0.0,
            power: None,
            weights: Weights::default(),
            static_alpha: 0.0,
            formation: None,
            polychromatic: None,
            classical: None,
            warm_up: 0,
            suspect_views: &[],
            tolerance: None,
            prior: None,
            prior_every: 16,
            margins: [[0; 2]; 2],
            relaxation: None,
            fourier: false,
            observer: no_observer(),
        }
    }

    /// The data term.
    pub fn data_term(self, term: impl DataTerm + 'a) -> Self {
        Self {
            term: Some(Box::new(term)),
            ..self
        }
    }

    /// Fits the first `steps` views by least squares, to the running median of their rows. To a robust term that
    /// starts from nothing, every dense part of the object looks like an outlier; a few dozen such steps prevent that.
    pub fn warm_up(self, steps: usize) -> Self {
        Self {
            warm_up: steps,
            ..self
        }
    }

    /// Views that the [warm-up](Self::warm_up) passes over. Least squares would fit a dark view in full, and the
    /// robust term would then take all other views for outliers.
    pub fn suspect_views(self, views: &'a [usize]) -> Self {
        Self {
            suspect_views: views,
            ..self
        }
    }

    /// The weight `α` of each step's penalty. Larger is smoother.
    pub fn alpha(self, alpha: f64) -> Self {
        self.alpha_schedule(move |_| alpha)
    }

    /// `α` as a function of the step, counted from 0 over all passes.
    pub fn alpha_schedule(self, alpha: impl Fn(usize) -> f64 + Send + Sync + 'a) -> Self {
        Self {
            alpha: Box::new(alpha),
            ..self
        }
    }

    /// How often each view is visited. Two passes are one symmetric cycle.
    pub fn passes(self, passes: usize) -> Self {
        Self { passes, ..self }
    }

    /// The order of the views.
    pub fn order(self, order: Order) -> Self {
        Self { order, ..self }
    }

    /// Clamps the volume after each step. Either bound may be infinite.
    pub fn bounds(self, min: f32, max: f32) -> Self {
        Self {
            bounds: [min, max],
            ..self
        }
    }

    /// Starts from this volume in place of zeros.
    pub fn initial(self, volume: Volume) -> Self {
        self.resume(volume, 0)
    }

    /// Goes on from what an observer saw after `step` steps. On as many threads, the result has the same bits.
    /// A step past the last is an error.
    pub fn resume(self, volume: Volume, step: usize) -> Self {
        Self {
            start: Some((volume, step)),
            ..self
        }
    }

    /// The Sobolev penalty `(1 − γ)‖Δf‖² + γ‖∇Δf‖²` on each step's change `Δf`.
    pub fn gamma(self, gamma: f64) -> Self {
        Self { gamma, ..self }
    }

    /// The penalty `Σ |Δf|^r`, for `r ≥ 1`, a parallel beam and a convex data term.
    pub fn power(self, r: f64) -> Self {
        Self {
            power: Some(r),
            ..self
        }
    }

    /// The penalty `Σ Δf² / w`. A voxel with a larger weight `w ≥ 0` changes more readily.
    pub fn voxel_weights(self, w: &'a Volume) -> Self {
        Self {
            weights: Weights {
                penalty: Some(w),
                ..self.weights
            },
            ..self
        }
    }

    /// Fits the data with the weighted projector `P(λ f)`.
    pub fn projector_weights(self, lambda: &'a Volume) -> Self {
        Self {
            weights: Weights {
                projector: Some(lambda),
                ..self.weights
            },
            ..self
        }
    }

    /// Adds `alpha · ‖f − reference‖²` to every step.
    pub fn reference(self, reference: &'a Volume, alpha: f64) -> Self {
        Self {
            weights: Weights {
                reference: Some(reference),
                ..self.weights
            },
            static_alpha: alpha,
            ..self
        }
    }

    /// Fits images of the projections, such as holograms, by least squares and one Newton step for each view.
    /// The projector's detector is the model's projection, and the data are its images.
    pub fn image_formation(self, model: &'a mut dyn ImageFormation) -> Self {
        Self {
            formation: Some(model),
            ..self
        }
    }

    /// Models beam hardening. The data term then sees the apparent line integral. Lengths must be in mm.
    pub fn polychromatic(self, model: &'a Polychromatic) -> Self {
        Self {
            polychromatic: Some(model),
            ..self
        }
    }

    /// Andersen and Kak's SART with this relaxation, as a baseline. It has no `α` and no other data term.
    pub fn classical_sart(self, relaxation: f64) -> Self {
        Self {
            classical: Some(relaxation),
            ..self
        }
    }

    /// The relative accuracy of the iteration within a Sobolev step (0.01) or a Newton step (0.1).
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self {
            tolerance: Some(tolerance),
            ..self
        }
    }

    /// Interlaces steps on a prior.
    pub fn prior(self, prior: &'a dyn Prior) -> Self {
        Self {
            prior: Some(prior),
            ..self
        }
    }

    /// The most data steps between two steps on the prior (16).
    pub fn prior_every(self, steps: usize) -> Self {
        Self {
            prior_every: steps,
            ..self
        }
    }

    /// Scales each detector column's increment by a factor from 0 to 1. Fading out towards an edge that cuts the
    /// object avoids a ring.
    pub fn column_relaxation(self, factors: &'a [f32]) -> Self {
        Self {
            relaxation: Some(factors),
            ..self
        }
    }

    /// In the first pass, continues each step's increment beyond the detector, by so many `rows` and `columns`,
    /// each as `[before the first, after the last]`. Where the object leaves the field of view, the voxels
    /// outside then follow their neighbours, and the detector's edge leaves no ring and no bright end slices.
    pub fn extrapolate(self, rows: [usize; 2], columns: [usize; 2]) -> Self {
        Self {
            margins: [rows, columns],
            ..self
        }
    }

    /// Takes the steps in the Fourier domain, at `n log n` each, for a geometry that the
    /// [`FourierProjector`](crate::FourierProjector) serves. The result is close to that of the direct kernels if the
    /// views are not sparse. Any data term works, but no other penalty, model or prior. Bounds act four times in a pass.
    pub fn fourier(self, fourier: bool) -> Self {
        Self { fourier, ..self }
    }

    /// Calls `observer` after each step. If it breaks, the run returns the volume so far.
    pub fn observer(
        self,
        observer: impl FnMut(&Progress<'_>) -> ControlFlow<()> + Send + 'a,
    ) -> Self {
        Self {
            observer: Box::new(observer),
            ..self
        }
    }

    fn check_numbers(&self) -> Result<(), Error> {
        check_bounds(self.bounds)?;
        require(
            "alpha",
            (self.alpha)(0),
            (self.alpha)(0) > 0.0,
            "positive and finite",
        )?;
        check_passes(self.passes)?;
        let steps = self.passes * self.projector.geometry().views().len();
        if let Some((_, step)) = self.start.as_ref().filter(|start| start.1 > steps) {
            return unsupported(&format!(
                "cannot resume after step {step}, because the run has only {steps}; give as many passes and views as before"
            ));
        }
        require(
            "gamma",
            self.gamma,
            (0.0..=1.0).contains(&self.gamma),
            "from 0 to 1",
        )?;
        require(
            "the reference's alpha",
            self.static_alpha,
            self.static_alpha >= 0.0,
            "zero or positive",
        )?;
        require(
            "the number of steps between prior steps",
            self.prior_every as f64,
            self.prior_every > 0,
            "at least 1",
        )?;
        self.power
            .map(|r| require("the penalty's power", r, r >= 1.0, "at least 1"))
            .transpose()?;
        self.classical
            .map(|x| require("the relaxation", x, x > 0.0 && x < 2.0, "between 0 and 2"))
            .transpose()?;
        self.tolerance
            .map(|x| require("the tolerance", x, x > 0.0 && x < 1.0, "between 0 and 1"))
            .transpose()?;
        let Weights {
            penalty,
            projector,
            reference,
            ..
        } = self.weights;
        for volume in [
            penalty,
            projector,
            reference,
            self.start.as_ref().map(|start| &start.0),
        ]
        .into_iter()
        .flatten()
        {
            if !self.projector.owns(volume) {
                return unsupported(
                    "a volume belongs to another projector; make it with `Projector::volume_from`",
                );
            }
            if !volume.storage().iter().all(|value| value.is_finite()) {
                return unsupported(
                    "the initial, reference or weight volume holds values that are not finite; replace them",
                );
            }
        }
        if [penalty, projector]
            .into_iter()
            .flatten()
            .any(|weights| weights.storage().iter().any(|&weight| weight < 0.0))
        {
            return unsupported("voxel weights and projector weights must not be negative");
        }
        let fits = |factors: &[f32]| {
            factors.len() == self.projector.geometry().columns()
                && factors.iter().all(|x| (0.0..=1.0).contains(x))
        };
        if !self.relaxation.is_none_or(fits) {
            return unsupported(
                "the column relaxation needs one factor from 0 to 1 for each detector column",
            );
        }
        Ok(())
    }

    /// The model, if the theory covers the options together.
    fn model(&self) -> Result<Model<'a>, Error> {
        let Weights {
            penalty,
            projector,
            reference,
            ..
        } = self.weights;
        let weighted = penalty.or(projector).or(reference).is_some();
        let nonlinear = self.formation.is_some() || self.polychromatic.is_some();
        let special = weighted || nonlinear || self.gamma > 0.0;
        let conflicts = [
            (
                self.fourier
                    && (special
                        || self.power.is_some()
                        || self.classical.is_some()
                        || self.prior.is_some()),
                "the Fourier path takes no other penalty, model or prior; use the direct one",
            ),
            (
                self.warm_up > 0
                    && self
                        .term
                        .as_ref()
                        .is_none_or(|term| term.predict(1.0) != 1.0),
                "a warm-up is for a robust data term on line integrals",
            ),
            (
                self.classical.is_some()
                    && (special || self.power.is_some() || self.term.is_some()),
                "classical SART has no data term, penalty or model to choose",
            ),
            (
                self.power.is_some() && special,
                "the L^r penalty is not derived together with gamma, weights, a reference or a nonlinear model",
            ),
            (
                self.power.is_some() && self.projector.geometry().beam() != Beam::Parallel,
                "the L^r penalty is derived for a parallel beam only",
            ),
            (
                self.power.is_some() && self.term.as_ref().is_some_and(|term| !term.is_convex()),
                "the L^r penalty needs a convex data term",
            ),
            (
                weighted && self.gamma > 0.0,
                "the Sobolev penalty (gamma) is not derived together with voxel weights or a reference",
            ),
            (
                self.polychromatic.is_some() && (weighted || self.formation.is_some()),
                "the polychromatic model is not derived together with voxel weights, a reference or another model",
            ),
            (
                self.formation.is_some() && self.term.is_some(),
                "an image-formation model is fitted by least squares; leave out the data term",
            ),
            (
                self.formation.is_some() && self.margins != [[0; 2]; 2],
                "the steps of an image-formation model cannot be extrapolated",
            ),
        ];
        if let Some((_, message)) = conflicts.into_iter().find(|conflict| conflict.0) {
            return unsupported(message);
        }
        Ok(match self.polychromatic {
            Some(model) => Model::Polychromatic(model),
            None if self.classical.is_some() => Model::Classical,
            None if weighted => Model::Weighted(self.weights),
            None => Model::Linear,
        })
    }

    /// Checks the options without running.
    pub fn check(&self) -> Result<(), Error> {
        self.check_numbers()?;
        self.fourier
            .then(|| Views::new(self.projector))
            .transpose()?;
        self.model().map(drop)
    }

    /// Reconstructs the volume.
    pub fn run(self, data: &dyn DataSource) -> Result<Volume, Error> {
        self.solve(data).map(Solution::into_volume)
    }

    /// As [`run`](Self::run), and tells how the run ended.
    pub fn solve(mut self, data: &dyn DataSource) -> Result<Solution, Error> {
        self.check_numbers()?;
        let (model, geometry) = (self.model()?, self.projector.geometry());
        let [views, mut rows, mut columns] = geometry.shape();
        if let Some(formation) = &self.formation {
            if formation.projection_shape() != [rows, columns] {
                return unsupported(
                    "the image-formation model expects projections of another shape than the geometry's detector",
                );
            }
            [rows, columns] = formation.image_shape();
        }
        let mut frame = Frame::new(data, [views, rows, columns])?;
        let margins = Margins {
            inner: [rows, columns],
            sizes: self.margins,
        };
        let widened = (self.margins != [[0; 2]; 2])
            .then(|| self.projector.widened(self.margins))
            .transpose()?;
        let (padded, mut data) = (PaddedScan(data, margins), data);
        if widened.is_some() {
            (data, frame) = (&padded, Frame::new(&padded, padded.shape())?);
        }
        let [min, max] = self.bounds;
        let from_zero = self.start.is_none() && min <= 0.0 && max >= 0.0;
        let (mut volume, first_step) = match self.start {
            Some(start) => start,
            None => (self.projector.volume()?, 0),
        };
        if !from_zero {
            volume.confine(min, max);
        }
        let term = self.term.as_deref().unwrap_or(&L2);
        let mut detector: Box<dyn DetectorStep> = match (self.formation, self.classical, self.power)
        {
            (Some(formation), ..) => Box::new(Newton::new(
                formation,
                Pixels::new(geometry, self.projector.grid()),
                self.gamma,
                self.tolerance.unwrap_or(0.1),
            )),
            (_, Some(relaxation), _) => Box::new(ClassicalSart(relaxation as f32)),
            (.., Some(power)) => Box::new(Power(term, power)),
            _ if self.gamma > 0.0 => Box::new(Sobolev::new(
                term,
                self.gamma,
                self.tolerance.unwrap_or(0.01),
            )),
            _ => Box::new(Pointwise(term)),
        };
        let schedule = self.order.schedule(geometry, self.passes);
        if self.warm_up > 0 {
            let first = schedule.iter().take(self.warm_up);
            detector = Box::new(WarmUp {
                steps: first
                    .map(|view| !self.suspect_views.contains(view))
                    .collect(),
                then: detector,
            });
        }
        let relaxation = self.relaxation.map(|factors| {
            let [before, after] = self.margins[1].map(|count| vec![1.0; count]);
            [&before, factors, &after].concat()
        });
        let kaczmarz = Kaczmarz {
            projector: widened.as_ref().unwrap_or(self.projector),
            margins: widened.is_some().then_some(margins),
            schedule,
            first_step,
            alpha: &*self.alpha,
            static_alpha: self.static_alpha,
            model,
            bounds: self.bounds,
            prior: self.prior.map(|prior| (prior, self.prior_every)),
            relaxation: relaxation.as_deref(),
        };
        let mut stepper: Box<dyn Stepper> = match self.fourier {
            true => Box::new(FourierSteps::new(
                kaczmarz.projector,
                self.margins[1],
                self.bounds,
                from_zero,
            )?),
            false => Box::new(DirectSteps::new(kaczmarz.projector, self.bounds)),
        };
        // Inside the pool, the many short parallel loops need not wake a thread each.
        let steps = rayon::scope(|_| {
            kaczmarz.run(
                &mut volume,
                (data, &mut frame),
                &mut *stepper,
                &mut *detector,
                &mut self.observer,
            )
        })?;
        Ok(Solution {
            volume,
            stop: Stop::after(steps, kaczmarz.schedule.len()),
            steps,
            capped_steps: detector.capped_steps(),
        })
    }
}
