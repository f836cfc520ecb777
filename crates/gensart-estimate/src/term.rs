//! The kinds of data term.

/// The data term that the parameters are chosen for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Term {
    /// Weighted least squares. It also serves methods that have no data term.
    LeastSquares,
    /// Huber's term.
    Huber,
    /// Student's t.
    StudentT,
    /// Counts behind the object. The values are still line integrals, and the weights are the open-beam counts.
    PoissonTransmission,
    /// Counts that the object emits.
    PoissonEmission,
}

impl Term {
    /// Whether the term resists outliers, and so has a nu.
    pub fn is_robust(self) -> bool {
        matches!(self, Self::Huber | Self::StudentT)
    }

    /// Whether the term models counts.
    pub fn is_poisson(self) -> bool {
        matches!(self, Self::PoissonTransmission | Self::PoissonEmission)
    }
}
