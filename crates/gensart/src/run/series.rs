//! Runs the steps of a time series, one after the other.

use std::sync::atomic::Ordering::Relaxed;

use super::outcome::{Outcome, Tally};
use super::pipeline::{Callback, deliver, run, solve_all};
use super::sink::{Sink, Target};
use super::worker::Run;
use crate::error::Error;
use crate::finding::{Finding, Severity, messages};
use crate::series::Series;
use crate::threads::lock;

/// Each step into files of its own. The outcome is the first one's, with the others' new kinds of finding and the worst residual.
fn apart(series: &Series, planned: &[Finding], progress: Callback<'_>) -> Result<Outcome, Error> {
    let mut of_step = |step: usize| {
        run(&series.problem(step, planned)?, planned, &mut |share| {
            progress((step as f64 + share) / series.count() as f64)
        })
    };
    let mut all = of_step(0)?;
    for step in 1..series.count() {
        if !all.finished {
            break;
        }
        let mut outcome = of_step(step)?;
        outcome
            .findings
            .retain(|new| all.findings.iter().all(|known| known.kind() != new.kind()));
        all.findings.append(&mut outcome.findings);
        (all.finished, all.residual) = (
            outcome.finished,
            all.residual.zip(outcome.residual).map(|(a, b)| a.max(b)),
        );
    }
    Ok(Outcome {
        warnings: messages(&all.findings, Severity::Warning),
        ..all
    })
}

/// All steps into one file or one array. The preview and the report show the first.
fn joined(series: &Series, planned: &[Finding], progress: Callback<'_>) -> Result<Outcome, Error> {
    let (first, count) = (series.problem(0, planned)?, series.count());
    let mut tally = Tally::default();
    let mut solve = |run: &Run<'_>, target: Target, step: usize| {
        let sink = Sink::of_step(run.problem, (target, step), false);
        solve_all(run, &sink, &mut |share| {
            progress((step as f64 + share) / count as f64)
        })?;
        tally.add(lock(&run.tally).total(run.problem));
        Ok::<_, Error>((
            sink.finish()?,
            !run.problem.cluster.any(run.unfinished.load(Relaxed)),
        ))
    };
    let first_run = Run::new(&first)?;
    let ((mut target, mut digest), mut finished) =
        solve(&first_run, Target::new(&first, Some(count))?, 0)?;
    for step in 1..count {
        if !finished {
            break;
        }
        let later;
        ((target, later), finished) =
            solve(&Run::new(&series.problem(step, planned)?)?, target, step)?;
        digest.include(&later);
    }
    let mut findings = if finished {
        tally.findings(&first)
    } else {
        Vec::new()
    };
    let (volume, report) = match finished || first.destination.is_none() {
        true => deliver(
            &first_run,
            ((target, digest), Vec::new()),
            planned,
            &mut findings,
        )?,
        false => (None, None),
    };
    if finished {
        let _ = progress(1.0);
    }
    Ok(Outcome {
        volume,
        finished,
        resumed: 0.0,
        residual: tally.residual().filter(|_| finished),
        warnings: messages(&findings, Severity::Warning),
        findings,
        report,
    })
}

pub(crate) fn run_series(
    series: &Series,
    planned: &[Finding],
    progress: Callback<'_>,
) -> Result<Outcome, Error> {
    if series.is_joined() {
        joined(series, planned, progress)
    } else {
        apart(series, planned, progress)
    }
}
