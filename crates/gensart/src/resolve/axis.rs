//! The centre and the sense of rotation: as given, or from the data.

use gensart_io::Scan;

use crate::error::Error;
use crate::finding::{Finding, FindingKind};
use crate::inspect::{Sense, Survey, find_axis};
use crate::problem::Scanner;
use crate::settings::{Center, Numbers, Settings};

/// Whether neither the format nor the settings say which way the object turns.
pub(super) fn sense_is_open(scan: &Scan, settings: &Settings) -> bool {
    scan.sense_is_unsure && settings.angles.is_none()
}

/// The scanner with what the data show, and that as settings.
pub(super) fn locate(
    scan: &Scan,
    settings: &Settings,
    scanner: &Scanner,
    survey: &Survey<'_>,
    findings: &mut Vec<Finding>,
) -> Result<(Scanner, Settings), Error> {
    let mut record = Settings::default();
    let Some(mut orbit) = scanner.orbit().cloned() else {
        return Ok((scanner.clone(), record));
    };
    let (center_is_open, sense_is_open) =
        (settings.center.is_none(), sense_is_open(scan, settings));
    if center_is_open || sense_is_open {
        let axis = find_axis(survey, &orbit, &scanner.window, sense_is_open)?;
        match (axis.sense, sense_is_open) {
            (Sense::Reversed, true) => {
                orbit.angles.iter_mut().for_each(|angle| *angle = -*angle);
                record.angles = Some(Numbers::Through(orbit.angles[0], orbit.angles[orbit.angles.len() - 1]));
                findings.push(FindingKind::SenseReversed.says("the data show that the object turns the other way, so the angles are negated"));
            }
            (Sense::Reversed, false) => findings.push(FindingKind::SenseSuspect.says(
                "opposite rays agree better if the object turns the other way; try negated --angles, such as 0..-360",
            )),
            (Sense::Unknown, true) => findings.push(FindingKind::SenseUnknown.says(
                "the scan is too short to show which way the object turns; if the volume is distorted, give negated --angles",
            )),
            (Sense::Given | Sense::Unknown, _) => {}
        }
        match axis.center {
            _ if !center_is_open => {}
            Ok(center) => orbit.center = center,
            // One view has no axis to miss.
            Err(_) if orbit.angles.len() == 1 => {}
            Err(reason) => {
                let message = format!("{reason}; the middle is used, so give --center");
                findings.push(
                    FindingKind::CenterUnknown
                        .says(message)
                        .with("center", orbit.center),
                );
            }
        }
    }
    record.center = Some(Center::Column(orbit.center));
    Ok((scanner.on(orbit), record))
}
