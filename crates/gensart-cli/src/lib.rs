//! The `gensart` command as a function, so that other packages can ship it.
//!
//! ```
//! assert_eq!(gensart_cli::main(["gensart", "--version"]), 0);
//! ```

mod arguments;
mod launch;
mod print;
mod progress;
mod reconstruct;

use std::ffi::OsString;
use std::path::Path;

use arguments::{Command, Source};
use gensart::{Cluster, Error, Summary, Variation};
use print::{about, complain, json, say};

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

/// Of several scans, one that cannot be read does not stop the others.
fn info(source: &Source) -> Result<u8, Error> {
    let (scans, mut code) = (source.each(), 0);
    for &scan in &scans {
        let mut summary = Summary::new(scan);
        let described = summary
            .describe(&source.job(scan))
            .inspect_err(|error| summary.failed(error));
        json(&summary);
        match (described, scan.filter(|_| scans.len() > 1)) {
            (described, None) => say(&described?),
            (Ok(text), Some(scan)) => say(&format!("{}\n{text}\n", scan.display())),
            (Err(error), Some(scan)) => {
                complain("error", &about(scan, &error.to_string()));
                code = 1;
            }
        }
    }
    Ok(code)
}

fn compare(
    source: &Source,
    output: &Path,
    vary: &[Variation],
    slice: Option<usize>,
) -> Result<(), Error> {
    let [scan] = source.each()[..] else {
        return Err(Error::Settings(
            "trials take one scan; put a pattern in quotes, or name its folder".into(),
        ));
    };
    let comparison = source.job(scan).output(output).compare(vary, slice)?;
    let is_chatty = source.settings.quiet != Some(true);
    for finding in comparison.findings() {
        match finding.severity() {
            gensart::Severity::Warning => complain("warning", finding.message()),
            _ if is_chatty => say(&format!("note      {finding}\n")),
            _ => {}
        }
    }
    if is_chatty {
        for (index, (label, residual)) in comparison
            .labels()
            .iter()
            .zip(comparison.residuals())
            .enumerate()
        {
            let residual = residual.map_or(String::new(), |residual| {
                format!(", residual {:.2} %", 100.0 * residual)
            });
            say(&format!("trial {index:<4}{label}{residual}\n"));
        }
        say(&format!("wrote     {} with its .png\n", output.display()));
    }
    Ok(())
}

fn run(command: Command, cluster: Cluster) -> Result<u8, Error> {
    print::reserve_output(
        matches!(&command, Command::Reconstruct { source, .. } | Command::Info { source } if source.settings.json == Some(true)),
    );
    match command {
        Command::Reconstruct { source, output } => {
            return reconstruct::reconstruct(&source, &output, cluster);
        }
        _ if cluster.rank() > 0 => {}
        Command::Info { source } => return info(&source),
        Command::Try {
            source,
            output,
            vary,
            slice,
        } => compare(&source, &output, &vary, slice)?,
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
