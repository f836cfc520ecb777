//! What the threads of a run share, and one slab's way from its checkpoint to its last step.

use std::ops::{ControlFlow, Range};
use std::sync::Mutex;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::mpsc::SyncSender;
use std::time::Instant;

use gensart_core::{Misfit, Progress, Solution, Stop};
use gensart_proj::{Projector, Volume};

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

    /// The slab's volume and its steps, as the checkpoint has them.
    fn resumed(
        &self,
        slab: &Range<usize>,
        projector: &Projector,
    ) -> Result<Option<(Volume, usize)>, Error> {
        let steps = self.saved_steps(slab);
        let Some(checkpoint) = self.checkpoint.as_ref().filter(|_| steps > 0) else {
            return Ok(None);
        };
        let mut volume = projector.volume()?;
        lock(checkpoint).load(slab.start, &mut volume)?;
        Ok(Some((volume, steps)))
    }

    /// Processes that take each step together all have the same residuals, so one keeps them.
    fn keeps_residuals(&self) -> bool {
        self.problem.has_report && self.together.rank() == 0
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
        let mut watcher = Watcher::new(self, slab, ticker);
        let task = Task {
            watched_row: Residuals::watched_row(self.problem, slab, data)
                .filter(|_| self.keeps_residuals()),
            projector: &projector,
            fourier: approach.path == Path::Fourier,
            block: approach.path.block(),
            surroundings: approach.surroundings,
            slab: slab.clone(),
            data,
            parameters: self.problem.parameters,
            window: domain.window(method),
            margins: domain.margins,
            taper: domain.taper.as_deref(),
            axis: domain.axis,
            suspect_views: &self.problem.suspect_views,
            cluster: self.together,
            resumed: self.resumed(slab, &projector)?,
        };
        let solution = method.solve(task, &mut |progress| watcher.observe(progress))?;
        watcher.finish(solution)
    }
}

/// Follows one slab's steps: it counts them, saves them, and stops them.
struct Watcher<'a> {
    run: &'a Run<'a>,
    slab: &'a Range<usize>,
    ticker: &'a SyncSender<()>,
    reached: usize,
    /// Of the pass so far.
    misfit: Misfit,
    /// The step and the time of the last save, and how it went.
    saved: (usize, Instant),
    saving: Result<(), Error>,
}

impl<'a> Watcher<'a> {
    fn new(run: &'a Run<'a>, slab: &'a Range<usize>, ticker: &'a SyncSender<()>) -> Self {
        let reached = run.saved_steps(slab);
        Self {
            run,
            slab,
            ticker,
            reached,
            misfit: Misfit::default(),
            saved: (reached, Instant::now()),
            saving: Ok(()),
        }
    }

    fn count(&mut self, progress: &Progress<'_>) {
        let (run, views) = (self.run, self.run.problem.data.views.len());
        self.reached = progress.step;
        if (self.reached - 1).is_multiple_of(views) {
            self.misfit = Misfit::default();
        }
        self.misfit += progress.misfit;
        if run.keeps_residuals() && self.reached + views > run.steps {
            lock(&run.residuals)
                .iter_mut()
                .for_each(|residuals| residuals.add(progress));
        }
        let every =
            (run.steps * run.problem.execution.partition.slabs.len()).div_ceil(TICKS) as u64;
        if (run.done.fetch_add(1, Relaxed) + 1).is_multiple_of(every) {
            // The caller has gone only if the run is ending anyway.
            let _ = self.ticker.send(());
        }
    }

    fn observe(&mut self, progress: &Progress<'_>) -> ControlFlow<()> {
        self.count(progress);
        let (run, last) = (self.run, self.reached == self.run.steps);
        // Processes talk only between two blocks.
        if run.together.size() > 1 && progress.volume_step < self.reached {
            return ControlFlow::Continue(());
        }
        let interval = run
            .problem
            .checkpoints
            .as_ref()
            .map_or(f64::INFINITY, |schedule| schedule.seconds);
        let mut votes = [
            run.stop.load(Relaxed),
            self.saved.1.elapsed().as_secs_f64() >= interval,
        ]
        .map(u64::from);
        run.together.sum(&mut votes);
        let [stop, due] = votes.map(|votes| votes > 0 && !last);
        let saves = stop || due || (last && run.problem.execution.partition.first_row.is_some());
        // On the Fourier path the volume lags, and may hold nothing that is not saved already.
        if let Some(checkpoint) = run
            .checkpoint
            .as_ref()
            .filter(|_| saves && progress.volume_step > self.saved.0)
        {
            self.saved = (progress.volume_step, Instant::now());
            self.saving =
                lock(checkpoint).save(self.slab.start, progress.volume_step, progress.volume);
        }
        run.unfinished.fetch_or(stop, Relaxed);
        if stop || self.saving.is_err() {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    }

    fn finish(self, solution: Solution) -> Result<Solved, Error> {
        let run = self.run;
        self.saving?;
        let mut tally = lock(&run.tally);
        tally.misfit += self.misfit;
        tally.capped_steps += solution.capped_steps();
        tally.unconverged +=
            usize::from(run.problem.method.is_variational() && solution.stop() == Stop::Completed);
        if solution.stop() != Stop::Interrupted {
            // A method that has converged leaves steps out.
            run.done
                .fetch_add((run.steps - self.reached) as u64, Relaxed);
        } else if run.problem.destination.is_some() {
            return Ok(Solved::Nothing);
        }
        Ok(Solved::Volume(solution.into_volume()))
    }
}
