//! The axis, the source's row, the sense of rotation, and the views' shifts.

use gensart_estimate::{Aligner, AxisEstimate, AxisSearch, Setup, Verdict, view_jitter};

use super::steady::Steady;
use super::survey::LineIntegrals;
use crate::error::Error;
use crate::finding::{Finding, FindingKind};
use crate::problem::{Data, Orbit, Window};

/// A given centre is suspect if the data put it this many binned pixels and uncertainties away.
const SUSPECT_PIXELS: f64 = 1.0;
const SUSPECT_UNCERTAINTIES: f64 = 5.0;

/// An alignment has not settled if its last round moved the views by more than this many binned pixels.
const SETTLED_PIXELS: f64 = 0.5;

/// A change of the roll that moves the frames' corners by less than this many binned pixels is not made.
const NEGLIGIBLE_PIXELS: f64 = 0.1;

/// Which parts of the geometry are given, and so stay as they are.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Held {
    pub center: bool,
    pub roll: bool,
    pub source_row: bool,
    pub sense: bool,
}

/// To so many decimals, so that the printed value repeats the run.
fn decimals(value: f64, count: i32) -> f64 {
    (value * 10f64.powi(count)).round() / 10f64.powi(count) + 0.0
}

/// `orbit`, with what `setup` says of the parts that are not held.
fn moved(orbit: &Orbit, window: &Window, setup: &Setup, held: Held) -> Orbit {
    let mut setup = setup.clone();
    setup.roll = if held.roll {
        orbit.roll
    } else {
        decimals(setup.roll, 3)
    };
    let ([center, row], mut found) = (orbit.center_and_source_row(window, &setup), orbit.clone());
    found.roll = setup.roll;
    if !held.center {
        found.center = decimals(center, 2);
    }
    if let Some(source) = found.source.as_mut().filter(|_| !held.source_row) {
        source.row = decimals(row, 2);
    }
    found
}

fn is_corrected(verdict: Verdict) -> bool {
    matches!(verdict, Verdict::Corrected { .. })
}

/// Warnings where a free search, which found `shown`, contradicts what is given.
fn contradictions(
    estimate: &AxisEstimate,
    given: &Orbit,
    shown: &Orbit,
    bin: f64,
    held: Held,
) -> Vec<Finding> {
    let mut findings = Vec::new();
    let mut suspect = |kind: FindingKind,
                       name: &str,
                       flag: &'static str,
                       [given, shown]: [f64; 2]| {
        let message = format!(
            "the data put {name} at {shown}, but it is given as {given}; if the volume is blurred or doubled, give --{flag} auto"
        );
        findings.push(kind.says(message).with(flag, shown));
    };
    if let (true, Verdict::Corrected { uncertainty }) = (held.center, estimate.center())
        && (shown.center - given.center).abs()
            > bin * SUSPECT_PIXELS.max(SUSPECT_UNCERTAINTIES * uncertainty)
    {
        suspect(
            FindingKind::CenterSuspect,
            "the centre",
            "center",
            [given.center, shown.center],
        );
    }
    if held.roll && is_corrected(estimate.roll()) {
        suspect(
            FindingKind::RollSuspect,
            "the roll",
            "roll",
            [given.roll, shown.roll],
        );
    }
    if let Some((given, shown)) = given
        .source
        .zip(shown.source)
        .filter(|_| held.source_row && is_corrected(estimate.source_row()))
    {
        suspect(
            FindingKind::SourceRowSuspect,
            "the source's row",
            "source-row",
            [given.row, shown.row],
        );
    }
    if held.sense && is_corrected(estimate.sense()) {
        findings.push(
            FindingKind::SenseSuspect
                .says("the data fit better if the object turns the other way; give --sense auto"),
        );
    }
    findings
}

pub(crate) fn center_unknown(reason: &str, center: f64) -> Finding {
    let message = format!(
        "the centre cannot be found, because {reason}; the middle is used, so give --center"
    );
    FindingKind::CenterUnknown
        .says(message)
        .with("center", center)
}

/// How much opposite rays differ at centres around the orbit's, as pairs of a column and the mismatch.
pub(crate) fn center_curve(
    data: &Data,
    orbit: &Orbit,
    window: &Window,
) -> Result<Vec<[f64; 2]>, Error> {
    let mut setup = orbit.setup(window, &data.views);
    let curve = AxisSearch::new(&setup).center_curve(&Steady::new(data, orbit, window))?;
    let on_detector = |[center, mismatch]: [f64; 2]| {
        setup.center = center;
        [orbit.center_and_source_row(window, &setup)[0], mismatch]
    };
    Ok(curve.into_iter().map(on_detector).collect())
}

/// What was found, how sure it is, and what could not be checked.
fn report(
    estimate: &AxisEstimate,
    found: &Orbit,
    window: &Window,
    held: Held,
    findings: &mut Vec<Finding>,
) {
    let [up, across] = window.factors().map(|factor| factor as f64);
    let mut note =
        |kind: FindingKind, name: &'static str, value: f64, uncertainty: f64, words: [&str; 2]| {
            let uncertainty = decimals(uncertainty, 2).max(0.01);
            let message = format!("{} {value} ± {uncertainty}{}", words[0], words[1]);
            findings.push(
                kind.says(message)
                    .with(name, value)
                    .with("uncertainty", uncertainty),
            );
        };
    if let (false, Verdict::Corrected { uncertainty } | Verdict::Confirmed { uncertainty }) =
        (held.center, estimate.center())
    {
        note(
            FindingKind::CenterFound,
            "center",
            found.center,
            across * uncertainty,
            ["the data put the centre at column", ""],
        );
    }
    if let (false, Verdict::Corrected { uncertainty }) = (held.roll, estimate.roll()) {
        note(
            FindingKind::RollFound,
            "roll",
            found.roll,
            uncertainty,
            ["the axis leans by", "°, so the frames are turned upright"],
        );
    }
    if let (false, Verdict::Corrected { uncertainty }, Some(source)) =
        (held.source_row, estimate.source_row(), found.source)
    {
        note(
            FindingKind::SourceRowFound,
            "source-row",
            source.row,
            up * uncertainty,
            ["the source is level with row", ", not with the middle"],
        );
    }
    if let (false, Verdict::Corrected { uncertainty }) = (held.sense, estimate.sense()) {
        let message =
            "the data show that the object turns the other way, so the angles are negated";
        findings.push(
            FindingKind::SenseReversed
                .says(message)
                .with("ratio", uncertainty),
        );
    }
    if let (false, Verdict::Unknown(reason)) = (held.center, estimate.center()) {
        findings.push(center_unknown(reason, found.center));
    }
    let mut confirmed = Vec::new();
    for (name, held, verdict, unit) in [
        ("roll", held.roll, estimate.roll(), Some((1.0, "°"))),
        (
            "source's row",
            held.source_row,
            estimate.source_row(),
            Some((up, " rows")),
        ),
        ("sense of rotation", held.sense, estimate.sense(), None),
    ] {
        match (verdict, unit) {
            _ if held => {}
            (Verdict::Unknown(reason), _) => findings.push(
                FindingKind::Unchecked
                    .says(format!("the {name} cannot be checked, because {reason}")),
            ),
            (Verdict::Confirmed { uncertainty }, Some((scale, unit))) => {
                confirmed.push(format!(
                    "the {name} (± {}{unit})",
                    decimals(scale * uncertainty, 2).max(0.01)
                ));
            }
            (Verdict::Confirmed { .. }, None) => confirmed.push(format!("the {name}")),
            _ => {}
        }
    }
    if !confirmed.is_empty() {
        findings.push(
            FindingKind::Confirmed.says(format!("the data agree with {}", confirmed.join(", "))),
        );
    }
}

/// The orbit that the data show, and the verdicts behind it. What is held stays, and is only checked.
pub(crate) fn search_axis(
    data: &Data,
    orbit: &Orbit,
    window: &Window,
    held: Held,
    findings: &mut Vec<Finding>,
) -> Result<(Orbit, AxisEstimate), Error> {
    let (setup, scan) = (
        orbit.setup(window, &data.views),
        Steady::new(data, orbit, window),
    );
    let mut estimate = AxisSearch::new(&setup).run(&scan)?;
    let free = Held {
        center: false,
        roll: false,
        source_row: false,
        sense: false,
    };
    findings.extend(contradictions(
        &estimate,
        orbit,
        &moved(orbit, window, estimate.setup(), free),
        window.bin as f64,
        held,
    ));
    let others = [
        (held.roll, estimate.roll()),
        (held.source_row, estimate.source_row()),
        (held.sense, estimate.sense()),
    ];
    let is_open = !held.center || others.iter().any(|other| !other.0);
    if is_open
        && others
            .iter()
            .any(|&(held, verdict)| held && is_corrected(verdict))
    {
        let search = AxisSearch::new(&setup)
            .roll(!held.roll)
            .source_row(!held.source_row)
            .sense(!held.sense);
        estimate = search.run(&scan)?;
    }
    let kept = Held {
        center: held.center || matches!(estimate.center(), Verdict::Unknown(_)),
        source_row: held.source_row || !is_corrected(estimate.source_row()),
        ..held
    };
    let mut found = moved(orbit, window, estimate.setup(), kept);
    if !held.sense && is_corrected(estimate.sense()) {
        found.angles.iter_mut().for_each(|angle| *angle = -*angle);
    }
    report(&estimate, &found, window, held, findings);
    Ok((found, estimate))
}

/// A warning if the views are shifted against each other.
pub(crate) fn shifted_views(
    data: &Data,
    orbit: &Orbit,
    window: &Window,
) -> Result<Option<Finding>, Error> {
    let jitter = view_jitter(
        &Steady::new(data, orbit, window),
        &orbit.setup(window, &data.views),
    )?;
    Ok(jitter
        .map(|jitter| jitter * window.bin as f64)
        .map(|pixels| {
            let message = format!(
                "the views are shifted against each other by about {pixels:.1} pixels; give --align"
            );
            FindingKind::ViewsShifted
                .says(message)
                .with("pixels", pixels)
        }))
}

/// The orbit with each view's shifts, and with its centre and roll refined unless they are held.
pub(crate) fn align(
    data: &Data,
    orbit: &Orbit,
    window: &Window,
    held: Held,
    memory: u64,
    findings: &mut Vec<Finding>,
) -> Result<Orbit, Error> {
    let setup = orbit.setup(window, &data.views);
    let aligner = Aligner::new(&setup)
        .center(!held.center)
        .roll(!held.roll)
        .memory(memory);
    let alignment = aligner.run(&LineIntegrals(data))?;
    let [rows, columns] = window.binned_shape().map(|count| count as f64 / 2.0);
    let moves = (alignment.setup().roll - orbit.roll).to_radians().abs() * rows.hypot(columns);
    let kept = Held {
        source_row: true,
        roll: held.roll || moves < NEGLIGIBLE_PIXELS,
        ..held
    };
    let mut found = moved(orbit, window, alignment.setup(), kept);
    let mut shifts = vec![[0.0; 2]; orbit.angles.len()];
    for (&frame, shift) in data.views.iter().zip(alignment.shifts()) {
        shifts[frame] = [0, 1].map(|i| decimals(shift[i] * window.factors()[i] as f64, 3));
    }
    let [along, across] = [0, 1].map(|i| {
        (shifts.iter().map(|shift| shift[i].powi(2)).sum::<f64>() / data.views.len() as f64).sqrt()
    });
    found.shifts = Some(shifts);
    let message = format!(
        "the views are aligned; they were shifted by {across:.2} pixels across the axis and {along:.2} along it (root mean square)"
    );
    findings.push(
        FindingKind::Aligned
            .says(message)
            .with("across", across)
            .with("along", along),
    );
    if found.roll != orbit.roll {
        let message = format!(
            "the aligned axis leans by {}°, so the frames are turned upright",
            found.roll
        );
        findings.push(
            FindingKind::RollFound
                .says(message)
                .with("roll", found.roll),
        );
    }
    if alignment.last_change() > SETTLED_PIXELS {
        let pixels = alignment.last_change() * window.bin as f64;
        let message = format!(
            "the alignment was still changing by {pixels:.1} pixels when it ended; check --angles and --axis"
        );
        findings.push(
            FindingKind::AlignmentUnsettled
                .says(message)
                .with("pixels", pixels),
        );
    }
    Ok(found)
}
