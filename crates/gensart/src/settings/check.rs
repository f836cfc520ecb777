//! Applies the table's rules: which settings have an effect together, and the range of each number.

use super::choices::{Beam, Detector, Dtype, Fidelity, Method, Model, Order};
use super::own::OwnPart;
use super::rules::Need;
use super::table::Settings;
use crate::error::{Error, bad_settings};

impl Settings {
    pub(crate) fn method_or_default(&self) -> Method {
        self.method.unwrap_or(Method::Gensart)
    }

    pub(crate) fn model_or_default(&self) -> Model {
        self.model.unwrap_or(Model::Linear)
    }

    /// Whether the model is linear in the line integrals.
    pub(crate) fn is_linear(&self) -> bool {
        self.model_or_default() == Model::Linear && !self.has_own(OwnPart::ImageFormation)
    }

    /// Whether the grid may be enlarged while solving.
    pub(crate) fn can_pad(&self) -> bool {
        let volumes = [
            &self.initial,
            &self.reference,
            &self.voxel_weights,
            &self.projector_weights,
        ];
        volumes.iter().all(|path| path.is_none()) && self.method_or_default() != Method::Fbp
    }

    /// If `need` does not hold, the words that complete "has no effect …".
    fn unmet(&self, need: Need, simulating: bool) -> Option<String> {
        let (method, model) = (self.method_or_default(), self.model_or_default());
        let variational = matches!(method, Method::Tikhonov | Method::Spdhg);
        let has_term = variational || method == Method::Gensart;
        let steps = matches!(method, Method::Gensart | Method::Sart);
        let point_source = match self.vectors {
            Some(_) => self.beam == Some(Beam::Cone),
            None => self.source_distance.is_some(),
        };
        let holograms = model == Model::Xpct;
        let with_method = &*format!("with --method {method}");
        let (holds, condition) = match need {
            Need::Orbit => (self.vectors.is_none(), "with --vectors"),
            Need::Vectors => (
                self.vectors.is_some(),
                "without --vectors; --source-distance makes a cone beam",
            ),
            Need::PointSource => (point_source, "in a parallel beam"),
            Need::FlatDetector => (
                self.detector != Some(Detector::Cylindrical),
                "with --detector cylindrical",
            ),
            Need::Propagation => (
                point_source || (holograms && self.listed_fresnel_numbers().is_empty()),
                "without --source-distance",
            ),
            Need::Holograms => (holograms, "without --model xpct"),
            Need::NoHolograms => (!holograms, "with --model xpct"),
            Need::Distances => (self.distances() > 1, "without several Fresnel numbers"),
            Need::NoFresnelNumber => (
                self.listed_fresnel_numbers().is_empty(),
                "with --fresnel-number",
            ),
            Need::Hardening => (
                model == Model::Polychromatic,
                "without --model polychromatic",
            ),
            Need::NoFlat => (self.flat.is_none(), "with --flat"),
            Need::NoDark => (self.dark.is_none(), "with --dark"),
            Need::NoShifts => (self.shifts.is_none(), "with --shifts"),
            Need::NoInitial => (self.initial.is_none(), "with --initial"),
            Need::Rings => (self.rings == Some(true), "without --rings"),
            Need::SomeRows => (self.rows.is_some(), "without --rows"),
            Need::Linear => (self.is_linear(), "with a nonlinear --model"),
            Need::DataTerm => (has_term, with_method),
            Need::NotPoisson => (
                self.fidelity != Some(Fidelity::Poisson),
                "with --fidelity poisson",
            ),
            Need::RobustTerm => (
                has_term
                    && !self.has_own(OwnPart::DataTerm)
                    && matches!(self.fidelity, Some(Fidelity::Huber | Fidelity::StudentT)),
                "without --fidelity huber or student-t",
            ),
            Need::Gensart => (method == Method::Gensart, with_method),
            Need::Sart => (method == Method::Sart, "without --method sart"),
            Need::Fbp => (method == Method::Fbp, "without --method fbp"),
            Need::Steps => (steps, with_method),
            Need::Iteration => (method != Method::Fbp, with_method),
            Need::Convergence => (
                variational
                    || (method == Method::Gensart
                        && (holograms
                            || self.has_own(OwnPart::ImageFormation)
                            || self.gamma > Some(0.0))),
                "without --gamma, --model xpct, or --method tikhonov or spdhg",
            ),
            Need::Reference => (self.reference.is_some(), "without --reference"),
            Need::Tv => (
                self.tv.is_some() || self.has_own(OwnPart::Prior),
                "without --tv",
            ),
            Need::NoOwn(part) => (
                !self.has_own(part),
                match part {
                    OwnPart::DataTerm => "with a data term of your own",
                    OwnPart::ImageFormation => "with a model of your own",
                    OwnPart::Prior => "with a prior of your own",
                },
            ),
            Need::NoPrior => (
                self.tune != Some(true) && self.tv.is_none_or(|tv| tv == 0.0),
                "with --tv or --tune",
            ),
            Need::Randomness => (
                simulating
                    || self.denoise == Some(true)
                    || method == Method::Spdhg
                    || (steps && self.order == Some(Order::Random)),
                "without --order random, --denoise or --method spdhg",
            ),
            Need::Paddable => (
                self.can_pad(),
                "with --method fbp, or with an initial, reference or weight volume",
            ),
            Need::Integers => (
                matches!(self.dtype, Some(Dtype::U16 | Dtype::U8)),
                "without --dtype u16 or u8",
            ),
            Need::OneVolume => (self.time_steps.is_none(), "with --time-steps"),
            Need::Checkpoint => (self.checkpoint.is_some(), "without --checkpoint"),
        };
        (!holds).then(|| condition.into())
    }

    /// Without the settings that would have no effect. It is an error if one of those is in `explicit`.
    pub(crate) fn effective(&self, explicit: &Self, simulating: bool) -> Result<Self, Error> {
        let mut kept = self.clone();
        for (entry, explicit) in kept.entries_mut().into_iter().zip(explicit.entries()) {
            let condition = if simulating && !entry.rule.simulated {
                Some("in a simulation".into())
            } else {
                entry
                    .rule
                    .needs
                    .iter()
                    .find_map(|&need| self.unmet(need, simulating))
            };
            let Some(condition) = condition.filter(|_| entry.slot.is_given()) else {
                continue;
            };
            if explicit.slot.is_given() && !entry.slot.is_off() {
                return bad_settings(format!(
                    "--{} has no effect {condition}; leave it out",
                    entry.name()
                ));
            }
            entry.slot.clear();
        }
        Ok(kept)
    }

    /// Checks that each number is in its range.
    pub(crate) fn check_ranges(&self) -> Result<(), Error> {
        for entry in self.entries() {
            if let (Some(range), Some(value)) = (entry.rule.range, entry.slot.number())
                && !(value.is_finite() && (range.contains)(value))
            {
                return bad_settings(format!(
                    "--{} must be {}, but is {value}",
                    entry.name(),
                    range.words
                ));
            }
        }
        Ok(())
    }
}
