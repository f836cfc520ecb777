//! The types of the settings that pick views, for one volume or for a series.

use std::ops::Range;
use std::str::FromStr;

use super::corrections::{SkippedViews, runs};
use super::slot::value;
use super::text::stored_as;

/// Some of a scan's views.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ViewList(Vec<Range<usize>>);

impl ViewList {
    /// From rising numbers.
    pub(crate) fn of(views: &[usize]) -> Self {
        Self(runs(views))
    }

    /// As they were given.
    pub fn ranges(&self) -> &[Range<usize>] {
        &self.0
    }
}

impl FromStr for ViewList {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text.parse() {
            Ok(SkippedViews::List(ranges)) if !ranges.is_empty() => Ok(Self(ranges)),
            _ => Err(format!(
                "`{text}` is not a list of views such as 0..240,300"
            )),
        }
    }
}

stored_as!(ViewList, |views| SkippedViews::List(views.0.clone())
    .to_string());
value!(ViewList, "str | Sequence[int]");

/// How a scan's views make a series of volumes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct TimeSteps {
    views: usize,
    stride: usize,
}

impl TimeSteps {
    /// The views of each step.
    pub fn views(self) -> usize {
        self.views
    }

    /// From the first view of a step to that of the next.
    pub fn stride(self) -> usize {
        self.stride
    }
}

impl FromStr for TimeSteps {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let count = |part: &str| {
            part.trim()
                .parse::<u32>()
                .ok()
                .filter(|&count| count > 0)
                .map(|count| count as usize)
        };
        let (views, stride) = text.split_once(',').unwrap_or((text, text));
        let steps = count(views)
            .zip(count(stride))
            .map(|(views, stride)| Self { views, stride });
        steps.ok_or_else(|| {
            format!(
                "`{text}` is not a number of views, or that and a stride, such as 240 or 240,60"
            )
        })
    }
}

stored_as!(TimeSteps, |steps| vec![
    steps.views as i64,
    steps.stride as i64
]);
value!(TimeSteps, "int | str | Sequence[int]");
