//! The options' ranges, and which of them go together.

use gensart_geom::Beam;

use super::options::Solver;
use crate::error::{Error, check_bounds, check_passes, require, unsupported};
use crate::fourier::Views;
use crate::model::{Model, Weights};

impl<'a> Solver<'a> {
    pub(super) fn check_numbers(&self) -> Result<(), Error> {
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
        let views = self.projector.geometry().views().len();
        if self.admm
            && self.prior.is_some()
            && self.start.as_ref().is_some_and(|start| start.1 % views > 0)
        {
            return unsupported(
                "ADMM resumes only from the end of a pass; give the volume and the step that the observer saw there",
            );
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
        require(
            "the number of views in a block",
            self.block as f64,
            self.block > 0,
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
    pub(super) fn model(&self) -> Result<Model<'a>, Error> {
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
                        || (self.prior.is_some() && !self.admm)),
                "the Fourier path takes no other penalty or model, and a prior only by ADMM; use the direct one",
            ),
            (
                self.block > 1
                    && (self.fourier
                        || weighted
                        || self.polychromatic.is_some()
                        || self.classical.is_some()),
                "blocks of views are for the direct kernels, without voxel weights, a reference, the polychromatic model or classical SART",
            ),
            (
                self.surroundings.is_some()
                    && (self.fourier
                        || weighted
                        || nonlinear
                        || self.classical.is_some()
                        || self.power.is_some()),
                "surroundings are for the direct kernels and the linear model, with the L2 or the Sobolev penalty",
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
                (self.gamma > 0.0 || self.power.is_some() || nonlinear)
                    && self
                        .term
                        .as_ref()
                        .is_some_and(|term| term.needs_whole_views()),
                "a data term on whole views takes no gamma, L^r penalty or nonlinear model; leave that out",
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
        if self.is_in_planes() {
            return self.check_planes().map(drop);
        }
        self.fourier
            .then(|| Views::new(self.projector))
            .transpose()?;
        self.model().map(drop)
    }
}
