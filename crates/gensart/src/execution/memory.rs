//! How many slabs are worked on at once, and the memory that takes.

use gensart_core::{SolverMemory, TiltedScan};
use gensart_denoise::Network;
use gensart_geom::Support;
use gensart_proj::{KernelPath, Projector, ProjectorMemory};

use super::approach::{Approach, Path};
use super::partition::{Coupling, Partition};
use crate::domain::{Domain, Slab};
use crate::error::Error;
use crate::machine::Resources;
use crate::method::Method;

/// The program itself, the geometry, samples, and a few slices on their way out.
const BASE: u64 = 24 << 20;

/// What a thread touches of its stack and of the allocator's arena.
const THREAD: u64 = 1 << 20;

/// What the searches and the plan leave behind for each view of a helix that is not a slab's own. It was measured on 6000.
const OTHER_VIEW: u64 = 4 << 10;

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

/// What the memory depends on, besides the slabs.
#[derive(Clone, Copy)]
pub(crate) struct Demand<'a> {
    pub method: &'a Method,
    pub resources: Resources,
    pub ranks: usize,
    /// Held throughout: the correction, a cached scan, a volume that is returned.
    pub held: u64,
    /// What a search takes before the solver starts.
    pub searching: u64,
    /// The rows beyond a slab's own that a warp reads, on either side.
    pub reach: usize,
}

/// What the projector of a slab would need, with the whole of a hologram's detector. This checks the geometry, and
/// allocates nothing.
fn projector_memory(
    domain: &Domain,
    partition: &Partition,
    slab: &Slab,
) -> Result<ProjectorMemory, Error> {
    let whole = || {
        Projector::builder(&domain.geometry, &domain.grid, &domain.support)
            .slices(slab.solved.clone())
            .band(partition.band.clone())
            .memory()
    };
    match partition.coupling {
        Coupling::Shared => return Ok(whole()?),
        Coupling::Separate => drop(whole()?),
        Coupling::Overlapping => {}
    }
    let (geometry, grid) = domain.centred(slab)?;
    let is_round = partition.coupling == Coupling::Overlapping
        && matches!(domain.support, Support::Cylinder | Support::Ball);
    Ok(Projector::builder(
        &geometry,
        &grid,
        if is_round {
            &Support::Cylinder
        } else {
            &Support::Box
        },
    )
    .memory()?)
}

impl Demand<'_> {
    fn solver(&self, approach: &Approach, slab: &Slab, ranks: usize) -> SolverMemory {
        let margins = [slab.margins, approach.domain.margins[1]];
        let mut solver = self
            .method
            .memory(ranks)
            .margins(margins)
            .block(approach.path.block());
        if let Some(surroundings) = slab.surroundings {
            solver = solver.surroundings(surroundings);
        }
        if approach.path == Path::Fourier {
            solver.fourier()
        } else {
            solver
        }
    }

    /// What does not grow with the workers, for slabs of so many `[views, columns]`.
    fn fixed_bytes(&self, domain: &Domain, [views, columns]: [u64; 2]) -> u64 {
        let [nx, ny, _] = domain.grid.size().map(|n| n as u64);
        let mask = if let Support::Mask(mask) = &domain.support {
            mask.len() as u64
        } else {
            0
        };
        let others = OTHER_VIEW * (domain.views.len() as u64 - views)
            + (THREAD + u64::from(self.method.denoises()) * Network::bytes_per_thread())
                * self.resources.threads as u64;
        // Two slices on their way out, and four sinograms in the search for the centre.
        BASE + self.held + mask + others + 8 * nx * ny + 16 * views * columns
    }

    /// The memory of each of these `choices`, if all slabs are like this one.
    fn of_slab(
        &self,
        approach: &Approach,
        partition: &Partition,
        slab: &Slab,
        choices: &[(usize, bool)],
    ) -> Result<Vec<Memory>, Error> {
        let (domain, Resources { threads, budget }) = (&approach.domain, self.resources);
        let projector = projector_memory(domain, partition, slab)?;
        let solver = self.solver(
            approach,
            slab,
            if partition.coupling == Coupling::Shared {
                self.ranks
            } else {
                1
            },
        );
        let [views, _, columns] = projector.scan_shape().map(|n| n as u64);
        let fixed = self.fixed_bytes(domain, [views, columns]);
        let has_mask = partition.coupling == Coupling::Overlapping && !domain.support.is_prism();
        let own_mask = u64::from(has_mask) * projector.volume() / 2;
        let frame = projector.image() + 8 * self.reach as u64 * columns;
        // Frames that are warped are held as they were measured too, with their weights.
        let warped = frame
            * (3 * u64::from(self.reach > 0) + 2 * u64::from(approach.straightening.is_some()));
        let in_planes = |threads: usize| {
            let (geometry, grid) = domain.centred(slab)?;
            // ADMM holds its dual variable and the start of each pass, and a network its input.
            let has_prior = self.method.tv().is_some();
            let volumes = if has_prior {
                4
            } else {
                1 + u64::from(self.method.denoises())
            };
            let holds_all = domain.is_all_of_it(slab)
                && slab.margins == [0; 2]
                && self.method.passes().is_some();
            let planes = TiltedScan::new(&geometry, &grid, &domain.support)?.bytes(
                threads,
                holds_all,
                self.method.bounds() != [None; 2] || has_prior,
            );
            // Each thread reads a frame of its own.
            Ok::<_, Error>(
                projector.tables()
                    + volumes * projector.volume()
                    + planes
                    + (threads as u64 - 1) * warped,
            )
        };
        let planes = (approach.path == Path::Planes)
            .then(|| in_planes(threads))
            .transpose()?;
        let solving = |threads: usize| planes.unwrap_or_else(|| solver.bytes(&projector, threads));
        let memory = |&(workers, overlapped): &(usize, bool)| {
            let worker = solving(threads.div_ceil(workers)) + warped + own_mask;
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
        Ok(choices.iter().map(memory).collect())
    }

    /// The fastest arrangement within the budget, or else the smallest.
    pub fn arrange(&self, approach: &Approach, partition: &Partition) -> Result<Memory, Error> {
        let (Resources { threads, budget }, slabs) = (self.resources, &partition.slabs);
        let streams = partition.coupling == Coupling::Separate;
        // Bands differ much in size, and a band's planes keep all threads busy.
        let most = if approach.path == Path::Planes {
            1
        } else {
            threads.min(slabs.len()).max(1)
        };
        let counts = (1..=most).rev();
        let choices: Vec<_> = counts
            .flat_map(|workers| {
                [
                    (workers, streams && slabs.len() > workers),
                    (workers, false),
                ]
            })
            .collect();
        // A process without any slab sweeps nothing.
        let (path, workers, overlapped, bytes) = (KernelPath::Upright, 1, false, BASE + self.held);
        let mut most = vec![
            Memory {
                path,
                threads,
                workers,
                overlapped,
                bytes,
                budget
            };
            choices.len()
        ];
        // Slabs of separate slices are alike.
        for slab in slabs
            .iter()
            .take(if streams { 1 } else { slabs.len() })
            .filter(|slab| !slab.views.is_empty())
        {
            for (most, own) in most
                .iter_mut()
                .zip(self.of_slab(approach, partition, slab, &choices)?)
            {
                *most = if own.bytes > most.bytes { own } else { *most };
            }
        }
        Ok(*most
            .iter()
            .find(|memory| memory.fits())
            .unwrap_or(&most[most.len() - 1]))
    }
}

impl Memory {
    pub fn fits(&self) -> bool {
        self.bytes <= self.budget
    }
}
