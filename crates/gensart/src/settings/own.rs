//! The setting that names the parts of the method which a user has written.

use std::str::FromStr;

use super::choices::choice;
use super::slot::value;
use super::text::stored_as;

choice! {
    /// A part of the method that a user can write.
    OwnPart {
        /// See [`Job::data_term`](crate::Job::data_term)
        DataTerm = "data-term",
        /// See [`Job::image_formation`](crate::Job::image_formation)
        ImageFormation = "image-formation",
        /// See [`Job::prior`](crate::Job::prior)
        Prior = "prior",
    }
}

/// The parts of the method that were a user's own. A job with these settings needs them too.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct OwnParts(pub(crate) Vec<OwnPart>);

impl OwnParts {
    /// Each of them.
    pub fn as_slice(&self) -> &[OwnPart] {
        &self.0
    }
}

impl FromStr for OwnParts {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let names = text.split(',').filter(|_| !["", "none"].contains(&text));
        let parts = names.map(|name| toml::Value::from(name.trim()).try_into());
        parts.collect::<Result<_, _>>().map(Self).map_err(|_| {
            format!("`{text}` is not none, or a list of data-term, image-formation and prior")
        })
    }
}

stored_as!(OwnParts, |parts| Vec::from_iter(
    parts.0.iter().map(OwnPart::to_string)
));
value!(OwnParts, "str | Sequence[str]");
