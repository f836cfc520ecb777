/// Why a data term cannot be built.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The scale `ν` is out of range.
    #[error("nu must be positive and finite, but is {0}")]
    Scale(f64),
}
