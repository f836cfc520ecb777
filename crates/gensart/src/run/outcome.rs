//! How a run ended, and what that says about the volume.

use gensart_core::Misfit;
use ndarray::Array3;

use crate::finding::{Finding, FindingKind};
use crate::problem::Problem;
use crate::report::Report;
use crate::words::counted;

/// The residual that a right volume leaves: a floor for the voxels' edges, a multiple of the noise's share, and a part
/// for voxels that are wider than pixels.
const EXPLAINED: [f64; 3] = [0.035, 1.6, 0.15];

/// A pass of ADMM starts beside the volume, so its steps see a larger residual: by at most this over the number of views, on
/// heads and ellipsoids with 24 to 180 views.
const ADMM_EXCESS: f64 = 2.5;

/// The floor of a run that fits closely. Sound scans reached 0.013, and one with twice the right error 0.018.
const CLOSE_FLOOR: f64 = 0.015;

/// Fewer views than this cannot predict each other.
const LEAST_VIEWS: usize = 8;

/// How a run ended.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Outcome {
    /// The volume `[z, y, x]`, if the job has no output file. After a stop it is the volume so far. Time steps follow each other along z.
    pub volume: Option<Array3<f32>>,
    /// False if the run was stopped. No file is written then, but for the checkpoint.
    pub finished: bool,
    /// The share of the work that a checkpoint held.
    pub resumed: f64,
    /// `‖prediction − data‖ / ‖data‖` during the last pass, or under ADMM the second, where the method knows it.
    pub residual: Option<f64>,
    /// What the run itself found, beyond the [plan's](crate::Plan::findings).
    pub findings: Vec<Finding>,
    /// The messages of those that are warnings.
    pub warnings: Vec<String>,
    /// If the settings ask for one, and the run has a volume. Of several processes, the first has it.
    pub report: Option<Report>,
}

/// What the solvers of all slabs report.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Tally {
    /// During the last pass.
    pub misfit: Misfit,
    pub capped_steps: usize,
    /// Slabs whose passes ran out before they converged.
    pub unconverged: usize,
}

impl Tally {
    pub fn add(&mut self, other: Self) {
        self.misfit += other.misfit;
        self.capped_steps += other.capped_steps;
        self.unconverged += other.unconverged;
    }

    /// Of all processes.
    pub fn total(mut self, problem: &Problem) -> Self {
        let mut sums = [
            self.misfit.residual,
            self.misfit.signal,
            self.capped_steps as f64,
            self.unconverged as f64,
        ];
        problem.cluster.sum(&mut sums);
        (self.misfit.residual, self.misfit.signal) = (sums[0], sums[1]);
        (self.capped_steps, self.unconverged) = (sums[2] as usize, sums[3] as usize);
        self
    }

    pub fn residual(&self) -> Option<f64> {
        (self.misfit.signal > 0.0).then(|| self.misfit.relative())
    }

    pub fn findings(&self, problem: &Problem) -> Vec<Finding> {
        let mut findings = Vec::from_iter(
            self.residual()
                .and_then(|residual| misfit(problem, residual)),
        );
        if self.capped_steps > 0 {
            let steps = counted(self.capped_steps, "step");
            let message = format!(
                "the inner iteration of {steps} ended before it reached its accuracy; raise --tolerance or --alpha"
            );
            findings.push(
                FindingKind::CappedSteps
                    .says(message)
                    .with("steps", self.capped_steps as f64),
            );
        }
        if self.unconverged > 0 {
            let passes = counted(problem.method.passes().unwrap_or(1), "pass");
            findings.push(FindingKind::NotConverged.says(format!(
                "the volume was still changing after {passes}; raise --passes or --tolerance"
            )));
        }
        findings
    }
}

/// A warning if the residual is well beyond the noise. A first pass starts from nothing, and tells nothing.
fn misfit(problem: &Problem, residual: f64) -> Option<Finding> {
    let (
        domain,
        Problem {
            method,
            noise_share,
            ..
        },
    ) = (problem.domain(), problem);
    let coarseness = (domain.grid.voxel_size() / domain.geometry.pixel_at_axis()[0] - 1.0).max(0.0);
    let floor = if problem.fits_closely {
        CLOSE_FLOOR
    } else {
        EXPLAINED[0]
    };
    let excess = if method.has_admm() {
        ADMM_EXCESS / domain.geometry.views().len() as f64
    } else {
        0.0
    };
    let explained = floor + excess + EXPLAINED[1] * noise_share + EXPLAINED[2] * coarseness;

    if residual <= explained
        || method.passes() <= Some(1)
        || domain.geometry.views().len() < LEAST_VIEWS
    {
        return None;
    }
    let message = format!(
        "the volume misses the data by {:.1} %, but their noise is {:.1} %; {}",
        100.0 * residual,
        100.0 * noise_share,
        problem.likely_cause
    );
    Some(
        FindingKind::Misfit
            .says(message)
            .with("residual", residual)
            .with("noise", *noise_share),
    )
}
