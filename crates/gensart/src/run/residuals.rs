//! The residuals of the last pass, and the report that they go into.

use gensart_core::Progress;
use ndarray::Array2;

use super::digest::Digest;
use crate::domain::Slab;
use crate::execution::Coupling;
use crate::execution::Path;
use crate::finding::Finding;
use crate::problem::Problem;
use crate::report::Report;
use crate::settings::{Cuts, Settings};

pub(super) struct Residuals {
    /// Each view's squared residual and signal, and whether its row of the sinogram is known.
    sums: Vec<[f64; 3]>,
    sinogram: Array2<f32>,
}

impl Residuals {
    /// If a report is asked for, and the method takes steps.
    pub fn new(problem: &Problem) -> Option<Self> {
        problem
            .method
            .kaczmarz()
            .filter(|_| problem.has_report && problem.execution.approach.path != Path::Planes)?;
        let [views, _, columns] = problem.domain().geometry.shape();
        Some(Self {
            sums: vec![[0.0; 3]; views],
            sinogram: Array2::zeros([views, columns]),
        })
    }

    /// The detector's middle row among those of a `slab`, if that is the one to watch it.
    pub fn watched_row(problem: &Problem, slab: &Slab) -> Option<usize> {
        let (kept, middle) = (
            problem.domain().kept(),
            problem.domain().geometry.rows() / 2,
        );
        let slice = kept.start + kept.len() / 2;
        match problem.execution.partition.coupling {
            Coupling::Separate => slab.own.contains(&slice).then(|| slice - slab.own.start),
            // In a helix each slab has the middle row of other views.
            _ => slab
                .rows
                .contains(&middle)
                .then(|| middle - slab.rows.start),
        }
    }

    pub fn add(&mut self, view: usize, progress: &Progress<'_>) {
        let sums = &mut self.sums[view];
        sums[0] += progress.misfit.residual;
        sums[1] += progress.misfit.signal;
        for (kept, residual) in self
            .sinogram
            .row_mut(view)
            .iter_mut()
            .zip(progress.residuals)
        {
            (*kept, sums[2]) = (*residual, 1.0);
        }
    }

    /// Adds what the other processes hold.
    pub fn total(&mut self, problem: &Problem) {
        problem.cluster.sum(self.sums.as_flattened_mut());
        problem
            .cluster
            .sum(self.sinogram.as_slice_mut().unwrap_or_default());
        for (mut row, sums) in self.sinogram.outer_iter_mut().zip(&self.sums) {
            if sums[2] == 0.0 {
                row.fill(f32::NAN);
            } else {
                row /= sums[2] as f32;
            }
        }
    }
}

/// The report, if one is asked for. It takes its slices out of the `digest`.
pub(super) fn report(
    problem: &Problem,
    (digest, residuals): (&mut Digest, Option<Residuals>),
    record: &Settings,
    findings: Vec<Finding>,
) -> Option<Report> {
    let (slices, destination, orbit) = (
        digest.report.take()?.slices,
        problem.destination.as_ref(),
        problem.scanner.orbit(),
    );
    let relative = |&[residual, signal, _]: &[f64; 3]| {
        if signal > 0.0 {
            (residual / signal).sqrt()
        } else {
            f64::NAN
        }
    };
    let shifts = orbit.and_then(|orbit| orbit.shifts.as_ref());
    let of_views = |shifts: &Vec<[f64; 2]>| {
        problem
            .data
            .views
            .iter()
            .map(|&view| [shifts[view][1], shifts[view][0]])
            .collect()
    };
    Some(Report {
        title: record
            .scan
            .as_ref()
            .map_or("an array".into(), |scan| scan.display().to_string()),
        summary: problem.to_string(),
        findings,
        command: destination.map(|destination| destination.command()),
        settings: destination
            .map_or(record.lasting(), |destination| {
                record.for_file(&destination.arrays)
            })
            .to_toml(),
        shape: problem.domain().output_grid.shape(),
        units: problem.units(),
        slices,
        views: problem.data.views.to_vec(),
        view_residuals: residuals
            .iter()
            .flat_map(|residuals| &residuals.sums)
            .map(relative)
            .collect(),
        sinogram: residuals
            .map(|residuals| residuals.sinogram)
            .unwrap_or_default(),
        shifts: shifts.map(of_views).unwrap_or_default(),
        center: orbit.map(|orbit| orbit.center),
        cuts: match &record.cuts {
            Some(Cuts::At(cuts)) => cuts.clone(),
            _ => Vec::new(),
        },
        center_curve: problem.center_curve.clone(),
        trials: record.history.trials.clone(),
    })
}
