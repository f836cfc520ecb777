//! Between a sinogram and a reconstruction along the circles that its columns touch.

use std::f32::consts::PI;

use gensart_core::physics::Planner;
use num_complex::Complex32;

use super::smooth::{sample, smoothed};

/// A band's stripes have nothing that is this many times as wide as its scale.
const WIDEST_OVER_SCALE: f32 = 4.0;

/// Convolves each line with the ramp. Beyond its ends a line falls to zero within half its length.
fn filtered(lines: &[Vec<f32>]) -> Vec<Vec<f32>> {
    let columns = lines[0].len();
    let (length, margin) = ((3 * columns).next_power_of_two(), columns / 2);
    let mut planner = Planner::new();
    let (forward, inverse) = (
        planner.plan_fft_forward(length),
        planner.plan_fft_inverse(length),
    );
    let tap = |i: usize| match i.min(length - i) {
        0 => 0.25,
        distance => -((distance % 2) as f32) / (PI * distance as f32).powi(2),
    };
    let mut ramp: Vec<Complex32> = (0..length)
        .map(|i| (tap(i) / length as f32).into())
        .collect();
    forward.process(&mut ramp);
    let filter = |line: &Vec<f32>| {
        let mut values = vec![Complex32::ZERO; length];
        values
            .iter_mut()
            .zip(line)
            .for_each(|(value, given)| value.re = *given);
        for step in 1..margin {
            let share = 1.0 - step as f32 / margin as f32;
            (values[length - step].re, values[columns - 1 + step].re) =
                (share * line[0], share * line[columns - 1]);
        }
        forward.process(&mut values);
        values
            .iter_mut()
            .zip(&ramp)
            .for_each(|(value, gain)| *value *= gain.re);
        inverse.process(&mut values);
        values[..columns].iter().map(|value| value.re).collect()
    };
    lines.iter().map(filter).collect()
}

/// For each line and column, the object at the point where that ray is nearest to the axis. `half` lines make half a
/// turn. A point is reconstructed from the half turn around its own line, so it has only the stripes of its own side.
pub(super) fn tangent_points(lines: &[Vec<f32>], half: usize, center: f32) -> Vec<Vec<f32>> {
    let (filtered, count) = (filtered(lines), lines.len());
    let points = |line: usize| {
        let mut sums = vec![0.0; lines[0].len()];
        for step in 0..half {
            let (other, cosine) = (
                count + line + step - half / 2,
                (PI * (step as f32 - (half / 2) as f32) / half as f32).cos(),
            );
            // Beyond its ends, half a turn goes on mirrored.
            let slope = if count == half && other / count != 1 {
                -cosine
            } else {
                cosine
            };
            for (column, sum) in sums.iter_mut().enumerate() {
                *sum += sample(
                    &filtered[other % count],
                    center + slope * (column as f32 - center),
                ) * (PI / half as f32);
            }
        }
        sums
    };
    (0..count).map(points).collect()
}

/// The stripes that draw these half `rings` of one `scale`.
pub(super) fn stripes_of(rings: &[f32], center: f32, scale: f32) -> Vec<f32> {
    let (radius, step) = (
        center.min((rings.len() - 1) as f32 - center),
        (scale / 4.0).max(1.0),
    );
    let shells = (0..(radius / step) as usize)
        .map(|i| [1.0, -1.0].map(|side| sample(rings, center + side * (i as f32 + 0.5) * step)));
    let shells: Vec<[f32; 2]> = shells.collect();
    let stripe = |column: usize| {
        let (place, mut sums, mut inner) = (column as f32 - center, [0.0; 2], 0.0);
        for (i, shell) in shells
            .iter()
            .enumerate()
            .skip((place.abs() / step) as usize)
        {
            let chord = 2.0
                * (((i + 1) as f32 * step).powi(2) - place * place)
                    .max(0.0)
                    .sqrt();
            (sums, inner) = (
                [0, 1].map(|side| sums[side] + shell[side] * (chord - inner)),
                chord,
            );
        }
        // The two sides meet smoothly at the axis.
        0.5 * (sums[0] + sums[1] + (sums[0] - sums[1]) * (place / scale).tanh())
    };
    let stripes: Vec<f32> = (0..rings.len()).map(stripe).collect();
    stripes
        .iter()
        .zip(smoothed(&stripes, WIDEST_OVER_SCALE * scale))
        .map(|(stripe, wide)| stripe - wide)
        .collect()
}
