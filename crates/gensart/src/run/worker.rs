//! What the threads of a run share, and one slab's way from its checkpoint to its last step.

use std::ops::{ControlFlow, Range};
use std::sync::Mutex;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::mpsc::SyncSender;
use std::time::Instant;

use gensart_core::{Misfit, Progress, Stop};
use gensart_proj::Volume;

use super::outcome::Tally;
use super::residuals::Residuals;
use crate::checkpoint::Checkpoint;
use crate::cluster::Cluster;
use crate::error::Error;
use crate::execution::{Execution, Path};
use crate::frames::Data;
use crate::method::Task;
use crate::problem::Problem;
use crate::threads::lock;

/// The caller hears of the progress at least this often in a run, however short.
const TICKS: usize = 50;

pub(super) struct Run<'a> {
    pub problem: &'a Problem,
    /// Steps for each slab, and those done on all.
    pub steps: usize,
    done: AtomicU64,
    pub stop: AtomicBool,
    /// Whether a slab was left unfinished.
    pub unfinished: AtomicBool,
    pub checkpoint: Option<Mutex<Checkpoint>>,
    pub tally: Mutex<Tally>,
    pub residuals: Mutex<Option<Residuals>>,
    /// The processes that take each step together.
    together: Cluster,
}

pub(super) enum Solved {
    Volume(Volume),
    /// The slab is outside the support.
    Zeros,
    /// The run was stopped, and there is nothing to keep.
    Nothing,
}

impl<'a> Run<'a> {
    /// Opens the checkpoint.
    pub fn new(problem: &'a Problem) -> Result<Self, Error> {
        let together = if problem.execution.partition.first_row.is_none() {
            problem.cluster
        } else {
            Cluster::default()
        };
        let open = |schedule| Checkpoint::open(schedule, problem.identity()?, together);
        let checkpoint = problem.checkpoints.as_ref().map(open).transpose()?;
        Ok(Self {
            problem,
            steps: problem
                .method
                .passes()
                .unwrap_or(1)
                .saturating_mul(problem.data.views.len()),
            done: AtomicU64::new(
                checkpoint
                    .as_ref()
                    .map_or(0, |checkpoint| checkpoint.step(None) as u64),
            ),
            stop: AtomicBool::new(false),
            unfinished: AtomicBool::new(false),
            checkpoint: checkpoint.map(Mutex::new),
            tally: Mutex::default(),
            residuals: Residuals::new(problem).into(),
            together,
        })
    }

    /// The share of this process's work that is done.
    pub fn progress(&self) -> f64 {
        self.done.load(Relaxed) as f64
            / (self.steps * self.problem.execution.partition.slabs.len()).max(1) as f64
    }

    pub fn saved_steps(&self, slab: &Range<usize>) -> usize {
        self.checkpoint
            .as_ref()
            .map_or(0, |checkpoint| lock(checkpoint).step(Some(slab.start)))
    }

    pub fn solve(
        &self,
        slab: &Range<usize>,
        data: &Data,
        ticker: &SyncSender<()>,
    ) -> Result<Solved, Error> {
        let (
            method,
            Execution {
                approach,
                partition,
                ..
            },
        ) = (&self.problem.method, &self.problem.execution);
        let domain = &approach.domain;
        if self.together.any(self.stop.load(Relaxed)) {
            self.unfinished.store(true, Relaxed);
            return Ok(Solved::Nothing);
        }
        let Some(projector) = domain.projector(method, partition, slab, self.together)? else {
            self.done.fetch_add(self.steps as u64, Relaxed);
            return Ok(Solved::Zeros);
        };
        let (mut reached, mut resumed) = (self.saved_steps(slab), None);
        if let Some(checkpoint) = self.checkpoint.as_ref().filter(|_| reached > 0) {
            let mut volume = projector.volume()?;
            lock(checkpoint).load(slab.start, &mut volume)?;
            resumed = Some((volume, reached));
        }

        let interval = self
            .problem
            .checkpoints
            .as_ref()
            .map_or(f64::INFINITY, |schedule| schedule.seconds);
        let every = (self.steps * partition.slabs.len()).div_ceil(TICKS) as u64;
        let (mut saved_at, mut misfit, mut saving) = (Instant::now(), Misfit::default(), Ok(()));
        let mut saved_step = reached;
        // Processes that take each step together all have the same residuals.
        let keeps_residuals = self.problem.has_report && self.together.rank() == 0;
        let mut observer = |progress: &Progress<'_>| {
            reached = progress.step;
            if (reached - 1) % data.views.len() == 0 {
                misfit = Misfit::default();
            }
            misfit += progress.misfit;
            if keeps_residuals && reached + data.views.len() > self.steps {
                lock(&self.residuals)
                    .iter_mut()
                    .for_each(|residuals| residuals.add(progress));
            }
            if (self.done.fetch_add(1, Relaxed) + 1).is_multiple_of(every) {
                // The caller has gone only if the run is ending anyway.
                let _ = ticker.send(());
            }
            let last = reached == self.steps;
            // Processes talk only between two blocks.
            if self.together.size() > 1 && progress.volume_step < reached {
                return ControlFlow::Continue(());
            }
            let mut votes = [
                self.stop.load(Relaxed),
                saved_at.elapsed().as_secs_f64() >= interval,
            ]
            .map(u64::from);
            self.together.sum(&mut votes);
            let [stop, due] = votes.map(|votes| votes > 0 && !last);
            let saves = stop || due || (last && partition.first_row.is_some());
            // On the Fourier path the volume lags, and may hold nothing that is not saved already.
            let saves = saves && progress.volume_step > saved_step;
            if let Some(checkpoint) = self.checkpoint.as_ref().filter(|_| saves) {
                (saved_step, saved_at) = (progress.volume_step, Instant::now());
                saving = lock(checkpoint).save(slab.start, saved_step, progress.volume);
            }
            self.unfinished.fetch_or(stop, Relaxed);
            if stop || saving.is_err() {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        };
        let source = data;
        let solution = method.solve(Task {
            watched_row: Residuals::watched_row(self.problem, slab, source)
                .filter(|_| keeps_residuals),
            projector: &projector,
            fourier: approach.path == Path::Fourier,
            block: approach.path.block(),
            surroundings: approach.surroundings,
            slab: slab.clone(),
            data: source,
            parameters: self.problem.parameters,
            window: domain.window(method),
            margins: domain.margins,
            taper: domain.taper.as_deref(),
            axis: domain.axis,
            suspect_views: &self.problem.suspect_views,
            cluster: self.together,
            resumed,
            observer: &mut observer,
        })?;
        saving?;

        let mut tally = lock(&self.tally);
        tally.misfit += misfit;
        tally.capped_steps += solution.capped_steps();
        tally.unconverged +=
            usize::from(method.is_variational() && solution.stop() == Stop::Completed);
        if solution.stop() != Stop::Interrupted {
            // A method that has converged leaves steps out.
            self.done.fetch_add((self.steps - reached) as u64, Relaxed);
        } else if self.problem.destination.is_some() {
            return Ok(Solved::Nothing);
        }
        Ok(Solved::Volume(solution.into_volume()))
    }
}
