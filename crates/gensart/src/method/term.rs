//! The data terms.

use gensart_prox::{DataTerm, Huber, PoissonEmission, PoissonTransmission, StudentT};

use crate::error::Error;
use crate::settings::Fidelity;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum ConvexTerm {
    LeastSquares,
    Huber,
    PoissonTransmission,
    PoissonEmission,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Term {
    Convex(ConvexTerm),
    StudentT,
}

impl Term {
    pub const LEAST_SQUARES: Self = Self::Convex(ConvexTerm::LeastSquares);

    pub fn fidelity(self) -> Fidelity {
        match self {
            Self::Convex(ConvexTerm::LeastSquares) => Fidelity::L2,
            Self::Convex(ConvexTerm::Huber) => Fidelity::Huber,
            Self::Convex(ConvexTerm::PoissonTransmission | ConvexTerm::PoissonEmission) => {
                Fidelity::Poisson
            }
            Self::StudentT => Fidelity::StudentT,
        }
    }

    pub fn is_robust(self) -> bool {
        matches!(self, Self::Convex(ConvexTerm::Huber) | Self::StudentT)
    }

    /// As the estimators know it.
    pub fn estimated(self) -> gensart_estimate::Term {
        use gensart_estimate::Term as Known;
        match self {
            Self::Convex(ConvexTerm::LeastSquares) => Known::LeastSquares,
            Self::Convex(ConvexTerm::Huber) => Known::Huber,
            Self::Convex(ConvexTerm::PoissonTransmission) => Known::PoissonTransmission,
            Self::Convex(ConvexTerm::PoissonEmission) => Known::PoissonEmission,
            Self::StudentT => Known::StudentT,
        }
    }

    /// `None` for least squares, which solvers fit unless they are given another term.
    pub fn build(self, nu: f64) -> Result<Option<Box<dyn DataTerm>>, Error> {
        Ok(Some(match self {
            Self::Convex(ConvexTerm::LeastSquares) => return Ok(None),
            Self::Convex(ConvexTerm::Huber) => Box::new(Huber::new(nu)?),
            Self::Convex(ConvexTerm::PoissonTransmission) => Box::new(PoissonTransmission),
            Self::Convex(ConvexTerm::PoissonEmission) => Box::new(PoissonEmission),
            Self::StudentT => Box::new(StudentT::new(nu)?),
        }))
    }
}
