//! The views' angles.

use gensart_io::Scan;

use super::orbit::span;
use crate::error::{Error, bad_data, bad_settings};
use crate::finding::{Finding, FindingKind};
use crate::settings::{Numbers, Settings};

/// A little more than a turn in radians. No scan spans fewer degrees.
const TURN_IN_RADIANS: f64 = 6.5;

/// The angles as they are written, and whether their file states the unit.
fn listed(
    settings: &Settings,
    scan: Option<&Scan>,
    views: usize,
) -> Result<(Vec<f64>, bool), Error> {
    let even = |start: f64, end: f64, steps: usize| {
        (0..views)
            .map(|i| start + (end - start) * i as f64 / steps.max(1) as f64)
            .collect()
    };
    Ok(match (&settings.angles, scan) {
        (Some(Numbers::Until(start, end)), _) => (even(*start, *end, views), false),
        (Some(Numbers::Through(start, end)), _) => (even(*start, *end, views - 1), false),
        (Some(Numbers::List(list)), _) => (list.clone(), false),
        (Some(Numbers::File(path)), _) => {
            gensart_io::read_angles(path).map(|list| (list.values, list.has_unit))?
        }
        (
            None,
            Some(
                scan @ Scan {
                    angles: Some(angles),
                    ..
                },
            ),
        ) => (angles.clone(), scan.angles_have_unit),
        (
            None,
            Some(Scan {
                angle_problem: Some(problem),
                ..
            }),
        ) => return bad_data(format!("{problem}; or give --angles")),
        (None, _) if views == 1 => (vec![0.0], false),
        (None, _) => {
            return bad_settings(
                "the scan does not say its angles; give --angles, such as 0..180 or a file",
            );
        }
    })
}

/// Converts radians, and warns if the unit seems wrong.
fn to_degrees(
    settings: &Settings,
    angles: &mut [f64],
    has_unit: bool,
    findings: &mut Vec<Finding>,
) -> Result<(), Error> {
    let (span, radians) = (span(angles), settings.radians == Some(true));
    if radians && has_unit && span > 7.0 {
        return bad_settings(
            "--radians has no effect, because the file states the angles' unit; leave it out",
        );
    }
    let mut wrong_unit =
        |message: String| findings.push(FindingKind::AngleUnit.says(message).with("span", span));
    if radians {
        angles
            .iter_mut()
            .for_each(|angle| *angle = angle.to_degrees());
        if span > 60.0 {
            wrong_unit(format!(
                "the angles span {span:.0} radians; if they are in degrees, leave out --radians"
            ));
        }
    } else if angles.len() > 4 && span > 0.0 && span < TURN_IN_RADIANS {
        wrong_unit(format!(
            "the angles span only {span:.3}°; if they are in radians, give --radians"
        ));
    }
    Ok(())
}

/// The angles of `views` views, in degrees.
pub(super) fn angles(
    settings: &Settings,
    scan: Option<&Scan>,
    views: usize,
    findings: &mut Vec<Finding>,
) -> Result<Vec<f64>, Error> {
    let (mut angles, has_unit) = listed(settings, scan, views)?;
    let gaps = scan.and_then(|scan| scan.gaps.as_ref());
    if angles.len() != views {
        let swapped = scan.is_some_and(|scan| scan.frames.shape()[1..].contains(&angles.len()));
        let hint = match gaps {
            Some(gaps) => format!(" ({gaps})"),
            None if swapped => " (if the views are along another axis, give --axes)".into(),
            None => String::new(),
        };
        let count = angles.len();
        return bad_data(format!(
            "the scan has {views} views, but there are {count} angles{hint}; give one angle for each view"
        ));
    }
    if let Some(view) = angles.iter().position(|angle| !angle.is_finite()) {
        return bad_data(format!(
            "the angle of view {view} is {}; correct it, or give --angles",
            angles[view]
        ));
    }
    to_degrees(settings, &mut angles, has_unit, findings)?;
    findings.extend(gaps.map(|gaps| match settings.angles {
        Some(Numbers::Until(..) | Numbers::Through(..)) => FindingKind::LostViews
            .says(format!("{gaps}, but the angles are taken as equally spaced; give --angles FILE if views are lost")),
        _ => FindingKind::Reading.says(gaps),
    }));
    Ok(angles)
}
