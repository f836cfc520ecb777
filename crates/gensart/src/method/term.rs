//! The data terms.

use gensart_prox::{DataTerm, Huber, PoissonEmission, PoissonTransmission, StudentT};

use crate::error::Error;
use crate::own::Own;
use crate::settings::Fidelity;

/// A term that is quadratic up to this many times the data's peak is so for every residual of a run.
const FAR_OVER_PEAK: f32 = 4.0;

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
    /// A user's. One that is not quadratic is treated as a robust one.
    Own {
        is_quadratic: bool,
    },
}

impl Term {
    pub const LEAST_SQUARES: Self = Self::Convex(ConvexTerm::LeastSquares);

    pub fn fidelity(self) -> Option<Fidelity> {
        Some(match self {
            Self::Convex(ConvexTerm::LeastSquares) => Fidelity::L2,
            Self::Convex(ConvexTerm::Huber) => Fidelity::Huber,
            Self::Convex(ConvexTerm::PoissonTransmission | ConvexTerm::PoissonEmission) => {
                Fidelity::Poisson
            }
            Self::StudentT => Fidelity::StudentT,
            Self::Own { .. } => return None,
        })
    }

    /// A user's `term`, which is tried on even views of this `shape`. Their residuals are the data's `peak` and more,
    /// with either sign, because a term may be robust on one side only.
    pub fn of_own(term: &dyn DataTerm, [rows, columns]: [usize; 2], peak: f64) -> Self {
        let is_proportional =
            [[0.0, peak as f32], [peak as f32, 0.0]]
                .into_iter()
                .all(|[p, data]| {
                    let [near, far] = [1.0, FAR_OVER_PEAK].map(|factor| {
                        let [p, data, tau, mut out] = [factor * p, factor * data, 1.0, 0.0]
                            .map(|fill| vec![fill; rows * columns]);
                        term.view_descents(columns, &p, &data, &tau, &mut out);
                        out.into_iter().map(f64::from).sum::<f64>() / f64::from(factor)
                    });
                    (far - near).abs() <= 1e-3 * near.abs()
                });
        // A warm-up fits line integrals, so it cannot serve a term that predicts something else.
        Self::Own {
            is_quadratic: is_proportional || term.predict(1.0) != 1.0,
        }
    }

    pub fn is_robust(self) -> bool {
        matches!(
            self,
            Self::Convex(ConvexTerm::Huber)
                | Self::StudentT
                | Self::Own {
                    is_quadratic: false
                }
        )
    }

    /// As the estimators know it.
    pub fn estimated(self) -> gensart_estimate::Term {
        use gensart_estimate::Term as Known;
        match self {
            Self::Convex(ConvexTerm::LeastSquares) | Self::Own { is_quadratic: true } => {
                Known::LeastSquares
            }
            Self::Convex(ConvexTerm::Huber)
            | Self::Own {
                is_quadratic: false,
            } => Known::Huber,
            Self::Convex(ConvexTerm::PoissonTransmission) => Known::PoissonTransmission,
            Self::Convex(ConvexTerm::PoissonEmission) => Known::PoissonEmission,
            Self::StudentT => Known::StudentT,
        }
    }

    /// `None` for least squares, which solvers fit unless they are given another term.
    pub fn build(self, nu: f64, own: &Own) -> Result<Option<Box<dyn DataTerm>>, Error> {
        Ok(Some(match self {
            Self::Convex(ConvexTerm::LeastSquares) => return Ok(None),
            Self::Convex(ConvexTerm::Huber) => Box::new(Huber::new(nu)?),
            Self::Convex(ConvexTerm::PoissonTransmission) => Box::new(PoissonTransmission),
            Self::Convex(ConvexTerm::PoissonEmission) => Box::new(PoissonEmission),
            Self::StudentT => Box::new(StudentT::new(nu)?),
            Self::Own { .. } => return Ok(own.term.clone().map(|term| Box::new(term) as _)),
        }))
    }
}
