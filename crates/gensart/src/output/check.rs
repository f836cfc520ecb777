//! The output, and whether the job may write it.

use std::path::{Path, PathBuf};

use gensart_io::{Export, Levels};

use super::destination::{Destination, beside, same_file};
use crate::checkpoint::path_for;
use crate::error::{Error, bad_settings};
use crate::finding::{Finding, FindingKind};
use crate::request::Request;
use crate::settings::{Dtype, Settings};

/// `inputs` are all files that the job reads.
pub(crate) fn destination(
    request: &Request,
    asked: &Settings,
    volume: &Path,
    inputs: &[PathBuf],
) -> Result<Destination, Error> {
    let export = Export::new(volume).or_else(|error| bad_settings(error.to_string()))?;
    let volume = export.place();
    let beside = beside(&export, "toml");
    let mut destination = Destination {
        volume: volume.into(),
        export: export.clone(),
        dtype: asked.dtype.unwrap_or(Dtype::F32),
        range: asked.range.map(|range| range.0),
        has_report: asked.report == Some(true),
        repeats: request
            .config
            .as_ref()
            .is_some_and(|config| same_file(config, &beside)),
        has_halves: asked.halves == Some(true),
        has_shifts: asked.align == Some(true),
        arrays: request.arrays.keys().cloned().collect(),
        leftovers: Vec::new(),
    };
    let mut inputs = inputs.to_vec();
    // A volume that a setting names may be a folder, a pattern, or a link to other files.
    let may_replace = asked.force == Some(true) || asked.checkpoint.is_some();
    let named = asked
        .inputs()
        .into_iter()
        .filter(|path| may_replace && Some(path) != asked.scan.as_ref());
    inputs.extend(
        named
            .filter_map(|path| request.open_named(&path).ok())
            .flat_map(|scan| scan.files),
    );
    let checkpoint = asked
        .checkpoint
        .as_ref()
        .map(|path| path_for(path, request.cluster));
    if let Some(checkpoint) = &checkpoint {
        destination.check_checkpoint(checkpoint, &inputs)?;
    }
    // The volume takes its name last, so a run that was killed just before has left its side files.
    let resumes = checkpoint.is_some_and(|path| path.exists()) && !volume.exists();
    let replaces = asked.force == Some(true) || resumes;
    if request.cluster.rank() == 0 {
        destination.claim(&inputs, replaces)?;
    }
    destination.leftovers = [destination.report(), destination.shifts()]
        .into_iter()
        .filter(|path| replaces && !inputs.iter().any(|input| same_file(input, path)))
        .collect();
    Ok(destination)
}

/// A note if a volume of this `shape` will be a BigTIFF.
pub(crate) fn big_tiff(
    destination: &Destination,
    shape: [usize; 3],
) -> Result<Option<Finding>, Error> {
    let export = destination.export.clone();
    let export = match destination.dtype {
        Dtype::F32 => export,
        Dtype::U16 => export.levels(Levels::u16([0.0, 1.0])?),
        Dtype::U8 => export.levels(Levels::u8([0.0, 1.0])?),
    };
    Ok(export.is_bigtiff(shape).then(|| {
        FindingKind::BigTiff.says(
            "the volume takes 4 GB or more, so it will be a BigTIFF, which plain ImageJ does not open; -o FOLDER/ writes a series of TIFFs",
        )
    }))
}

/// Checks that the settings file can hold `record`, and that the job's own settings file would not change.
pub(crate) fn check_record(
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
