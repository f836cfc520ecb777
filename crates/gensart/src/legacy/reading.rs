//! The files of a run that version 1 began, whose readers differed from today's.

use gensart_io::open_as_version_1;

use crate::finding::{Finding, FindingKind};
use crate::settings::Settings;

/// Warnings on those files beside the scan, such as flats, that are read otherwise today.
pub(crate) fn read_otherwise(settings: &Settings) -> Vec<Finding> {
    let paths = settings
        .inputs()
        .into_iter()
        .filter(|path| Some(path) != settings.scan.as_ref());
    let warnings = paths
        .filter_map(|path| open_as_version_1(&path, None).ok())
        .flat_map(|file| file.warnings);
    warnings
        .map(|warning| FindingKind::UnusedMetadata.says(warning))
        .collect()
}
