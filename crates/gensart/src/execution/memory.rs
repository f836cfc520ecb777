//! How many slabs are worked on at once, and the memory that takes.

use gensart_core::SolverMemory;
use gensart_geom::Support;
use gensart_proj::KernelPath;

use super::approach::{Approach, Path};
use super::partition::Partition;
use crate::error::Error;
use crate::machine::Resources;
use crate::method::Method;
use crate::settings::Bytes;

/// The program itself, the geometry, samples, and a few slices on their way out.
const BASE: u64 = 24 << 20;

/// What a thread touches of its stack and of the allocator's arena.
const THREAD: u64 = 1 << 20;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Memory {
    pub path: KernelPath,
    pub threads: usize,
    pub workers: usize,
    /// Whether each slab's data are read ahead, and finished slabs written while the next is solved.
    pub overlapped: bool,
    pub bytes: u64,
    pub budget: u64,
}

/// What the memory depends on.
pub(crate) struct Demand<'a> {
    pub method: &'a Method,
    pub approach: &'a Approach,
    pub partition: &'a Partition,
    pub ranks: usize,
    /// Held throughout: the correction, a cached scan, a volume that is returned.
    pub held: u64,
    /// What a search takes before the solver starts.
    pub searching: u64,
    /// The rows beyond a slab's own that are read, on either side.
    pub reach: usize,
}

impl Demand<'_> {
    fn solver(&self) -> SolverMemory {
        let Approach {
            domain,
            path,
            surroundings,
            ..
        } = self.approach;
        let mut solver = self
            .method
            .memory(self.ranks)
            .margins(domain.margins)
            .block(path.block());
        if let Some(surroundings) = *surroundings {
            solver = solver.surroundings(surroundings);
        }
        if *path == Path::Fourier {
            solver = solver.fourier();
        }
        solver
    }

    /// The fastest arrangement within the budget.
    pub fn arrange(&self, Resources { threads, budget }: Resources) -> Result<Memory, Error> {
        let (domain, partition) = (&self.approach.domain, self.partition);
        let projector = domain.projector_memory(partition)?;
        let solver = self.solver();
        let [views, _, columns] = domain.geometry.shape().map(|n| n as u64);
        let [nx, ny, _] = domain.grid.size().map(|n| n as u64);
        let mask = if let Support::Mask(mask) = &domain.support {
            mask.len() as u64
        } else {
            0
        };
        // Two slices on their way out, and four sinograms in the search for the centre.
        let fixed =
            BASE + self.held + mask + 8 * nx * ny + 16 * views * columns + threads as u64 * THREAD;
        let frame = projector.image() + 8 * self.reach as u64 * columns;
        let memory = |(workers, overlapped): (usize, bool)| {
            // Frames that are turned upright are held as they were measured too, with their weights.
            let resampled = frame
                * (3 * u64::from(self.reach > 0)
                    + 2 * u64::from(self.approach.straightening.is_some()));
            let worker = solver.bytes(&projector, threads.div_ceil(workers)) + resampled;
            // Each worker's data, the next slab's, and the slab that is being written.
            let in_transit = (workers as u64 + 1) * views * frame + projector.volume();
            let bytes = fixed + workers as u64 * worker + u64::from(overlapped) * in_transit;
            // Half of the base is for the way out.
            let bytes = bytes.max(BASE / 2 + self.held + self.searching);
            Memory {
                path: projector.path(),
                threads,
                workers,
                overlapped,
                bytes,
                budget,
            }
        };
        let slabs = partition.slabs.len();
        let counts = (1..=threads.min(slabs).max(1)).rev();
        let choices = counts.flat_map(|workers| [(workers, slabs > workers), (workers, false)]);
        choices
            .map(memory)
            .find(|memory| memory.bytes <= budget)
            .ok_or_else(|| {
                let remedies = match partition.first_row {
                    Some(_) => "use --bin, a smaller --size, or raise --memory",
                    None => "use --bin or --rows, start more MPI ranks, or raise --memory",
                };
                let [least, budget] = [memory((1, false)).bytes, budget].map(Bytes);
                Error::Memory(format!(
                    "this run needs {least} of memory, but may use {budget}; {remedies}"
                ))
            })
    }
}
