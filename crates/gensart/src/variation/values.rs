//! The values that a setting is tried with.

use std::str::FromStr;

use toml::{Table, Value};

use crate::error::{Error, bad_settings};
use crate::settings::Settings;

/// More slices than these cannot be compared on one sheet.
pub(super) const MOST_TRIALS: usize = 400;

/// A setting, and the values that it is tried with.
///
/// As text it is `NAME=A,B,C`, or a range with an optional step: `NAME=A..B:STEP` leaves out the end, and `NAME=A..=B:STEP` includes it.
/// Values that hold commas themselves are parted by `/`.
#[derive(Debug, Clone, PartialEq)]
pub struct Variation {
    pub(super) name: String,
    pub(super) values: Vec<String>,
}

/// `None` unless the `text` has the form of a range.
fn range(text: &str) -> Option<Result<Vec<String>, Error>> {
    let (ends, step) = text.split_once(':').unwrap_or((text, "1"));
    let (start, end) = ends.split_once("..")?;
    let [start, last, step] =
        [start, end.trim_start_matches('='), step].map(|number| number.trim().parse::<f64>().ok());
    let (start, steps) = (start?, (last? - start?) / step?);
    let count = if end.starts_with('=') {
        (steps + 1e-9).floor() + 1.0
    } else {
        (steps - 1e-9).ceil()
    };
    if !(1.0..=MOST_TRIALS as f64).contains(&count) {
        return Some(bad_settings(format!(
            "`{text}` must give from 1 to {MOST_TRIALS} values; correct its ends or its step"
        )));
    }
    // To twelve digits, which hides the rounding of the steps.
    let value = |i: usize| {
        let value = start + i as f64 * step.unwrap_or(1.0);
        let value = if value.abs() < 1e-9 * step.unwrap_or(1.0).abs() {
            0.0
        } else {
            value
        };
        format!("{value:.11e}")
            .parse::<f64>()
            .unwrap_or(value)
            .to_string()
    };
    Some(Ok((0..count as usize).map(value).collect()))
}

impl Variation {
    /// The setting of this `name`, with each of the `values` as it would be typed after its flag.
    pub fn new(name: &str, values: impl IntoIterator<Item = impl ToString>) -> Result<Self, Error> {
        let name = name.trim().trim_start_matches('-').replace('_', "-");
        let variation = Self {
            name,
            values: values
                .into_iter()
                .map(|value| value.to_string().trim().into())
                .collect(),
        };
        if variation.values.is_empty() {
            return bad_settings(format!(
                "--vary {} has no values; give some",
                variation.name
            ));
        }
        for index in 0..variation.values.len() {
            let settings = variation.settings(index)?;
            settings.check_ranges()?;
            if settings.scan.is_some() || settings.affecting_volume() == Settings::default() {
                return bad_settings(format!(
                    "--vary {} would not change the slice; vary a setting that does",
                    variation.name
                ));
            }
        }
        Ok(variation)
    }

    /// With only this setting, at the value of this `index`.
    pub(super) fn settings(&self, index: usize) -> Result<Settings, Error> {
        let text = &self.values[index];
        let value = (text.parse::<i64>().map(Value::from).ok())
            .or(text.parse::<f64>().ok().map(Value::from))
            .or(text.parse::<bool>().ok().map(Value::from));
        Settings::from_entries(Table::from_iter([(
            self.name.clone(),
            value.unwrap_or(text.clone().into()),
        )]))
    }
}

impl FromStr for Variation {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let Some((name, values)) = text.split_once('=') else {
            return bad_settings(format!(
                "`{text}` is not a name with its values, such as center=126,128,130 or center=120..=130:2"
            ));
        };
        // These take a range as one value.
        let takes_range = ["angles", "views", "skip-views", "rows"].contains(&name);
        match range(values).filter(|_| !takes_range) {
            Some(values) => Self::new(name, values?),
            None => Self::new(
                name,
                values.split(if values.contains('/') { '/' } else { ',' }),
            ),
        }
    }
}
