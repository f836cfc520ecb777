//! One thread reads slabs ahead, workers solve them, one thread writes them, and the caller's thread reports the
//! progress.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{Receiver, RecvTimeoutError, SyncSender, sync_channel};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use gensart_proj::Volume;
use ndarray::Array3;

use super::digest::Digest;
use super::files::{Finished, commit, finish_volume};
use super::halves::resolution;
use super::outcome::Outcome;
use super::residuals::report;
use super::sink::{Sink, Target};
use super::worker::{Run, Solved};
use crate::domain::Slab;
use crate::error::Error;
use crate::finding::{Finding, Severity, messages};
use crate::frames::Data;
use crate::problem::Problem;
use crate::report::Report;
use crate::threads::{self, lock};

pub(super) type Callback<'a> = &'a mut dyn FnMut(f64) -> ControlFlow<()>;

/// Asks all threads to stop, unless it is disarmed.
struct StopOnDrop<'a>(Option<&'a AtomicBool>);

impl Drop for StopOnDrop<'_> {
    fn drop(&mut self) {
        self.0.inspect(|stop| stop.store(true, Relaxed));
    }
}

/// Does one thread's `work`. If that fails or panics, the other threads end too.
fn guarded(run: &Run<'_>, work: impl FnOnce() -> Result<(), Error>) -> Result<(), Error> {
    let mut guard = StopOnDrop(Some(&run.stop));
    work()?;
    guard.0 = None;
    Ok(())
}

/// A slab's data: in memory if the problem reads ahead.
fn slab_data(run: &Run<'_>, slab: &Slab) -> Result<Data, Error> {
    let (problem, mut data) = (run.problem, run.problem.data.part(&slab.views, &slab.rows));
    if problem.execution.memory.overlapped
        && run.saved_steps(slab) < problem.steps(slab)
        && !run.stop.load(Relaxed)
    {
        data.frames =
            threads::pool(0..1, 0)?.install(|| data.frames.cached(data.source_rows(), None))?;
    }
    Ok(data)
}

/// One worker solves slabs until none is left.
fn work<'a>(
    run: &Run<'_>,
    sink: &Sink<'_>,
    worker: usize,
    loaded: &Mutex<Receiver<(&'a Slab, Data)>>,
    to_writer: &SyncSender<(&'a Slab, Volume)>,
    ticker: &SyncSender<()>,
) -> Result<(), Error> {
    let memory = run.problem.execution.memory;
    let share = |worker: usize| worker * memory.threads / memory.workers;
    let pool = threads::pool(share(worker)..share(worker + 1), memory.threads)?;
    while let Ok((slab, data)) = { lock(loaded).recv() } {
        match pool.install(|| run.solve(slab, &data, ticker))? {
            Solved::Volume(volume) if memory.overlapped => drop(to_writer.send((slab, volume))),
            Solved::Volume(volume) => pool.install(|| sink.put(slab, &volume))?,
            Solved::Zeros => sink.put_zeros(),
            Solved::Nothing => {}
        }
    }
    Ok(())
}

pub(super) fn solve_all(
    run: &Run<'_>,
    sink: &Sink<'_>,
    progress: Callback<'_>,
) -> Result<(), Error> {
    let (memory, slabs) = (
        run.problem.execution.memory,
        &run.problem.execution.partition.slabs,
    );
    let (to_workers, loaded) = sync_channel(0);
    let (to_writer, solved) = sync_channel::<(&Slab, Volume)>(0);
    let (ticker, ticks) = sync_channel(0);
    let loaded = Arc::new(Mutex::new(loaded));
    let mut report = || {
        if progress(run.progress()).is_break() {
            run.stop.store(true, Relaxed);
        }
    };
    report();
    std::thread::scope(|scope| {
        let read = move || {
            slabs.iter().try_for_each(|slab| {
                slab_data(run, slab).map(|data| drop(to_workers.send((slab, data))))
            })
        };
        let write = move || {
            solved
                .into_iter()
                .try_for_each(|(slab, volume)| sink.put(slab, &volume))
        };
        let mut threads = vec![
            scope.spawn(|| guarded(run, read)),
            scope.spawn(|| guarded(run, write)),
        ];
        for worker in 0..memory.workers {
            let (loaded, to_writer, ticker) = (loaded.clone(), to_writer.clone(), ticker.clone());
            let work = move || work(run, sink, worker, &loaded, &to_writer, &ticker);
            threads.push(scope.spawn(|| guarded(run, work)));
        }
        drop((loaded, to_writer, ticker));
        // This owns the receiver, so a callback that panics frees the workers that wait to be heard.
        guarded(run, move || {
            while ticks.recv_timeout(Duration::from_millis(100))
                != Err(RecvTimeoutError::Disconnected)
            {
                report();
            }
            Ok(())
        })?;
        threads.into_iter().try_for_each(|thread| {
            thread
                .join()
                .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        })
    })
}

/// Writes the files, or gives the array; and gives the report. The halves' `volumes` take their names with it. The `findings` follow those that are `planned`.
pub(super) fn deliver(
    run: &Run<'_>,
    ((target, mut digest), mut volumes): ((Target, Digest), Vec<Finished>),
    planned: &[Finding],
    findings: &mut Vec<Finding>,
) -> Result<(Option<Array3<f32>>, Option<Report>), Error> {
    let problem = run.problem;
    let (mut residuals, mut record) = (lock(&run.residuals).take(), problem.record.clone());
    residuals
        .iter_mut()
        .for_each(|residuals| residuals.total(problem));
    let delivered = match (target, &problem.destination) {
        (Target::Array(array), _) => {
            let report = report(
                problem,
                (&mut digest, residuals),
                &record,
                [planned, findings].concat(),
            );
            (Some(std::mem::take(&mut *lock(&array))), report)
        }
        (Target::File(writer), Some(destination)) if problem.cluster.rank() == 0 => {
            let volume = finish_volume(
                (problem, destination),
                (writer, &digest),
                &mut record,
                findings,
            )?;
            let report = report(
                problem,
                (&mut digest, residuals),
                &record,
                [planned, findings].concat(),
            );
            volumes.push(volume);
            commit(
                (problem, destination),
                (volumes, &digest),
                &record,
                report.as_ref(),
            )?;
            (None, report)
        }
        _ => (None, None),
    };
    // No process ends before the files have their names.
    problem.cluster.any(true);
    Ok(delivered)
}

/// Solves the halves of a `problem`, and adds their resolution to the `findings`. `None` if it is stopped.
fn halves(
    problem: &Problem,
    progress: Callback<'_>,
    findings: &mut Vec<Finding>,
) -> Result<Option<Vec<Finished>>, Error> {
    let (mut volumes, mut middles) = (Vec::new(), Vec::new());
    for first in 0..2 {
        let half = problem.half(first)?;
        let (run, sink) = (Run::new(&half)?, Sink::new(&half, true)?);
        solve_all(&run, &sink, &mut |share| {
            progress((2.0 + first as f64 + share) / 4.0)
        })?;
        if problem.cluster.any(run.unfinished.load(Relaxed)) {
            return Ok(None);
        }
        let (target, mut digest) = sink.finish()?;
        if let (Target::File(writer), Some(destination), 0) =
            (target, &half.destination, problem.cluster.rank())
        {
            volumes.push(finish_volume(
                (&half, destination),
                (writer, &digest),
                &mut half.record.clone(),
                &mut Vec::new(),
            )?);
        }
        middles.extend(digest.middle.take());
    }
    findings.extend(resolution(problem, [&middles[0], &middles[1]]));
    Ok(Some(volumes))
}

pub(crate) fn run(
    problem: &Problem,
    planned: &[Finding],
    progress: Callback<'_>,
) -> Result<Outcome, Error> {
    let run = Run::new(problem)?;
    let (resumed, sink, has_halves) = (
        run.progress(),
        Sink::new(problem, false)?,
        problem
            .destination
            .as_ref()
            .is_some_and(|destination| destination.has_halves),
    );
    solve_all(&run, &sink, &mut |share| {
        progress(if has_halves { share / 2.0 } else { share })
    })?;
    let mut finished = !problem.cluster.any(run.unfinished.load(Relaxed));
    let (tally, mut findings, mut volumes) =
        (lock(&run.tally).total(problem), Vec::new(), Vec::new());
    if finished && has_halves {
        let halves = halves(problem, progress, &mut findings)?;
        (finished, volumes) = (halves.is_some(), halves.unwrap_or_default());
    }
    findings.extend(tally.findings(problem).into_iter().filter(|_| finished));
    let (volume, report) = if finished || problem.destination.is_none() {
        deliver(&run, (sink.finish()?, volumes), planned, &mut findings)?
    } else {
        (None, None)
    };
    if finished {
        let _ = progress(1.0);
        run.checkpoint
            .inspect(|checkpoint| lock(checkpoint).remove());
    }
    Ok(Outcome {
        volume,
        finished,
        resumed,
        residual: tally.residual().filter(|_| finished),
        warnings: messages(&findings, Severity::Warning),
        findings,
        report,
    })
}
