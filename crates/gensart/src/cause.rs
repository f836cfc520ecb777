//! What to blame if the volume turns out to miss the data.

use crate::finding::{Finding, FindingKind};
use crate::method::Method;
use crate::pose::Scanner;
use crate::settings::{Auto, Settings};

/// Warnings that explain a misfit, the strongest first.
const EXPLANATIONS: [(FindingKind, &str); 18] = [
    (FindingKind::WrongSignal, "what the frames are taken for"),
    (FindingKind::AngleUnit, "the angles' unit"),
    (FindingKind::DamagedViews, "the damaged views"),
    (FindingKind::RangeSuspect, "the range of the angles"),
    (FindingKind::SampleChanges, "a sample that changes"),
    (FindingKind::WouldGainFromRefining, "the geometry"),
    (FindingKind::SenseSuspect, "the sense of rotation"),
    (FindingKind::ViewsShifted, "the views' shifts"),
    (FindingKind::CenterSuspect, "the centre"),
    (
        FindingKind::TooLittlePadding,
        "an object that is larger than the grid",
    ),
    (FindingKind::RollSuspect, "the roll"),
    (FindingKind::SourceRowSuspect, "the source's row"),
    (FindingKind::CenterUnknown, "the centre"),
    (FindingKind::CenterUnsure, "the centre"),
    (FindingKind::LostViews, "the missing files"),
    (FindingKind::AirLevel, "the level of the beam"),
    (FindingKind::BeamStarved, "the dense parts"),
    (FindingKind::Outliers, "the outliers"),
];

/// An alpha this many times the automatic one leaves detail in the residual.
const LARGE_ALPHA: f64 = 10.0;
/// A roll of so many degrees is more likely an axis that runs along the rows.
const LARGE_ROLL: f64 = 20.0;

/// One cause, and its remedy. `best_alpha` is what the data would have chosen.
pub(crate) fn likely_cause(
    settings: &Settings,
    findings: &[Finding],
    scanner: &Scanner,
    method: &Method,
    best_alpha: f64,
) -> String {
    for (kind, cause) in EXPLANATIONS {
        if let Some(flag) = findings
            .iter()
            .find(|finding| finding.kind() == kind)
            .and_then(Finding::flag)
        {
            return format!("the data point to {cause}, so check --{flag}");
        }
    }
    let cause = if settings
        .alpha
        .and_then(Auto::value)
        .is_some_and(|alpha| alpha > LARGE_ALPHA * best_alpha)
    {
        "alpha is far larger than that noise calls for, so give --alpha auto"
    } else if settings
        .own
        .as_ref()
        .is_some_and(|parts| !parts.as_slice().is_empty())
    {
        "no other fault was found, so check your own part of the method; a prior may be too strong"
    } else if method.holograms().is_some() {
        "no other fault was found, so check --fresnel-number"
    } else if method.hardening().is_some() {
        "no other fault was found, so check --spectrum"
    } else if settings.max.is_some() || settings.min > Some(0.0) {
        "no other fault was found, so check that the object lies within --min and --max"
    } else if scanner.orbit().is_none() {
        "no fault was found in the frames, so check --vectors"
    } else if scanner
        .orbit()
        .is_some_and(|orbit| orbit.roll.abs() > LARGE_ROLL)
    {
        "the axis seems to lean very far, so check --axis, which says whether it runs along the rows"
    } else if scanner.orbit().is_some_and(|orbit| orbit.source.is_none()) {
        "no fault was found in the frames or the axis, so try --align for a sample that moved, and check the range of --angles, --axis, and whether the beam is a cone"
    } else {
        "no fault was found in the frames or the axis, so try --align for a sample that moved, and check the range of --angles, and --axis"
    };
    cause.into()
}
