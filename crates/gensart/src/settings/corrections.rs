//! The types of the settings that correct a scan, move or cut its grid, or scale its output.

use std::ops::Range;
use std::str::FromStr;

use toml::Value;

use super::slot::value;
use super::text::{number, stored_as};
use super::values::Rows;

/// The views that are left out.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum SkippedViews {
    /// Those that the data show to be damaged.
    Auto,
    /// These, which may be none. Other damaged views give a warning, and a robust start avoids them.
    List(Vec<Range<usize>>),
    /// None, and none is checked.
    Off,
}

/// The runs of successive numbers among rising ones.
pub(super) fn runs(views: &[usize]) -> Vec<Range<usize>> {
    views
        .chunk_by(|a, b| a + 1 == *b)
        .map(|run| run[0]..run[0] + run.len())
        .collect()
}

impl SkippedViews {
    /// From rising numbers.
    pub(crate) fn of(views: &[usize]) -> Self {
        Self::List(runs(views))
    }
}

impl FromStr for SkippedViews {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let range = |item: &str| match item.trim().parse::<u32>() {
            Ok(view) => Some(view as usize..view as usize + 1),
            Err(_) => item.parse::<Rows>().ok().map(|range| range.0),
        };
        match text {
            "auto" => Ok(Self::Auto),
            "none" | "" => Ok(Self::List(Vec::new())),
            "off" => Ok(Self::Off),
            _ => (text
                .split(',')
                .map(range)
                .collect::<Option<_>>()
                .map(Self::List))
            .ok_or_else(|| {
                format!("`{text}` is not auto, none, off or a list of views such as 0,130..138")
            }),
        }
    }
}

impl std::fmt::Display for SkippedViews {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let item = |range: &Range<usize>| {
            if range.len() == 1 {
                range.start.to_string()
            } else {
                format!("{range:?}")
            }
        };
        match self {
            Self::Auto => f.write_str("auto"),
            Self::Off => f.write_str("off"),
            Self::List(ranges) if ranges.is_empty() => f.write_str("none"),
            Self::List(ranges) => {
                f.write_str(&ranges.iter().map(item).collect::<Vec<_>>().join(","))
            }
        }
    }
}

stored_as!(SkippedViews, |views| views.to_string());
value!(SkippedViews, "str | Sequence[int]", auto: SkippedViews::Auto);

/// The row that is level with the source.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum SourceRow {
    /// As the data show, or else the middle.
    Auto,
    /// `(rows − 1) / 2`
    Middle,
    /// This row, before cropping and binning. It may lie beyond the detector.
    Row(f64),
}

impl FromStr for SourceRow {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text {
            "auto" => Ok(Self::Auto),
            "middle" => Ok(Self::Middle),
            _ => number(text)
                .map(Self::Row)
                .map_err(|_| format!("`{text}` is not auto, middle or a row")),
        }
    }
}

stored_as!(SourceRow, |row| match row {
    SourceRow::Auto => Value::from("auto"),
    SourceRow::Middle => "middle".into(),
    SourceRow::Row(row) => (*row).into(),
});
value!(SourceRow, r#"Literal["auto", "middle"] | float"#, auto: SourceRow::Auto);

/// `X,Y,Z`, in the unit of length.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Position(pub [f64; 3]);

impl FromStr for Position {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let numbers: Result<Vec<f64>, _> = text.split(',').map(number).collect();
        let position = numbers.ok().and_then(|numbers| numbers.try_into().ok());
        position
            .map(Self)
            .ok_or_else(|| format!("`{text}` is not 3 numbers separated by commas"))
    }
}

stored_as!(Position, |position| position.0.to_vec());
value!(Position, "Sequence[float]");

/// A Gaussian blur of the frames.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Smoothing {
    /// As much as the noise calls for.
    Auto,
    /// The standard deviations `[across, along]` the axis, in binned pixels.
    Widths([f64; 2]),
}

impl Smoothing {
    /// No blur.
    pub const NONE: Self = Self::Widths([0.0; 2]);
    /// A wider blur is slower than binning, and no better.
    const WIDEST: f64 = 20.0;
}

impl FromStr for Smoothing {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let numbers: Result<Vec<f64>, _> = text.split(',').map(number).collect();
        match (text, numbers.as_deref()) {
            ("auto", _) => Ok(Self::Auto),
            (_, Ok(&[width])) => Ok(Self::Widths([width; 2])),
            (_, Ok(&[across, along])) => Ok(Self::Widths([across, along])),
            _ => Err(format!(
                "`{text}` is not auto, a width, or two widths such as 1.2,0.8"
            )),
        }
    }
}

stored_as!(Smoothing, |smoothing| match smoothing {
    Smoothing::Auto => Value::from("auto"),
    Smoothing::Widths(widths) => widths.to_vec().into(),
});

impl super::slot::Value for Smoothing {
    /// A width that is out of range, if there is one.
    fn number(&self) -> Option<f64> {
        let Self::Widths(widths) = self else {
            return None;
        };
        widths
            .iter()
            .copied()
            .find(|width| !(0.0..=Self::WIDEST).contains(width))
    }

    fn is_auto(&self) -> bool {
        *self == Self::Auto
    }

    fn is_off(&self) -> bool {
        *self == Self::NONE
    }

    #[cfg(test)]
    fn python() -> String {
        r#"Literal["auto"] | float | Sequence[float]"#.into()
    }
}

/// The curve that undoes beam hardening.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Curve {
    /// The line integrals stay as they are.
    None,
    /// Fitted to the data.
    Auto,
    /// The coefficients of `p`, `p²` and `p³`.
    Coefficients([f64; 3]),
}

impl FromStr for Curve {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let numbers: Result<Vec<f64>, _> = text.split(',').map(number).collect();
        match (text, numbers.as_deref()) {
            ("none", _) => Ok(Self::None),
            ("auto", _) => Ok(Self::Auto),
            (_, Ok(&[a, b])) => Ok(Self::Coefficients([a, b, 0.0])),
            (_, Ok(&[a, b, c])) => Ok(Self::Coefficients([a, b, c])),
            _ => Err(format!(
                "`{text}` is not none, auto, or 2 or 3 numbers separated by commas"
            )),
        }
    }
}

stored_as!(Curve, |curve| match curve {
    Curve::None => Value::from("none"),
    Curve::Auto => "auto".into(),
    Curve::Coefficients(numbers) => numbers.to_vec().into(),
});
value!(Curve, r#"Literal["none", "auto"] | Sequence[float]"#, auto: Curve::Auto);

/// `MIN..MAX`: the values of the lowest and the highest level.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct ValueRange(pub [f64; 2]);

impl FromStr for ValueRange {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let ends = text.split_once("..").or(text.split_once(','));
        match ends.map(|(least, most)| (number(least), number(most))) {
            Some((Ok(least), Ok(most))) if least < most => Ok(Self([least, most])),
            _ => Err(format!("`{text}` is not a rising range such as 0..1.5")),
        }
    }
}

stored_as!(ValueRange, |range| format!(
    "{:?}..{:?}",
    range.0[0], range.0[1]
));
value!(ValueRange, "str | Sequence[float]");

/// The slices at which the volume is cut into overlapping slabs.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cuts {
    /// As few as the memory allows.
    Auto,
    /// The first slice of each slab but the lowest, in rising order. Without any, the volume is never cut.
    At(Vec<usize>),
}

impl FromStr for Cuts {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let slices: Result<Vec<u32>, _> =
            text.split(',').map(|slice| slice.trim().parse()).collect();
        match (text, slices) {
            ("auto", _) => Ok(Self::Auto),
            ("none" | "", _) => Ok(Self::At(Vec::new())),
            (_, Ok(slices)) if slices[0] > 0 && slices.is_sorted_by(|a, b| a < b) => Ok(Self::At(
                slices.into_iter().map(|slice| slice as usize).collect(),
            )),
            _ => Err(format!(
                "`{text}` is not auto, none or a rising list of slices such as 200,400"
            )),
        }
    }
}

stored_as!(Cuts, |cuts| match cuts {
    Cuts::Auto => Value::from("auto"),
    Cuts::At(slices) if slices.is_empty() => "none".into(),
    Cuts::At(slices) => Vec::from_iter(slices.iter().map(|&slice| slice as i64)).into(),
});
value!(Cuts, r#"Literal["auto", "none"] | Sequence[int]"#, auto: Cuts::Auto);
