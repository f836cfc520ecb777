//! `--views` and `--time-steps`: which views make each volume.

use std::ops::Range;

use crate::error::{Error, bad_data, bad_settings};
use crate::finding::{Finding, FindingKind};

use crate::settings::{Settings, TimeSteps};
use crate::words::counted;

/// Whether each of `count` views is in the `ranges` of this `flag`.
pub(crate) fn named(flag: &str, ranges: &[Range<usize>], count: usize) -> Result<Vec<bool>, Error> {
    let mut named = vec![false; count];
    for range in ranges {
        let Some(views) = named.get_mut(range.clone()) else {
            return bad_settings(format!(
                "--{flag} names view {}, but the scan's are 0..{count}; correct the list",
                range.end - 1
            ));
        };
        views.fill(true);
    }
    Ok(named)
}

/// The views out of `count` that `--views` picks.
pub(crate) fn picked(settings: &Settings, count: usize) -> Result<Vec<usize>, Error> {
    let named = settings
        .views
        .as_ref()
        .map(|views| named("views", views.ranges(), count))
        .transpose()?;
    Ok((0..count)
        .filter(|&view| named.as_ref().is_none_or(|named| named[view]))
        .collect())
}

pub(crate) struct Steps {
    /// The views that are picked. The steps are counted in these, damaged or not, so that they stay evenly spaced in time.
    picked: Vec<usize>,
    spacing: TimeSteps,
}

impl Steps {
    /// For a scan of `count` views, unless it gives one volume.
    pub fn new(settings: &Settings, count: usize) -> Result<Option<Self>, Error> {
        let Some(spacing) = settings.time_steps else {
            return Ok(None);
        };
        let picked = picked(settings, count)?;
        if spacing.views() > picked.len() {
            return bad_settings(format!(
                "--time-steps asks for {} views in a step, but there are only {}; give fewer",
                spacing.views(),
                picked.len()
            ));
        }
        Ok(Some(Self { picked, spacing }))
    }

    pub fn count(&self) -> usize {
        (self.picked.len() - self.spacing.views()) / self.spacing.stride() + 1
    }

    pub fn views(&self, step: usize) -> &[usize] {
        &self.picked[step * self.spacing.stride()..][..self.spacing.views()]
    }

    /// The note on them. Fails unless each has some of the `sound` views, which rise.
    pub fn finding(&self, sound: &[usize]) -> Result<Finding, Error> {
        if let Some(step) = (0..self.count()).find(|&step| {
            self.views(step)
                .iter()
                .all(|view| sound.binary_search(view).is_err())
        }) {
            return bad_data(format!(
                "time step {step} has no sound view; give longer --time-steps, or leave its views out of --views"
            ));
        }
        let rest = (self.picked.len() - self.spacing.views()) % self.spacing.stride();
        let rest = if rest > 0 {
            format!("; left out at the end: {}", counted(rest, "view"))
        } else {
            String::new()
        };
        let message = format!(
            "{} of {} each share one geometry and one set of parameters{rest}",
            counted(self.count(), "time step"),
            counted(self.spacing.views(), "view")
        );
        Ok(FindingKind::TimeSteps
            .says(message)
            .with("steps", self.count() as f64))
    }
}
