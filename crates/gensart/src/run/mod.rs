//! Runs a plan. One thread reads slabs ahead, workers solve them, one thread writes them, and the caller's
//! thread reports the progress.

pub(crate) mod checkpoint;
pub(crate) mod destination;
mod halo;
mod identity;
mod sink;
mod solve;
mod worker;

use std::ops::{ControlFlow, Range};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{RecvTimeoutError, sync_channel};
use std::sync::{Mutex, MutexGuard};
use std::time::Duration;

use checkpoint::Checkpoint;
pub(crate) use destination::Destination;
use gensart_core::Misfit;
use ndarray::Array3;
use sink::Sink;

use crate::plan::data::Data;
use crate::{Cluster, Error, Plan, threads};

/// How a run ended.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Outcome {
    /// The volume `[z, y, x]`, if the job has no output file. After a stop it is the volume so far.
    pub volume: Option<Array3<f32>>,
    /// False if the run was stopped. No file is written then, but for the checkpoint.
    pub finished: bool,
    /// The share of the work that a checkpoint held.
    pub resumed: f64,
    /// `‖prediction − data‖ / ‖data‖` during the last pass, where the method knows it.
    pub residual: Option<f64>,
    /// What looks wrong, each with the flag that would mend it.
    pub warnings: Vec<String>,
}

/// A lock that a panic in another thread does not spoil; that panic is passed on anyway.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex
        .lock()
        .unwrap_or_else(|poisoned| poisoned.into_inner())
}

/// `count` slices of `voxels` each, in groups of at most 8 MB or one slice.
fn groups(count: usize, voxels: usize) -> impl Iterator<Item = Range<usize>> {
    let size = ((2 << 20) / voxels).clamp(1, 16);
    (0..count)
        .step_by(size)
        .map(move |start| start..count.min(start + size))
}

/// What the threads of a run share.
struct Run<'a> {
    plan: &'a Plan,
    /// Steps for each slab, and those done on all.
    steps: usize,
    done: AtomicU64,
    stop: AtomicBool,
    /// Whether a slab was left unfinished.
    unfinished: AtomicBool,
    checkpoint: Option<Mutex<Checkpoint>>,
    misfit: Mutex<Misfit>,
    /// The processes that take each step together.
    together: Cluster,
}

impl Run<'_> {
    fn saved_step(&self, first: Option<usize>) -> usize {
        self.checkpoint
            .as_ref()
            .map_or(0, |checkpoint| lock(checkpoint).step(first))
    }

    /// Ends the other threads too, if `result` is an error.
    fn checked(&self, result: Result<(), Error>) -> Result<(), Error> {
        result.inspect_err(|_| self.stop.store(true, Relaxed))
    }

    /// A slab's data: in memory if the plan reads ahead.
    fn data(&self, slab: &Range<usize>) -> Result<Data, Error> {
        let Plan {
            data,
            partition,
            memory,
            ..
        } = self.plan;
        let Some(first) = partition.first_row else {
            return Ok(data.clone());
        };
        let rows = data.rows.start + first + slab.start..data.rows.start + first + slab.end;
        let ahead = memory.overlapped
            && self.saved_step(Some(slab.start)) < self.steps
            && !self.stop.load(Relaxed);
        let frames = if ahead {
            threads::pool(0..1, 0)?.install(|| data.frames.cached(rows.clone(), None))?
        } else {
            data.frames.clone()
        };
        Ok(Data {
            frames,
            rows,
            ..data.clone()
        })
    }

    fn work(
        &self,
        sink: &mut Sink<'_>,
        progress: &mut dyn FnMut(f64) -> ControlFlow<()>,
    ) -> Result<(), Error> {
        let (memory, slabs) = (self.plan.memory, &self.plan.partition.slabs);
        let (to_workers, loaded) = sync_channel(0);
        let (to_writer, solved) = sync_channel::<(usize, gensart_proj::Volume)>(0);
        let (ticker, ticks) = sync_channel(0);
        let (loaded, sink) = (std::sync::Arc::new(Mutex::new(loaded)), &Mutex::new(sink));
        let mut report = || {
            if progress(self.done.load(Relaxed) as f64 / (self.steps * slabs.len()).max(1) as f64)
                .is_break()
            {
                self.stop.store(true, Relaxed);
            }
        };
        report();
        std::thread::scope(|scope| {
            let mut threads = Vec::new();
            threads.push(scope.spawn(move || {
                self.checked(slabs.iter().try_for_each(|slab| {
                    self.data(slab)
                        .map(|data| drop(to_workers.send((slab, data))))
                }))
            }));
            threads.push(scope.spawn(move || {
                self.checked(
                    solved
                        .into_iter()
                        .try_for_each(|(first, volume)| lock(sink).put(first, &volume)),
                )
            }));
            for worker in 0..memory.workers {
                let (loaded, to_writer, ticker) =
                    (loaded.clone(), to_writer.clone(), ticker.clone());
                let work = move || {
                    let share = |worker: usize| worker * memory.threads / memory.workers;
                    let pool = threads::pool(share(worker)..share(worker + 1), memory.threads)?;
                    while let Ok((slab, data)) = { lock(&loaded).recv() } {
                        match pool.install(|| self.solve(slab, &data, &ticker))? {
                            Some(volume) if memory.overlapped => {
                                drop(to_writer.send((slab.start, volume)))
                            }
                            Some(volume) => pool.install(|| lock(sink).put(slab.start, &volume))?,
                            None => {}
                        }
                    }
                    Ok(())
                };
                threads.push(scope.spawn(move || self.checked(work())));
            }
            drop((loaded, to_writer, ticker));
            while ticks.recv_timeout(Duration::from_millis(100))
                != Err(RecvTimeoutError::Disconnected)
            {
                report();
            }
            threads.into_iter().try_for_each(|thread| {
                thread
                    .join()
                    .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
            })
        })
    }
}

impl Plan {
    /// Reconstructs the volume.
    pub fn run(&self) -> Result<Outcome, Error> {
        self.run_with(|_| ControlFlow::Continue(()))
    }

    /// As [`Plan::run`]. `progress` is called on this thread, at least ten times a second, with the share of the
    /// work that is done. If it breaks, the run saves its checkpoint and stops.
    pub fn run_with(
        &self,
        mut progress: impl FnMut(f64) -> ControlFlow<()>,
    ) -> Result<Outcome, Error> {
        let (settings, cluster) = (&self.settings, self.cluster);
        let together = if self.partition.first_row.is_none() {
            cluster
        } else {
            Cluster::default()
        };
        let open = |path| {
            Checkpoint::open(
                checkpoint::path_for(path, cluster),
                self.identity()?,
                self.decisions,
                together,
            )
        };
        let mut run = Run {
            plan: self,
            steps: settings
                .passes
                .unwrap_or(1)
                .saturating_mul(self.geometry.views().len()),
            done: AtomicU64::new(0),
            stop: AtomicBool::new(false),
            unfinished: AtomicBool::new(false),
            checkpoint: settings
                .checkpoint
                .as_deref()
                .map(open)
                .transpose()?
                .map(Mutex::new),
            misfit: Mutex::default(),
            together,
        };
        *run.done.get_mut() = run.saved_step(None) as u64;
        let resumed =
            run.saved_step(None) as f64 / (run.steps * self.partition.slabs.len()).max(1) as f64;
        let mut sink = Sink::new(self)?;
        run.work(&mut sink, &mut progress)?;

        let finished = !cluster.any(run.unfinished.into_inner());
        let volume = if finished || self.destination.is_none() {
            sink.finish()?
        } else {
            None
        };
        if finished {
            let _ = progress(1.0);
            run.checkpoint
                .into_iter()
                .filter_map(|checkpoint| checkpoint.into_inner().ok())
                .for_each(Checkpoint::remove);
        }
        let mut misfit = *lock(&run.misfit);
        let mut sums = [misfit.residual, misfit.signal];
        cluster.sum(&mut sums);
        [misfit.residual, misfit.signal] = sums;
        let residual = (finished && misfit.signal > 0.0).then(|| misfit.relative());
        Ok(Outcome {
            volume,
            finished,
            resumed,
            residual,
            warnings: residual
                .and_then(|residual| self.doubt(residual))
                .into_iter()
                .collect(),
        })
    }
}
