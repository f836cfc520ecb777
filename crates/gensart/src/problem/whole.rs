//! The problem's parts, and the summary of them.

use std::fmt;

use gensart_proj::InstructionSet;

use super::data::Data;
use super::destination::Destination;
use super::domain::Domain;
use super::evidence::Evidence;
use super::memory::Memory;
use super::partition::Partition;
use super::scanner::Scanner;
use crate::checkpoint::Schedule;
use crate::cluster::Cluster;
use crate::method::{Method, Parameters};
use crate::report::Units;
use crate::settings::{Bytes, Settings};
use crate::words::{counted, line};

pub(crate) struct Problem {
    /// The lines of the summary on the frames and their signal.
    pub scan_summary: String,
    pub data: Data,
    /// The noise's share of the data.
    pub noise_share: f64,
    /// What to blame if the volume misses the data.
    pub likely_cause: String,
    /// The views, as the solver counts them, that look damaged.
    pub suspect_views: Vec<usize>,
    pub scanner: Scanner,
    pub domain: Domain,
    pub method: Method,
    pub parameters: Parameters,
    pub partition: Partition,
    pub memory: Memory,
    pub cluster: Cluster,
    pub destination: Option<Destination>,
    pub checkpoints: Option<Schedule>,
    /// If a report is asked for.
    pub evidence: Option<Evidence>,
    /// The settings that repeat it. They are only ever written out.
    pub record: Settings,
}

impl Problem {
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
            .then_some(self.domain.grid.voxel_size())
    }

    pub fn units(&self) -> Units {
        let length = if self.scanner.has_lengths() {
            "mm"
        } else {
            "px"
        };
        Units {
            voxel_size: self.domain.grid.voxel_size(),
            length,
            value: format!("{}/{length}", self.quantity()),
        }
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { domain, memory, .. } = self;
        let (ranks, slabs) = (self.cluster.size(), self.partition.slabs.len());
        let path = if self.partition.fourier.is_some() {
            "Fourier".into()
        } else {
            memory.path.to_string()
        };
        let threads = counted(memory.threads, "thread");
        let mut kernel = format!("{path} path, ");
        if domain.block > 1 {
            kernel += &format!("blocks of {} views, ", domain.block);
        }
        if let Some(surroundings) = domain.surroundings {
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
