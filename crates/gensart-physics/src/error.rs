use crate::material_table;

/// Why a model cannot be built.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A parameter or a table is out of range.
    #[error("{0}")]
    Invalid(String),
    /// No built-in material has this name.
    #[error("unknown material `{0}`; the built-in ones are {known}", known = material_table::names().join(", "))]
    UnknownMaterial(String),
}

pub(crate) fn positive(name: &str, value: f64) -> Result<f64, Error> {
    if value > 0.0 && value.is_finite() {
        Ok(value)
    } else {
        Err(Error::Invalid(format!(
            "{name} must be positive and finite, but is {value}"
        )))
    }
}
