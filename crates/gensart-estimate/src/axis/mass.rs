//! The centre without opposite rays. In a parallel beam the centre of mass of an object that stays within the
//! detector is at `c + a cos θ + b sin θ`.

use super::frames::Frames;
use super::normal::NormalEquations;
use super::pose::{Measured, Pose};
use crate::filters::median;

/// The share of the columns at each edge that must show air.
const EDGE_SHARE: f64 = 0.03;
/// The edges may vary by this share of the shadow's depth, beyond their noise.
const MAX_EDGE_UNEVENNESS: f32 = 0.02;
/// The mass may vary by this share between views.
const MAX_MASS_SPREAD: f64 = 0.05;
/// What changes the mass by some share moves its centre by about that share of the object's radius, times this.
const SHIFT_PER_MASS_SPREAD: f64 = 1.0;

const OBJECT_LEAVES_DETECTOR: &str =
    "no rays are measured from both sides, and the object does not stay within the detector";

pub(super) fn center(frames: &Frames, pose: &Pose) -> Result<Measured, &'static str> {
    let (count, edge) = (
        frames.columns,
        ((EDGE_SHARE * frames.columns as f64) as usize).max(2),
    );
    let (sin, cos) = pose.roll.sin_cos();
    let (mut points, mut truncated) = (Vec::new(), 0);
    for (view, angle) in frames.views.iter().zip(&frames.turn.angles) {
        let rows = || {
            view.chunks(count)
                .enumerate()
                .filter(|row| row.1[0].is_finite())
        };
        let profile: Vec<f32> = (0..count)
            .map(|i| rows().map(|row| row.1[i]).sum())
            .collect();
        let [left, right] = [&profile[..edge], &profile[count - edge..]]
            .map(|run| run.iter().sum::<f32>() / edge as f32);
        let depth = profile.iter().copied().fold(f32::MIN, f32::max) - left.min(right);
        let noise = median(profile.windows(3).map(|w| (w[0] - 2.0 * w[1] + w[2]).abs()));
        let inward =
            (profile[edge] - profile[0]).max(profile[count - 1 - edge] - profile[count - 1]);
        truncated += usize::from(
            (left - right).abs().max(inward) > MAX_EDGE_UNEVENNESS * depth + 3.0 * noise,
        );
        let air = f64::from(left + right) / (2 * rows().count()) as f64;
        let [mut mass, mut first, mut second] = [0.0; 3];
        for (row, line) in rows() {
            for (i, &value) in line.iter().enumerate() {
                let x =
                    (frames.column(i as f64) - pose.center) * cos + frames.height(row as f64) * sin;
                let value = f64::from(value) - air;
                (mass, first, second) = (mass + value, first + value * x, second + value * x * x);
            }
        }
        let at = first / mass;
        points.push((
            [1.0, angle.cos(), angle.sin()],
            at,
            mass,
            (second / mass - at * at).abs().sqrt(),
        ));
    }
    let views = points.len() as f64;
    let mean = points.iter().map(|point| point.2).sum::<f64>() / views;
    let spread = (points
        .iter()
        .map(|point| (point.2 / mean - 1.0).powi(2))
        .sum::<f64>()
        / views)
        .sqrt();
    if 20 * truncated > points.len() || spread > MAX_MASS_SPREAD || spread.is_nan() {
        return Err(OBJECT_LEAVES_DETECTOR);
    }
    let mut sums = NormalEquations::default();
    for (basis, at, ..) in &points {
        let (matrix, right) = (basis.map(|a| basis.map(|b| a * b)), basis.map(|a| a * at));
        sums.add(&NormalEquations {
            matrix,
            right,
            ..NormalEquations::default()
        });
    }
    let solve = |right| sums.solve(right, [true; 3]).ok_or("the arc is too short");
    let (fit, leverage) = (solve(sums.right)?, solve([1.0, 0.0, 0.0])?[0]);
    let residual = |basis: [f64; 3], at: f64| at - (0..3).map(|i| basis[i] * fit[i]).sum::<f64>();
    let variance = points
        .iter()
        .map(|point| residual(point.0, point.1).powi(2))
        .sum::<f64>()
        / (views - 3.0);
    let radius = points.iter().map(|point| point.3).sum::<f64>() / views;
    // Neighbouring views err alike, so at most ten count as independent.
    let scatter = (variance * leverage * (views / 10.0).max(1.0)).sqrt();
    Ok(Measured {
        value: pose.center + fit[0] / cos,
        deviation: scatter.hypot(SHIFT_PER_MASS_SPREAD * spread * radius),
    })
}
