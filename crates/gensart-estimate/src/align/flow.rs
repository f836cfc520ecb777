//! The roll and the shifts, from how tiles move between neighbouring views.
//!
//! In upright frames they move along the rows. So the slope of their vertical motion against their horizontal
//! motion is the roll that remains. A slab also shrinks as it tilts, so its shift is its motion at the axis. This
//! needs neither opposite views nor the whole object.

use rayon::prelude::*;

use super::motion::{Gauge, Motion};
use super::stack::{READERS, Stack};
use crate::linear::fit;

/// A tile's side in pixels. Smaller tiles are noisy, and larger ones mix features that move differently.
const TILE_SIDE: usize = 8;

/// Pixels at the frame's edge that the background filter distorts.
const BORDER: usize = 2;

/// A tile that moves further, in pixels, is beyond the linear model.
const MAX_TILE_MOTION: f64 = 2.0;

/// Noise shortens each step, so the estimate is repeated. This many leave a tenth of the error.
const ITERATIONS: usize = 3;

/// A step is taken if it exceeds this many standard errors.
const MIN_SIGNIFICANCE: f64 = 2.0;

/// How one frame moves into the next, in its own pixels.
struct Flow {
    /// `[rows, columns]` at the axis.
    shift: [f64; 2],
    /// The covariance of the tiles' vertical and horizontal motion, and the variance of the latter.
    moments: [f64; 2],
}

/// Refines the shifts, and the roll if it is free. The frames have no background, and `order` lists the views
/// by angle.
pub(super) fn follow_flow(
    stack: &Stack,
    order: &[usize],
    aspect: f64,
    gauge: &Gauge,
    motion: &mut Motion,
) {
    let length = order.len().div_ceil(READERS);
    for _ in 0..ITERATIONS {
        motion.recenter(order);
        let run = |first: usize| {
            let mut frames = [(); 2].map(|()| vec![0.0; stack.pixels()]);
            let (mut scratch, mut flows) = (Vec::new(), Vec::new());
            for (index, &view) in order[first..].iter().take(length + 1).enumerate() {
                frames.swap(0, 1);
                motion.upright(stack, aspect, view, &mut frames[1], &mut scratch);
                if index > 0 {
                    flows.push(flow(
                        &frames[0],
                        &frames[1],
                        stack.shape,
                        stack.pivot(motion.center)[1],
                    ));
                }
            }
            flows
        };
        let runs: Vec<Vec<Flow>> = (0..order.len())
            .into_par_iter()
            .step_by(length)
            .map(run)
            .collect();
        let (turn, mut sum) = (gauge.turn(motion), [0.0; 2]);
        for (&view, flow) in order[1..].iter().zip(runs.iter().flatten()) {
            sum = [0, 1].map(|axis| sum[axis] + flow.shift[axis] * stack.bin[axis] as f64);
            let (shift, step) = (&mut motion.shifts[view], turn.to_measured(sum));
            *shift = [shift[0] + step[0], shift[1] + step[1]];
        }

        // Runs of views see different features, so their scatter gives the standard error.
        let total = |flows: &Vec<Flow>| {
            [0, 1].map(|i| flows.iter().map(|flow| flow.moments[i]).sum::<f64>())
        };
        let runs: Vec<[f64; 2]> = runs.iter().map(total).collect();
        let [covariance, variance] = [0, 1].map(|i| runs.iter().map(|run| run[i]).sum::<f64>());
        let slope = covariance / variance;
        let scatter: f64 = runs
            .iter()
            .map(|run| (run[0] - slope * run[1]).powi(2))
            .sum();
        if gauge.free_roll
            && slope.is_finite()
            && covariance.abs() > MIN_SIGNIFICANCE * scatter.sqrt()
        {
            motion.roll += (slope * stack.aspect(aspect)).atan().to_degrees();
        }
    }
    motion.recenter(order);
}

/// The motion from `a` to `b`, whose axis is at the column `axis`. Each tile counts by its precision.
fn flow(a: &[f32], b: &[f32], [rows, columns]: [usize; 2], axis: f64) -> Flow {
    let across = columns.div_ceil(TILE_SIDE);
    let mut tiles = vec![[0.0f32; 5]; rows.div_ceil(TILE_SIDE) * across];
    for row in BORDER..rows.saturating_sub(BORDER) {
        for column in BORDER..columns.saturating_sub(BORDER) {
            let at = row * columns + column;
            let slope =
                |step: usize| 0.25 * (a[at + step] + b[at + step] - a[at - step] - b[at - step]);
            let (y, x, change) = (slope(columns), slope(1), a[at] - b[at]);
            if (x + y + change).is_finite() {
                let sums = &mut tiles[row / TILE_SIDE * across + column / TILE_SIDE];
                for (sum, term) in
                    sums.iter_mut()
                        .zip([y * y, x * y, x * x, y * change, x * change])
                {
                    *sum += term;
                }
            }
        }
    }
    // Each tile's vertical and horizontal motion and its distance from the axis, times the root of its weight.
    let moving = |(index, tile): (usize, [f32; 5])| {
        let [yy, xy, xx, y, x] = tile.map(f64::from);
        let determinant = xx * yy - xy * xy;
        let (up, along) = (
            (xx * y - xy * x) / determinant,
            (yy * x - xy * y) / determinant,
        );
        let (root, distance) = (
            (determinant / (xx + yy)).sqrt(),
            (index % across * TILE_SIDE) as f64 + 0.5 * (TILE_SIDE - 1) as f64 - axis,
        );
        (determinant > 0.0 && up.hypot(along) < MAX_TILE_MOTION)
            .then(|| [1.0, up, along, distance].map(|x| x * root))
    };
    let tiles: Vec<[f64; 4]> = tiles.into_iter().enumerate().filter_map(moving).collect();
    let [up, along] = [1, 2].map(|i| fit(tiles.iter().map(|tile| ([tile[0]], tile[i])))[0]);
    let [at_axis, _] = fit(tiles.iter().map(|tile| ([tile[0], tile[3]], tile[2])));
    let moment = |i: usize, mean: f64| {
        tiles
            .iter()
            .map(|tile| (tile[i] - mean * tile[0]) * (tile[2] - along * tile[0]))
            .sum()
    };
    Flow {
        shift: [up, at_axis.clamp(-MAX_TILE_MOTION, MAX_TILE_MOTION)],
        moments: [moment(1, up), moment(2, along)],
    }
}
