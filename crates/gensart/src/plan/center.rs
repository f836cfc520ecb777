//! The centre of rotation, and the sense in which the object turns.

use gensart_prep::Fan;

use super::geometry::Trajectory;
use super::survey::Survey;
use crate::Error;
use crate::input::{Input, span};
use crate::settings::{Center, Detector};

/// Puts a column into the settings of an orbit, unless one was given.
pub(super) fn settle(
    input: &mut Input,
    trajectory: &mut Trajectory,
    survey: &Survey<'_>,
) -> Result<(), Error> {
    if let Some(Center::Column(_)) = input.settings.center {
        if input.sense_is_open() {
            drop(find(input, trajectory, survey)?);
        }
    } else if matches!(trajectory, Trajectory::Orbit(_)) {
        let column = find(input, trajectory, survey)?.unwrap_or_else(|reason| {
            input.remarks.notes.push(format!(
                "{reason}; the middle is used, unless --center says otherwise"
            ));
            input.window.middle()
        });
        input.settings.center = Some(Center::Column(column));
    }
    Ok(())
}

/// The centre before binning, or why there is none. The angles are negated where a format leaves their sense
/// open and the data say so.
pub(super) fn find(
    input: &mut Input,
    trajectory: &mut Trajectory,
    survey: &Survey<'_>,
) -> Result<Result<f64, String>, Error> {
    let (settings, rows, bin) = (
        &input.settings,
        input.frames.shape()[1],
        input.window.bin as f64,
    );
    let (Trajectory::Orbit(angles), 0.0, 0.0) = (
        trajectory,
        settings.pitch.unwrap_or(0.0),
        settings.tilt.unwrap_or(0.0),
    ) else {
        return Ok(Err(
            "the centre cannot be found, because the views are not on a level circle".into(),
        ));
    };
    let step = |source: f64| {
        bin * settings.pixel_size.unwrap_or(1.0)
            / (source + settings.detector_distance.unwrap_or(0.0))
    };
    let (fan, used) = match settings.source_distance {
        None => (Fan::Parallel, rows / 4..rows - rows / 4),
        Some(source) => {
            // Only near the source's plane is a ray measured twice.
            let level = ((input.window.shape[1] / 2).saturating_sub(input.window.rows.start)
                / input.window.bin)
                .min(rows - 1);
            let half = (input.window.shape[1] / input.window.bin / 64).max(2);
            let fan = if settings.detector == Some(Detector::Cylindrical) {
                Fan::Cylindrical(step(source))
            } else {
                Fan::Flat(step(source))
            };
            (fan, level.saturating_sub(half)..rows.min(level + half))
        }
    };
    let sinogram = survey.sinogram(used)?;
    let mut found = gensart_prep::find_center(sinogram.view(), angles, fan);
    // The two senses differ in which rays are opposite, so many must be measured twice in either.

    let opening = settings
        .source_distance
        .map_or(0.0, |source| step(source) * sinogram.ncols() as f64);
    if span(angles) < 195.0 + opening.to_degrees() {
        if input.sense_is_open() {
            input.remarks.notes.push(
                "the scan is too short to show which way the object turns; if the volume is distorted, give negated --angles".into(),
            );
        }
    } else if fan != Fan::Parallel {
        let reversed: Vec<f64> = angles.iter().map(|angle| -angle).collect();
        let other = gensart_prep::find_center(sinogram.view(), &reversed, fan);
        let mismatch = |center: &Result<gensart_prep::Center, _>| {
            center
                .as_ref()
                .ok()
                .and_then(|center| center.mismatch)
                .unwrap_or(1.0)
        };
        if survey.cluster.agree(mismatch(&other) / mismatch(&found)) < 0.8 {
            if input.sense_is_open() {
                input.remarks.notes.push(
                    "the data show that the object turns the other way, so the angles are negated"
                        .into(),
                );
                input.settings.angles = Some(crate::settings::Numbers::Through(
                    reversed[0],
                    reversed[reversed.len() - 1],
                ));
                (*angles, found) = (reversed, other);
            } else {
                input.remarks.warnings.push("opposite rays agree better if the object turns the other way; try negated --angles, such as 0..-360".into());
            }
        }
    }
    let column = survey
        .cluster
        .agree(found.as_ref().map_or(f64::NAN, |center| center.column));
    Ok(found
        .map(|_| (100.0 * ((column + 0.5) * bin - 0.5)).round() / 100.0)
        .map_err(|error| error.to_string()))
}
