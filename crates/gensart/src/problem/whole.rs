//! The problem's parts, and the summary of them.

use std::fmt;

use gensart_proj::InstructionSet;

use super::data::Data;
use super::destination::Destination;
use super::domain::Domain;
use super::memory::Memory;
use super::partition::Partition;
use super::scanner::Scanner;
use crate::checkpoint::Schedule;
use crate::cluster::Cluster;
use crate::method::{Method, Parameters};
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
    /// The settings that repeat it. They are only ever written out.
    pub record: Settings,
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
        let quantity = if self.method.holograms().is_some() {
            "rad"
        } else {
            "1"
        };
        f.write_str(&self.scan_summary)?;
        f.write_str(
            &self
                .scanner
                .summary(&domain.geometry, &domain.output_grid, true, quantity),
        )?;
        f.write_str(&self.method.summary(&self.parameters))?;
        f.write_str(&(line("kernel", kernel) + &line("memory", bytes)))
    }
}
