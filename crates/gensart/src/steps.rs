//! `--time-steps`: which views make each volume of a series.

use crate::error::{Error, bad_data, bad_settings};
use crate::finding::{Finding, FindingKind};
use crate::frames::{Views, picked};
use crate::settings::{Settings, TimeSteps};
use crate::words::counted;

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

    /// The note on them. Fails unless each has some of the `views` that are used.
    pub fn finding(&self, views: &Views) -> Result<Finding, Error> {
        if let Some(step) =
            (0..self.count()).find(|&step| views.among(self.views(step)).sound.is_empty())
        {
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
