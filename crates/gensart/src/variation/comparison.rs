//! The trials, and the files that show them.

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use gensart_io::{Export, PendingFile, Picture, Scan, Stack};
use ndarray::{Array3, Axis};

use super::slice::one_slice;
use super::values::{MOST_TRIALS, Variation};
use crate::asked::{not_outdated, settings_hash};
use crate::error::{Error, bad_settings};
use crate::finding::Finding;
use crate::header::Header;
use crate::job::Job;
use crate::output::{beside, claim};
use crate::plan::Plan;
use crate::report::Units;
use crate::request::Request;
use crate::settings::{Bytes, Settings};

/// The settings after which an alpha, a nu and a start that were decided no longer fit.
const OF_THE_FIT: [&str; 8] = [
    "fidelity",
    "method",
    "model",
    "gamma",
    "power",
    "beta-delta",
    "fresnel-number",
    "energy",
];
/// The rows on either side of the slice's that are kept decoded, for a blur and a roll.
const DECODED_ROWS: usize = 40;
/// The panels in a row of the sheet, where one setting is varied.
const PANELS_IN_A_ROW: usize = 5;

/// One slice for each value that a setting was tried with.
#[derive(Debug, Clone)]
pub struct Comparison {
    slices: Array3<f32>,
    labels: Vec<String>,
    residuals: Vec<Option<f64>>,
    findings: Vec<Finding>,
    columns: usize,
    units: Units,
}

impl Comparison {
    /// `[trial, y, x]`. Of two settings, the second changes faster.
    pub fn slices(&self) -> &Array3<f32> {
        &self.slices
    }

    /// Each trial's values, such as `center=128`.
    pub fn labels(&self) -> &[String] {
        &self.labels
    }

    /// Each trial's [residual](crate::Outcome::residual).
    pub fn residuals(&self) -> &[Option<f64>] {
        &self.residuals
    }

    /// What was found when all else was decided.
    pub fn findings(&self) -> &[Finding] {
        &self.findings
    }

    /// The labelled slices on one grey scale, as a PNG file.
    pub fn sheet(&self) -> Vec<u8> {
        let [black, white] = gensart_io::grey_window(self.slices.outer_iter());
        let picture = Picture::new()
            .range(black, white)
            .columns(self.columns)
            .scale_bar(self.units.voxel_size, self.units.length)
            .grey_scale(&self.units.value);
        let panels = self
            .labels
            .iter()
            .zip(&self.residuals)
            .zip(self.slices.outer_iter());
        let picture = panels.fold(picture, |picture, ((label, residual), slice)| {
            picture.panel(
                &residual.map_or(label.clone(), |residual| {
                    format!("{label}: {:.2} %", 100.0 * residual)
                }),
                slice,
            )
        });
        picture.to_png()
    }

    /// Writes the stack, and the sheet beside it.
    fn write(&self, export: Export) -> Result<(), Error> {
        let sheet = PendingFile::with_bytes(&beside(&export, "png"), &self.sheet())?;
        let export = if self.units.length == "mm" {
            export.voxel_size(self.units.voxel_size)
        } else {
            export
        };
        let stack = export.write(&Stack::new(self.slices.clone()))?;
        sheet.commit()?;
        Ok(stack.commit()?)
    }
}

/// Each trial's label and settings.
fn trials(variations: &[Variation]) -> Result<Vec<(String, Settings)>, Error> {
    let count: usize = variations
        .iter()
        .map(|variation| variation.values.len())
        .product();
    if !(1..=2).contains(&variations.len())
        || count > MOST_TRIALS
        || (variations.len() == 2 && variations[0].name == variations[1].name)
    {
        return bad_settings(format!(
            "give --vary for one setting or for two different ones, with {MOST_TRIALS} trials at most"
        ));
    }
    let mut trials = vec![(String::new(), Settings::default())];
    for variation in variations {
        let with = |(label, others): &(String, Settings), index: usize| {
            let label = format!("{label} {}={}", variation.name, variation.values[index]);
            Ok((
                label.trim_start().into(),
                variation.settings(index)?.over(others.clone()),
            ))
        };
        trials = trials
            .iter()
            .flat_map(|trial| (0..variation.values.len()).map(|index| with(trial, index)))
            .collect::<Result<_, Error>>()?;
    }
    Ok(trials)
}

/// The settings of the `first` run with those that are `varied`, as a run that searches for nothing.
fn trial_settings(first: &Settings, varied: &Settings) -> Result<Settings, Error> {
    let refits = varied
        .to_table()
        .keys()
        .any(|name| OF_THE_FIT.contains(&name.as_str()));
    let is_outdated = |name: &str| {
        (refits && ["alpha", "nu", "start"].contains(&name) && first.history.has_decided(name))
            || name == "cuts"
    };
    let kept = not_outdated(varied, first.clone()).without(is_outdated);
    let mut settings = varied.clone().over(kept).effective(varied, false)?;
    // What is left to the data must be searched for.
    if settings == settings.clone().without_auto() {
        settings.history.settings_hash = Some(settings_hash(&settings));
    }
    Ok(settings)
}

/// The scan with the rows around the slice decoded, if it is slow to read in pieces and those rows fit.
fn decoded(settings: &Settings, budget: u64) -> Result<Option<Scan>, Error> {
    let is_as_stored = settings.axis.is_none()
        && settings.axes.is_none()
        && settings.metadata.is_none()
        && !settings.is_legacy();
    let (Some(path), Some(rows), true) = (&settings.scan, &settings.rows, is_as_stored) else {
        return Ok(None);
    };
    let mut scan = Scan::open_with(path, &settings.datasets())?;
    let [views, height, columns] = scan.frames.shape();
    let rows = rows.0.start.saturating_sub(DECODED_ROWS)..height.min(rows.0.end + DECODED_ROWS);
    if scan.frames.is_direct() || 16 * (views * rows.len() * columns) as u64 > budget {
        return Ok(None);
    }
    scan.frames = scan.frames.cached(rows, None)?;
    Ok(Some(scan))
}

/// A trial's slice and its residual.
type Tried = (Array3<f32>, Option<f64>);

/// What the trials share.
struct Shared {
    request: Request,
    first: Settings,
    threads: usize,
    budget: u64,
}

impl Shared {
    /// One trial, with one of so many `workers`' share of the machine.
    fn run(&self, varied: &Settings, workers: usize, stop: &AtomicBool) -> Result<Tried, Error> {
        let mut explicit = trial_settings(&self.first, varied)?;
        (explicit.threads, explicit.memory) = (
            Some(self.threads / workers),
            Some(Bytes(self.budget / workers as u64)),
        );
        let plan: Plan = Job(Request {
            explicit,
            ..self.request.clone()
        })
        .plan()?;
        let outcome = plan.run_with(|_| {
            if stop.load(Relaxed) {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        })?;
        Ok((outcome.volume.unwrap_or_default(), outcome.residual))
    }

    /// One slice has little work for several threads, so each takes trials of its own, if the memory allows that.
    fn run_all(&self, trials: &[(String, Settings)]) -> Result<Vec<Tried>, Error> {
        let (workers, stop) = (self.threads.min(trials.len()), AtomicBool::new(false));
        let share = |share: &[(String, Settings)]| {
            let results = share
                .iter()
                .map(|trial| self.run(&trial.1, workers, &stop))
                .collect::<Result<Vec<_>, _>>();
            results.inspect_err(|_| stop.store(true, Relaxed))
        };
        let results = std::thread::scope(|scope| {
            let threads = Vec::from_iter(
                trials
                    .chunks(trials.len().div_ceil(workers))
                    .map(|own| scope.spawn(|| share(own))),
            );
            threads
                .into_iter()
                .map(|thread| {
                    thread
                        .join()
                        .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
                })
                .collect::<Result<Vec<_>, _>>()
        });
        match results {
            Err(Error::Memory(_)) if workers > 1 => trials
                .iter()
                .map(|trial| self.run(&trial.1, 1, &AtomicBool::new(false)))
                .collect(),
            other => Ok(other?.into_iter().flatten().collect()),
        }
    }
}

impl Job {
    /// Reconstructs one `slice`, by default the middle one, for each value of one setting or each pair of values of two. All else
    /// is decided once. With an [`output`](Self::output) it also writes the stack, and a labelled sheet beside it.
    pub fn compare(
        &self,
        variations: &[Variation],
        slice: Option<usize>,
    ) -> Result<Comparison, Error> {
        let (trials, explicit) = (trials(variations)?, &self.0.explicit);
        let of_a_run = [
            "time-steps",
            "halves",
            "report",
            "checkpoint",
            "dtype",
            "range",
            "json",
        ];
        let names = explicit.to_table();
        if let Some(name) = of_a_run
            .iter()
            .copied()
            .chain(variations.iter().map(|variation| &*variation.name))
            .find(|name| names.contains_key(*name))
        {
            return bad_settings(format!(
                "--{name} has no effect on these trials; leave it out"
            ));
        }
        // All else is decided with the middle values, but a centre is found, to tell what the data think.
        let middle = trials[trials.len() / 2]
            .1
            .clone()
            .without(|name| name == "center");
        let mut request = Request {
            output: None,
            cluster: Default::default(),
            explicit: middle.over(explicit.clone()),
            ..self.0.clone()
        };
        let header = Header::new(&request, &mut Vec::new())?;
        if header.settings().time_steps.is_some() {
            return bad_settings(
                "trials take no time steps; give the views of one step as --views, without a settings file that has `time-steps`",
            );
        }
        let export = self
            .0
            .output
            .as_ref()
            .map(Export::new)
            .transpose()
            .or_else(|error| bad_settings(error.to_string()))?;
        if let Some(export) = &export {
            let outputs: [PathBuf; 2] = [export.place().into(), beside(export, "png")];
            claim(&outputs, &header.input.files, explicit.force == Some(true))?;
            is_no_volume(export.place(), &beside(export, "toml"))?;
        }
        request.explicit = one_slice(&header, slice)?.over(request.explicit);
        let plan = Job(request.clone()).plan()?;
        let (mut first, resources) = (
            plan.settings()
                .clone()
                .without(|name| of_a_run.contains(&name)),
            header.resources,
        );
        (request.config, request.recipe, request.is_counted) = (None, None, true);
        if let Some(scan) = decoded(&first, resources.budget)? {
            first = first.without(|name| name == "scan" || name.ends_with("-path"));
            request.scan = Some(scan);
        }
        let results = Shared {
            request,
            first,
            threads: resources.threads,
            budget: resources.budget,
        }
        .run_all(&trials)?;
        let Ok(slices) = ndarray::concatenate(
            Axis(0),
            &Vec::from_iter(results.iter().map(|result| result.0.view())),
        ) else {
            return bad_settings(
                "these values give slices of different sizes; vary another setting",
            );
        };
        let comparison = Comparison {
            slices: slices.as_standard_layout().into_owned(),
            labels: trials.into_iter().map(|trial| trial.0).collect(),
            residuals: results.iter().map(|result| result.1).collect(),
            findings: plan
                .findings()
                .iter()
                .filter(|finding| finding.kind() != crate::FindingKind::StaleSetting)
                .cloned()
                .collect(),
            columns: variations
                .get(1)
                .map_or(PANELS_IN_A_ROW.min(results.len()), |second| {
                    second.values.len()
                }),
            units: plan.units(),
        };
        export
            .into_iter()
            .try_for_each(|export| comparison.write(export))?;
        Ok(comparison)
    }
}

/// Trials have no settings file, so one beside them belongs to a volume, which would lose its preview or be lost itself.
fn is_no_volume(stack: &Path, settings: &Path) -> Result<(), Error> {
    match settings.exists() {
        true => bad_settings(format!(
            "{} belongs to a volume of the name {}; choose another name for the trials",
            settings.display(),
            stack.display()
        )),
        false => Ok(()),
    }
}
