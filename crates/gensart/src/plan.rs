use std::fmt;
use std::ops::ControlFlow;
use std::path::PathBuf;

use gensart_geom::{Geometry, Grid};

use crate::error::Error;
use crate::finding::{Finding, Severity, messages};
use crate::output::Destination;
use crate::problem::Problem;
use crate::report::Units;
use crate::run::{Outcome, run, run_series};
use crate::series::Series;
use crate::settings::Settings;
use crate::words::line;

/// A job with everything decided and checked. Its `Display` says what was understood.
pub struct Plan {
    /// Of a time series, the first step.
    problem: Problem,
    series: Option<Series>,
    findings: Vec<Finding>,
    notes: Vec<String>,
    warnings: Vec<String>,
}

impl Plan {
    pub(crate) fn new(problem: Problem, series: Option<Series>, findings: Vec<Finding>) -> Self {
        let [notes, warnings] =
            [Severity::Note, Severity::Warning].map(|severity| messages(&findings, severity));
        Self {
            problem,
            series,
            findings,
            notes,
            warnings,
        }
    }

    /// Every setting as it was resolved. A job with these settings repeats the run.
    pub fn settings(&self) -> &Settings {
        &self.problem.record
    }

    /// What was assumed, corrected, left out or found suspect.
    pub fn findings(&self) -> &[Finding] {
        &self.findings
    }

    /// The messages of the [findings](Self::findings) that are notes.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// The messages of the [findings](Self::findings) that are warnings.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The views that are used, after cropping and binning.
    pub fn geometry(&self) -> &Geometry {
        &self.problem.domain().geometry
    }

    /// The grid of the result.
    pub fn output_grid(&self) -> &Grid {
        &self.problem.domain().output_grid
    }

    /// With `time_steps`, how many volumes there are. The [`Outcome`] then holds their slices one step after the other.
    pub fn time_steps(&self) -> Option<usize> {
        self.series.as_ref().map(Series::count)
    }

    /// The files and folders that a run writes.
    pub fn outputs(&self) -> Vec<PathBuf> {
        let own = self
            .series
            .as_ref()
            .map(Series::destinations)
            .filter(|own| !own.is_empty());
        own.unwrap_or(self.problem.destination.as_slice())
            .iter()
            .flat_map(Destination::all_outputs)
            .collect()
    }

    /// The voxel's width and its unit, and that of the values.
    pub(crate) fn units(&self) -> Units {
        self.problem.units()
    }

    /// If the volume is cut: the share of the work that is done when each of this process's slabs ends.
    #[doc(hidden)]
    pub fn slab_ends(&self) -> Vec<f64> {
        let partition = &self.problem.execution.partition;
        let works = || {
            partition
                .slabs
                .iter()
                .filter(|_| !partition.cuts.is_empty() && self.series.is_none())
                .map(|slab| self.problem.work(slab) as f64)
        };
        let (all, mut done) = (works().sum::<f64>(), 0.0);
        works()
            .map(|work| {
                done += work;
                done / all
            })
            .collect()
    }

    /// Reconstructs the volume.
    pub fn run(&self) -> Result<Outcome, Error> {
        self.run_with(|_| ControlFlow::Continue(()))
    }

    /// As [`Plan::run`]. `progress` is called on this thread, at least ten times a second, with the share of the
    /// work that is done. If it breaks or panics, the run saves its checkpoint and stops.
    pub fn run_with(
        &self,
        mut progress: impl FnMut(f64) -> ControlFlow<()>,
    ) -> Result<Outcome, Error> {
        match &self.series {
            Some(series) => run_series(series, &self.findings, &mut progress),
            None => run(&self.problem, &self.findings, &mut progress),
        }
    }
}

impl fmt::Debug for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Plan")
            .field("settings", self.settings())
            .finish_non_exhaustive()
    }
}

impl fmt::Display for Plan {
    /// What was understood and decided, and the notes, one to a line.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.problem.fmt(f)?;
        self.notes
            .iter()
            .try_for_each(|note| f.write_str(&line(Severity::Note, note)))
    }
}
