//! Whole scans.

use std::collections::HashMap;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use gensart::io::{Datasets, Scan, Stack};
use gensart::{Batch, Error, Finding, Job, Outcome, Plan, Report, Status, Summary, Variation};
use numpy::{IntoPyArray, PyArray3, ToPyArray};
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict};

use crate::convert::{Array, finding, raise, settings};
use crate::own::{Prior, Term};

#[derive(FromPyObject)]
pub enum Source {
    Path(PathBuf),
    Array(Array),
}

impl Source {
    fn path(&self) -> Option<&Path> {
        match self {
            Self::Path(path) => Some(path),
            Self::Array(_) => None,
        }
    }
}

/// The fields of `gensart.Report`.
fn report_fields<'py>(py: Python<'py>, report: &Report) -> PyResult<Bound<'py, PyDict>> {
    let fields = PyDict::new(py);
    let slices = report
        .slices()
        .map(|(numbers, images)| (numbers.to_vec(), images.to_pyarray(py)));
    fields.set_item("slices", slices)?;
    fields.set_item("views", report.views())?;
    fields.set_item("view_residuals", report.view_residuals())?;
    fields.set_item(
        "residual_sinogram",
        report.residual_sinogram().to_pyarray(py),
    )?;
    fields.set_item("shifts", report.shifts())?;
    fields.set_item("center_curve", report.center_curve())?;
    fields.set_item("trials", report.trials())?;
    fields.set_item("html", report.to_html())?;
    Ok(fields)
}

type Reconstructed<'py> = (
    Option<Bound<'py, PyArray3<f32>>>,
    Option<usize>,
    String,
    Option<Bound<'py, PyDict>>,
);

/// What every call shares: the scan, the settings, their arrays, and the user's own parts.
#[derive(FromPyObject)]
pub struct Asked<'py> {
    scan: Option<Source>,
    keywords: Bound<'py, PyDict>,
    arrays: HashMap<String, Array>,
    config: Option<PathBuf>,
    recipe: Option<PathBuf>,
    prior: Option<Prior>,
    term: Option<Term>,
}

impl Asked<'_> {
    fn summary(&self) -> Summary {
        Summary::new(self.scan.as_ref().and_then(Source::path))
    }

    fn job(self, output: Option<PathBuf>) -> PyResult<Job> {
        let settings = settings(&self.keywords)?;
        let mut job = match self.scan {
            Some(Source::Path(path)) => Job::from_path(path, settings),
            Some(Source::Array(array)) => Job::from_scan(array.into_scan(), settings),
            None => Job::new(settings),
        };
        for (name, array) in self.arrays {
            job = job.array(name, array.into_scan());
        }
        job = self.config.into_iter().fold(job, Job::config);
        job = self.recipe.into_iter().fold(job, Job::recipe);
        job = self.prior.into_iter().fold(job, Job::prior);
        job = self.term.into_iter().fold(job, Job::data_term);
        Ok(output.into_iter().fold(job, Job::output))
    }
}

fn tell(found: &Bound<'_, PyAny>, findings: &[Finding]) -> PyResult<()> {
    findings
        .iter()
        .try_for_each(|one| found.call1((finding(found.py(), one)?,)).map(drop))
}

/// `report` hears of the progress, and stops the run by returning false; `found` gets the fields of each finding.
/// The outer error is one that these raised.
fn run(
    job: &Job,
    report: &Py<PyAny>,
    found: &Bound<'_, PyAny>,
    summary: &mut Summary,
) -> PyResult<Result<(Plan, Outcome), Error>> {
    let py = found.py();
    let plan = match py.detach(|| job.plan()) {
        Ok(plan) => plan,
        Err(error) => return Ok(Err(error)),
    };
    summary.planned(&plan);
    tell(found, plan.findings())?;
    let mut goes_on = Ok(true);
    let outcome = py.detach(|| {
        plan.run_with(|done| {
            if matches!(goes_on, Ok(true)) {
                goes_on = Python::attach(|py| {
                    py.check_signals()
                        .and_then(|()| report.bind(py).call1((done,))?.is_truthy())
                });
            }
            if matches!(goes_on, Ok(true)) {
                ControlFlow::Continue(())
            } else {
                ControlFlow::Break(())
            }
        })
    });
    goes_on?;
    if let Ok(outcome) = &outcome {
        summary.ran(&plan, outcome);
        tell(found, &outcome.findings)?;
    }
    Ok(outcome.map(|outcome| (plan, outcome)))
}

/// Returns the volume, the number of its time steps, the resolved settings and the report's fields. `ended` gets the summary.
#[pyfunction]
pub fn reconstruct<'py>(
    asked: Asked<'py>,
    output: Option<PathBuf>,
    report: Py<PyAny>,
    found: &Bound<'py, PyAny>,
    ended: &Bound<'py, PyAny>,
) -> PyResult<Reconstructed<'py>> {
    let (py, mut summary) = (found.py(), asked.summary());
    let result = run(&asked.job(output)?, &report, found, &mut summary)?
        .inspect_err(|error| summary.failed(error));
    ended.call1((summary.to_json(),))?;
    let (plan, outcome) = result.map_err(raise)?;
    Ok((
        outcome.volume.map(|volume| volume.into_pyarray(py)),
        plan.time_steps(),
        plan.settings().to_toml(),
        outcome
            .report
            .map(|report| report_fields(py, &report))
            .transpose()?,
    ))
}

/// The same for many `scans`. `ended` gets the summary of each.
#[pyfunction]
pub fn reconstruct_many(
    scans: Vec<PathBuf>,
    asked: Asked<'_>,
    output: PathBuf,
    report: Py<PyAny>,
    found: &Bound<'_, PyAny>,
    ended: &Bound<'_, PyAny>,
) -> PyResult<()> {
    let batch = Batch::new(asked.job(None)?, scans, output).map_err(raise)?;
    for (index, scan) in batch.scans().iter().enumerate() {
        let mut summary = Summary::new(Some(scan));
        let failure = match found.py().detach(|| batch.job(index)) {
            Ok(Some(job)) => run(&job, &report, found, &mut summary)?.err(),
            Ok(None) => {
                summary.skipped(&batch.output(index));
                None
            }
            Err(error) => Some(error),
        };
        failure.iter().for_each(|error| summary.failed(error));
        ended.call1((summary.to_json(),))?;
        if summary.status() == Status::Stopped {
            break;
        }
    }
    Ok(())
}

/// The summary of a scan's header.
#[pyfunction]
pub fn info(asked: Asked<'_>) -> PyResult<String> {
    let mut summary = asked.summary();
    summary.describe(&asked.job(None)?).map_err(raise)?;
    Ok(summary.to_json())
}

/// The fields of `gensart.Comparison`. `vary` holds each setting's name and its values.
#[pyfunction]
pub fn compare<'py>(
    asked: Asked<'py>,
    output: Option<PathBuf>,
    vary: Vec<(String, Vec<String>)>,
    slice: Option<usize>,
    found: &Bound<'py, PyAny>,
) -> PyResult<Bound<'py, PyDict>> {
    let (py, job) = (found.py(), asked.job(output)?);
    let variations = vary
        .iter()
        .map(|(name, values)| Variation::new(name, values))
        .collect::<Result<Vec<_>, _>>()
        .map_err(raise)?;
    let comparison = py
        .detach(|| job.compare(&variations, slice))
        .map_err(raise)?;
    tell(found, comparison.findings())?;
    let fields = PyDict::new(py);
    fields.set_item("slices", comparison.slices().to_pyarray(py))?;
    fields.set_item("labels", comparison.labels())?;
    fields.set_item("residuals", comparison.residuals())?;
    fields.set_item("sheet", PyBytes::new(py, &comparison.sheet()))?;
    Ok(fields)
}

/// The column onto which the axis projects.
#[pyfunction]
pub fn find_center(py: Python<'_>, asked: Asked<'_>) -> PyResult<f64> {
    let job = asked.job(None)?;
    py.detach(|| job.find_center()).map_err(raise)
}

/// The fields of `gensart.Scan`.
#[pyfunction]
pub fn read_scan<'py>(
    path: PathBuf,
    keywords: &Bound<'py, PyDict>,
) -> PyResult<Bound<'py, PyDict>> {
    let (py, datasets): (_, Datasets) = (keywords.py(), settings(keywords)?.datasets());
    let scan = py
        .detach(|| Scan::open_with(path, &datasets))
        .map_err(raise)?;
    let fields = PyDict::new(py);
    for (name, stack) in [
        ("data", Some(&scan.frames)),
        ("flat", scan.flat.as_ref()),
        ("dark", scan.dark.as_ref()),
    ] {
        let array = py
            .detach(|| stack.map(Stack::to_array).transpose())
            .map_err(raise)?;
        fields.set_item(name, array.map(|array| array.into_pyarray(py)))?;
    }
    fields.set_item("is_image", scan.is_image)?;
    fields.set_item("angles", scan.angles.map(|angles| angles.into_pyarray(py)))?;
    fields.set_item("pixel_size", scan.pixel_size.map(|size| size[0]))?;
    fields.set_item("source_distance", scan.source_distance)?;
    fields.set_item("detector_distance", scan.detector_distance)?;
    fields.set_item("energy", scan.energy)?;
    Ok(fields)
}
