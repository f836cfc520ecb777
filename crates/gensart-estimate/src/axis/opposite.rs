//! Fits the centre and the roll to opposite rays, by Newton's method.
//!
//! With `a(x, z)` the slope of a frame along `x` and `b` that of its opposite's mirror image, a step `c` of the centre,
//! `r` of the roll and `d` of the drift changes `a` by about `(c − r z) ∂a/∂x + (r x ∓ d / 2) ∂a/∂z`, and `b` by minus
//! the like. The matrix holds products of `a`'s derivatives with `b`'s, to which noise adds nothing.

use std::f64::consts::PI;

use rayon::prelude::*;

use super::frames::Frames;
use super::normal::NormalEquations;
use super::pairs::{UprightRays, directions, row_weight};
use super::pose::Pose;
use crate::filters::{GaussianDerivative, detrend, median};

/// Directions and places are each put in this many groups, whose errors are taken as independent.
const GROUPS: usize = 16;
/// The most samples that one step compares on each side, which bounds its time.
const MAX_SAMPLES: usize = 180_000;
/// A difference of this many times the frame's mean square has half the weight.
const HALF_WEIGHT_SQUARE: f32 = 25.0;
/// The mean slope within this many details' widths is a trend, and is not compared.
const TREND_OVER_DETAIL: f64 = 5.0;
/// The frames are round, and show no roll, if its curvature is below this share of its vertical part.
const MIN_ROLL_CURVATURE: f64 = 0.08;
/// Newton's method needs three or four steps from a rough start.
const MAX_STEPS: usize = 8;
/// Steps end below this share of a sample.
const TOLERANCE: f64 = 0.02;

/// How well opposite rays agree at a pose.
pub(super) struct OppositeRayFit {
    pub pose: Pose,
    /// Of the centre, in pixels, and of the roll, in radians.
    pub deviations: [f64; 2],
    /// The width of the details that were compared, in samples.
    pub width: f64,
    pub mismatch: f64,
    /// The correlation, over what chance gives.
    pub significance: f64,
    /// The sums for each group of directions.
    pub sectors: Vec<NormalEquations>,
    /// The mean of `a · b` in each row.
    pub detail: Vec<f64>,
}

#[derive(Default)]
struct OppositeRaySums {
    places: [NormalEquations; GROUPS],
    rows: Vec<f64>,
    /// What the roll's curvature would be from `∂/∂z` alone.
    vertical: f64,
    /// The sums of the weights and of their squares.
    weights: [f64; 2],
}

/// Compares one direction with its opposite.
fn compare(
    frames: &Frames,
    pose: &Pose,
    theta: f64,
    xs: &[f64],
    width: f64,
    rolls: bool,
) -> OppositeRaySums {
    let (count, rows) = (xs.len(), frames.rows);
    let zs: Vec<f64> = (0..rows).map(|row| frames.height(row as f64)).collect();
    let (mirrored, slope): (Vec<f64>, _) = (
        xs.iter().map(|x| -x).collect(),
        GaussianDerivative::new(width),
    );
    let [across, up] = frames.step.map(|step| 0.5 / step as f32);
    let [first, second] = [(theta, xs), (theta + PI, &mirrored)].map(|(theta, xs)| {
        UprightRays::new(frames, pose, theta, [xs, &zs], width * frames.step[0])
    });
    let detail = |values: &[f32]| {
        let mut values = slope.apply(values, count);
        values
            .chunks_mut(count)
            .for_each(|line| detrend(line, (TREND_OVER_DETAIL * width) as usize));
        if rows >= 8 {
            // Smoothing by [1 2 1] / 4 across rows hides most of the loss of noise that interpolation brings.
            let sharp = values.clone();
            for i in count..sharp.len() - count {
                values[i] = 0.5 * sharp[i] + 0.25 * (sharp[i - count] + sharp[i + count]);
            }
        }
        values
    };
    // The filter does not commute with turning, so the frame is turned first.
    let turned = |g: &[f32]| {
        let mut out = vec![0.0; g.len()];
        for (row, &z) in zs.iter().enumerate().filter(|_| rolls) {
            let [below, at, above] = [row.saturating_sub(1), row, (row + 1).min(rows - 1)]
                .map(|row| &g[row * count..][..count]);
            for (i, out) in out[row * count..][..count].iter_mut().enumerate() {
                let along = at[(i + 1).min(count - 1)] - at[i.saturating_sub(1)];
                *out = xs[i] as f32 * up * (above[i] - below[i]) - z as f32 * across * along;
            }
        }
        if rolls { detail(&out) } else { out }
    };
    let [a, b] = [&first, &second].map(|side| detail(&side.values));
    let [turned_a, turned_b] = [&first, &second].map(|side| turned(&side.values));
    let squares = a
        .iter()
        .zip(&b)
        .map(|(a, b)| (a - b).powi(2))
        .filter(|x| x.is_finite());
    let (sum, known) = squares.fold((0.0, 0.0), |(sum, n), x| (sum + x, n + 1.0));
    let outlier = known / (HALF_WEIGHT_SQUARE * sum).max(f32::MIN_POSITIVE.sqrt());
    let rise = |theta: f64| frames.turn.blend(theta).map(|blend| blend.views[0]);
    let later = if rise(theta) > rise(theta + PI) {
        0.5
    } else {
        -0.5
    };
    let mut out = OppositeRaySums {
        rows: vec![0.0; rows],
        ..OppositeRaySums::default()
    };
    let bands = if rows >= 8 { 4 } else { 1 };
    for (row, &z) in zs.iter().enumerate() {
        let scale = row_weight(frames, pose, z);
        let (below, above) = (
            row.saturating_sub(1) * count,
            (row + 1).min(rows - 1) * count,
        );
        for column in 1..count - 1 {
            let (i, x) = (row * count + column, xs[column] as f32);
            let gradient = |f: &[f32], turned: &[f32]| {
                let (fx, fz) = (
                    across * (f[i + 1] - f[i - 1]),
                    up * (f[above + column] - f[below + column]),
                );
                [fx, turned[i], later * fz]
            };
            let (p, q, difference) = (
                gradient(&a, &turned_a),
                gradient(&b, &turned_b),
                b[i] - a[i],
            );
            if !(p.iter().chain(&q).sum::<f32>() + difference).is_finite() {
                continue;
            }
            let weight = scale * first.weights[column] * second.weights[column];
            let robust = weight / (1.0 + outlier * difference * difference);
            // Runs of a few details' width take turns, so that a small object is in many groups too.
            let run = (column as f32 / (6.0 * width as f32)) as usize;
            let sums =
                &mut out.places[row * bands / rows * (GROUPS / bands) + run % (GROUPS / bands)];
            for j in 0..3 {
                sums.right[j] += f64::from(robust * difference * (p[j] + q[j]));
                for k in 0..3 {
                    sums.matrix[j][k] += f64::from(2.0 * robust * (p[j] * q[k] + q[j] * p[k]));
                }
            }
            out.vertical += f64::from(16.0 * robust * x * x * p[2] * q[2]);
            sums.count += f64::from(weight);
            sums.difference += f64::from(robust * difference * difference);
            sums.energy += f64::from(robust * (a[i] * a[i] + b[i] * b[i]));
            out.rows[row] += f64::from(weight * a[i] * b[i]);
            out.weights[0] += f64::from(weight);
            out.weights[1] += f64::from(weight * weight);
        }
    }
    out
}

/// Weights down the directions that differ far more than most, as those with a clump of bad pixels do.
fn subdue_outliers(parts: &mut [OppositeRaySums]) {
    let sums: Vec<NormalEquations> = parts
        .iter()
        .map(|part| NormalEquations::sum(&part.places))
        .collect();
    let usual = f64::from(median(
        sums.iter().map(|sum| (sum.energy / sum.count) as f32),
    ));
    for (part, sum) in parts
        .iter_mut()
        .zip(sums)
        .filter(|part| part.1.variance() > usual)
    {
        let factor = (usual / sum.variance()).powi(2);
        part.places.iter_mut().for_each(|place| place.scale(factor));
        part.vertical *= factor;
    }
}

/// How much opposite rays differ at this pose, on details that are `width` samples wide.
pub(super) fn mismatch(frames: &Frames, pose: &Pose, width: f64) -> Option<f64> {
    let (thetas, xs) = (
        compared_directions(frames, pose),
        shared_places(frames, pose)?,
    );
    let parts = thetas.par_iter().map(|&theta| {
        NormalEquations::sum(&compare(frames, pose, theta, &xs, width, false).places)
    });
    let total = NormalEquations::sum(&parts.collect::<Vec<_>>());
    (total.energy > 0.0).then(|| total.mismatch())
}

fn compared_directions(frames: &Frames, pose: &Pose) -> Vec<f64> {
    directions(
        frames,
        pose,
        (MAX_SAMPLES / (frames.rows * frames.columns)).max(GROUPS),
    )
}

/// The distances from the axis that the detector has on both sides, unless they are too few.
fn shared_places(frames: &Frames, pose: &Pose) -> Option<Vec<f64>> {
    let right = frames.column((frames.columns - 1) as f64) - pose.center;
    let reach = (right.min(pose.center - frames.origin[0]) / frames.step[0]) as i32;
    (reach >= 4).then(|| {
        (-reach..=reach)
            .map(|i| f64::from(i) * frames.step[0])
            .collect()
    })
}

/// Refines the pose's centre and roll where they are `free`, on details that are `width` samples wide.
pub(super) fn fit(
    frames: &Frames,
    mut pose: Pose,
    free: [bool; 2],
    width: f64,
) -> Option<OppositeRayFit> {
    let thetas = compared_directions(frames, &pose);
    // What moves the frames by one sample.
    let units = [frames.step[0], frames.roll_per_sample(), frames.step[1]];
    let mut free = [free[0], free[1], free[1]];
    let mut last = None;
    for _ in 0..MAX_STEPS {
        let xs = shared_places(frames, &pose)?;
        let mut parts: Vec<_> = thetas
            .par_iter()
            .map(|&theta| compare(frames, &pose, theta, &xs, width, free[1]))
            .collect();
        subdue_outliers(&mut parts);
        let (sectors, places) =
            NormalEquations::marginals(parts.iter().map(|part| &part.places), GROUPS);
        let total = NormalEquations::sum(&sectors);
        // A rod shows no drift.
        free[2] &= total.solve(total.right, free).is_some();
        let step = total.solve(total.right, free)?;
        let size = (0..3).map(|i| step[i].abs() / units[i]).fold(0.0, f64::max);
        let damping = (width / size).min(1.0);
        pose.center += damping * step[0];
        pose.roll += damping * step[1];
        pose.drift += damping * step[2];
        let [by_sector, by_place] =
            [&sectors[..], &places].map(|groups| total.deviations(groups, free));
        let mut deviations = [0, 1].map(|i| by_sector[i].max(by_place[i]).hypot(0.5 * step[i]));
        let vertical: f64 = parts.iter().map(|part| part.vertical).sum();
        if total.solve([0.0, 1.0, 0.0], free)?[1] * vertical * MIN_ROLL_CURVATURE > 1.0 {
            deviations[1] = f64::INFINITY;
        }
        let [sum, squares] = [0, 1].map(|i| parts.iter().map(|part| part.weights[i]).sum::<f64>());
        // The filters make about this many samples alike.
        let alike = 3.0 * width * if frames.rows >= 8 { 2.0 } else { 1.0 };
        last = Some(OppositeRayFit {
            pose,
            deviations,
            width,
            mismatch: total.mismatch(),
            significance: total.mismatch().mul_add(-1.0, 1.0).min(0.999_999).atanh() * sum
                / (squares * alike).sqrt(),
            sectors,
            detail: (0..frames.rows)
                .map(|row| parts.iter().map(|part| part.rows[row]).sum())
                .collect(),
        });
        let is_settled =
            |i: usize| step[i].abs() < (TOLERANCE * units[i]).max(0.3 * by_place[i].min(units[i]));
        if (0..3).all(|i| !free[i] || is_settled(i)) {
            break;
        }
    }
    last
}
