//! The axis, the sense of rotation and the views' shifts: as given, or from the data.

use gensart_estimate::Verdict;
use gensart_io::Scan;

use super::stated;
use crate::error::{Error, bad_settings};
use crate::finding::{Finding, FindingKind};
use crate::inspect::{Held, align, center_unknown, search_axis, shifted_views};
use crate::problem::{Data, Orbit, Window};
use crate::settings::{Auto, Center, Metadata, Numbers, Sense, Settings, SourceRow};

const NO_CIRCLE: &str = "the views are not on a level circle";

/// Whether neither the format nor the settings say which way the object turns.
pub(super) fn sense_is_open(scan: &Scan, settings: &Settings) -> bool {
    scan.sense_is_unsure && settings.angles.is_none()
}

fn held(settings: &Settings) -> Held {
    Held {
        center: settings.center.is_some(),
        roll: settings.roll.is_some(),
        source_row: settings.source_row.is_some(),
        sense: settings.sense.is_some(),
    }
}

/// The centre, or an error if the data cannot tell.
pub(super) fn find_center(
    settings: &Settings,
    data: &Data,
    orbit: Option<&Orbit>,
    window: &Window,
) -> Result<f64, Error> {
    let unknown = |reason: &str| {
        Err(Error::Data(format!(
            "the centre cannot be found, because {reason}"
        )))
    };
    let Some(orbit) = orbit.and_then(|orbit| orbit.levelled(window)) else {
        return unknown(NO_CIRCLE);
    };
    let (found, estimate) = search_axis(
        data,
        &orbit,
        window,
        Held {
            center: false,
            ..held(settings)
        },
        &mut Vec::new(),
    )?;
    match estimate.center() {
        Verdict::Unknown(reason) => unknown(reason),
        _ => Ok(found.center),
    }
}

/// The orbit that the data show. `memory` is what an alignment may take.
fn search(
    scan: &Scan,
    settings: &Settings,
    data: &Data,
    (orbit, window): (&Orbit, &Window),
    memory: u64,
    findings: &mut Vec<Finding>,
) -> Result<Orbit, Error> {
    let (held, aligns) = (held(settings), settings.align == Some(true));
    let level = orbit.levelled(window);
    if aligns && level.is_none() {
        return bad_settings(format!(
            "--align cannot be used, because {NO_CIRCLE}; leave it out"
        ));
    }
    // One view has no axis to miss. Given shifts belong to the centre that is given with them.
    if data.views.len() == 1 || (settings.shifts.is_some() && held.center) {
        return Ok(orbit.clone());
    }
    let Some(level) = level else {
        findings.extend((!held.center).then(|| center_unknown(NO_CIRCLE, orbit.center)));
        return Ok(orbit.clone());
    };
    // The data cannot tell a small tilt from the source's row.
    let (is_tilted, mut of_axis) = (!orbit.is_circle(), Vec::new());
    let held = Held {
        source_row: held.source_row || is_tilted,
        ..held
    };
    let tilted = |found: Orbit| match is_tilted {
        true => Orbit {
            tilt: orbit.tilt,
            source: orbit.source,
            ..found
        },
        false => found,
    };
    let (found, estimate) = search_axis(data, &level, window, held, &mut of_axis)?;
    if matches!(estimate.sense(), Verdict::Unknown(_))
        && !held.sense
        && sense_is_open(scan, settings)
    {
        findings.push(FindingKind::SenseUnknown.says(
            "the data do not show which way the object turns; if the volume is distorted, compare --sense given and --sense reversed",
        ));
    }
    if !aligns {
        findings.extend(
            of_axis
                .into_iter()
                .chain(shifted_views(data, &found, window)?),
        );
        return Ok(tilted(found));
    }
    if 2 * window.rows.len() < window.shape[1] {
        let message = "--align sees only the rows of --rows, which may be too few for the roll and the shifts along the axis; align all rows with --bin instead";
        findings.push(
            FindingKind::AlignedOnFewRows
                .says(message)
                .with("rows", window.rows.len() as f64),
        );
    }
    // The alignment has the last word on the centre and the roll.
    let lasts = |finding: &Finding| {
        matches!(
            finding.kind(),
            FindingKind::SourceRowFound | FindingKind::SenseReversed | FindingKind::SenseSuspect
        )
    };
    findings.extend(of_axis.into_iter().filter(lasts));
    align(data, &found, window, held, memory, findings).map(tilted)
}

/// The settings of the orbit that the data show. Those that are given stay as they are.
pub(super) fn decide(
    scan: &Scan,
    settings: &Settings,
    data: &Data,
    (orbit, window): (&Orbit, &Window),
    memory: u64,
    findings: &mut Vec<Finding>,
) -> Result<Settings, Error> {
    let (calibration, mut start) = (&scan.calibration, orbit.clone());
    if orbit.shifts.is_none() && settings.align != Some(true) {
        start.shifts = stated::shifts(calibration, data, window, findings)?;
    }
    let found = search(scan, settings, data, (&start, window), memory, findings)?;
    stated::excuse(calibration, findings);
    findings.extend(stated::contradictions(
        calibration,
        [&start, &found],
        window,
    ));
    let mut decided = Settings {
        sense: Some(Sense::Given),
        ..record_orbit(&found)
    };
    if let Some(shifts) = found.shifts.as_ref().filter(|_| orbit.shifts.is_none()) {
        decided.shifts = Some(Numbers::List(
            shifts
                .iter()
                .flat_map(|&[along, across]| [across, along])
                .collect(),
        ));
    }
    let is_reversed = (found.angles != orbit.angles) != calibration.reversed;
    if is_reversed && sense_is_open(scan, settings) && settings.metadata == Some(Metadata::Basic) {
        // Checkpoints of version 1 know the sense of Nikon's equal steps in this form.
        decided.angles = Some(Numbers::Through(
            found.angles[0],
            found.angles[found.angles.len() - 1],
        ));
    } else if is_reversed {
        decided.sense = Some(Sense::Reversed);
    }
    Ok(decided)
}

/// The orbit's axis and source, as numbers.
pub(super) fn record_orbit(orbit: &Orbit) -> Settings {
    Settings {
        center: Some(Center::Column(orbit.center)),
        roll: Some(Auto::Value(orbit.roll)),
        source_row: orbit.source.map(|source| SourceRow::Row(source.row)),
        ..Settings::default()
    }
}
