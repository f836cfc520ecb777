//! Whole scans.

use std::collections::HashMap;
use std::ops::ControlFlow;
use std::path::PathBuf;

use gensart::io::{Datasets, Scan, Stack};
use gensart::{Finding, Job, Report};
use numpy::{IntoPyArray, PyArray3, ToPyArray};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::convert::{Array, finding, raise, settings};

#[derive(FromPyObject)]
pub enum Source {
    Path(PathBuf),
    Array(Array),
}

fn job(
    scan: Option<Source>,
    keywords: &Bound<'_, PyDict>,
    arrays: HashMap<String, Array>,
) -> PyResult<Job> {
    let settings = settings(keywords)?;
    let job = match scan {
        Some(Source::Path(path)) => Job::from_path(path, settings),
        Some(Source::Array(array)) => Job::from_scan(array.into_scan(), settings),
        None => Job::new(settings),
    };
    Ok(arrays
        .into_iter()
        .fold(job, |job, (name, array)| job.array(name, array.into_scan())))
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
    String,
    Option<Bound<'py, PyDict>>,
);

/// Returns the volume, the resolved settings and the report's fields. `report` hears of the progress, and stops the run by returning
/// false; `found` gets the fields of each finding. `stored` are the settings file and the recipe.
#[pyfunction]
pub fn reconstruct<'py>(
    scan: Option<Source>,
    keywords: &Bound<'py, PyDict>,
    arrays: HashMap<String, Array>,
    stored: [Option<PathBuf>; 2],
    output: Option<PathBuf>,
    report: Py<PyAny>,
    found: &Bound<'py, PyAny>,
) -> PyResult<Reconstructed<'py>> {
    let (py, [config, recipe]) = (keywords.py(), stored);
    let job = output.into_iter().fold(
        config
            .into_iter()
            .fold(job(scan, keywords, arrays)?, Job::config),
        Job::output,
    );
    let job = recipe.into_iter().fold(job, Job::recipe);
    let plan = py.detach(|| job.plan()).map_err(raise)?;
    let tell = |findings: &[Finding]| {
        findings
            .iter()
            .try_for_each(|one| found.call1((finding(py, one)?,)).map(drop))
    };
    tell(plan.findings())?;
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
    let outcome = outcome.map_err(raise)?;
    tell(&outcome.findings)?;
    Ok((
        outcome.volume.map(|volume| volume.into_pyarray(py)),
        plan.settings().to_toml(),
        outcome
            .report
            .map(|report| report_fields(py, &report))
            .transpose()?,
    ))
}

/// The column onto which the axis projects.
#[pyfunction]
pub fn find_center(
    scan: Source,
    keywords: &Bound<'_, PyDict>,
    arrays: HashMap<String, Array>,
) -> PyResult<f64> {
    let job = job(Some(scan), keywords, arrays)?;
    keywords.py().detach(|| job.find_center()).map_err(raise)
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
