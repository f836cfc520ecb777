//! The words in which the table of settings says when each has an effect, and which values it may take.

use super::own::OwnPart;

/// A condition without which a setting has no effect.
#[derive(Debug, Clone, Copy)]
pub(super) enum Need {
    Orbit,
    Vectors,
    PointSource,
    FlatDetector,
    /// A point source, or a Fresnel number that is derived from the distances.
    Propagation,
    Holograms,
    NoHolograms,
    Distances,
    NoFresnelNumber,
    Hardening,
    NoFlat,
    NoDark,
    NoShifts,
    NoInitial,
    Rings,
    SomeRows,
    Linear,
    DataTerm,
    NotPoisson,
    RobustTerm,
    Gensart,
    Sart,
    Fbp,
    /// A method that takes one view in each step.
    Steps,
    Iteration,
    Convergence,
    Reference,
    Tv,
    NoPrior,
    NoOwn(OwnPart),
    Randomness,
    Paddable,
    OneVolume,
    Checkpoint,
    Integers,
}

/// The values that a number may take. All are finite.
#[derive(Clone, Copy)]
pub(super) struct Range {
    pub words: &'static str,
    pub contains: fn(f64) -> bool,
}

/// What a setting concerns.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Scope {
    /// It changes the volume.
    Volume,
    /// The settings file records it, but a checkpoint does not depend on it.
    Machine,
    /// Neither records it.
    Run,
}

#[derive(Clone, Copy)]
pub(super) struct Rule {
    pub needs: &'static [Need],
    pub range: Option<Range>,
    pub scope: Scope,
    /// Whether `simulate` takes it too.
    pub simulated: bool,
    /// Whether the data decide it when it is left open. A checkpoint then keeps the decision.
    pub decided: bool,
    /// Whether an array may stand for its file.
    #[cfg_attr(not(test), expect(dead_code, reason = "for Python's keywords"))]
    pub array: bool,
}

/// A setting that always has an effect.
pub(super) const ALWAYS: Rule = with(&[]);

/// A setting that has an effect if all of `needs` hold.
pub(super) const fn with(needs: &'static [Need]) -> Rule {
    Rule {
        needs,
        range: None,
        scope: Scope::Volume,
        simulated: false,
        decided: false,
        array: false,
    }
}

impl Rule {
    pub fn range(self, words: &'static str, contains: fn(f64) -> bool) -> Self {
        Self {
            range: Some(Range { words, contains }),
            ..self
        }
    }

    pub fn positive(self) -> Self {
        self.range("positive", |x| x >= f64::MIN_POSITIVE)
    }

    pub fn not_negative(self) -> Self {
        self.range("zero or positive", |x| x >= 0.0)
    }

    pub fn finite(self) -> Self {
        self.range("finite", |_| true)
    }

    pub fn scope(self, scope: Scope) -> Self {
        Self { scope, ..self }
    }

    pub fn simulated(self) -> Self {
        Self {
            simulated: true,
            ..self
        }
    }

    pub fn decided(self) -> Self {
        Self {
            decided: true,
            ..self
        }
    }

    pub fn array(self) -> Self {
        Self {
            array: true,
            ..self
        }
    }
}
