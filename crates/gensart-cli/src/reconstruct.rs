//! `gensart reconstruct`, for one scan or for many.

use std::ops::ControlFlow;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};
use std::time::Instant;

use gensart::{Batch, Cluster, Error, Job, Severity, Status, Summary};
use signal_hook::consts::{SIGINT, SIGTERM};

use crate::arguments::Source;
use crate::print::{about, complain, json, say};
use crate::progress;

/// The first signal asks for a stop, and a second Ctrl-C does not wait. Until this is first used, a signal just kills.
static STOP: LazyLock<Arc<AtomicBool>> = LazyLock::new(|| {
    let stop = Arc::new(AtomicBool::new(false));
    let _ = signal_hook::flag::register_conditional_shutdown(SIGINT, 1, stop.clone());
    let _ = [SIGINT, SIGTERM].map(|signal| signal_hook::flag::register(signal, stop.clone()));
    stop
});

/// Lists what was done, warned of and failed.
fn tell_end(batch: &Batch, summaries: &[Summary]) {
    let count = |status: Status| {
        summaries
            .iter()
            .filter(|summary| summary.status() == status)
            .count()
    };
    let troubled = || {
        batch
            .scans()
            .iter()
            .zip(summaries)
            .filter_map(|(scan, summary)| Some((scan, summary.status(), summary.trouble()?)))
    };
    let warned = troubled()
        .filter(|trouble| trouble.1 == Status::Done)
        .count();
    let [done, skipped, failed] = [Status::Done, Status::Skipped, Status::Failed].map(count);
    let left = batch.scans().len() - done - skipped - failed;
    let left = if left > 0 {
        format!(", {left} left; the same command goes on")
    } else {
        String::new()
    };
    say(&format!(
        "\nscans     {done} done ({warned} with warnings), {skipped} done earlier, {failed} failed{left}\n"
    ));
    for (scan, status, trouble) in troubled() {
        say(&format!(
            "{:10}{}\n",
            if status == Status::Failed {
                "failed"
            } else {
                "warned"
            },
            about(scan, trouble)
        ));
    }
}

/// A scan that fails does not stop the others.
fn many(source: &Source, output: &Path, cluster: Cluster) -> Result<u8, Error> {
    let (batch, mut summaries) = (
        Batch::new(source.job(None).cluster(cluster), &source.scans, output)?,
        Vec::new(),
    );
    let (quiet, speaks) = (source.settings.quiet, cluster.rank() == 0);
    for (index, scan) in batch.scans().iter().enumerate() {
        let (mut summary, output) = (Summary::new(Some(scan)), batch.output(index));
        if speaks && quiet != Some(true) {
            say(&format!(
                "\n{} of {}: {}\n",
                index + 1,
                batch.scans().len(),
                scan.display()
            ));
        }
        let result = batch.job(index).and_then(|job| match job {
            Some(job) => one(&job, &output, (quiet, cluster), &mut summary),
            None => {
                summary.skipped(&output);
                if speaks && quiet != Some(true) {
                    say("done earlier\n");
                }
                Ok(())
            }
        });
        result
            .as_ref()
            .err()
            .into_iter()
            .for_each(|error| summary.failed(error));
        if speaks {
            json(&summary);
        }
        match result {
            // The other processes may be waiting for this one.
            Err(error) if cluster.size() > 1 => return Err(error),
            Err(error) => complain("error", &about(scan, &error.to_string())),
            Ok(()) => {}
        }
        summaries.push(summary);
        if summaries[index].status() == Status::Stopped {
            break;
        }
    }
    let is_complete = summaries
        .iter()
        .all(|summary| matches!(summary.status(), Status::Done | Status::Skipped));
    if speaks
        && (quiet != Some(true)
            || summaries.iter().any(|summary| summary.trouble().is_some())
            || !is_complete)
    {
        tell_end(&batch, &summaries);
    }
    Ok(u8::from(!is_complete))
}

/// Returns the exit code.
pub fn reconstruct(source: &Source, output: &Path, cluster: Cluster) -> Result<u8, Error> {
    if source.scans.len() > 1 || (!source.scans.is_empty() && Batch::is_pattern(output)) {
        return many(source, output, cluster);
    } else if Batch::is_pattern(output) {
        return Err(Error::Settings(
            "{name} in the output needs a scan to take it from; name one".into(),
        ));
    }
    let scan = source.each()[0];
    let mut summary = Summary::new(scan);
    let result = one(
        &source.job(scan).output(output).cluster(cluster),
        output,
        (source.settings.quiet, cluster),
        &mut summary,
    );
    result
        .as_ref()
        .err()
        .into_iter()
        .for_each(|error| summary.failed(error));
    if cluster.rank() == 0 {
        json(&summary);
    }
    result.map(|()| u8::from(summary.status() != Status::Done))
}

fn one(
    job: &Job,
    output: &Path,
    (quiet, cluster): (Option<bool>, Cluster),
    summary: &mut Summary,
) -> Result<(), Error> {
    let started = Instant::now();
    let plan = job.plan()?;
    summary.planned(&plan);
    let speaks = cluster.rank() == 0;
    let chatty = speaks && quiet.or(plan.settings().quiet) != Some(true);
    if chatty {
        say(&plan.to_string());
    }
    plan.warnings()
        .iter()
        .filter(|_| speaks)
        .for_each(|warning| complain("warning", warning));

    let stop = &**STOP;
    let mut bar = progress::Bar::new(chatty, plan.slab_ends());
    let outcome = plan.run_with(|done| {
        bar.show(done);
        if stop.load(Ordering::Relaxed) {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    })?;
    drop(bar);
    summary.ran(&plan, &outcome);
    stop.fetch_and(outcome.finished, Ordering::Relaxed);

    outcome
        .warnings
        .iter()
        .filter(|_| speaks)
        .for_each(|warning| complain("warning", warning));
    if !outcome.finished && speaks {
        match &plan.settings().checkpoint {
            Some(path) => complain(
                "stopped",
                &format!(
                    "the progress is saved in {}; the same command resumes",
                    path.display()
                ),
            ),
            None => complain(
                "stopped",
                "nothing was written; with --checkpoint a run can be resumed",
            ),
        }
    } else if chatty {
        let residual = outcome.residual.map_or(String::new(), |residual| {
            format!(", residual {:.2} %", 100.0 * residual)
        });
        let resumed = if outcome.resumed > 0.0 {
            format!(", resumed at {:.0} %", 100.0 * outcome.resumed)
        } else {
            String::new()
        };
        for note in outcome
            .findings
            .iter()
            .filter(|finding| finding.severity() == Severity::Note)
        {
            say(&format!("note      {note}\n"));
        }
        let beside = if outcome.report.is_some() {
            ".png, .toml and .html"
        } else {
            ".png and .toml"
        };
        say(&format!(
            "wrote     {} with its {beside} in {:.1} s{residual}{resumed}\n",
            output.display(),
            started.elapsed().as_secs_f64()
        ));
    }
    Ok(())
}
