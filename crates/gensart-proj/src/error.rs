/// Why a projection cannot be made.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The geometry, the grid or the support is unusable.
    #[error(transparent)]
    Geometry(#[from] gensart_geom::Error),
    /// An array has the wrong shape.
    #[error("the {what} has shape {found:?}, but the geometry and the grid call for {expected:?}")]
    Shape {
        /// Which array.
        what: &'static str,
        /// Its shape.
        found: Vec<usize>,
        /// The shape that fits.
        expected: Vec<usize>,
    },
    /// An argument does not fit this projector.
    #[error("{0}")]
    Argument(&'static str),
    /// The system refused the memory.
    #[error("cannot allocate {0} bytes for a volume; use a smaller grid")]
    Memory(u64),
    /// Values that were to be clamped are NaN or infinite.
    #[error("the {0} has values that are not finite; replace them, or correct what computes them")]
    NotFinite(&'static str),
}

pub(crate) fn check_shape(
    what: &'static str,
    found: &[usize],
    expected: &[usize],
) -> Result<(), Error> {
    if found == expected {
        Ok(())
    } else {
        Err(Error::Shape {
            what,
            found: found.into(),
            expected: expected.into(),
        })
    }
}
