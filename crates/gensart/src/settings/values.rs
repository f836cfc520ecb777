//! The types of the settings that are more than a number or a word.

use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;

use toml::Value;

use super::slot::value;
use super::text::{number, stored_as};

/// Angles, vectors or shifts.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Numbers {
    /// `A..B`: equal steps, with the end left out.
    Until(f64, f64),
    /// `A..=B`: equal steps, ending on `B`.
    Through(f64, f64),
    /// The numbers themselves, separated by commas.
    List(Vec<f64>),
    /// A text or `.npy` file.
    File(PathBuf),
}

impl FromStr for Numbers {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if let Some((start, end)) = text
            .split_once("..")
            .filter(|(start, _)| start.trim().parse::<f64>().is_ok())
        {
            return Ok(match end.strip_prefix('=') {
                Some(end) => Self::Through(number(start)?, number(end)?),
                None => Self::Until(number(start)?, number(end)?),
            });
        }
        Ok(text
            .split(',')
            .map(|item| item.trim().parse())
            .collect::<Result<_, _>>()
            .map_or_else(|_| Self::File(text.into()), Self::List))
    }
}

stored_as!(Numbers, |numbers| match numbers {
    Numbers::Until(start, end) => Value::from(format!("{start}..{end}")),
    Numbers::Through(start, end) => format!("{start}..={end}").into(),
    Numbers::List(list) => list.clone().into(),
    Numbers::File(path) => path.display().to_string().into(),
});

/// A value for each pixel.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Image {
    /// The same for all.
    Number(f64),
    /// A file, a folder or a pattern.
    File(PathBuf),
}

impl FromStr for Image {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if text.parse::<f64>().is_ok() {
            number(text).map(Self::Number)
        } else {
            Ok(Self::File(text.into()))
        }
    }
}

stored_as!(Image, |image| match image {
    Image::Number(number) => Value::from(*number),
    Image::File(path) => path.display().to_string().into(),
});

/// The column onto which the axis projects.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Center {
    /// Found from the data.
    Auto,
    /// `(columns − 1) / 2`
    Middle,
    /// This column, before binning. Pixel centres are whole numbers.
    Column(f64),
}

impl FromStr for Center {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text {
            "auto" => Ok(Self::Auto),
            "middle" => Ok(Self::Middle),
            _ => number(text)
                .map(Self::Column)
                .map_err(|_| format!("`{text}` is not auto, middle or a column")),
        }
    }
}

stored_as!(Center, |center| match center {
    Center::Auto => Value::from("auto"),
    Center::Middle => "middle".into(),
    Center::Column(column) => (*column).into(),
});

/// A setting that can be left to the data.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Auto<T> {
    /// Decided from the data.
    Auto,
    /// Given.
    Value(T),
}

impl<T> Auto<T> {
    /// The value, if it is given.
    pub fn value(self) -> Option<T> {
        if let Self::Value(value) = self {
            Some(value)
        } else {
            None
        }
    }
}

impl<T: FromStr<Err: fmt::Display>> FromStr for Auto<T> {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if text == "auto" {
            Ok(Self::Auto)
        } else {
            text.parse()
                .map(Self::Value)
                .map_err(|error| format!("`{text}` is not auto or a value: {error}"))
        }
    }
}

stored_as!(Auto<usize>, |setting| match setting {
    Auto::Value(count) => Value::from(*count as i64),
    Auto::Auto => "auto".into(),
});
stored_as!(Auto<f64>, |setting| if let Auto::Value(value) = setting {
    Value::from(*value)
} else {
    "auto".into()
});
stored_as!(
    Auto<Counts<3>>,
    |setting| if let Auto::Value(value) = setting {
        value.stored()
    } else {
        "auto".into()
    }
);

/// `N` whole numbers, separated by commas.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Counts<const N: usize>(pub [usize; N]);

impl<const N: usize> FromStr for Counts<N> {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let counts: Option<Vec<u32>> = text
            .split(',')
            .map(|count| count.trim().parse().ok())
            .collect();
        let counts: Option<[u32; N]> = counts.and_then(|counts| counts.try_into().ok());
        counts
            .map(|counts| Self(counts.map(|count| count as usize)))
            .ok_or_else(|| format!("`{text}` is not {N} whole numbers separated by commas"))
    }
}

impl<const N: usize> Counts<N> {
    fn stored(self) -> Value {
        self.0.map(|count| count as i64).to_vec().into()
    }
}

stored_as!(Counts<3>, |counts| counts.stored());

/// Detector rows, `A..B` or `A..=B`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Rows(pub std::ops::Range<usize>);

impl FromStr for Rows {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let parse = |(start, end): (&str, &str)| {
            let last: u32 = end.trim_start_matches('=').trim().parse().ok()?;
            Some(start.trim().parse().ok()?..last as usize + usize::from(end.starts_with('=')))
        };
        let rows = text
            .split_once("..")
            .or(text.split_once(','))
            .and_then(parse)
            .filter(|rows| !rows.is_empty());
        rows.map(Self)
            .ok_or_else(|| format!("`{text}` is not a range A..B of at least one row"))
    }
}

stored_as!(Rows, |rows| format!("{:?}", rows.0));

/// The voxels that may differ from zero.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Support {
    /// The inscribed cylinder.
    Cylinder,
    /// The whole grid.
    Box,
    /// The inscribed ball.
    Ball,
    /// Those that are not zero in this volume.
    File(PathBuf),
}

impl FromStr for Support {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        Ok(match text {
            "cylinder" => Self::Cylinder,
            "box" => Self::Box,
            "ball" => Self::Ball,
            _ if text.chars().all(char::is_alphabetic) && !std::path::Path::new(text).exists() => {
                return Err(format!("`{text}` is not cylinder, box, ball or a file"));
            }
            _ => Self::File(text.into()),
        })
    }
}

stored_as!(Support, |support| match support {
    Support::Cylinder => "cylinder".into(),
    Support::Box => "box".into(),
    Support::Ball => "ball".into(),
    Support::File(path) => path.display().to_string(),
});

/// The materials of the polychromatic model.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Materials {
    /// Built-in ones.
    Names(Vec<String>),
    /// A table: the energy in keV, then each material's attenuation in 1/mm.
    File(PathBuf),
}

impl FromStr for Materials {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        Ok(if text.contains(['.', '/', '\\']) {
            Self::File(text.into())
        } else {
            Self::Names(text.split(',').map(|name| name.trim().into()).collect())
        })
    }
}

stored_as!(Materials, |materials| match materials {
    Materials::Names(names) => names.join(","),
    Materials::File(path) => path.display().to_string(),
});

/// An amount of memory, such as `8G` or `200M`. The units are powers of 1024.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Bytes(pub u64);

impl FromStr for Bytes {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let upper = text.trim().to_uppercase();
        let digits = upper.trim_end_matches(char::is_alphabetic);
        let power = ["", "K", "M", "G", "T"].iter().position(|unit| {
            *unit
                == upper[digits.len()..]
                    .trim_end_matches('B')
                    .trim_end_matches('I')
        });
        let bytes = power
            .zip(number(digits).ok())
            .map(|(power, count)| count * 1024f64.powi(power as i32))
            .filter(|bytes| (1.0..1e18).contains(bytes));
        bytes
            .map(|bytes| Self(bytes as u64))
            .ok_or_else(|| format!("`{text}` is not an amount of memory such as 8G or 500M"))
    }
}

impl fmt::Display for Bytes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 as f64 / f64::from(1 << 20) {
            megabytes @ ..1024.0 => write!(f, "{}M", megabytes.ceil()),
            megabytes => write!(f, "{}G", (megabytes / 102.4).ceil() / 10.0),
        }
    }
}

stored_as!(Bytes, |bytes| bytes.0 as i64);

value!(Numbers, "Values", path: Numbers::File);
value!(Image, "Values", path: Image::File);
value!(Support, "Values", path: Support::File);
value!(Materials, "Path | Sequence[str]", path: Materials::File);
value!(Rows, "str | range | tuple[int, int]");
value!(Bytes, "str | int");
value!(Center, r#"Literal["auto", "middle"] | float"#, auto: Center::Auto);
value!(Auto<Counts<3>>, r#"Literal["auto"] | Sequence[int]"#, auto: Auto::Auto);
value!(Auto<f64>, r#"Literal["auto"] | float"#, auto: Auto::Auto, number: |x| x.value());
value!(Counts<3>, "Sequence[int]", number: |counts| counts.0.into_iter().min().map(|n| n as f64));
value!(Auto<usize>, r#"Literal["auto"] | int"#, auto: Auto::Auto, number: |x| x.value().map(|count| count as f64));
