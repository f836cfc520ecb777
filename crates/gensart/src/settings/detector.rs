//! The types of the settings that correct a real detector.

use std::str::FromStr;

use toml::Value;

use super::slot::value;
use super::text::{number, stored_as};

/// The widest gap, in pixels.
const WIDEST_GAP: usize = 4096;

/// The pixels that are missing between a detector's chips.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Gaps(Vec<[usize; 2]>);

impl Gaps {
    /// Each stored column before which some are missing, and how many. The columns rise.
    pub fn as_slice(&self) -> &[[usize; 2]] {
        &self.0
    }
}

impl FromStr for Gaps {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let gap = |item: &str| {
            let (column, width) = item.split_once(':')?;
            Some([
                column.trim().parse().ok()?,
                width
                    .trim()
                    .parse()
                    .ok()
                    .filter(|width| (1..=WIDEST_GAP).contains(width))?,
            ])
        };
        let listed = text.split(',').filter(|_| !["", "none"].contains(&text));
        let mut gaps: Vec<[usize; 2]> =
            (listed.map(gap).collect::<Option<_>>()).ok_or_else(|| {
                format!(
                    "`{text}` is not a list such as 256:4,512:4, with widths from 1 to {WIDEST_GAP}"
                )
            })?;
        gaps.sort_unstable();
        match gaps.windows(2).find(|two| two[0][0] == two[1][0]) {
            Some(two) => Err(format!("`{text}` has the column {} twice", two[0][0])),
            None => Ok(Self(gaps)),
        }
    }
}

stored_as!(Gaps, |gaps| Vec::from_iter(
    gaps.0
        .iter()
        .map(|[column, width]| format!("{column}:{width}"))
)
.join(","));
value!(Gaps, "str | Sequence[str]");

/// The veil of scattered light that is taken off.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Scatter {
    /// As much as the data show.
    Auto,
    /// Its brightest part is this share of the open beam. Zero is none.
    Share(f64),
}

impl FromStr for Scatter {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text {
            "auto" => Ok(Self::Auto),
            "none" => Ok(Self::Share(0.0)),
            _ => number(text)
                .map(Self::Share)
                .map_err(|_| format!("`{text}` is not none, auto or a share such as 0.03")),
        }
    }
}

stored_as!(Scatter, |scatter| match scatter {
    Scatter::Auto => Value::from("auto"),
    Scatter::Share(share) => (*share).into(),
});
value!(Scatter, r#"Literal["none", "auto"] | float"#, number: |scatter| match scatter {
    Scatter::Auto => None,
    Scatter::Share(share) => Some(*share),
});
