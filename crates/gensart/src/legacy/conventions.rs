//! Scans of runs that were made before the readers' conventions were corrected.

use gensart_io::{Conventions, Scan, reading_differences};

use crate::error::Error;
use crate::settings::{Sense, Settings};

/// Whether a run whose `settings` have version 3 was made with the `earlier` reading. Its frames tell, or what it lacks.
fn was_read_as(
    settings: &Settings,
    [earlier, today]: [&Scan; 2],
    hash: impl Fn(&Scan) -> Result<String, Error>,
) -> Result<bool, Error> {
    let (history, named) = (&settings.history, settings.to_table());
    let lacks = |key: &str| !named.contains_key(key) && !history.has_decided(key);
    // Some flags keep the files' calibration from being used.
    let is_calibrated = ["metadata", "axis", "axes", "vectors"]
        .into_iter()
        .all(lacks);
    let has_old_hand = settings.sense == Some(Sense::Given);
    let stated = |scan: &Scan| {
        [
            ("pitch", scan.calibration.pitch.is_some() && is_calibrated),
            ("pixel-size", scan.pixel_size.is_some() && lacks("vectors")),
            (
                "source-distance",
                scan.source_distance.is_some() && lacks("vectors"),
            ),
            (
                "metadata",
                scan.aligned.is_some() && is_calibrated && has_old_hand,
            ),
        ]
    };
    let had_angles = earlier.angles.is_some() || !lacks("angles") || !lacks("vectors");
    let mut pairs = stated(earlier).into_iter().zip(stated(today));
    let lacks_news = pairs.any(|((key, then), (_, now))| now && !then && lacks(key));
    Ok(had_angles
        && history.from_scan == Some(hash(earlier)?)
        && (lacks_news || history.from_scan != Some(hash(today)?)))
}

/// The scan as the run that left these `settings` read it, with a warning if today's reading differs.
pub(crate) fn as_first_read(
    settings: &Settings,
    open: impl Fn(Conventions) -> Result<Scan, Error>,
    hash: impl Fn(&Scan) -> Result<String, Error>,
) -> Result<(Scan, Conventions), Error> {
    let today = open(Conventions::Current);
    let is_legacy = settings.is_legacy();
    let earlier = (is_legacy || settings.history.from_scan.is_some())
        .then(|| open(Conventions::OfVersion2).ok())
        .flatten();
    let mut earlier = match (earlier, &today) {
        (Some(earlier), _) if is_legacy => earlier,
        (Some(earlier), Ok(today)) if was_read_as(settings, [&earlier, today], hash)? => earlier,
        _ => return Ok((today?, Conventions::Current)),
    };
    let parts = today.map_or(Vec::new(), |today| reading_differences(&earlier, &today));
    if !parts.is_empty() {
        let warning = format!(
            "the scan is read as the earlier release that made these settings read it; this release differs in {}; run without the settings file or the checkpoint for the corrected volume",
            parts.join(", ")
        );
        if let Some(aligned) = &mut earlier.aligned {
            aligned.warnings.push(warning.clone());
        }
        earlier.warnings.push(warning);
    }
    Ok((earlier, Conventions::OfVersion2))
}
