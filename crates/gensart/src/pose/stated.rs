//! What the scan's files state of the axis and the shifts, against what the data show.

use gensart_io::Calibration;

use super::orbit::Orbit;
use super::steady::shift_factors;
use crate::error::Error;
use crate::finding::{Finding, FindingKind};
use crate::frames::{Data, Window};
use crate::words::short;

/// The data contradict the files if they move some part of the frames by this many binned pixels.
const APART: f64 = 1.0;

/// The files' shifts `[along, across]` the axis, as far as the data bear them out.
pub(super) fn shifts(
    stated: &Calibration,
    data: &Data,
    window: &Window,
    findings: &mut Vec<Finding>,
) -> Result<Option<Vec<[f64; 2]>>, Error> {
    let Some(shifts) = stated
        .shifts
        .as_ref()
        .filter(|shifts| shifts.len() == window.shape[0])
    else {
        return Ok(None);
    };
    if !shifts
        .iter()
        .flatten()
        .all(|shift| shift.abs() < window.shape[1].max(window.shape[2]) as f64)
    {
        findings.push(FindingKind::UnusedMetadata.says(
            "the files' shifts are larger than the frames, and are not applied; give --align",
        ));
        return Ok(None);
    }
    let shifts: Vec<[f64; 2]> = shifts
        .iter()
        .map(|&[across, along]| [along, across])
        .collect();
    let usual = if stated.shifts_are_undone { 0.0 } else { 1.0 };
    let factors = shift_factors(data, window, &shifts, usual)?;
    for (axis, way) in [(1, "across"), (0, "along")] {
        let what = match factors[axis] {
            _ if shifts.iter().all(|shift| shift[axis] == 0.0) => continue,
            0.0 => "are already taken out of the frames",
            1.0 => "are applied",
            _ => "are applied with the other sign",
        };
        let message = format!("the files' shifts {way} the axis {what}");
        findings.push(match factors[axis] == usual {
            true => FindingKind::Reading.says(message),
            false => FindingKind::MetadataOverruled.says(format!("{message}, as the data show")),
        });
    }
    let scaled =
        |shift: &[f64; 2]| [0, 1].map(|i| (1e3 * factors[i] * shift[i]).round() / 1e3 + 0.0);
    let shifts: Vec<[f64; 2]> = shifts.iter().map(scaled).collect();
    Ok(shifts
        .iter()
        .any(|shift| *shift != [0.0; 2])
        .then_some(shifts))
}

/// A centre that the data cannot tell is no cause for a warning if the files state it.
pub(super) fn excuse(stated: &Calibration, findings: &mut [Finding]) {
    let unknown = findings.iter_mut().find(|finding| {
        [FindingKind::CenterUnknown, FindingKind::CenterUnsure].contains(&finding.kind())
    });
    if let Some((finding, center)) = unknown.zip(stated.center) {
        let message = format!(
            "the data cannot check the centre, so the files' column {} is used",
            short(center)
        );
        *finding = FindingKind::Unchecked.says(message);
    }
}

/// Where the search has moved the orbit from `start`, which is as the files state.
pub(super) fn contradictions(
    stated: &Calibration,
    [start, found]: [&Orbit; 2],
    window: &Window,
) -> Vec<Finding> {
    let [rows, columns] = window.binned_shape().map(|count| count as f64 / 2.0);
    let row = |orbit: &Orbit| orbit.source.map_or(0.0, |source| source.row);
    // Each with the binned pixels that a change of 1 makes. A source row is changed only where that matters.
    let quantities = [
        (
            "centre",
            "center",
            stated.center,
            [start.center, found.center],
            1.0 / window.bin as f64,
        ),
        (
            "roll",
            "roll",
            stated.roll,
            [start.roll, found.roll],
            rows.hypot(columns).to_radians(),
        ),
        (
            "source's row",
            "source-row",
            stated.source_row,
            [row(start), row(found)],
            1.0 / window.bin as f64,
        ),
    ];
    let differing = quantities
        .into_iter()
        .filter(|(_, _, stated, [start, found], lever)| {
            stated.is_some() && (start - found).abs() * lever > APART
        });
    let overruled = |(name, flag, _, [start, found], _): (&str, &'static str, _, [f64; 2], _)| {
        let message = format!(
            "the files put the {name} at {}, but the data disagree, so {found} is used; --{flag} overrides both",
            short(start)
        );
        FindingKind::MetadataOverruled
            .says(message)
            .with(flag, found)
            .with("stated", start)
    };
    differing.map(overruled).collect()
}
