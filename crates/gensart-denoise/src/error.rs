/// Why a network cannot be trained or applied.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Two volumes differ in shape, or are empty.
    #[error(
        "the volumes have the shapes {0:?} and {1:?}; give two of one shape that are not empty"
    )]
    Shape([usize; 3], [usize; 3]),
    /// A voxel is NaN or infinite.
    #[error("a half holds values that are not finite; replace them")]
    NotFinite,
}
