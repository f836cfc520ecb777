//! Fits the source's level and the roll to the planes that two views share. This is exact at any height, and needs
//! no opposite rays, but the object must stay within the detector's width.
//!
//! A plane through two sources that are `Δ` apart meets their detectors in the lines `z = level + w q`, with
//! `q = 1 ∓ tan(Δ / 2) x / F` and `F` the focal length. With `g` the line integrals and `φ` a ray's angle to the
//! central one, `M(w) = ∫ g cos φ / q dx` is the integral over the plane of the object divided by the distance from
//! the line through the sources, and so is the same in both views. In a parallel beam it is the mass of a slice.
//! Tilting a line by `t` changes `M` by `t dN/dw`, with `N` the same integral of `x g`.

use std::f64::consts::{PI, TAU};

use gensart_prep::Fan;
use rayon::prelude::*;

use super::frames::Frames;
use super::normal::NormalEquations;
use super::pose::Pose;
use crate::filters::GaussianDerivative;

/// Pairs are put in this many groups by their angle, and planes in half as many by their height.
const GROUPS: usize = 12;
/// The most pairs in a step, and in the search for a start.
const MAX_PAIRS: [usize; 2] = [60, 12];
/// The angles between the views of a pair. Wide ones show more, and narrow ones also suit a short arc.
const SEPARATIONS: [f64; 2] = [PI / 2.0, PI / 3.5];
/// The most that `q` may differ from 1, so that the line through the sources passes well clear of the object.
const MAX_SQUEEZE: f64 = 0.6;
/// The width of the details that are compared, in rows.
const DETAIL_WIDTH: f64 = 1.0;
/// The starts that are tried, about the given values: rolls in degrees, and levels in half heights of the detector.
const STARTS: [&[f64]; 2] = [&[0.0, -2.0, 2.0, -4.0, 4.0], &[0.0, -0.5, 0.5, -1.0, 1.0]];
/// Sampling and a detector that is not linear change the details by this share, which no number of views averages out.
/// The first is for the level, and the second for the roll.
const MODEL_ERROR: [f64; 2] = [0.002, 0.005];
/// Steep lines leave the detector. A fit must keep this share of the planes, as a few can agree by chance.
const MIN_KEPT: f64 = 0.4;
/// The most steps of Gauss and Newton's method, and then of Newton's.
const MAX_STEPS: [usize; 2] = [6, 2];

/// How well the planes agree at a pose.
pub(super) struct SharedPlaneFit {
    pub pose: Pose,
    /// Of the level, in pixels, and of the roll, in radians.
    pub deviations: [f64; 2],
    pub mismatch: f64,
    /// The sums for each group of pairs.
    pub sectors: Vec<NormalEquations>,
}

/// Up to `count` pairs of views, with the angle from the first to the second.
fn pairs(frames: &Frames, pose: &Pose, count: usize) -> Vec<([usize; 2], f64)> {
    let (turn, all) = (&frames.turn, frames.views.len());

    let widest = 2.0 * (MAX_SQUEEZE / pose.fan.angle(frames.half_size()[0]).tan().abs()).atan();
    let pair = |k: usize| {
        let (first, wanted) = (k / 2, SEPARATIONS[k % 2].min(widest));
        let target = turn.angles[first] + wanted;
        let second = turn.nearest(if turn.is_full() { target % TAU } else { target });
        let apart = (turn.angles[second] - turn.angles[first]).rem_euclid(TAU);
        ((apart / wanted - 1.0).abs() < 0.25).then_some(([first, second], apart))
    };
    let found: Vec<_> = (0..2 * all).filter_map(pair).collect();
    let count = count.min(found.len());
    (0..count)
        .map(|i| found[(i * found.len() / count + i % 2).min(found.len() - 1)])
        .collect()
}

/// `M` and `N` of a view for each row's `w`, and then their detail.
fn integrals(frames: &Frames, pose: &Pose, view: usize, tangent: f64) -> [Vec<f32>; 2] {
    let (locate, rise) = (frames.locator(pose), frames.rise(pose, view));
    let (mut mass, mut moment) = (vec![0.0f32; frames.rows], vec![0.0f32; frames.rows]);
    let (right, first) = ((frames.columns - 1) as f32, frames.height(0.0) - pose.level);
    for column in 0..frames.columns {
        let x = frames.column(column as f64) - pose.center;
        let ratio = x * pose.fan.divergence();
        let (q, radius, lean) = match pose.fan {
            Fan::Cylindrical(_) => (
                ratio.cos() - tangent * ratio.sin(),
                1.0,
                pose.fan.divergence(),
            ),
            _ => {
                let q = 1.0 - tangent * ratio;
                (q, 1.0 + (ratio * ratio) as f32, q * pose.fan.divergence())
            }
        };
        let [start, next] =
            [first, first + frames.step[1]].map(|w| locate(x, pose.level + w * q + rise));
        let (low, up) = ((first * lean) as f32, (frames.step[1] * lean) as f32);
        for (row, (mass, moment)) in mass.iter_mut().zip(&mut moment).enumerate() {
            let [column, at] = [0, 1].map(|i| start[i] + row as f32 * (next[i] - start[i]));
            let length = (radius + (low + row as f32 * up).powi(2)).sqrt();
            let value = frames.at(view, [column.clamp(0.0, right), at]) / (q as f32 * length);
            *mass += value;
            *moment += x as f32 * value;
        }
    }
    let slope = GaussianDerivative::new(DETAIL_WIDTH);
    [mass, moment].map(|line| slope.apply(&line, frames.rows))
}

/// The sums for each pair and each band of heights. The unknowns are the level, the roll and the drift.
fn compare(
    frames: &Frames,
    pose: &Pose,
    pairs: &[([usize; 2], f64)],
) -> Vec<[NormalEquations; GROUPS / 2]> {
    let one = |&([i, j], apart): &([usize; 2], f64)| {
        let tangent = pose.sense * (apart / 2.0).tan();
        let ([a, p], [b, q]) = (
            integrals(frames, pose, i, tangent),
            integrals(frames, pose, j, -tangent),
        );
        let later = (frames.turn.angles[j] - frames.turn.angles[i]) / PI;
        let mut bands = [NormalEquations::default(); GROUPS / 2];
        for row in 1..frames.rows - 1 {
            let up = |f: &[f32]| f64::from(f[row + 1] - f[row - 1]) / (2.0 * frames.step[1]);
            let gradient = [
                tangent * pose.fan.divergence() * (up(&p) + up(&q)),
                up(&p) - up(&q),
                -later * (up(&a) + up(&b)) / 2.0,
            ];
            let (a, b) = (f64::from(a[row]), f64::from(b[row]));
            if (gradient[1] + gradient[2] + a + b).is_finite() {
                bands[row / 5 % (GROUPS / 2)].add(&NormalEquations {
                    matrix: gradient.map(|g| gradient.map(|h| g * h)),
                    right: gradient.map(|g| g * (b - a)),
                    difference: (a - b).powi(2),
                    energy: a * a + b * b,
                    count: 1.0,
                });
            }
        }
        bands
    };
    pairs.par_iter().map(one).collect()
}

fn moved(pose: Pose, step: [f64; 3]) -> Pose {
    Pose {
        level: pose.level + step[0],
        roll: pose.roll + step[1],
        drift: pose.drift + step[2],
        ..pose
    }
}

/// Fits the pose's level and roll where they are `free`.
pub(super) fn fit(frames: &Frames, given: Pose, free: [bool; 2]) -> Option<SharedPlaneFit> {
    let [many, few] = MAX_PAIRS.map(|count| pairs(frames, &given, count));
    let total = |pose: &Pose, pairs: &[_]| {
        NormalEquations::sum(compare(frames, pose, pairs).as_flattened())
    };
    let [half_width, half_height] = frames.half_size();
    let tried = |i: usize, free: bool| STARTS[i].iter().take(if free { usize::MAX } else { 1 });
    let starts = tried(0, free[1]).flat_map(|roll| {
        tried(1, free[0])
            .map(move |level| moved(given, [level * half_height, roll.to_radians(), 0.0]))
    });
    let scored = starts.map(|pose| (pose, total(&pose, &few).mismatch()));
    let mut pose = scored.min_by(|a, b| a.1.total_cmp(&b.1))?.0;

    // What moves the ends of a line by one row.
    let tilt = frames.step[1] / half_width;
    let units = [
        tilt / given.fan.divergence().abs().max(1e-9),
        tilt,
        frames.step[1],
    ];
    let free = [free[0], free[1], true];
    let size = |step: [f64; 3]| (0..3).map(|i| step[i].abs() / units[i]).fold(0.0, f64::max);
    let advance =
        |pose: Pose, step: [f64; 3]| moved(pose, step.map(|x| x * (2.0 / size(step)).min(1.0)));
    for _ in 0..MAX_STEPS[0] {
        let sums = total(&pose, &many);
        let step = sums.solve(sums.right, free)?;
        pose = advance(pose, step);
        if size(step) < 0.05 {
            break;
        }
    }
    // Noise adds to the squared gradients, so the true curvature is taken from differences.
    let mut curved = total(&pose, &many);
    for i in (0..3).filter(|&i| free[i]) {
        let step = [0, 1, 2].map(|j| if i == j { 0.5 * units[i] } else { 0.0 });
        let [before, after] =
            [step.map(|x| -x), step].map(|step| total(&moved(pose, step), &many).right);
        (0..3).for_each(|j| curved.matrix[j][i] = (before[j] - after[j]) / (2.0 * step[i]));
    }
    let mut parts = Vec::new();
    let mut step = curved.solve(curved.right, free);
    for _ in 0..MAX_STEPS[1] {
        pose = advance(pose, step.unwrap_or_default());
        parts = compare(frames, &pose, &many);
        curved = NormalEquations {
            matrix: curved.matrix,
            ..NormalEquations::sum(parts.as_flattened())
        };
        step = curved.solve(curved.right, free);
    }
    let (sectors, bands) = NormalEquations::marginals(parts.iter(), GROUPS);
    let [by_sector, by_band] = [&sectors[..], &bands].map(|groups| curved.deviations(groups, free));
    if curved.count < MIN_KEPT * total(&given, &many).count {
        return None;
    }
    let rest = step.unwrap_or([f64::INFINITY; 3]);
    let bias = |i: usize| {
        let column = curved.solve([0, 1, 2].map(|j| f64::from(i == j)), free);
        column.map_or(f64::INFINITY, |column| {
            MODEL_ERROR[i] * (curved.energy * column[i]).sqrt()
        })
    };
    Some(SharedPlaneFit {
        pose,
        deviations: [0, 1].map(|i| by_sector[i].max(by_band[i]).hypot(rest[i]).hypot(bias(i))),
        mismatch: curved.mismatch(),
        sectors,
    })
}

/// The mean squared difference at a pose, with only the drift fitted.
pub(super) fn variance(frames: &Frames, mut pose: Pose) -> f64 {
    let (pairs, mut least) = (pairs(frames, &pose, MAX_PAIRS[0]), f64::INFINITY);
    for _ in 0..2 {
        let sums = NormalEquations::sum(compare(frames, &pose, &pairs).as_flattened());
        least = least.min(sums.variance());
        pose = moved(
            pose,
            sums.solve(sums.right, [false, false, true])
                .unwrap_or_default(),
        );
    }
    least
}
