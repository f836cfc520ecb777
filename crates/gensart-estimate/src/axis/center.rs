//! The centre, once the rest of the geometry is settled.

use std::f64::consts::PI;

use gensart_prep::{Fan, find_center};
use ndarray::Array2;

use super::fits::{DETAIL_WIDTHS, agreement};
use super::frames::Frames;
use super::opposite::{self, OppositeRayFit};
use super::pairs::directions;
use super::pose::{Measured, Pose};
use super::turn::Turn;
use super::{mass, read};
use crate::error::Error;
use crate::filters::detrend;
use crate::reader::ScanReader;

/// Interpolation alone errs by this share of the width of the details that are compared.
const INTERPOLATION_ERROR: f64 = 0.015;
/// A centre this certain, in pixels, is not sought again in wider details, which slow trends disturb more.
const TARGET_DEVIATION: f64 = 0.1;
/// A centre less certain than this, in pixels, is not given.
const MAX_DEVIATION: f64 = 1.0;
/// Up to this arc a parallel beam has few opposite rays, and the sinogram's spectrum is used as well.
const MAX_SPECTRUM_ARC: f64 = 200.0 * PI / 180.0;
/// The spectrum is trusted if taking out the slow trends moves its centre by less than this many pixels.
const SPECTRUM_SHIFT: f64 = 0.5;
/// The mean within this share of the detector's width is a slow trend.
const TREND_SHARE: f64 = 0.03;
/// Stripes are the object's if they lower the mismatch to this share. A detector's own have no mirror image, and raise it.
const WALL_MISMATCH: f64 = 0.5;

pub(super) fn measured(fit: &OppositeRayFit, frames: &Frames) -> Measured {
    // Short of a full turn, what opposite rays leave unexplained does not average out.
    let unexplained = if frames.turn.is_full() {
        0.0
    } else {
        fit.mismatch * frames.step[0]
    };
    Measured {
        value: fit.pose.center,
        deviation: fit.deviations[0]
            .hypot(unexplained)
            .hypot(INTERPOLATION_ERROR * fit.width * frames.step[0]),
    }
}

/// The height of the overview's row whose opposite rays share the most detail.
fn best_height(overview: &Frames, fit: Option<&OppositeRayFit>) -> f64 {
    let Some(fit) = fit.filter(|_| overview.rows >= 8) else {
        return 0.0;
    };
    let rows = fit
        .detail
        .windows(3)
        .map(|run| run.iter().sum::<f64>())
        .enumerate();
    let best = rows.max_by(|a, b| a.1.total_cmp(&b.1));
    best.map_or(0.0, |(row, _)| overview.height(row as f64 + 1.0))
}

/// The centre at which half a turn joins its mirror image most smoothly, from the views that `keep` picks.
fn from_spectrum(line: &Frames, keep: fn(usize) -> bool, with_trends: bool) -> Option<f64> {
    let kept = || (0..line.views.len()).filter(|&i| keep(i));
    let degrees: Vec<f64> = kept().map(|i| line.turn.angles[i].to_degrees()).collect();
    let mut values: Vec<f32> = kept().flat_map(|i| line.views[i].iter().copied()).collect();
    if !with_trends {
        let reach = ((TREND_SHARE * line.columns as f64) as usize).max(3);
        values
            .chunks_mut(line.columns)
            .for_each(|row| detrend(row, reach));
    }
    let values = Array2::from_shape_vec((degrees.len(), line.columns), values).ok()?;
    Some(
        line.column(
            find_center(values.view(), &degrees, Fan::Parallel)
                .ok()?
                .column,
        ),
    )
}

/// The centre of half a turn. The spectrum uses more views than the `seam` does, but slow trends mislead it.
fn of_half_turn(line: &Frames, seam: Option<Measured>) -> Option<Measured> {
    let plain = from_spectrum(line, |_| true, true);
    if let Some((seam, value)) = seam.zip(plain).filter(|(seam, value)| {
        (seam.value - value).abs() < 2.0 * seam.deviation.min(TARGET_DEVIATION)
    }) {
        return Some(Measured { value, ..seam });
    }
    let sharp = from_spectrum(line, |_| true, false);
    let is_steady = plain
        .zip(sharp)
        .is_some_and(|(a, b)| (a - b).abs() < SPECTRUM_SHIFT);
    if let Some(seam) = seam.filter(|seam| seam.deviation < MAX_DEVIATION || !is_steady) {
        let Some(value) = plain else {
            return Some(seam);
        };
        let apart = (seam.value - value).abs();
        let is_better = match seam.deviation < TARGET_DEVIATION {
            true => is_steady && apart > SPECTRUM_SHIFT,
            false => is_steady || apart < 3.0 * seam.deviation,
        };
        let deviation = (apart / 2.0)
            .max(seam.deviation / 2.0)
            .clamp(TARGET_DEVIATION, MAX_DEVIATION);
        return Some(if is_better {
            Measured { value, deviation }
        } else {
            seam
        });
    }
    // Noise alone gives a centre too, but not the same one in two halves of the views.
    let checked = |value: Option<f64>, with_trends: bool| {
        let half = |keep| from_spectrum(line, keep, with_trends);
        let (value, a, b) = (value?, half(|i| i % 2 == 0)?, half(|i| i % 2 == 1)?);
        let deviation = ((a - b) / 4.0)
            .hypot((a + b) / 2.0 - value)
            .hypot(SPECTRUM_SHIFT / 2.0);
        (deviation < MAX_DEVIATION).then_some(Measured { value, deviation })
    };
    match (plain, is_steady) {
        (Some(value), true) => Some(Measured {
            value,
            deviation: SPECTRUM_SHIFT / 2.0,
        }),
        // Nothing vouches for the plain centre, so it is as uncertain as one that is given can be.
        _ => checked(sharp, false).or_else(|| {
            checked(plain, true).map(|found| Measured {
                deviation: MAX_DEVIATION,
                ..found
            })
        }),
    }
}

/// `found`, unless the centres of mass and the plain spectrum agree on another centre. The details of a plate are all
/// in its edge-on views, which fit their own mirror images wherever the axis is.
fn weighed(line: &Frames, pose: &Pose, found: Option<Measured>) -> Option<Measured> {
    let Some(mass) = mass::center(line, pose)
        .ok()
        .filter(|mass| mass.deviation < SPECTRUM_SHIFT)
    else {
        return found;
    };
    let agrees = |value: f64| (value - mass.value).abs() < SPECTRUM_SHIFT + 3.0 * mass.deviation;
    if found.is_some_and(|found| agrees(found.value)) {
        return found;
    }
    let plain = from_spectrum(line, |_| true, true).filter(|&value| agrees(value));
    plain
        .map(|value| Measured {
            value,
            deviation: mass.deviation.max(TARGET_DEVIATION),
        })
        .or(found)
}

/// The centre from the `striped` sinogram, if its opposite rays agree far better than in the `line` without stripes.
/// A thin wall that is nearly centred passes for a stripe. Short of a full turn its mean place is not symmetric about
/// the axis, so taking it out moves the centre that is `found`.
fn with_walls([striped, line]: [&Frames; 2], pose: Pose, found: Measured) -> Option<Measured> {
    let start = Pose {
        center: found.value,
        ..pose
    };
    let fit = opposite::fit(striped, start, [true, false], DETAIL_WIDTHS[0])?;
    let is_better = fit.mismatch < WALL_MISMATCH * opposite::mismatch(line, &start, fit.width)?;
    Some(measured(&fit, striped)).filter(|own| {
        is_better
            && own.deviation < TARGET_DEVIATION
            && (own.value - found.value).abs() < MAX_DEVIATION
    })
}

/// The centre, or why it cannot be found. `fit` is that of the overview at the settled pose.
pub(super) fn find(
    scan: &dyn ScanReader,
    turn: &Turn,
    aspect: f64,
    overview: &Frames,
    pose: Pose,
    fit: Option<&OppositeRayFit>,
) -> Result<Result<Measured, &'static str>, Error> {
    let certain = |found: &Measured| found.deviation <= MAX_DEVIATION;
    if directions(overview, &pose, 1).is_empty() {
        return Ok(match pose.is_parallel() {
            true => mass::center(overview, &pose).and_then(|found| {
                let reason = "the centres of mass do not determine it on so short an arc";
                Some(found).filter(certain).ok_or(reason)
            }),
            false => Err("no rays are measured from both sides"),
        });
    }
    let pose = fit.map_or(pose, |fit| fit.pose);
    let striped = read::sinogram(scan, turn, aspect, &pose, best_height(overview, fit))?;
    let line = striped.clone().without_stripes();
    let mut best = fit.map(|fit| measured(fit, overview));
    if line.views.len() >= 4 {
        let flat = Pose {
            roll: 0.0,
            level: 0.0,
            drift: 0.0,
            ..pose
        };
        if let Some(rough) = best {
            let widths = std::iter::successors(Some(DETAIL_WIDTHS[0]), |width| Some(2.0 * width));
            for width in
                widths.take_while(|&width| width <= DETAIL_WIDTHS[0] * overview.step[0].max(2.0))
            {
                let Some(fine) = opposite::fit(&line, flat, [true, false], width) else {
                    continue;
                };
                let fine = measured(&fine, &line);
                let is_near =
                    (fine.value - rough.value).abs() < overview.step[0] + 3.0 * rough.deviation;
                if is_near && best.is_some_and(|best| fine.deviation < best.deviation) {
                    best = Some(fine);
                }
                if fine.deviation < TARGET_DEVIATION {
                    break;
                }
            }
        } else if overview.rows > 1 {
            let narrow = line.narrowed(overview.columns);
            let fit = agreement(&narrow, flat, [true, false]);
            best = fit.map(|fit| measured(&fit, &narrow));
        }
        let is_exact =
            overview.rows > 1 && best.is_some_and(|best| best.deviation < TARGET_DEVIATION / 3.0);
        if pose.is_parallel() && turn.span() < MAX_SPECTRUM_ARC && !is_exact {
            best = weighed(&line, &flat, of_half_turn(&line, best));
        }
        if !turn.is_full() {
            best = best.map(|found| with_walls([&striped, &line], flat, found).unwrap_or(found));
        }
    }
    Ok(best
        .filter(certain)
        .ok_or("opposite rays agree too little at any centre"))
}
