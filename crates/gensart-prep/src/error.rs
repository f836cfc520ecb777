/// Why frames cannot be prepared.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Arrays do not fit together, or hold nothing usable.
    #[error("{0}")]
    Mismatch(String),
    /// The data cannot tell where the centre is.
    #[error("the centre cannot be found, because {0}")]
    Undetermined(&'static str),
}
