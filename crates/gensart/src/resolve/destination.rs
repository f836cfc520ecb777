//! The output, and whether the job may write it.

use std::path::{Path, PathBuf};

use gensart_io::ArrayWriter;

use crate::checkpoint::path_for;
use crate::error::{Error, bad_settings};
use crate::finding::{Finding, FindingKind};
use crate::problem::{Destination, claim, same_file};
use crate::request::Request;
use crate::settings::Settings;

/// `inputs` are all files that the job reads.
pub(super) fn destination(
    request: &Request,
    asked: &Settings,
    volume: &Path,
    inputs: &[PathBuf],
) -> Result<Destination, Error> {
    ArrayWriter::check_format(volume).or_else(|error| bad_settings(error.to_string()))?;
    let beside = volume.with_extension("toml");
    let destination = Destination {
        volume: volume.into(),
        repeats: request
            .config
            .as_ref()
            .is_some_and(|config| same_file(config, &beside)),
        has_shifts: asked.align == Some(true),
        arrays: request.arrays.keys().cloned().collect(),
    };
    let outputs = destination.outputs();
    let checkpoint = asked
        .checkpoint
        .as_ref()
        .map(|path| path_for(path, request.cluster));
    let is_taken = |path: &PathBuf| {
        outputs
            .iter()
            .chain(inputs)
            .any(|other| same_file(path, other))
    };
    if checkpoint.as_ref().is_some_and(is_taken) {
        return bad_settings(
            "--checkpoint names an input or an output of this run; choose another name",
        );
    }
    // The volume takes its name last, so a run that was killed just before has left its side files.
    let resumes = checkpoint.is_some_and(|path| path.exists()) && !volume.exists();
    if request.cluster.rank() == 0 {
        claim(&outputs, inputs, asked.force == Some(true) || resumes)?;
    }
    Ok(destination)
}

/// Checks that the settings file can hold `record`, and that the job's own settings file would not change.
pub(super) fn check_record(
    destination: &Destination,
    record: &Settings,
) -> Result<Option<Finding>, Error> {
    let (path, arrays) = (destination.settings(), &destination.arrays);
    let stored = record.for_file(arrays);
    // A file of an earlier version lacks later settings, and stands for them being off.
    let differs = |own: Settings| {
        own.fingerprint() != stored.fingerprint() || own.inputs() != stored.inputs()
    };
    if destination.repeats
        && differs(
            Settings::load(&path)?
                .effective(&Settings::default(), false)?
                .for_file(arrays),
        )
    {
        return bad_settings(format!(
            "{} is an input of this run and would be changed; choose another name for the output",
            path.display()
        ));
    }
    Ok(stored.inputs().iter().find(|input| input.to_str().is_none()).map(|input| {
        FindingKind::PathNotUnicode.says(format!(
            "the path {} is not Unicode, so the settings file cannot hold it; name that file again to repeat the run",
            input.display()
        ))
    }))
}
