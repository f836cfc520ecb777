//! The crate's error.

/// Why nothing can be estimated.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A [`ScanReader`](crate::ScanReader) failed.
    #[error(transparent)]
    Read(Box<dyn std::error::Error + Send + Sync>),
    /// The sample is empty, or none of its values is finite.
    #[error("the rows that were sampled hold no usable pixel")]
    NoData,
    /// An array does not have the shape that another, or the geometry, calls for.
    #[error("the {name} has shape {found:?}, but must have {expected:?} in [view, row, column]")]
    Shape {
        /// Which array.
        name: &'static str,
        /// Its shape.
        found: [usize; 3],
        /// The shape that it must have.
        expected: [usize; 3],
    },
    /// The padded grid or the cropped detector is impossible.
    #[error(transparent)]
    Geometry(#[from] gensart_geom::Error),
}

impl Error {
    /// Of a small reconstruction that an estimator makes.
    pub(crate) fn of_projector(error: gensart_proj::Error) -> Self {
        match error {
            gensart_proj::Error::Geometry(error) => Self::Geometry(error),
            error => Self::Read(error.into()),
        }
    }
}
