//! A method of any kind, and what the rest of a job may ask of it.

use gensart_core::{Fbp, Filter, Solution, SolverMemory};

use super::kaczmarz::{Fit, Kaczmarz, Penalty, Step, Variation};
use super::model::{Hardening, Holograms};
use super::retrieved::Retrieved;
use super::task::{Observer, Parameters, Task};
use super::term::{ConvexTerm, Term};
use super::variational::Variational;
use super::volume::NamedVolume;
use crate::error::Error;
use crate::own::Own;
use crate::settings;
use crate::words::{counted, line};

#[derive(Debug, Clone)]
pub(crate) enum Method {
    Kaczmarz(Kaczmarz),
    Variational(Variational),
    /// With the holograms from which a filter first retrieves the phase.
    Fbp(Filter, Option<Holograms>),
}

impl Method {
    pub fn name(&self) -> settings::Method {
        match self {
            Self::Kaczmarz(Kaczmarz {
                step: Step::Classical { .. },
                ..
            }) => settings::Method::Sart,
            Self::Kaczmarz(_) => settings::Method::Gensart,
            Self::Variational(Variational { seed: None, .. }) => settings::Method::Tikhonov,
            Self::Variational(_) => settings::Method::Spdhg,
            Self::Fbp(..) => settings::Method::Fbp,
        }
    }

    pub fn kaczmarz(&self) -> Option<&Kaczmarz> {
        if let Self::Kaczmarz(method) = self {
            Some(method)
        } else {
            None
        }
    }

    pub fn is_variational(&self) -> bool {
        matches!(self, Self::Variational(_))
    }

    pub fn fit(&self) -> Option<&Fit> {
        self.kaczmarz()?.fit()
    }

    /// The data term. A method that has one has an alpha too.
    pub fn term(&self) -> Option<Term> {
        match self {
            Self::Variational(method) => Some(Term::Convex(method.term)),
            _ => self.fit().map(Fit::term),
        }
    }

    /// Whether it takes total variation by ADMM.
    pub fn has_admm(&self) -> bool {
        self.kaczmarz()
            .and_then(|steps| steps.tv)
            .is_some_and(|tv| tv.every.is_none())
    }

    pub fn denoises(&self) -> bool {
        self.kaczmarz().is_some_and(|steps| steps.denoises)
    }

    /// Whether it is least squares with the plain penalty.
    pub fn is_least_squares(&self) -> bool {
        matches!(self.fit(), Some(Fit::Linear(term, Penalty::Plain)) if *term == Term::LEAST_SQUARES)
    }

    pub fn is_unconstrained(&self) -> bool {
        self.is_least_squares() && self.tv().is_none() && self.bounds() == [None; 2]
    }

    pub fn is_robust(&self) -> bool {
        self.term().is_some_and(Term::is_robust)
    }

    pub fn holograms(&self) -> Option<&Holograms> {
        match (self, self.fit()) {
            (Self::Fbp(_, optics), _) => optics.as_ref(),
            (_, Some(Fit::Holograms(optics, _))) => Some(optics),
            _ => None,
        }
    }

    /// Whether it fits intensities by a model of image formation. Such steps are not continued beyond the detector.
    pub fn forms_images(&self) -> bool {
        self.holograms().is_some() || matches!(self.fit(), Some(Fit::Images(_)))
    }

    /// With these `optics` in place of its own.
    pub fn with_holograms(mut self, optics: Holograms) -> Self {
        match &mut self {
            Self::Fbp(_, Some(own)) => *own = optics,
            Self::Kaczmarz(Kaczmarz {
                step: Step::Generalized { fit, .. },
                ..
            }) => {
                if let Fit::Holograms(own, _) = &mut **fit {
                    *own = optics;
                }
            }
            _ => {}
        }
        self
    }

    pub fn own(&self) -> Option<&Own> {
        Some(&self.kaczmarz()?.own)
    }

    /// Knowing the kind of a user's term, from frames of this `shape` with this `peak`.
    pub fn with_tried_term(&self, shape: [usize; 2], peak: f64) -> Self {
        let mut tried = self.clone();
        if let Self::Kaczmarz(Kaczmarz {
            step: Step::Generalized { fit, .. },
            own,
            ..
        }) = &mut tried
            && let (Fit::Linear(term, _) | Fit::Hardening(_, term, _), Some(own)) =
                (&mut **fit, &own.term)
        {
            *term = Term::of_own(&**own, shape, peak);
        }
        tried
    }

    pub fn hardening(&self) -> Option<&Hardening> {
        if let Fit::Hardening(hardening, ..) = self.fit()? {
            Some(hardening)
        } else {
            None
        }
    }

    pub fn passes(&self) -> Option<usize> {
        match self {
            Self::Kaczmarz(method) => Some(method.passes),
            Self::Variational(method) => Some(method.passes),
            Self::Fbp(..) => None,
        }
    }

    pub fn bounds(&self) -> [Option<f64>; 2] {
        match self {
            Self::Kaczmarz(method) => method.bounds,
            Self::Variational(method) => method.bounds,
            Self::Fbp(..) => [None; 2],
        }
    }

    /// The weight of total variation.
    pub fn tv(&self) -> Option<f64> {
        match self {
            Self::Kaczmarz(method) => method.tv.map(|tv| tv.weight),
            Self::Variational(method) => method.tv,
            Self::Fbp(..) => None,
        }
    }

    /// With a robust term in place of least squares, if it has those and allows another.
    pub fn made_robust(&self) -> Option<Self> {
        let mut robust = self.clone();
        match &mut robust {
            _ if self.term() != Some(Term::LEAST_SQUARES) => return None,
            Self::Variational(method) => method.term = ConvexTerm::Huber,
            Self::Kaczmarz(Kaczmarz {
                step: Step::Generalized { fit, .. },
                ..
            }) => match &mut **fit {
                Fit::Linear(term, _) | Fit::Hardening(_, term, _) => *term = Term::StudentT,
                Fit::Power(term, _) => *term = ConvexTerm::Huber,
                Fit::Holograms(..) | Fit::Images(_) => return None,
            },
            _ => return None,
        }
        Some(robust)
    }

    /// A method that takes steps, with this prior and so many `passes`.
    pub fn with_prior(&self, tv: Variation, passes: usize) -> Self {
        let tv = Some(tv).filter(|tv| tv.weight > 0.0);
        match self {
            Self::Kaczmarz(method) => Self::Kaczmarz(Kaczmarz {
                tv,
                passes,
                ..method.clone()
            }),
            other => other.clone(),
        }
    }

    /// Without a prior or a network, and with so many `passes`.
    pub fn plain(&self, passes: usize) -> Self {
        match self {
            Self::Kaczmarz(method) => Self::Kaczmarz(Kaczmarz {
                tv: None,
                denoises: false,
                passes,
                ..method.clone()
            }),
            other => other.clone(),
        }
    }

    /// The volumes that it reads.
    pub fn volumes(&self) -> impl Iterator<Item = &NamedVolume> {
        self.kaczmarz()
            .into_iter()
            .flat_map(Kaczmarz::volumes)
            .flatten()
    }

    pub fn memory(&self, ranks: usize) -> SolverMemory {
        match self {
            Self::Kaczmarz(method) => method.memory(ranks),
            Self::Variational(method) => method.memory(),
            Self::Fbp(_, None) => SolverMemory::fbp(),
            // The filter holds less than a model of image formation.
            Self::Fbp(_, Some(optics)) => SolverMemory::kaczmarz()
                .image_formation()
                .images(optics.numbers.len()),
        }
    }

    pub fn solve(&self, task: Task<'_>, observer: Observer<'_>) -> Result<Solution, Error> {
        match self {
            Self::Kaczmarz(method) => method.solve(task, observer),
            Self::Variational(method) => method.solve(task, observer),
            Self::Fbp(filter, optics) => {
                let retrieved = optics
                    .as_ref()
                    .map(|optics| Retrieved::new(optics, &task))
                    .transpose()?;
                let data = retrieved.as_ref().map_or(task.data, |scan| scan);
                Ok(Fbp::new(task.projector)
                    .filter(*filter)
                    .fourier(task.fourier)
                    .axis(task.axis)
                    .observer(observer)
                    .solve(data)?)
            }
        }
    }

    /// The lines of the summary on the model and the method.
    pub fn summary(&self, parameters: &Parameters) -> String {
        let mut words = vec![self.name().to_string()];
        let (fidelity, own) = (
            self.term().and_then(Term::fidelity),
            self.own().and_then(Own::parts).unwrap_or_default(),
        );
        words.extend(fidelity.map(|fidelity| fidelity.to_string()));
        words.extend(own.as_slice().iter().map(|part| format!("own {part}")));
        for (name, value) in [
            (
                "nu",
                (self.is_robust() && fidelity.is_some()).then_some(parameters.nu),
            ),
            ("alpha", self.term().map(|_| parameters.alpha)),
            ("gamma", self.fit().and_then(Fit::gamma)),
            (
                "tv",
                self.tv()
                    .filter(|_| !own.as_slice().contains(&settings::OwnPart::Prior)),
            ),
            ("min", self.bounds()[0]),
            ("max", self.bounds()[1]),
        ] {
            words.extend(value.map(|value| format!("{name} {value}")));
        }
        let limit = if self.is_variational() {
            "at most "
        } else {
            ""
        };
        words.extend(
            self.passes()
                .map(|passes| format!("{limit}{}", counted(passes, "pass"))),
        );
        let model = self
            .holograms()
            .map(Holograms::summary)
            .or(self.hardening().map(Hardening::summary));
        model.unwrap_or_default() + &line("method", words.join(", "))
    }
}
