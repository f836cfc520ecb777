//! The types of the settings that fit or mend how the scanner and the sample move.

use std::str::FromStr;

use super::choices::choice;
use super::corrections::Position;
use super::slot::value;
use super::text::stored_as;

choice! {
    /// A part of the geometry that can be fitted.
    Part {
        /// The factor on the angles
        Range = "range",
        /// The axis's column
        Center = "center",
        /// A helix's rise
        Pitch = "pitch",
        /// Laminography's
        Tilt = "tilt",
        /// The detector's turn about its middle column
        Yaw = "yaw",
        /// The angle at which a tilt series' slab is level
        Level = "level",
    }
}

impl Part {
    pub(crate) const ALL: [Self; 6] = [
        Self::Range,
        Self::Center,
        Self::Pitch,
        Self::Tilt,
        Self::Yaw,
        Self::Level,
    ];

    /// The setting that holds its value.
    pub(crate) fn setting(self) -> &'static str {
        match self {
            Self::Range => "angle-scale",
            Self::Center => "center",
            Self::Pitch => "pitch",
            Self::Tilt => "tilt",
            Self::Yaw => "yaw",
            Self::Level => "angle-offset",
        }
    }
}

/// The parts of the geometry that are fitted.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Parts {
    /// All that the scan has.
    All,
    /// These, which may be none.
    Named(Vec<Part>),
}

impl Parts {
    pub(crate) fn has(&self, part: Part) -> bool {
        match self {
            Self::All => true,
            Self::Named(parts) => parts.contains(&part),
        }
    }

    /// Whether the setting of this `name` is only where a fit starts.
    pub(crate) fn starts_from(&self, name: &str) -> bool {
        Part::ALL
            .iter()
            .any(|&part| self.has(part) && part.setting() == name)
    }
}

impl FromStr for Parts {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let part = |name: &str| {
            let name = name
                .trim()
                .replace("centre", "center")
                .replace("angles", "range");
            Part::ALL.into_iter().find(|part| part.to_string() == name)
        };
        match text {
            "all" | "true" => Ok(Self::All),
            "none" | "false" | "" => Ok(Self::Named(Vec::new())),
            _ => (text.split(',').map(part).collect::<Option<_>>().map(Self::Named))
                .ok_or_else(|| format!("`{text}` is not all, or a list out of range, center, pitch, tilt, yaw and level")),
        }
    }
}

stored_as!(Parts, |parts| match parts {
    Parts::All => "all".into(),
    Parts::Named(parts) if parts.is_empty() => "none".into(),
    Parts::Named(parts) => Vec::from_iter(parts.iter().map(Part::to_string)).join(","),
});
value!(Parts, "bool | str | Sequence[str]");

/// The sample's turn on its mount: by so many degrees, about a view, over so many views.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Twist(pub [f64; 3]);

impl FromStr for Twist {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        text.parse().map(|Position(numbers)| Self(numbers))
    }
}

stored_as!(Twist, |twist| twist.0.to_vec());
value!(Twist, "Sequence[float]");
