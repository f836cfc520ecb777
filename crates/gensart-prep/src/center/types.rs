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

/// A centre that was found.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Center {
    /// The column onto which the axis projects.
    pub column: f64,
    /// Where opposite rays were compared: how much they differ, from 0 (alike) to 1 (unrelated).
    pub mismatch: Option<f64>,
}
