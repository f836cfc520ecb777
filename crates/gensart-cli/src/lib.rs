//! The `gensart` command as a function, so that other packages can ship it.
//!
//! ```
//! assert_eq!(gensart_cli::main(["gensart", "--version"]), 0);
//! ```

mod arguments;
mod launch;
mod print;
mod progress;

use std::ffi::OsString;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use arguments::{Command, Source};
use gensart::{Cluster, Error, Job, Severity};
use print::{complain, say};
use signal_hook::consts::{SIGINT, SIGTERM};

/// Runs the command with these arguments, of which the first is its own name. Returns the exit code: 0 on
/// success, 2 for a wrong call, and 1 for any other failure.
pub fn main(arguments: impl IntoIterator<Item = impl Into<OsString> + Clone>) -> u8 {
    let command = match arguments::parse(arguments) {
        Ok(command) => command,
        Err(code) => return code,
    };
    // A format's library may panic on a damaged file, which the readers turn into an error of their own.
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if !panic.location().is_some_and(|at| {
            [
                "rust-hdf5",
                "rust-zstd",
                "ruzstd",
                "tiff-",
                "lz4_flex",
                "cfb-",
            ]
            .iter()
            .any(|library| at.file().contains(library))
        }) {
            report(panic);
        }
    }));
    launch::launched(|cluster| match run(command, cluster) {
        Ok(code) => code,
        Err(error) => {
            complain("error", &error.to_string());
            if matches!(error, Error::Settings(_)) {
                2
            } else {
                1
            }
        }
    })
}

fn job(
    Source {
        scan,
        config,
        recipe,
        mut settings,
    }: Source,
) -> Job {
    settings.scan = scan;
    let job = config.into_iter().fold(Job::new(settings), Job::config);
    recipe.into_iter().fold(job, Job::recipe)
}

fn run(command: Command, cluster: Cluster) -> Result<u8, Error> {
    match command {
        Command::Reconstruct { source, output } => {
            let quiet = source.settings.quiet;
            return reconstruct(
                &job(source).output(&output).cluster(cluster),
                &output,
                quiet,
                cluster,
            );
        }
        _ if cluster.rank() > 0 => {}
        Command::Info { source } => say(&job(source).describe()?),
        Command::Simulate {
            output,
            simulation,
            settings,
        } => {
            let files = simulation.write(&settings, &output)?;
            let [scan, truth, config] =
                [&files.scan, &files.truth, &files.settings].map(|path| path.display());
            if settings.quiet != Some(true) {
                say(&format!(
                    "wrote {scan} and {truth}; reconstruct it with\n  gensart reconstruct --config {config} -o volume.tif\n"
                ));
            }
        }
        Command::Demo { output, force } => {
            let (scene, errors) = gensart::demo_in_full(&output, force)?;
            let lines =
                errors.map(|(name, error)| format!("Error of {name}: {:.0} %\n", 100.0 * error));
            say(&format!(
                "{scene}\n{}wrote {}\n",
                lines.concat(),
                output.display()
            ));
        }
    }
    Ok(0)
}

fn reconstruct(
    job: &Job,
    output: &std::path::Path,
    quiet: Option<bool>,
    cluster: Cluster,
) -> Result<u8, Error> {
    let started = Instant::now();
    let plan = job.plan()?;
    let speaks = cluster.rank() == 0;
    let chatty = speaks && quiet.or(plan.settings().quiet) != Some(true);
    if chatty {
        say(&plan.to_string());
    }
    plan.warnings()
        .iter()
        .filter(|_| speaks)
        .for_each(|warning| complain("warning", warning));

    // The first signal asks for a stop, and a second Ctrl-C does not wait. Without handlers a signal just kills.
    let stop = Arc::new(AtomicBool::new(false));
    let _ = signal_hook::flag::register_conditional_shutdown(SIGINT, 1, stop.clone());
    let _ = [SIGINT, SIGTERM].map(|signal| signal_hook::flag::register(signal, stop.clone()));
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
    Ok(u8::from(!outcome.finished))
}
