//! The range of the angles, where a file has it halved, doubled or a few degrees off.

use gensart_estimate::Judge;

use super::axis::{Held, decimals};
use super::orbit::{Orbit, span};
use super::steady::Steady;
use crate::error::Error;
use crate::finding::{Finding, FindingKind};
use crate::frames::Data;
use crate::header::Header;
use crate::settings::{Auto, Part};

/// The orbit with the range that the data clearly show, unless that is as it was `found` or the angles must be kept.
pub(super) fn better_range(
    header: &Header,
    data: &Data,
    (found, held): (&Orbit, Held),
    judge: &Judge,
    findings: &mut Vec<Finding>,
) -> Result<Option<Orbit>, Error> {
    let (settings, window) = (header.settings(), &header.input.window);
    let refines = settings
        .refine
        .as_ref()
        .is_some_and(|parts| parts.has(Part::Range));
    if settings.angle_scale.is_some() && !refines {
        return Ok(None);
    }
    let stated = found.hypothesis(window, &data.views);
    let Some((better, ratio)) = judge.better_range(
        &Steady::new(data, found, window),
        &stated,
        [!held.sense, settings.align == Some(true)],
    )?
    else {
        return Ok(None);
    };
    let scale = decimals(found.angle_scale * better.scale.abs(), 5);
    let mut scaled = Orbit {
        angle_scale: scale,
        ..found.clone()
    };
    if !held.center {
        scaled.center = decimals(found.center_and_source_row(window, &better.setup)[0], 2);
    }
    if better.scale < 0.0 {
        scaled.reverse();
    }
    let [before, after] =
        [&found.stated_angles, &scaled.angles()].map(|angles| decimals(span(angles), 1));
    let fact = format!(
        "the angles span {before}°, but with {after}° a small reconstruction leaves {ratio:.2} of the residual"
    );
    let is_typed =
        settings.angles.is_some() && header.asked.given.angle_scale != Some(Auto::Auto) && !refines;
    let finding = match is_typed {
        true => FindingKind::RangeSuspect.says(format!(
            "{fact}; correct --angles, or give --angle-scale {scale}"
        )),
        false => FindingKind::RangeFound.says(format!(
            "{fact}, so they are scaled by {scale}; --angle-scale 1 keeps them"
        )),
    };
    findings.push(
        finding
            .with("angle-scale", scale)
            .with("ratio", decimals(ratio, 3)),
    );
    Ok((!is_typed).then_some(scaled))
}
