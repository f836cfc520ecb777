//! The scan, with as much of what its files state as the settings ask for.

use std::path::Path;

use gensart_io::{Calibration, Conventions, Scan};

use crate::error::{Error, bad_data};
use crate::request::Request;
use crate::settings::{Auto, Axis, Image, Metadata, Model, Numbers, Sense, Settings};

pub(super) fn open_path(
    request: &Request,
    path: &Path,
    given: &Settings,
    conventions: Conventions,
) -> Result<Scan, Error> {
    let all = given.metadata != Some(Metadata::Basic);
    request.open(path, &given.datasets(), all, conventions)
}

/// Whether the angles are in one of IMOD's files, which makes an MRC stack a tilt series.
fn has_given_tilts(scan: &Scan, given: &Settings) -> bool {
    let Some(Numbers::File(path)) = &given.angles else {
        return false;
    };
    let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
    scan.format == "MRC" && (extension == "tlt" || extension == "rawtlt")
}

/// Sets the sense that gives a tilt series IMOD's hand. Its frames may be `turned` so that the axis is upright.
fn take_imods_hand(scan: &mut Scan, given: &Settings, turned: bool) {
    let swaps = given.axis == Some(Axis::Horizontal);
    let axis = scan.tilt_axis.filter(|_| !turned);
    let quarters = axis.map(|axis| (axis / 90.0).round().rem_euclid(4.0) as u8);
    // Swapping rows and columns mirrors a series whose axis is at 90°, and so does not turning one at 180°.
    // An axis that is not stated is taken to be at 90° if they are swapped.
    let mirrors = if swaps {
        quarters.is_none_or(|quarters| quarters == 1)
    } else {
        quarters == Some(2)
    };
    scan.calibration.reversed = !mirrors;
    let imods = if mirrors {
        Sense::Given
    } else {
        Sense::Reversed
    };
    let is_imods = given.sense.is_none_or(|sense| sense == imods);
    let note = if swaps && !matches!(quarters, Some(1 | 3)) {
        let [same, mirrored] = if is_imods == mirrors {
            [90, -90]
        } else {
            [-90, 90]
        };
        format!(
            "--axis horizontal gives IMOD's hand if the tilt axis is at {same}°, and its mirror image if it is at {mirrored}°; the files do not say which, and the other --sense mirrors the volume"
        )
    } else if is_imods {
        let negated = if mirrors {
            ""
        } else {
            ", for which its tilts are negated"
        };
        format!("this is a tilt series, so the volume has IMOD's hand{negated}")
    } else {
        format!("the volume is the mirror image of IMOD's; --sense {imods} gives IMOD's hand")
    };
    scan.notes.push(note);
}

/// The files' pitch. One that they state in rows follows the pixel at the axis, and the way that the angles count.
fn pitch(scan: &Scan, given: &Settings) -> Option<f64> {
    let Some(rows) = scan.calibration.rows_per_turn else {
        return scan.calibration.pitch;
    };
    let height = given.pixel_size.or(scan.pixel_size.map(|size| size[1]));
    let detector = given.detector_distance.or(scan.detector_distance);
    let shrinking = (given.source_distance.or(scan.source_distance))
        .map_or(1.0, |source| source / (source + detector.unwrap_or(0.0)));
    let sign = if given.sense == Some(Sense::Reversed) {
        -1.0
    } else {
        1.0
    };
    Some(sign * rows * height.unwrap_or(1.0) * shrinking)
}

/// Whether the settings lay the frames out otherwise than the files' calibration assumes.
fn reorients(given: &Settings) -> bool {
    given.axis.is_some() || given.axes.is_some() || given.vectors.is_some()
}

/// The setting that refers to the pixels as they are stored, if there is one. A centre that comes with shifts or a
/// roll is that of an alignment, but the settings that a run writes always have a roll.
fn stored_frames_flag(given: &Settings) -> Option<&'static str> {
    let is_file = |image: &Option<Image>| matches!(image, Some(Image::File(_)));
    let numbers = given.clone().without_auto();
    let is_record = given.history.from_scan.is_some() || given.are_legacy_record();
    let has_roll = numbers.roll.is_some() && !is_record;
    let aligns = given.shifts.is_some() || has_roll || given.align == Some(true);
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
pub(super) fn stated(
    mut scan: Scan,
    given: &Settings,
    conventions: Conventions,
) -> Result<(Scan, Settings), Error> {
    let (asked, mut metadata) = (given.metadata.unwrap_or(Metadata::Auto), None);
    match (scan.aligned.take(), asked, stored_frames_flag(given)) {
        (_, Metadata::Nominal | Metadata::Basic, _) => {
            let reversed = scan.calibration.reversed;
            scan.calibration = Calibration::default();
            scan.calibration.reversed = reversed;
        }
        (Some(_), Metadata::Auto, Some(flag)) => scan.warnings.push(format!(
            "the header, .mdoc or .xf would rotate or align the frames, but that is not done, because --{flag} is given; add --metadata aligned to do it, or --metadata nominal to keep them as stored"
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
    let is_tilt_series = scan.is_tilt_series
        || (conventions == Conventions::Current && has_given_tilts(&scan, given));
    if is_tilt_series && given.vectors.is_none() {
        take_imods_hand(&mut scan, given, metadata.is_some());
    }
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
        pitch: pitch(&scan, given),
        ..Settings::default()
    };
    Ok((scan, settings))
}
