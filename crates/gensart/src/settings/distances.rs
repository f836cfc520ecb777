//! The settings of holograms at several distances.

use std::path::PathBuf;
use std::str::FromStr;

use toml::Value;

use super::slot::{self, value};
use super::table::Settings;
use super::text::{number, stored_as, text};

/// The Fresnel number of a pixel at each distance.
#[derive(Debug, Clone, PartialEq)]
pub struct FresnelNumbers(Vec<f64>);

impl FresnelNumbers {
    /// In the order of the scans.
    pub fn as_slice(&self) -> &[f64] {
        &self.0
    }
}

impl FromStr for FresnelNumbers {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        text.split(',')
            .map(number)
            .collect::<Result<_, _>>()
            .map(Self)
    }
}

stored_as!(FresnelNumbers, |numbers| numbers.0.clone());
value!(FresnelNumbers, "float | Sequence[float]", number: |numbers| numbers.0.iter().copied().reduce(f64::min));

/// Files, folders or patterns.
#[derive(Debug, Clone, PartialEq, Eq, serde::Serialize)]
pub struct Scans(Vec<PathBuf>);

impl Scans {
    /// Each of them.
    pub fn as_slice(&self) -> &[PathBuf] {
        &self.0
    }
}

impl<P: Into<PathBuf>> FromIterator<P> for Scans {
    fn from_iter<I: IntoIterator<Item = P>>(paths: I) -> Self {
        Self(paths.into_iter().map(Into::into).collect())
    }
}

impl FromStr for Scans {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        Ok(text.split(',').collect())
    }
}

/// The names in a list may hold commas.
impl<'de> serde::Deserialize<'de> for Scans {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Ok(match Value::deserialize(deserializer)? {
            Value::Array(items) => items.iter().map(text).collect(),
            other => text(&other).split(',').collect(),
        })
    }
}

impl slot::Value for Scans {
    fn paths_mut(&mut self) -> Vec<&mut PathBuf> {
        self.0.iter_mut().collect()
    }

    #[cfg(test)]
    fn python() -> String {
        "Sequence[Path]".into()
    }
}

/// Where the object appears at each further distance, against the first.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Registration {
    /// Found from the data.
    Auto,
    /// As at the first.
    None,
    /// For each: the magnification about the detector's middle, and then the shifts across and along the axis, in pixels before binning.
    Given(Vec<[f64; 3]>),
}

impl FromStr for Registration {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let numbers: Vec<f64> = match text {
            "auto" => return Ok(Self::Auto),
            "none" => return Ok(Self::None),
            _ => text.split(',').map(number).collect::<Result<_, _>>()?,
        };
        match numbers.as_chunks::<3>() {
            (each, []) if each.iter().all(|one| (0.1..=10.0).contains(&one[0])) => {
                Ok(Self::Given(each.into()))
            }
            _ => Err(format!(
                "`{text}` is not auto, none, or a magnification from 0.1 to 10 and two shifts for each further distance"
            )),
        }
    }
}

stored_as!(Registration, |registration| match registration {
    Registration::Auto => Value::from("auto"),
    Registration::None => "none".into(),
    Registration::Given(each) => each.as_flattened().to_vec().into(),
});
value!(Registration, r#"Literal["auto", "none"] | ArrayLike"#, auto: Registration::Auto);

impl Settings {
    /// One for each distance, if they are given.
    pub(crate) fn listed_fresnel_numbers(&self) -> &[f64] {
        self.fresnel_numbers
            .as_ref()
            .map_or(self.fresnel_number.as_slice(), FresnelNumbers::as_slice)
    }

    pub(crate) fn distances(&self) -> usize {
        self.listed_fresnel_numbers().len().max(1)
    }

    /// Makes a list of one Fresnel number the single one.
    #[doc(hidden)]
    pub fn settle_fresnel_numbers(&mut self) {
        if let Some(one) = self.fresnel_numbers.take_if(|numbers| numbers.0.len() == 1) {
            self.fresnel_number = Some(one.0[0]);
        }
    }
}
