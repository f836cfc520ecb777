//! The centre of rotation, and the sense in which the object turns.

use gensart_prep::Fan;

use super::survey::Survey;
use crate::error::Error;
use crate::problem::{Orbit, Window, span};

/// The two senses differ in which rays are opposite, so the scan must cover this many degrees beyond the fan.
const LEAST_ARC: f64 = 195.0;

/// The other sense is believed if opposite rays then differ by less than this share.
const BETTER: f64 = 0.8;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Sense {
    Given,
    Reversed,
    Unknown,
}

pub(crate) struct Axis {
    /// The centre before binning, or why there is none.
    pub center: Result<f64, String>,
    pub sense: Sense,
}

/// With `may_reverse`, the centre is that of the sense which the data show.
pub(crate) fn find_axis(
    survey: &Survey<'_>,
    orbit: &Orbit,
    window: &Window,
    may_reverse: bool,
) -> Result<Axis, Error> {
    if !orbit.is_circle() {
        let reason = "the centre cannot be found, because the views are not on a level circle";
        return Ok(Axis {
            center: Err(reason.into()),
            sense: Sense::Given,
        });
    }
    let (rows, bin) = (survey.shape()[1], window.bin as f64);
    let (fan, step, used) = match orbit.source {
        None => (Fan::Parallel, 0.0, rows / 4..rows - rows / 4),
        Some(source) => {
            // Only near the source's plane is a ray measured twice.
            let level = ((window.shape[1] / 2).saturating_sub(window.rows.start) / window.bin)
                .min(rows - 1);
            let half = (window.shape[1] / window.bin / 64).max(2);
            let step =
                bin * orbit.pixel.unwrap_or(1.0) / (source.distance + source.detector_distance);
            let fan = if source.cylindrical {
                Fan::Cylindrical(step)
            } else {
                Fan::Flat(step)
            };
            (
                fan,
                step,
                level.saturating_sub(half)..rows.min(level + half),
            )
        }
    };
    let sinogram = survey.sinogram(used)?;
    let (mut found, mut sense) = (
        gensart_prep::find_center(sinogram.view(), &orbit.angles, fan),
        Sense::Given,
    );
    if span(&orbit.angles) < LEAST_ARC + (step * sinogram.ncols() as f64).to_degrees() {
        sense = Sense::Unknown;
    } else if fan != Fan::Parallel {
        let reversed: Vec<f64> = orbit.angles.iter().map(|angle| -angle).collect();
        let other = gensart_prep::find_center(sinogram.view(), &reversed, fan);
        let [given, turned] = [&found, &other].map(|found| {
            found
                .as_ref()
                .ok()
                .and_then(|center| center.mismatch)
                .unwrap_or(1.0)
        });
        if survey.cluster.agree(turned / given) < BETTER {
            sense = Sense::Reversed;
            found = if may_reverse { other } else { found };
        }
    }
    let column = survey
        .cluster
        .agree(found.as_ref().map_or(f64::NAN, |center| center.column));
    let center = found.map(|_| (100.0 * ((column + 0.5) * bin - 0.5)).round() / 100.0);
    Ok(Axis {
        center: center.map_err(|error| error.to_string()),
        sense,
    })
}
