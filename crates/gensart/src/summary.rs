//! What became of one scan, for programs.

use std::path::{Path, PathBuf};
use std::time::Instant;

use serde_json::{Map, Value, json};

use crate::error::Error;
use crate::finding::{Finding, Severity};
use crate::job::Job;
use crate::plan::Plan;
use crate::run::Outcome;
use crate::settings::Settings;

/// Keys are only ever added within a version.
const VERSION: u32 = 1;

/// How far a scan has come.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// Its volume is written.
    Done,
    /// An earlier call has written it.
    Skipped,
    /// Only its header was read.
    Described,
    /// The run was stopped, or has not ended yet.
    Stopped,
    /// See the error.
    Failed,
}

/// The line of `--json`. It is filled in as the scan is planned and run.
#[derive(Debug, Clone)]
pub struct Summary {
    scan: Option<PathBuf>,
    status: Status,
    error: Option<String>,
    outputs: Vec<PathBuf>,
    settings: Option<Settings>,
    shape: Vec<usize>,
    findings: Vec<Finding>,
    residual: Option<f64>,
    description: Option<String>,
    started: Instant,
    /// When the plan was made, and when all ended, from the start.
    seconds: [f64; 2],
}

fn path(path: &Path) -> Value {
    path.to_string_lossy().into()
}

fn finding(finding: &Finding) -> Value {
    let figures = Map::from_iter(
        finding
            .figures()
            .iter()
            .map(|&(name, value)| (name.into(), value.into())),
    );
    json!({
        "kind": finding.kind().name(), "severity": finding.severity().to_string(), "message": finding.message(),
        "flag": finding.flag(), "figures": figures, "views": finding.views(),
    })
}

impl Summary {
    /// Starts the clock.
    pub fn new(scan: Option<&Path>) -> Self {
        Self {
            scan: scan.map(Into::into),
            status: Status::Stopped,
            error: None,
            outputs: Vec::new(),
            settings: None,
            shape: Vec::new(),
            findings: Vec::new(),
            residual: None,
            description: None,
            started: Instant::now(),
            seconds: [0.0; 2],
        }
    }

    fn end(&mut self, status: Status) {
        (self.status, self.seconds[1]) = (status, self.started.elapsed().as_secs_f64());
    }

    /// Takes what was decided.
    pub fn planned(&mut self, plan: &Plan) {
        self.scan = self.scan.take().or(plan.settings().scan.clone());
        self.shape = plan
            .time_steps()
            .into_iter()
            .chain(plan.output_grid().shape())
            .collect();
        (self.settings, self.findings) = (Some(plan.settings().clone()), plan.findings().into());
        self.seconds = [self.started.elapsed().as_secs_f64(); 2];
    }

    /// Takes how the run of that `plan` ended.
    pub fn ran(&mut self, plan: &Plan, outcome: &Outcome) {
        self.findings.extend_from_slice(&outcome.findings);
        self.residual = outcome.residual;
        self.outputs = if outcome.finished {
            plan.outputs()
        } else {
            Vec::new()
        };
        self.end(if outcome.finished {
            Status::Done
        } else {
            Status::Stopped
        });
    }

    /// An earlier call has written this `volume`.
    pub fn skipped(&mut self, volume: &Path) {
        self.outputs = vec![volume.into()];
        self.end(Status::Skipped);
    }

    /// Takes what the header of a `job`'s scan says, and gives that as [`Job::describe`] does.
    pub fn describe(&mut self, job: &Job) -> Result<String, Error> {
        let text = job.describe()?;
        if let Ok(asked) = crate::asked::asked(&job.0, &mut self.findings) {
            self.shape = asked.scan.frames.shape().into();
            self.settings = Some(asked.given);
        }
        self.description = Some(text.clone());
        self.end(Status::Described);
        Ok(text)
    }

    /// Takes why it could not go on.
    pub fn failed(&mut self, error: &Error) {
        self.error = Some(error.to_string());
        self.end(Status::Failed);
    }

    /// So far.
    pub fn status(&self) -> Status {
        self.status
    }

    /// Why it failed, or else its first warning.
    pub fn trouble(&self) -> Option<&str> {
        let warning = self
            .findings
            .iter()
            .find(|finding| finding.severity() == Severity::Warning);
        self.error.as_deref().or(warning.map(Finding::message))
    }

    /// One line, without its line break.
    pub fn to_json(&self) -> String {
        let mut settings = self
            .settings
            .as_ref()
            .map(|settings| settings.lasting().to_table())
            .unwrap_or_default();
        settings.remove("scan");
        let is_decided = |name: &str| {
            self.settings
                .as_ref()
                .is_some_and(|settings| settings.history.has_decided(name))
        };
        let decided = toml::Table::from_iter(
            settings
                .clone()
                .into_iter()
                .filter(|entry| is_decided(&entry.0)),
        );
        let [planning, total] = self.seconds.map(|seconds| (1e3 * seconds).round() / 1e3);
        json!({
            "version": VERSION, "scan": self.scan.as_deref().map(path), "status": format!("{:?}", self.status).to_lowercase(),
            "error": self.error, "outputs": Vec::from_iter(self.outputs.iter().map(|output| path(output))), "shape": self.shape,
            "settings": settings, "decided": decided, "findings": Vec::from_iter(self.findings.iter().map(finding)),
            "residual": self.residual, "seconds": {"planning": planning, "total": total}, "description": self.description,
        })
        .to_string()
    }
}
