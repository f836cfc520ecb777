//! The scan, with as much of what its files state as the settings ask for.

use std::path::Path;

use gensart_io::{Calibration, Scan};

use crate::error::Error;
use crate::settings::{Auto, Image, Metadata, Model, Settings};

pub(super) fn open_path(path: &Path, given: &Settings) -> Result<Scan, Error> {
    Ok(match given.metadata {
        Some(Metadata::Basic) => Scan::open_basic(path, &given.datasets())?,
        _ => Scan::open_with(path, &given.datasets())?,
    })
}

/// Whether the settings lay the frames out otherwise than the files' calibration assumes.
fn reorients(given: &Settings) -> bool {
    given.axis.is_some() || given.axes.is_some() || given.vectors.is_some()
}

/// Whether a setting refers to the pixels as they are stored.
fn needs_stored_frames(given: &Settings) -> bool {
    let is_file = |image: &Option<Image>| matches!(image, Some(Image::File(_)));
    let geometry = given.clone().without_auto();
    reorients(given)
        || geometry.center.is_some()
        || geometry.roll.is_some()
        || given.shifts.is_some()
        || is_file(&given.flat)
        || is_file(&given.dark)
}

/// The scan without what is not to be used, and the settings that the rest stands for.
pub(super) fn stated(mut scan: Scan, given: &Settings) -> (Scan, Settings) {
    let asked = given.metadata.unwrap_or(Metadata::Auto);
    let mut metadata = None;
    match (scan.aligned.take(), asked) {
        (_, Metadata::Nominal | Metadata::Basic) => scan.calibration = Calibration::default(),
        (Some(_), Metadata::Auto) if needs_stored_frames(given) => scan.warnings.push(
            "the files turn or align this tilt series, but a flag refers to its frames as stored, so they stay so; give --metadata all or nominal".into(),
        ),
        // The settings file will hold a centre, and must still mean the aligned frames.
        (Some(aligned), _) => (scan, metadata) = (*aligned, Some(Metadata::All)),
        (None, _) => {}
    }
    if reorients(given) {
        scan.calibration = Calibration::default();
    }
    // The files' sense goes with their own angles.
    scan.calibration.reversed &= given.angles.is_none();
    let settings = Settings {
        metadata,
        pixel_size: scan.pixel_size.map(|size| size[0]),
        flat_scale: scan
            .flat_scale
            .filter(|_| given.flat.is_none())
            .map(Auto::Value),
        source_distance: scan.source_distance,
        detector_distance: scan.detector_distance,
        energy: scan.energy.filter(|_| given.model == Some(Model::Xpct)),
        tilt: scan.calibration.tilt,
        pitch: scan.calibration.pitch,
        ..Settings::default()
    };
    (scan, settings)
}
