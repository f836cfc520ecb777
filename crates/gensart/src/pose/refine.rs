//! `--refine`: the parts of the geometry that only the judge can fit, and a word where a run would gain from that.

use gensart_estimate::{self as estimate, Hypothesis, Judge, Refinement};

use super::axis::decimals;
use super::orbit::{Orbit, span};
use super::steady::Steady;
use crate::error::{Error, bad_settings};
use crate::finding::{Finding, FindingKind};
use crate::frames::{Data, Window};
use crate::header::Header;
use crate::settings::{Part, Parts};

/// From this ratio of the detector's width to its distance on, a yaw of a few degrees moves the rim by a part in a thousand.
const WIDE_FAN: f64 = 0.15;
/// The degrees that a tilt series spans.
pub(crate) const TILT_RANGE: std::ops::Range<f64> = 40.0..165.0;

fn judged(part: Part) -> estimate::Part {
    match part {
        Part::Range => estimate::Part::Range,
        Part::Center => estimate::Part::Center,
        Part::Pitch => estimate::Part::Pitch,
        Part::Tilt => estimate::Part::Tilt,
        Part::Yaw => estimate::Part::Yaw,
        Part::Level => estimate::Part::Level,
    }
}

/// Why a scan does not have this part, unless it does.
fn lack(header: &Header, orbit: &Orbit, part: Part) -> Option<&'static str> {
    let has_rows = header.pose.geometry.rows() > 1;
    match part {
        Part::Pitch if !has_rows || orbit.pitch.is_none_or(|pitch| pitch == 0.0) => {
            Some("without a --pitch to start from")
        }
        Part::Tilt if !has_rows || orbit.tilt.is_none_or(|tilt| tilt == 0.0) => {
            Some("without a --tilt to start from")
        }
        Part::Yaw if orbit.source.is_none_or(|source| source.cylindrical) => {
            Some("in a parallel beam, or on a bent detector")
        }
        Part::Level if !header.pose.is_level || !TILT_RANGE.contains(&span(&orbit.angles())) => {
            Some("unless the scan is a tilt series")
        }
        _ => None,
    }
}

/// The parts that `--refine` asks for.
pub(super) fn asked_parts(header: &Header, orbit: &Orbit) -> Result<Vec<Part>, Error> {
    match &header.settings().refine {
        None => Ok(Vec::new()),
        Some(Parts::All) => Ok(Part::ALL
            .into_iter()
            .filter(|&part| lack(header, orbit, part).is_none())
            // On so short an arc, another range only shears the object.
            .filter(|&part| part != Part::Range || span(&orbit.angles()) >= TILT_RANGE.end)
            .collect()),
        Some(parts) => (Part::ALL.into_iter().filter(|&part| parts.has(part)))
            .map(|part| {
                lack(header, orbit, part).map_or(Ok(part), |lack| {
                    bad_settings(format!(
                        "--refine {part} has no effect {lack}; leave it out"
                    ))
                })
            })
            .collect(),
    }
}

/// The orbit as the judge knows it. In laminography a grid that is given tells the plate's thickness.
fn hypothesis(header: &Header, orbit: &Orbit, views: &[usize]) -> Hypothesis {
    let (settings, window) = (header.settings(), &header.input.window);
    let voxel = settings
        .voxel_size
        .map_or(1.0, |size| size / orbit.pixel_at_axis(window));
    let is_plate = !header.pose.is_nearly_upright() && settings.offset.is_none();
    Hypothesis {
        height: settings
            .size
            .filter(|_| is_plate)
            .map(|size| size.0[2] as f64 * voxel),
        ..orbit.hypothesis(window, views)
    }
}

/// Gives the `orbit` a part of the `best` hypothesis, which was fitted from it. Returns the note on that.
fn adopt(
    orbit: &mut Orbit,
    window: &Window,
    best: &Hypothesis,
    part: Part,
    found: Refinement,
) -> Finding {
    let pixel = orbit.pixel_at_axis(window);
    // The value, the judge's unit in the setting's, and the decimals that matter.
    let (name, value, unit, count) = match part {
        Part::Range => (
            "the factor on the angles",
            orbit.angle_scale * best.scale,
            orbit.angle_scale,
            5,
        ),
        Part::Center => (
            "the centre",
            orbit.center_and_source_row(window, &best.setup)[0],
            window.bin as f64,
            2,
        ),
        Part::Pitch => (
            "the pitch",
            best.pitch * pixel,
            pixel,
            2 - pixel.log10().floor() as i32,
        ),
        Part::Tilt => ("the tilt", best.tilt, 1.0, 3),
        Part::Yaw => ("the detector's yaw", best.yaw, 1.0, 2),
        Part::Level => (
            "the offset that levels the slab",
            orbit.angle_offset.unwrap_or(0.0) + best.offset,
            1.0,
            2,
        ),
    };
    let value = decimals(value, count);
    let Some(uncertainty) = found
        .deviation
        .map(|deviation| decimals(deviation * unit, count).max(0.1f64.powi(count)))
    else {
        return FindingKind::Unchecked
            .says(format!("the data cannot tell {name}, so it stays {value}"));
    };
    let uncertainty = decimals(uncertainty, count);
    let note = |message: String| {
        FindingKind::Refined
            .says(message)
            .with(part.setting(), value)
            .with("uncertainty", uncertainty)
    };
    let Some(ratio) = found.ratio else {
        return note(format!(
            "{name} stays {value}, which the data bear out to ± {uncertainty}"
        ));
    };
    match part {
        Part::Range => orbit.angle_scale = value,
        Part::Center => orbit.center = value,
        Part::Pitch => orbit.pitch = Some(value),
        Part::Tilt => orbit.tilt = Some(value),
        Part::Yaw => orbit.yaw = Some(value),
        Part::Level => orbit.angle_offset = Some(value),
    }
    let flag = part.setting();
    note(format!("{name} is fitted as --{flag} {value} ± {uncertainty}, which leaves {ratio:.2} of a small reconstruction's residual")).with("ratio", decimals(ratio, 3))
}

/// The orbit with these `parts` fitted.
pub(super) fn refined(
    header: &Header,
    data: &Data,
    orbit: &Orbit,
    parts: &[Part],
    findings: &mut Vec<Finding>,
) -> Result<Orbit, Error> {
    let (window, mut found) = (&header.input.window, orbit.clone());
    let (scan, stated) = (
        Steady::new(data, orbit, window),
        hypothesis(header, orbit, &data.views),
    );
    let Some(judge) = Judge::new(&scan, &stated)? else {
        findings.push(FindingKind::Unchecked.says(
            "the scan has too few views or columns for --refine, so its geometry stays as it is",
        ));
        return Ok(found);
    };
    let (best, refinements) = judge.refine(
        &scan,
        &stated,
        &Vec::from_iter(parts.iter().copied().map(judged)),
    )?;
    for (&part, refinement) in parts.iter().zip(refinements) {
        if part == Part::Center && refinement.deviation.is_some() {
            let outdated = [
                FindingKind::CenterUnknown,
                FindingKind::CenterUnsure,
                FindingKind::CenterSuspect,
            ];
            findings.retain(|finding| !outdated.contains(&finding.kind()));
        }
        findings.push(adopt(&mut found, window, &best, part, refinement));
    }
    Ok(found)
}

/// A word on each part that is not `refined`, but that the `judge` would change.
pub(super) fn advice(
    header: &Header,
    data: &Data,
    (orbit, judge): (&Orbit, &Judge),
    refined: &[Part],
) -> Vec<Finding> {
    let stated = hypothesis(header, orbit, &data.views);
    let is_wide = stated
        .setup
        .focal_length
        .is_some_and(|length| header.pose.geometry.columns() as f64 > WIDE_FAN * length);
    let gain = |parts: &[Part]| {
        let open = Vec::from_iter(
            parts
                .iter()
                .filter(|&&part| !refined.contains(&part) && lack(header, orbit, part).is_none())
                .copied(),
        );
        let names = Vec::from_iter(open.iter().map(Part::to_string)).join(",");
        let ratio = (!open.is_empty()).then(|| {
            judge.gain_of_refining(&stated, &Vec::from_iter(open.into_iter().map(judged)))
        })??;
        Some((names, decimals(ratio, 2)))
    };
    let parts: &[Part] = match header.pose.level_orbit() {
        None => &[Part::Center, Part::Pitch, Part::Tilt],
        Some(_)
            if is_wide
                && !refined.contains(&Part::Yaw)
                && lack(header, orbit, Part::Yaw).is_none() =>
        {
            &[Part::Center, Part::Yaw]
        }
        Some(_) => &[],
    };
    let wrong = gain(parts).map(|(names, ratio)| {
        let message = format!("with another geometry a small reconstruction leaves {ratio} of the residual; give --refine {names}");
        FindingKind::WouldGainFromRefining.says(message).with("ratio", ratio)
    });
    let leans = gain(&[Part::Level]).map(|(_, ratio)| {
        FindingKind::SlabLeans
            .says("the object is a slab that is not level at the angle 0; --refine level turns it")
            .with("ratio", ratio)
    });
    wrong.into_iter().chain(leans).collect()
}
