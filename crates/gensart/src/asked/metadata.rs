//! The scan, with as much of what its files state as the settings ask for.

use std::path::Path;

use gensart_io::{Calibration, Scan};

use crate::error::{Error, bad_data};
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

/// The setting that refers to the pixels as they are stored, if there is one. A centre that comes with shifts or a
/// roll is that of an alignment.
fn stored_frames_flag(given: &Settings) -> Option<&'static str> {
    let is_file = |image: &Option<Image>| matches!(image, Some(Image::File(_)));
    let numbers = given.clone().without_auto();
    let aligns = given.shifts.is_some() || numbers.roll.is_some() || given.align == Some(true);
    let flags = [
        ("axis", given.axis.is_some()),
        ("axes", given.axes.is_some()),
        ("vectors", given.vectors.is_some()),
        ("flat", is_file(&given.flat)),
        ("dark", is_file(&given.dark)),
        ("center", numbers.center.is_some() && !aligns),
    ];
    flags.into_iter().find(|flag| flag.1).map(|flag| flag.0)
}

/// The scan without what is not to be used, and the settings that the rest stands for.
pub(super) fn stated(mut scan: Scan, given: &Settings) -> Result<(Scan, Settings), Error> {
    let (asked, mut metadata) = (given.metadata.unwrap_or(Metadata::Auto), None);
    match (scan.aligned.take(), asked, stored_frames_flag(given)) {
        (_, Metadata::Nominal | Metadata::Basic, _) => {
            let reversed = scan.calibration.reversed;
            scan.calibration = Calibration::default();
            scan.calibration.reversed = reversed;
        }
        (Some(_), Metadata::Auto, Some(flag)) => scan.warnings.push(format!(
            "the .mdoc or .xf would rotate or align the frames, but that is not done, because --{flag} is given; add --metadata aligned to do it, or --metadata nominal to keep them as stored"
        )),
        // The settings file will hold a centre, and must still mean the aligned frames.
        (Some(aligned), ..) => (scan, metadata) = (*aligned, Some(Metadata::Aligned)),
        (None, Metadata::Aligned, _) => {
            return bad_data("the settings ask for aligned frames, but no .mdoc or .xf rotates or aligns them; put that file beside the stack");
        }
        (None, ..) => {}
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
    Ok((scan, settings))
}
