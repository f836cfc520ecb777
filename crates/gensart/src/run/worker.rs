//! What the threads of a run share, and one slab's way from its checkpoint to its last step.

use std::ops::ControlFlow;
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
use crate::domain::{Domain, Slab};
use crate::error::Error;
use crate::execution::Coupling;
use crate::frames::Data;
use crate::method::{Task, denoise};
use crate::problem::Problem;
use crate::threads::lock;

/// The caller hears of the progress at least this often in a run, however short.
const TICKS: u64 = 50;

pub(super) struct Run<'a> {
    pub problem: &'a Problem,
    /// The work that is done, and all of it: steps times the slices that they sweep.
    done: AtomicU64,
    work: u64,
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
        let partition = &problem.execution.partition;
        let together = if partition.coupling == Coupling::Shared {
            problem.cluster
        } else {
            Cluster::default()
        };
        let open = |schedule| Checkpoint::open(schedule, problem.identity()?, together);
        let run = Self {
            problem,
            done: AtomicU64::new(0),
            work: partition.slabs.iter().map(|slab| problem.work(slab)).sum(),
            stop: AtomicBool::new(false),
            unfinished: AtomicBool::new(false),
            checkpoint: problem
                .checkpoints
                .as_ref()
                .map(open)
                .transpose()?
                .map(Mutex::new),
            tally: Mutex::default(),
            residuals: Residuals::new(problem).into(),
            together,
        };
        partition
            .slabs
            .iter()
            .for_each(|slab| run.count(slab, run.saved_steps(slab), None));
        Ok(run)
    }

    /// The share of this process's work that is done.
    pub fn progress(&self) -> f64 {
        self.done.load(Relaxed) as f64 / self.work.max(1) as f64
    }

    /// Counts so many `steps` of a slab as done, and tells the `ticker` now and then.
    fn count(&self, slab: &Slab, steps: usize, ticker: Option<&SyncSender<()>>) {
        let (work, every) = (
            steps as u64 * slab.solved.len() as u64,
            self.work.div_ceil(TICKS).max(1),
        );
        let before = self.done.fetch_add(work, Relaxed);
        if let Some(ticker) = ticker.filter(|_| (before + work) / every > before / every) {
            // The caller has gone only if the run is ending anyway.
            let _ = ticker.send(());
        }
    }

    pub fn saved_steps(&self, slab: &Slab) -> usize {
        self.checkpoint
            .as_ref()
            .map_or(0, |checkpoint| lock(checkpoint).step(Some(slab.own.start)))
    }

    /// The slab's volume and its steps, as the checkpoint has them.
    fn resumed(
        &self,
        slab: &Slab,
        projector: &Projector,
    ) -> Result<Option<(Volume, usize)>, Error> {
        let steps = self.saved_steps(slab);
        let Some(checkpoint) = self.checkpoint.as_ref().filter(|_| steps > 0) else {
            return Ok(None);
        };
        let mut volume = projector.volume()?;
        lock(checkpoint).load(slab.own.start, &mut volume)?;
        Ok(Some((volume, steps)))
    }

    /// A slab's domain and projector, unless it has no ray or no support.
    fn projector(&self, slab: &Slab) -> Result<Option<(Domain, Projector)>, Error> {
        let (
            Problem {
                method, execution, ..
            },
            together,
        ) = (self.problem, self.together);
        execution
            .partition
            .with_builder(self.problem.domain(), method, slab, |builder| {
                Ok(match together.size() {
                    1 => builder.build(),
                    _ => builder
                        .complete_sweeps_with(move |images| together.sum(images))
                        .build(),
                }?)
            })
    }

    /// Processes that take each step together all have the same residuals, so one keeps them.
    fn keeps_residuals(&self) -> bool {
        self.problem.has_report && self.together.rank() == 0
    }

    pub fn solve(
        &self,
        slab: &Slab,
        data: &Data,
        ticker: &SyncSender<()>,
    ) -> Result<Solved, Error> {
        let (problem, path) = (self.problem, self.problem.execution.approach.path);
        if self.together.any(self.stop.load(Relaxed)) {
            self.unfinished.store(true, Relaxed);
            return Ok(Solved::Nothing);
        }
        let Some((domain, projector)) = self.projector(slab)? else {
            self.count(slab, problem.steps(slab), None);
            return Ok(Solved::Zeros);
        };
        let resumed = match self.resumed(slab, &projector)? {
            Some((volume, steps)) if steps == problem.steps(slab) => {
                return Ok(Solved::Volume(volume));
            }
            resumed => resumed,
        };
        let suspects: Vec<usize> = problem
            .suspect_views
            .iter()
            .filter_map(|view| domain.views.binary_search(view).ok())
            .collect();
        let task = Task {
            watched_row: Residuals::watched_row(problem, slab).filter(|_| self.keeps_residuals()),
            projector: &projector,
            fourier: path.is_fourier(),
            block: path.block(),
            surroundings: slab.surroundings,
            slab: slab.solved.clone(),
            whole: domain
                .whole
                .as_ref()
                .map(|whole| (&*whole.geometry, &*whole.places)),
            data,
            other_distances: &data.other_distances,
            parameters: problem.parameters,
            window: domain.window(&problem.method),
            margins: domain.margins,
            taper: domain.taper.as_deref(),
            axis: domain.axis,
            suspect_views: &suspects,
            cluster: self.together,
            resumed,
        };
        let mut watcher = Watcher::new(self, slab, ticker);
        let solution = problem
            .method
            .solve(task, &mut |progress| watcher.observe(progress))?;
        watcher.finish(solution)
    }
}

/// Follows one slab's steps: it counts them, saves them, and stops them.
struct Watcher<'a> {
    run: &'a Run<'a>,
    slab: &'a Slab,
    ticker: &'a SyncSender<()>,
    reached: usize,
    /// Of the pass so far.
    misfit: Misfit,
    /// The step and the time of the last save, and how it went.
    saved: (usize, Instant),
    saving: Result<(), Error>,
}

impl<'a> Watcher<'a> {
    fn new(run: &'a Run<'a>, slab: &'a Slab, ticker: &'a SyncSender<()>) -> Self {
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
        let (run, views) = (self.run, self.slab.views.len());
        self.reached = progress.step;
        // Later passes of ADMM start ever farther from the volume that it gives, so their residuals do not tell.
        let steps = run.problem.steps(self.slab);
        let last = if run.problem.method.has_admm() {
            steps.min(2 * views)
        } else {
            steps
        };
        if self.reached <= last {
            if (self.reached - 1).is_multiple_of(views) {
                self.misfit = Misfit::default();
            }
            self.misfit += progress.misfit;
        }
        if run.keeps_residuals() && self.reached <= last && self.reached + views > last {
            lock(&run.residuals)
                .iter_mut()
                .for_each(|residuals| residuals.add(self.slab.views[progress.view], progress));
        }
        run.count(self.slab, 1, Some(self.ticker));
    }

    fn save(&mut self, step: usize, volume: &Volume) {
        if let Some(checkpoint) = self.run.checkpoint.as_ref().filter(|_| step > self.saved.0) {
            self.saved = (step, Instant::now());
            self.saving = lock(checkpoint).save(self.slab.own.start, step, volume);
        }
    }

    fn observe(&mut self, progress: &Progress<'_>) -> ControlFlow<()> {
        self.count(progress);
        let (run, last) = (self.run, self.reached == self.run.problem.steps(self.slab));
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
        // On the Fourier path the volume lags, and may hold nothing that is not saved already.
        if (stop || due) && run.problem.method.kaczmarz().is_some() {
            self.save(progress.volume_step, progress.volume);
        }
        run.unfinished.fetch_or(stop, Relaxed);
        if stop || self.saving.is_err() {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    }

    fn finish(mut self, solution: Solution) -> Result<Solved, Error> {
        let (run, steps, stop) = (self.run, self.run.problem.steps(self.slab), solution.stop());
        let mut tally = lock(&run.tally);
        tally.misfit += self.misfit;
        tally.capped_steps += solution.capped_steps();
        tally.unconverged +=
            usize::from(run.problem.method.is_variational() && stop == Stop::Completed);
        drop(tally);
        let mut volume = solution.into_volume();
        if let Some(network) = run
            .problem
            .network
            .as_ref()
            .filter(|_| stop != Stop::Interrupted)
        {
            denoise(network, &mut volume, run.problem.method.bounds())?;
        }
        if stop != Stop::Interrupted {
            // A method that has converged leaves steps out.
            run.count(self.slab, steps - self.reached, None);
            if run.problem.execution.partition.coupling != Coupling::Shared {
                self.save(steps, &volume);
            }
        }
        self.saving?;
        Ok(
            if stop == Stop::Interrupted && run.problem.destination.is_some() {
                Solved::Nothing
            } else {
                Solved::Volume(volume)
            },
        )
    }
}
