//! Each type of setting is read from the same text as a flag, in a file and from Python.

use toml::Value;

/// A value as it would be typed after its flag.
pub(super) fn text(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Array(items) => items.iter().map(text).collect::<Vec<_>>().join(","),
        other => other.to_string(),
    }
}

/// Reads a type through its `FromStr`, and writes it as `$value`.
macro_rules! stored_as {
    ($type:ty, |$this:ident| $value:expr) => {
        impl<'de> serde::Deserialize<'de> for $type {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                $crate::settings::text::text(&toml::Value::deserialize(deserializer)?)
                    .parse()
                    .map_err(serde::de::Error::custom)
            }
        }

        impl serde::Serialize for $type {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                let $this = self;
                toml::Value::from($value).serialize(serializer)
            }
        }
    };
}

pub(super) fn number(text: &str) -> Result<f64, String> {
    text.trim()
        .parse()
        .ok()
        .filter(|x: &f64| x.is_finite())
        .ok_or_else(|| format!("`{text}` is not a finite number"))
}

pub(super) use stored_as;
