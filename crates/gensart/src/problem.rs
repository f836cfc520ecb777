//! A job in which nothing is left open, and its summary. It is made once, and running only reads it.

use std::fmt;

use gensart_denoise::Network;
use gensart_proj::InstructionSet;

use crate::cause::likely_cause;
use crate::checkpoint::Schedule;
use crate::cluster::Cluster;
use crate::domain::{Domain, Slab};
use crate::error::Error;
use crate::execution::Execution;
use crate::finding::Finding;
use crate::frames::Data;
use crate::header::Header;
use crate::method::{Method, Parameters};
use crate::output::Destination;
use crate::pose::{Scanner, TILT_RANGE, span};
use crate::record::{record, schedule};
use crate::report::Units;
use crate::settings::{Bytes, Settings};
use crate::stages::Stages;
use crate::words::{counted, line};

#[derive(Clone)]
pub(crate) struct Problem {
    /// The lines of the summary on the frames and their signal.
    pub scan_summary: String,
    pub data: Data,
    /// The noise's share of the data.
    pub noise_share: f64,
    /// Whether nothing holds the fit back: it is linear and unbounded, with the data's own alpha, on half a turn or more.
    pub fits_closely: bool,
    /// What to blame if the volume misses the data.
    pub likely_cause: String,
    /// The scan's views that look damaged, but are used.
    pub suspect_views: Vec<usize>,
    pub scanner: Scanner,
    /// Each frame's shift along the axis, where the frames are moved by it.
    pub lifts: Vec<f64>,
    pub method: Method,
    pub parameters: Parameters,
    pub network: Option<Network>,
    pub execution: Execution,
    pub cluster: Cluster,
    pub destination: Option<Destination>,
    pub checkpoints: Option<Schedule>,
    pub has_report: bool,
    /// For the report: pairs of a column and the mismatch of opposite rays.
    pub center_curve: Vec<[f64; 2]>,
    /// The settings that repeat it. They are only ever written out.
    pub record: Settings,
}

impl Problem {
    /// `findings` are all that the job has made so far.
    pub fn new(header: &Header, stages: &Stages, findings: &[Finding]) -> Result<Self, Error> {
        let record = record(header, stages)?;
        let checkpoints = schedule(header, stages, &record);
        let Stages {
            frames,
            located,
            corrections,
            domain,
            fitted,
            execution,
            ..
        } = stages;
        Ok(Self {
            scan_summary: header.input.summary(),
            data: corrections
                .data(
                    &domain.views,
                    &domain.rows,
                    execution.approach.straightening.as_deref(),
                )
                .blurred(fitted.blur),
            noise_share: match domain.whole {
                Some(_) => corrections.noise_share_in(&domain.rows)?,
                None => corrections.statistics.noise_share(),
            },
            likely_cause: likely_cause(
                header.settings(),
                findings,
                &located.pose.scanner,
                &fitted.method,
                fitted.best_alpha,
            ),
            fits_closely: fitted.method.is_unconstrained()
                && fitted.parameters.alpha <= fitted.best_alpha
                && located.pose.is_level
                && located
                    .pose
                    .angles()
                    .is_some_and(|angles| span(&angles) > TILT_RANGE.end),
            suspect_views: frames.views.suspect(),
            scanner: located.pose.scanner.clone(),
            lifts: corrections
                .upright
                .as_ref()
                .map(|upright| upright.lifts.clone())
                .unwrap_or_default(),
            method: fitted.method.clone(),
            parameters: fitted.parameters,
            network: fitted.network.clone(),
            execution: execution.clone(),
            cluster: header.cluster(),
            destination: header.destination.clone(),
            checkpoints,
            has_report: header.has_report(),
            center_curve: located.center_curve.clone(),
            record,
        })
    }

    /// The most steps that a slab takes.
    pub fn steps(&self, slab: &Slab) -> usize {
        self.method
            .passes()
            .unwrap_or(1)
            .saturating_mul(slab.views.len())
    }

    /// Those times the slices that each sweeps.
    pub fn work(&self, slab: &Slab) -> u64 {
        self.steps(slab) as u64 * slab.solved.len() as u64
    }

    /// As the solver has it.
    pub fn domain(&self) -> &Domain {
        &self.execution.approach.domain
    }

    /// The values' unit times a length.
    fn quantity(&self) -> &'static str {
        if self.method.holograms().is_some() {
            "rad"
        } else {
            "1"
        }
    }

    pub fn voxel_in_mm(&self) -> Option<f64> {
        self.scanner
            .has_lengths()
            .then_some(self.domain().grid.voxel_size())
    }

    pub fn units(&self) -> Units {
        let length = if self.scanner.has_lengths() {
            "mm"
        } else {
            "px"
        };
        Units {
            voxel_size: self.domain().grid.voxel_size(),
            length,
            value: format!("{}/{length}", self.quantity()),
        }
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (
            domain,
            Execution {
                approach,
                partition,
                memory,
            },
        ) = (self.domain(), &self.execution);
        let (ranks, slabs) = (self.cluster.size(), partition.slabs.len());
        let path = if approach.path.is_fourier() {
            "Fourier".into()
        } else {
            memory.path.to_string()
        };
        let threads = counted(memory.threads, "thread");
        let mut kernel = format!("{path} path, ");
        let order = self
            .method
            .kaczmarz()
            .map(|steps| steps.order)
            .unwrap_or_default();
        let block = order.largest_block(
            &domain.geometry,
            &domain.grid,
            &domain.support,
            approach.path.block(),
        );
        if block > 1 {
            kernel += &format!("blocks of {block} views, ");
        }
        if let Some(surroundings) = approach.surroundings {
            kernel += &format!("surroundings {} times as coarse, ", surroundings.factor());
        }
        kernel += &format!("{}, {threads}", InstructionSet::best().name());
        if ranks > 1 {
            kernel += &format!(" in each of {ranks} ranks");
        }
        let mut bytes = format!("{} of {}", Bytes(memory.bytes), Bytes(memory.budget));
        if slabs > 1 {
            bytes += &format!(", {} of {slabs} slabs at a time", memory.workers);
        }
        f.write_str(&self.scan_summary)?;
        f.write_str(&self.scanner.summary(
            &domain.geometry,
            &domain.output_grid,
            true,
            self.quantity(),
        ))?;
        f.write_str(&self.method.summary(&self.parameters))?;
        f.write_str(&(line("kernel", kernel) + &line("memory", bytes)))
    }
}
