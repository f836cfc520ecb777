//! What a search for the centre is given, and what it finds.

/// How the rays of a row diverge.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Fan {
    /// They do not.
    Parallel,
    /// Onto a flat detector: the pixel's width over its distance from the source.
    Flat(f64),
    /// Onto a cylindrical detector, likewise.
    Cylindrical(f64),
}

impl Fan {
    /// A pixel's width over its distance from the source, and 0 in a parallel beam.
    #[doc(hidden)]
    pub fn divergence(self) -> f64 {
        match self {
            Self::Parallel => 0.0,
            Self::Flat(step) | Self::Cylindrical(step) => step,
        }
    }

    /// The angle `γ` in radians between the central ray and the one `x` pixels beside it. At the view angle `β` that ray
    /// has the direction `β − γ`, so it is measured again at `β + π − 2γ` and `−x`.
    #[doc(hidden)]
    #[inline]
    pub fn angle(self, x: f64) -> f64 {
        match self {
            Self::Parallel => 0.0,
            Self::Flat(step) => (x * step).atan(),
            Self::Cylindrical(step) => x * step,
        }
    }
}

/// A centre that was found.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Center {
    /// The column onto which the axis projects.
    pub column: f64,
    /// Where opposite rays were compared: how much they differ, from 0 (alike) to 1 (unrelated).
    pub mismatch: Option<f64>,
}
