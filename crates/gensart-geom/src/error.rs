/// Why a grid or a geometry cannot be built.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A number is outside its range.
    #[error("{name} must be {expected}, but is {value}")]
    Parameter {
        /// The quantity.
        name: &'static str,
        /// Its range, in words.
        expected: &'static str,
        /// What was given.
        value: f64,
    },
    /// One view cannot be used.
    #[error("view {index}: {problem}")]
    View {
        /// The view, counted from 0.
        index: usize,
        /// The cause and the remedy.
        problem: &'static str,
    },
    /// Parts do not fit together.
    #[error("{0}")]
    Mismatch(String),
}

pub(crate) fn positive(name: &'static str, value: f64) -> Result<f64, Error> {
    if value > 0.0 && value.is_finite() {
        Ok(value)
    } else {
        Err(Error::Parameter {
            name,
            expected: "positive and finite",
            value,
        })
    }
}

/// Beyond this, single precision no longer places a voxel to a hundredth of a pixel.
const MAX_SIDE: usize = 1 << 17;

pub(crate) fn side(name: &'static str, count: usize) -> Result<usize, Error> {
    if (1..=MAX_SIDE).contains(&count) {
        Ok(count)
    } else {
        Err(Error::Parameter {
            name,
            expected: "from 1 to 131072",
            value: count as f64,
        })
    }
}
