//! Frames of parallel rays, and the same rays from the other side.
//!
//! The ray at the view angle `β` and the fan angle `γ` has the direction `θ = β − γ`. It is measured again at `θ + π`,
//! mirrored about the axis. In a cone beam that is exact only level with the source.

use std::f64::consts::PI;

use super::frames::Frames;
use super::pose::Pose;
use super::turn::{InterpolatedView, SAME_ANGLE};

/// Details typically lie at this share of half the detector's width from the axis.
const TYPICAL_RADIUS: f64 = 0.5;
/// Interpolating between views is harmless while details move by less than this many samples.
const MAX_HARMLESS_MOTION: f64 = 2.0;

/// Up to `count` directions in which rays are measured from both sides.
pub(super) fn directions(frames: &Frames, pose: &Pose, count: usize) -> Vec<f64> {
    let turn = &frames.turn;
    let seam = turn.angles[0] + (turn.span() + PI) / 2.0;
    let seam = (turn.span() < PI - SAME_ANGLE).then_some(seam);
    let angles = turn.angles.iter().copied().chain(seam);
    let mut all: Vec<f64> = angles.map(|a| (a + SAME_ANGLE) % PI - SAME_ANGLE).collect();
    all.sort_by(f64::total_cmp);
    all.dedup_by(|later, earlier| *later - *earlier < 10.0 * SAME_ANGLE);
    let widest = pose.fan.angle(TYPICAL_RADIUS * frames.half_size()[0]);
    let spread = |theta: f64| {
        let at = |gamma: f64| {
            Some(turn.blend(theta + gamma)?.spread + turn.blend(theta + PI - gamma)?.spread)
        };
        [0.0, widest, -widest]
            .into_iter()
            .filter_map(at)
            .reduce(f64::min)
    };
    let mut all: Vec<(f64, f64)> = all
        .into_iter()
        .filter_map(|a| Some((a, spread(a)?)))
        .collect();
    // Directions that need far more interpolation than the best would get no weight.
    let best = all.iter().map(|a| a.1).fold(f64::MAX, f64::min);
    let harmless = (MAX_HARMLESS_MOTION / (TYPICAL_RADIUS * frames.columns as f64 / 2.0)).powi(2);
    all.retain(|a| !pose.is_parallel() || a.1 <= 2.0 * best + harmless);
    let count = count.min(all.len());
    (0..count)
        .map(|i| all[(2 * i + 1) * all.len() / (2 * count)].0)
        .collect()
}

/// Upright rays of one direction.
pub(super) struct UprightRays {
    /// `[row][column]`
    pub values: Vec<f32>,
    /// For each column: near 1 where it was measured, and less where it is interpolated between distant views.
    pub weights: Vec<f32>,
}

impl UprightRays {
    /// The rays at each of `xs` and `zs`, for a comparison of details that are `detail` pixels wide.
    pub fn new(
        frames: &Frames,
        pose: &Pose,
        theta: f64,
        [xs, zs]: [&[f64]; 2],
        detail: f64,
    ) -> Self {
        let locate = frames.locator(pose);
        let speed = TYPICAL_RADIUS * frames.half_size()[0] / detail;
        let mut values = vec![f32::NAN; xs.len() * zs.len()];
        let mut weights = vec![0.0; xs.len()];
        let straight = frames.turn.blend(theta);
        for (i, &x) in xs.iter().enumerate() {
            let blend = match pose.is_parallel() {
                true => straight,
                false => frames.turn.blend(theta + pose.sense * pose.fan.angle(x)),
            };
            let Some(InterpolatedView {
                views,
                share,
                spread,
            }) = blend
            else {
                continue;
            };
            weights[i] = (1.0 + spread * speed * speed).recip() as f32;
            let rise = frames.rise(pose, views[0]);
            for (out, z) in values[i..].iter_mut().step_by(xs.len()).zip(zs) {
                let at = locate(x, z + rise);
                *out = frames.at(views[0], at);
                if share != 0.0 {
                    *out += share * (frames.at(views[1], at) - *out);
                }
            }
        }
        Self { values, weights }
    }
}

/// How far opposite rays at the height `z` can be trusted to agree. At the distance `r` from the axis they are
/// `2 r (z − level) / focal length` apart.
pub(super) fn row_weight(frames: &Frames, pose: &Pose, z: f64) -> f32 {
    let apart =
        2.0 * TYPICAL_RADIUS * frames.half_size()[0] * (z - pose.level) * pose.fan.divergence();
    (1.0 + (apart / (2.0 * frames.step[1])).powi(2)).recip() as f32
}
