//! The search for the axis, the source's row and the sense of rotation.

use gensart_estimate::{AxisEstimate, AxisSearch, Judge, Setup, Verdict};

use super::steady::Steady;

use super::orbit::Orbit;
use crate::error::Error;
use crate::finding::{Finding, FindingKind};
use crate::frames::{Data, Window};

/// A given centre is suspect if the data put it this many binned pixels and uncertainties away.
const SUSPECT_PIXELS: f64 = 1.0;
const SUSPECT_UNCERTAINTIES: f64 = 5.0;

/// Which parts of the geometry are given, and so stay as they are.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Held {
    pub center: bool,
    pub roll: bool,
    pub source_row: bool,
    pub sense: bool,
}

/// To so many decimals, so that the printed value repeats the run.
pub(crate) fn decimals(value: f64, count: i32) -> f64 {
    (value * 10f64.powi(count)).round() / 10f64.powi(count) + 0.0
}

/// `orbit`, with what `setup` says of the parts that are not held.
pub(super) fn moved(orbit: &Orbit, window: &Window, setup: &Setup, held: Held) -> Orbit {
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
    if let (true, Verdict::Corrected { uncertainty }) =
        (held.center && estimate.is_center_sure(), estimate.center())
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
        "the centre cannot be found, because {reason}; column {center} is used, so give --center"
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

/// What was found, and how sure it is.
fn report_changes(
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
    } else if !held.center && !estimate.is_center_sure() {
        let message = format!(
            "the centre {} is unsure, because a small reconstruction does not bear it out; compare some values of --center",
            found.center
        );
        findings.push(
            FindingKind::CenterUnsure
                .says(message)
                .with("center", found.center),
        );
    }
    if let Some(ratio) = estimate.residual_ratio().filter(|_| !held.center) {
        let message = format!(
            "with these corrections, a small reconstruction has {ratio:.2} times the residual that it has without them"
        );
        findings.push(
            FindingKind::Judged
                .says(message)
                .with("ratio", decimals(ratio, 3)),
        );
    }
}

/// What the data confirm, and what they cannot check.
fn report_checks(
    estimate: &AxisEstimate,
    window: &Window,
    held: Held,
    findings: &mut Vec<Finding>,
) {
    let (up, mut confirmed) = (window.factors()[0] as f64, Vec::new());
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
    (held, judge): (Held, Option<&Judge>),
    findings: &mut Vec<Finding>,
) -> Result<(Orbit, AxisEstimate), Error> {
    let (setup, scan) = (
        orbit.setup(window, &data.views),
        Steady::new(data, orbit, window),
    );
    let mut estimate = AxisSearch::new(&setup).run_before(&scan, judge)?;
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
        estimate = search.run_before(&scan, judge)?;
    }
    let kept = Held {
        center: held.center || matches!(estimate.center(), Verdict::Unknown(_)),
        source_row: held.source_row || !is_corrected(estimate.source_row()),
        ..held
    };
    let mut found = moved(orbit, window, estimate.setup(), kept);
    if !held.sense && is_corrected(estimate.sense()) {
        found.reverse();
    }
    report_changes(&estimate, &found, window, held, findings);
    report_checks(&estimate, window, held, findings);
    Ok((found, estimate))
}
