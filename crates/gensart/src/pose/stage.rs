//! The axis, the sense of rotation and the views' shifts: as given, or from the data.

use gensart_estimate::{Judge, Misfit, Verdict};

use super::align::{align, shifted_views};
use super::axis::{Held, center_curve, center_unknown, search_axis};
use super::orbit::Orbit;
use super::range::better_range;
use super::refine::{advice, asked_parts, refined};
use super::scanner::{Scanner, Trajectory};
use super::stated;
use super::steady::Steady;
use super::value::Pose;
use crate::cluster::Cluster;
use crate::error::{Error, bad_settings};
use crate::finding::{Finding, FindingKind};
use crate::frames::{Data, Frames, Loaded, Window};
use crate::header::Header;
use crate::settings::{Settings, Twist};

const NO_CIRCLE: &str = "the views are not on a level circle";
/// The most that an alignment takes. With any larger budget its result is the same.
const ALIGNMENT_BYTES: u64 = 1 << 30;

/// The pose that the data show.
pub(crate) struct Located {
    pub pose: Pose,
    /// Whether the files or the data reverse the angles. It means nothing where the sense is given.
    pub is_reversed: bool,
    /// For a report: pairs of a column and the mismatch of opposite rays.
    pub center_curve: Vec<[f64; 2]>,
}

fn held(settings: &Settings) -> Held {
    Held {
        center: settings.center.is_some(),
        roll: settings.roll.is_some(),
        source_row: settings.source_row.is_some(),
        sense: settings.sense.is_some(),
    }
}

/// The judge of the frames without the `orbit`'s shifts.
fn judge(header: &Header, data: &Data, orbit: &Orbit) -> Result<Option<Judge>, Error> {
    let window = &header.input.window;
    Ok(Judge::new(
        &Steady::new(data, orbit, window),
        &orbit.hypothesis(window, &data.views),
    )?)
}

/// How well a small reconstruction with this `pose` fits the `data`, slow trends and all. `None` if the scan has no judge.
pub(crate) fn misfit(header: &Header, data: &Data, pose: &Pose) -> Result<Option<Misfit>, Error> {
    let Some(orbit) = pose.scanner.orbit() else {
        return Ok(None);
    };
    Ok(judge(header, data, orbit)?
        .map(|judge| judge.whole_misfit(&orbit.hypothesis(&header.input.window, &data.views))))
}

/// The centre, or an error if the `sound` views cannot tell.
pub(crate) fn find_center(header: &Header, sound: &Data) -> Result<f64, Error> {
    let unknown = |reason: &str| {
        Err(Error::Data(format!(
            "the centre cannot be found, because {reason}"
        )))
    };
    let Some(orbit) = header.pose.level_orbit() else {
        return unknown(NO_CIRCLE);
    };
    let held = Held {
        center: false,
        ..held(header.settings())
    };
    let judge = judge(header, sound, &orbit)?;
    let (found, estimate) = search_axis(
        sound,
        &orbit,
        &header.input.window,
        (held, judge.as_ref()),
        &mut Vec::new(),
    )?;
    match estimate.center() {
        Verdict::Unknown(reason) => unknown(reason),
        _ => Ok(found.center),
    }
}

/// A warning if an alignment sees only a small part of the rows.
fn too_few_rows(window: &Window) -> Option<Finding> {
    let message = "--align sees only the rows of --rows, which may be too few for the roll and the shifts along the axis; align all rows with --bin instead";
    (2 * window.rows.len() < window.shape[1]).then(|| {
        FindingKind::AlignedOnFewRows
            .says(message)
            .with("rows", window.rows.len() as f64)
    })
}

/// What the data make of a `level` orbit. `memory` is what an alignment may take.
fn search_level(
    header: &Header,
    data: &Data,
    (level, held, judge): (&Orbit, Held, Option<&Judge>),
    memory: u64,
    findings: &mut Vec<Finding>,
) -> Result<Orbit, Error> {
    let (window, mut of_axis) = (&header.input.window, Vec::new());
    let (mut found, mut estimate) = search_axis(data, level, window, (held, judge), &mut of_axis)?;
    if let Some(scaled) = judge
        .map(|judge| better_range(header, data, (&found, held), judge, findings))
        .transpose()?
        .flatten()
    {
        // What was found with the wrong angles is searched for again.
        let start = Orbit {
            stated_angles: scaled.stated_angles,
            angle_scale: scaled.angle_scale,
            center: scaled.center,
            ..level.clone()
        };
        of_axis.retain(|finding| finding.kind() == FindingKind::SenseReversed);
        (found, estimate) = search_axis(data, &start, window, (held, judge), &mut of_axis)?;
    }
    if !estimate.is_center_sure() && header.asked.scan.calibration.center.is_some() {
        found.center = level.center;
    }
    if matches!(estimate.sense(), Verdict::Unknown(_))
        && !held.sense
        && header.asked.sense_is_open()
    {
        findings.push(FindingKind::SenseUnknown.says(
            "the data do not show which way the object turns; if the volume is distorted, compare --sense given and --sense reversed",
        ));
    }
    if header.settings().align != Some(true) {
        findings.append(&mut of_axis);
        // Wrong angles pass for shifts.
        if findings
            .iter()
            .all(|finding| finding.kind() != FindingKind::RangeSuspect)
        {
            findings.extend(shifted_views(data, &found, window)?);
        }
        return Ok(found);
    }
    findings.extend(too_few_rows(window));
    // The alignment has the last word on the centre and the roll.
    let lasting = [
        FindingKind::SourceRowFound,
        FindingKind::SenseReversed,
        FindingKind::SenseSuspect,
    ];
    findings.extend(
        of_axis
            .into_iter()
            .filter(|finding| lasting.contains(&finding.kind())),
    );
    align(data, &found, window, held, memory, findings)
}

/// The orbit that the data show, from one that is given.
fn search(
    header: &Header,
    data: &Data,
    (orbit, judge): (&Orbit, Option<&Judge>),
    memory: u64,
    findings: &mut Vec<Finding>,
) -> Result<Orbit, Error> {
    let (settings, mut held) = (header.settings(), held(header.settings()));
    // One view has no axis to miss. Given shifts belong to the centre that is given with them.
    if data.views.len() == 1 || (settings.shifts.is_some() && held.center) {
        return Ok(orbit.clone());
    }
    let Some(level) = header.pose.level_orbit() else {
        findings.extend((!held.center).then(|| center_unknown(NO_CIRCLE, orbit.center)));
        return Ok(orbit.clone());
    };
    // The data cannot tell a small tilt from the source's row.
    let is_tilted = orbit.tilt.is_some_and(|tilt| tilt != 0.0);
    held.source_row |= is_tilted;
    let level = Orbit {
        shifts: orbit.shifts.clone(),
        ..level
    };
    let found = search_level(header, data, (&level, held, judge), memory, findings)?;
    let source = if is_tilted {
        orbit.source
    } else {
        found.source
    };
    Ok(Orbit {
        tilt: orbit.tilt,
        pitch: orbit.pitch,
        source,
        ..found
    })
}

/// As [`search`], with the files' shifts, and with a word on where the data contradict the files.
fn search_against_files(
    header: &Header,
    data: &Data,
    given: &Orbit,
    memory: u64,
    findings: &mut Vec<Finding>,
) -> Result<Orbit, Error> {
    let (calibration, window) = (&header.asked.scan.calibration, &header.input.window);
    let mut start = given.clone();
    if given.shifts.is_none() && header.settings().align != Some(true) {
        start.shifts = stated::shifts(calibration, data, window, findings)?;
    }
    let (parts, mut judge) = (asked_parts(header, given)?, judge(header, data, &start)?);
    let mut found = search(header, data, (&start, judge.as_ref()), memory, findings)?;
    if !parts.is_empty() {
        found = refined(header, data, &found, &parts, findings)?;
    }
    if found.shifts != start.shifts {
        judge = self::judge(header, data, &found)?;
    }
    findings.extend(
        judge
            .iter()
            .flat_map(|judge| advice(header, data, (&found, judge), &parts)),
    );
    let change = Judge::change_between_turns(
        &Steady::new(data, &found, window),
        &found.hypothesis(window, &data.views),
    )?;
    findings.extend(change.filter(|_| header.settings().time_steps.is_none()).map(|ratio| {
        let message = format!("the sample changes during the scan: its first turn alone leaves {ratio:.2} of the residual that all turns do; give --time-steps, with the views of one turn");
        FindingKind::SampleChanges.says(message).with("ratio", ratio)
    }));
    stated::excuse(calibration, findings);
    findings.extend(stated::contradictions(
        calibration,
        [&start, &found],
        window,
    ));
    Ok(found)
}

/// The first process's `orbit`, in all that a search may change.
fn shared(mut orbit: Orbit, cluster: Cluster) -> Orbit {
    let [degrees, view, length] = orbit.twist.map_or([f64::NAN; 3], |twist| twist.0);
    let row = orbit.source.map_or(0.0, |source| source.row);
    let optional = [orbit.angle_offset, orbit.pitch, orbit.tilt, orbit.yaw]
        .map(|number| number.unwrap_or(f64::NAN));
    let own = [
        orbit.center,
        orbit.roll,
        orbit.angle_scale,
        row,
        degrees,
        view,
        length,
    ];
    let own = [
        &own,
        &optional[..],
        &orbit.stated_angles,
        orbit.shifts.as_deref().unwrap_or_default().as_flattened(),
    ]
    .concat();
    let numbers: Vec<f64> =
        bytemuck::pod_collect_to_vec(&cluster.broadcast(bytemuck::cast_slice(&own)));
    let (angles, shifts) = numbers[11..].split_at(orbit.stated_angles.len());
    (
        orbit.center,
        orbit.roll,
        orbit.angle_scale,
        orbit.stated_angles,
    ) = (numbers[0], numbers[1], numbers[2], angles.into());
    orbit
        .source
        .iter_mut()
        .for_each(|source| source.row = numbers[3]);
    let given = |i: usize| Some(numbers[i]).filter(|number| !number.is_nan());
    orbit.twist = given(4).map(|degrees| Twist([degrees, numbers[5], numbers[6]]));
    [orbit.angle_offset, orbit.pitch, orbit.tilt, orbit.yaw] = [7, 8, 9, 10].map(given);
    orbit.shifts = (!shifts.is_empty()).then(|| shifts.as_chunks().0.into());
    orbit
}

pub(crate) fn pose(
    header: &Header,
    frames: &Frames,
    loaded: &Loaded,
    findings: &mut Vec<Finding>,
) -> Result<Located, Error> {
    let (settings, window, cluster) = (header.settings(), &header.input.window, header.cluster());
    let Some(given) = header.pose.scanner.orbit() else {
        return Ok(Located {
            pose: header.pose.clone(),
            is_reversed: false,
            center_curve: Vec::new(),
        });
    };
    if settings.align == Some(true) && header.pose.level_orbit().is_none() {
        return bad_settings(format!(
            "--align cannot be used, because {NO_CIRCLE}; leave it out"
        ));
    }
    asked_parts(header, given)?;
    let (sound, mut found) = (loaded.data.selected(&frames.views.sound), given.clone());
    if cluster.rank() == 0 && !header.asked.is_repeat {
        let memory =
            (header.resources.budget.saturating_sub(loaded.bytes) / 2).min(ALIGNMENT_BYTES);
        found = search_against_files(header, &sound, given, memory, findings)?;
    }
    let found = shared(found, cluster);
    let is_reversed =
        (found.stated_angles != given.stated_angles) != header.asked.scan.calibration.reversed;
    let pose = Pose::new(
        Scanner {
            window: window.clone(),
            trajectory: Trajectory::Orbit(found),
        },
        settings,
    )?;
    let center_curve = match pose
        .level_orbit()
        .filter(|_| header.has_report() && cluster.rank() == 0)
    {
        Some(orbit) => center_curve(&sound, &orbit, window)?,
        None => Vec::new(),
    };
    Ok(Located {
        pose,
        is_reversed,
        center_curve,
    })
}
