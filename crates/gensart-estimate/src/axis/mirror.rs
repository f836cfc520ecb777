//! A rough centre, anywhere on the detector: where the slopes of opposite frames correlate best with each other's
//! mirror image. A wrong centre turns all directions by nearly the same angle, so one rebinning serves every centre.

use std::f64::consts::PI;

use rayon::prelude::*;

use super::frames::Frames;
use super::pairs::{UprightRays, directions, row_weight};
use super::pose::{Pose, middle};
use crate::filters::{GaussianDerivative, detrend};

/// The most rows that are compared.
const MAX_ROWS: usize = 16;
/// The most lines, over all rows and directions.
const MAX_LINES: usize = 128;
/// The width of the details that are compared, in samples.
const DETAIL_WIDTH: f64 = 1.3;
/// The mean slope within this many samples is a trend.
const TREND_RADIUS: usize = 6;
/// This share of all the energy counts against each overlap, so that a sliver cannot win by chance. The first is for a
/// full turn, which may truly overlap little.
const ENERGY_FLOOR_SHARE: [f32; 2] = [0.1, 0.5];
/// Only a full turn can have its axis within this share of the width from an edge.
const EDGE_SHARE: f64 = 0.15;

/// The centres at which the correlation peaks, and that correlation, from the best down.
/// With `free` false only the pose's own centre is tried.
pub(super) fn rough_centers(frames: &Frames, pose: &Pose, free: bool) -> Vec<(f64, f64)> {
    let (count, rows) = (frames.columns, frames.rows.min(MAX_ROWS));
    let given = 2.0 * (pose.center - frames.origin[0]) / frames.step[0];
    let pose = Pose {
        center: frames.column(middle(count)),
        ..*pose
    };
    let xs: Vec<f64> = (0..count)
        .map(|i| frames.column(i as f64) - pose.center)
        .collect();
    let row = |i: usize| (2 * i + 1) * frames.rows / (2 * rows);
    let zs: Vec<f64> = (0..rows).map(|i| frames.height(row(i) as f64)).collect();
    let slope = GaussianDerivative::new(DETAIL_WIDTH);
    // For each sum of two columns, the products and the energies.
    let correlate = |&theta: &f64| {
        let [a, b] = [theta, theta + PI].map(|theta| {
            let side = UprightRays::new(
                frames,
                &pose,
                theta,
                [&xs, &zs],
                DETAIL_WIDTH * frames.step[0],
            );
            let mut slopes = slope.apply(&side.values, count);
            // Both count. With its trend a lopsided hump matches itself, and without it a single edge does.
            slopes.extend_from_within(..);
            slopes
                .chunks_mut(count)
                .skip(rows)
                .for_each(|line| detrend(line, TREND_RADIUS));
            // The root evens out edges that are dimmer from one side, as with self-absorption.
            slopes
                .iter_mut()
                .for_each(|x| *x = x.abs().sqrt().copysign(*x));
            (slopes, side.weights)
        });
        let (mut products, mut energies) = (vec![0.0f32; 2 * count], vec![0.0f32; 2 * count]);
        for ((first, second), &z) in
            a.0.chunks(count)
                .zip(b.0.chunks(count))
                .zip(zs.iter().cycle())
        {
            let known = |(&value, &weight): (&f32, &f32)| match value.is_finite() {
                true => (value, weight),
                false => (0.0, 0.0),
            };
            let (values, weights): (Vec<f32>, Vec<f32>) =
                second.iter().zip(&b.1).map(known).unzip();
            let scale = row_weight(frames, &pose, z);
            for (i, (value, weight)) in first.iter().zip(&a.1).map(known).enumerate() {
                if weight > 0.0 {
                    let sums = products[i..].iter_mut().zip(&mut energies[i..]);
                    for ((product, energy), (other, both)) in sums.zip(values.iter().zip(&weights))
                    {
                        let both = both * (weight * scale);
                        *product -= both * (2.0 * value * other);
                        *energy += both * (value * value + other * other);
                    }
                }
            }
        }
        [products, energies]
    };
    let parts: Vec<_> = directions(frames, &pose, MAX_LINES / rows)
        .par_iter()
        .map(correlate)
        .collect();
    let total = |k: usize| {
        (0..2 * count)
            .map(|i| parts.iter().map(|part| part[k][i]).sum())
            .collect()
    };
    let [products, energies]: [Vec<f32>; 2] = [0, 1].map(total);
    let floor = ENERGY_FLOOR_SHARE[usize::from(!frames.turn.is_full())]
        * energies.iter().copied().fold(0.0, f32::max);

    let margin = if frames.turn.is_full() {
        0
    } else {
        (2.0 * EDGE_SHARE * count as f64) as usize
    };
    let score = |twice: usize| products[twice] / (energies[twice] + floor);
    let is_peak = |twice: usize| {
        (twice.saturating_sub(4)..(twice + 5).min(2 * count)).all(|i| score(i) <= score(twice))
    };
    let mut peaks: Vec<(f64, f64)> = (margin..2 * count - 1 - margin)
        .filter(|&twice| {
            if free {
                is_peak(twice)
            } else {
                (twice as f64 - given).abs() <= 1.0
            }
        })
        .map(|twice| (frames.column(twice as f64 / 2.0), f64::from(score(twice))))
        .filter(|peak| peak.1.is_finite())
        .collect();
    peaks.sort_by(|a, b| b.1.total_cmp(&a.1));
    peaks
}
