//! The axis, the sense of rotation and the views' shifts: as given, or from the data.

use gensart_estimate::Verdict;
use gensart_io::Scan;

use crate::error::{Error, bad_settings};
use crate::finding::{Finding, FindingKind};
use crate::inspect::{Held, align, search_axis, shifted_views};
use crate::problem::{Data, Orbit, Window};
use crate::settings::{Auto, Center, Numbers, Sense, Settings, SourceRow};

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
    let Some(orbit) = orbit.filter(|orbit| orbit.is_circle()) else {
        return unknown(NO_CIRCLE);
    };
    let (found, estimate) = search_axis(
        data,
        orbit,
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
    if aligns && !orbit.is_circle() {
        return bad_settings(format!(
            "--align cannot be used, because {NO_CIRCLE}; leave it out"
        ));
    }
    // One view has no axis to miss, and the searches know nothing of given shifts.
    if data.views.len() == 1 || !orbit.is_circle() || orbit.shifts.is_some() {
        if !held.center && data.views.len() > 1 {
            let reason = if orbit.is_circle() {
                "--shifts is given"
            } else {
                NO_CIRCLE
            };
            let message = format!(
                "the centre cannot be found, because {reason}; the middle is used, so give --center"
            );
            findings.push(
                FindingKind::CenterUnknown
                    .says(message)
                    .with("center", orbit.center),
            );
        }
        return Ok(orbit.clone());
    }
    let mut of_axis = Vec::new();
    let (found, estimate) = search_axis(data, orbit, window, held, &mut of_axis)?;
    if matches!(estimate.sense(), Verdict::Unknown(_))
        && !held.sense
        && sense_is_open(scan, settings)
    {
        findings.push(FindingKind::SenseUnknown.says(
            "neither the files nor the data show which way the object turns; if the volume is distorted, give --sense reversed",
        ));
    }
    if !aligns {
        findings.extend(
            of_axis
                .into_iter()
                .chain(shifted_views(data, &found, window)?),
        );
        return Ok(found);
    }
    // The alignment has the last word on the centre and the roll.
    let lasts = |finding: &Finding| {
        matches!(
            finding.kind(),
            FindingKind::SourceRowFound | FindingKind::SenseReversed | FindingKind::SenseSuspect
        )
    };
    findings.extend(of_axis.into_iter().filter(lasts));
    align(data, &found, window, held, memory, findings)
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
    let found = search(scan, settings, data, (orbit, window), memory, findings)?;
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
    if found.angles != orbit.angles && sense_is_open(scan, settings) {
        // Such formats have equal steps. Checkpoints of version 1 know the sense in this form.
        decided.angles = Some(Numbers::Through(
            found.angles[0],
            found.angles[found.angles.len() - 1],
        ));
    } else if found.angles != orbit.angles {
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
