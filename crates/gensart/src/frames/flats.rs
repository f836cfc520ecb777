//! How the flats are combined and scaled: as given, or as the data show.

use std::sync::Arc;

use gensart_estimate::{Judge, flat_scale, flats_differ, rounded};

use super::data::Data;
use super::input::Input;
use super::references::flats_in_time;
use super::samples::Samples;
use super::survey::{LineIntegrals, Survey};
use crate::error::Error;
use crate::finding::{Finding, FindingKind};
use crate::header::Header;
use crate::settings::{Auto, Flats, Signal};

/// Interpolates the flats of `data` where that is asked for, or is open and they differ. Returns what was done.
pub(super) fn combine(
    choice: Option<Flats>,
    input: &Input,
    data: &mut Data,
    findings: &mut Vec<Finding>,
) -> Result<Option<Flats>, Error> {
    let Some((flats, places)) = input.flat.as_ref().zip(input.flat_places.as_ref()) else {
        return Ok(None);
    };
    if choice == Some(Flats::Mean) {
        return Ok(choice);
    }
    let groups = flats_in_time(flats, places)?;
    let (first, later) = (groups[0].1.view(), &groups[1..]);
    if choice.is_none()
        && !later
            .iter()
            .any(|other| flats_differ(first, other.1.view()))
    {
        return Ok(Some(Flats::Mean));
    }
    let message = format!(
        "the flats are from {} times, and each view gets the flat of its own",
        groups.len()
    );
    findings.push(
        FindingKind::FlatsInterpolated
            .says(message)
            .with("groups", groups.len() as f64),
    );
    Arc::make_mut(&mut data.correction).interpolate_flats(groups)?;
    Ok(Some(Flats::Interpolate))
}

/// The factor on the flats, if there are any.
pub(super) fn scale(
    header: &Header,
    survey: &Survey<'_>,
    findings: &mut Vec<Finding>,
) -> Result<Option<f64>, Error> {
    let (settings, input, method) = (header.settings(), &header.input, &header.method);
    // Scaling each view by its air does this too, and fringes are brighter than the open beam.
    let measurable = input.signal == Signal::Transmission
        && settings.air.is_none()
        && method.holograms().is_none();
    match settings.flat_scale.and_then(Auto::value) {
        _ if input.flat.is_none() => return Ok(None),
        None if measurable => {}
        given => return Ok(given.or(Some(1.0))),
    }
    // The count of pixels explains data that have no usable pixel.
    let statistics = Samples::take_alone(survey)?.statistics(method).ok();
    let sound = statistics.filter(|statistics| !statistics.signal_levels().is_hollow());
    let mut scale = sound.as_ref().and_then(flat_scale).map_or(1.0, rounded);
    // A coherent beam's bright fringes pass for air.
    if let Some(orbit) = header
        .pose
        .scanner
        .orbit()
        .filter(|_| scale != 1.0 && survey.cluster.rank() == 0)
    {
        let stated = orbit.hypothesis(&input.window, &survey.data.views);
        if let Some(judge) = Judge::new(&LineIntegrals(survey.data), &stated)?
            && !judge.prefers_flat_scale(&stated, scale)?
        {
            scale = 1.0;
        }
    }
    let scale = survey.cluster.agree(scale);
    let message = format!(
        "air transmits {scale} times the flats, as after a longer exposure, so the flats are scaled by that"
    );
    findings.extend(
        (scale != 1.0).then(|| FindingKind::FlatsScaled.says(message).with("scale", scale)),
    );
    Ok(Some(scale))
}
