/// Why a reconstruction cannot start or go on.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The projector refused an array or a geometry.
    #[error(transparent)]
    Projection(#[from] gensart_proj::Error),
    /// A number is outside its range.
    #[error("{name} must be {expected}, but is {value}")]
    Parameter {
        /// The parameter.
        name: &'static str,
        /// Its range, in words.
        expected: &'static str,
        /// What was given.
        value: f64,
    },
    /// The theory does not cover this combination, or its parts do not fit.
    #[error("{0}")]
    Unsupported(String),
    /// The data could not be read.
    #[error(transparent)]
    Data(Box<dyn std::error::Error + Send + Sync>),
    /// A step gave values that are not finite.
    #[error(
        "the step for view {0} gave values that are not finite; check the data's scale, or raise alpha"
    )]
    Diverged(usize),
    /// A step on the prior gave values that are not finite.
    #[error(
        "the prior gave values that are not finite; check its step or gradient, or lower its strength"
    )]
    Prior,
}

impl From<gensart_geom::Error> for Error {
    fn from(error: gensart_geom::Error) -> Self {
        Self::Projection(error.into())
    }
}

/// Passes a finite `value` for which `valid` holds.
pub(crate) fn require(
    name: &'static str,
    value: f64,
    valid: bool,
    expected: &'static str,
) -> Result<f64, Error> {
    if valid && value.is_finite() {
        Ok(value)
    } else {
        Err(Error::Parameter {
            name,
            expected,
            value,
        })
    }
}

pub(crate) fn check_bounds([min, max]: [f32; 2]) -> Result<(), Error> {
    if min <= max && min < f32::INFINITY && max > f32::NEG_INFINITY {
        return Ok(());
    }
    Err(Error::Unsupported(format!(
        "no value lies between the bounds min = {min} and max = {max}"
    )))
}

pub(crate) fn check_passes(passes: usize) -> Result<(), Error> {
    require(
        "the number of passes",
        passes as f64,
        (1..=100_000).contains(&passes),
        "from 1 to 100000",
    )
    .map(drop)
}

pub(crate) fn unsupported<T>(message: &str) -> Result<T, Error> {
    Err(Error::Unsupported(message.into()))
}
