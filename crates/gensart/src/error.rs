/// Why a job cannot be done. Each message names the cause and the remedy.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The settings are wrong, whatever the data.
    #[error("{0}")]
    Settings(String),
    /// A file cannot be read or written.
    #[error(transparent)]
    File(#[from] gensart_io::Error),
    /// The data do not fit the settings or each other.
    #[error("{0}")]
    Data(String),
    /// An output is there already.
    #[error("{} exists; give --force to replace it, or choose another name", .0.display())]
    Exists(std::path::PathBuf),
    /// The job does not fit into memory.
    #[error("{0}")]
    Memory(String),
}

pub(crate) fn bad_settings<T>(message: impl Into<String>) -> Result<T, Error> {
    Err(Error::Settings(message.into()))
}

pub(crate) fn bad_data<T>(message: impl Into<String>) -> Result<T, Error> {
    Err(Error::Data(message.into()))
}

impl From<gensart_geom::Error> for Error {
    fn from(error: gensart_geom::Error) -> Self {
        match error {
            gensart_geom::Error::Parameter { .. } => Self::Settings(error.to_string()),
            _ => Self::Data(error.to_string()),
        }
    }
}

impl From<gensart_proj::Error> for Error {
    fn from(error: gensart_proj::Error) -> Self {
        match error {
            gensart_proj::Error::Geometry(error) => error.into(),
            gensart_proj::Error::Memory(_) => Self::Memory(error.to_string()),
            _ => Self::Data(error.to_string()),
        }
    }
}

impl From<gensart_core::Error> for Error {
    fn from(error: gensart_core::Error) -> Self {
        use gensart_core::Error::{Data, Parameter, Projection, Unsupported};
        match error {
            Projection(error) => error.into(),
            Parameter { .. } | Unsupported(_) => Self::Settings(error.to_string()),
            Data(error) => error
                .downcast()
                .map_or_else(|other| Self::Data(other.to_string()), |own| *own),
            _ => Self::Data(error.to_string()),
        }
    }
}

impl From<gensart_prox::Error> for Error {
    fn from(error: gensart_prox::Error) -> Self {
        Self::Settings(error.to_string())
    }
}

impl From<gensart_physics::Error> for Error {
    fn from(error: gensart_physics::Error) -> Self {
        match error {
            gensart_physics::Error::UnknownMaterial(_) => Self::Settings(error.to_string()),
            _ => Self::Data(error.to_string()),
        }
    }
}

impl From<gensart_prep::Error> for Error {
    fn from(error: gensart_prep::Error) -> Self {
        Self::Data(error.to_string())
    }
}

impl From<gensart_estimate::Error> for Error {
    fn from(error: gensart_estimate::Error) -> Self {
        match error {
            gensart_estimate::Error::Geometry(error) => error.into(),
            gensart_estimate::Error::Read(error) => error.downcast().map_or_else(|other| Self::Data(other.to_string()), |own| *own),
            gensart_estimate::Error::NoData => Self::Data(
                "the rows that were sampled hold no usable pixel; check --flat, --dark and --signal".into(),
            ),
            _ => Self::Data(error.to_string()),
        }
    }
}
