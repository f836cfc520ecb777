//! A cheap check for views that are shifted against each other.
//!
//! A feature moves as `c + x cos t + y sin t`, so one combination of its places in four neighbouring views is
//! zero. What remains is jitter, or an error of matching. Only jitter is the same in both halves of a profile.

use rayon::prelude::*;

use super::drift::{horizontal_drift, vertical_drift};
use super::profile::{ViewProfiles, displacement, halves};
use super::stack::READERS;
use crate::error::Error;
use crate::linear::{quantile, rms};
use crate::reader::{ScanReader, shape_with_views};
use crate::setup::Setup;

/// The sample is this many runs of neighbouring views, spread over the scan.
const RUNS: usize = 6;

/// The views in a run. Each four in a row give one figure.
const RUN_LENGTH: usize = 10;

/// The most pixels that are read of a view, in its middle rows.
const PIXELS_PER_VIEW: usize = 1 << 17;

/// Shorter profiles have no two halves to compare.
const SHORTEST_PROFILE: usize = 16;

/// Fewer figures agree by chance.
const FEWEST_FIGURES: usize = 10;

/// Views further apart, in degrees, are too unlike to match.
const WIDEST_GAP: f64 = 15.0;

/// What the halves share must be this many times what they differ by.
const MIN_SHARED_OVER_DIFFERENT: f64 = 3.0;

/// Shifts along one axis blur the volume from about this many pixels, root mean square.
const LEAST_SHIFT: f64 = 0.3;

/// The median magnitude of a normal variable, in standard deviations.
const MEDIAN_MAGNITUDE: f64 = 0.6745;

/// The root mean square shift of the views in pixels, if they are clearly shifted enough to blur the volume.
///
/// It reads the middle rows of at most 60 views. It sees random shifts from about half a pixel, and the slow
/// drift of an object that stays between the frame's sides: vertical, and in a parallel beam horizontal too.
pub fn view_jitter(scan: &dyn ScanReader, setup: &Setup) -> Result<Option<f64>, Error> {
    let shape @ [views, rows, columns] = shape_with_views(scan, setup.angles.len())?;
    if views < FEWEST_FIGURES || shape.contains(&0) {
        return Ok(None);
    }
    let mut order: Vec<usize> = (0..views).collect();
    order.sort_by(|a, b| setup.angles[*a].total_cmp(&setup.angles[*b]));
    let runs: Vec<&[usize]> = if views <= RUNS * RUN_LENGTH {
        vec![&order]
    } else {
        let run = |run: usize| &order[run * (views - RUN_LENGTH) / (RUNS - 1)..][..RUN_LENGTH];
        (0..RUNS).map(run).collect()
    };
    let height = (PIXELS_PER_VIEW / columns).clamp(1, rows);
    let first = (rows - height) / 2;
    let sample =
        |&view: &usize| ViewProfiles::read(scan, view, setup.angles[view], first..first + height);
    let chosen = runs.concat();
    let tasks = chosen
        .par_iter()
        .with_min_len(chosen.len().div_ceil(READERS));
    let samples: Vec<ViewProfiles> = tasks.map(sample).collect::<Result<_, Error>>()?;

    let [vertical, horizontal] = [0, 1].map(|axis| {
        if samples[0].slopes[axis].len() < SHORTEST_PROFILE {
            return 0.0;
        }
        let runs = samples.par_chunks(runs[0].len());
        let random = shared(
            &runs
                .flat_map_iter(|run| figures(run, axis))
                .collect::<Vec<_>>(),
        );
        random.max(match (axis, setup.focal_length) {
            (0, _) => vertical_drift(&samples),
            (_, None) => horizontal_drift(&samples),
            _ => 0.0,
        })
    });
    let total = vertical.hypot(horizontal);
    Ok((total > 0.0).then_some(total))
}

/// For each four views in a row and each half of the profile, the part of its motion that no rotation explains.
/// Independent shifts of unit variance give figures of unit variance.
fn figures(run: &[ViewProfiles], axis: usize) -> Vec<[f64; 2]> {
    let step = |pair: &[ViewProfiles]| {
        let (a, b) = (&pair[0].slopes[axis], &pair[1].slopes[axis]);
        let near = pair[1].angle - pair[0].angle <= WIDEST_GAP.to_radians();
        halves(a).map(|half| match displacement(a, b, half) {
            [shift, likeness] if near && likeness > 0.0 => shift,
            _ => f64::NAN,
        })
    };
    let steps: Vec<[f64; 2]> = run.windows(2).map(step).collect();
    let figure = |(views, steps): (&[ViewProfiles], &[[f64; 2]])| {
        // The trigonometric divided difference.
        let weights = [0, 1, 2, 3].map(|i| {
            let others = (0..4).filter(|&j| j != i);
            1.0 / others
                .map(|j| (0.5 * (views[i].angle - views[j].angle)).sin())
                .product::<f64>()
        });
        let norm = 2.0 * rms(weights.into_iter());
        [0, 1].map(|half| {
            let place = |i: usize| steps[..i].iter().map(|step| step[half]).sum::<f64>();
            (1..4).map(|i| weights[i] * place(i)).sum::<f64>() / norm
        })
    };
    let all = run.windows(4).zip(steps.windows(3)).map(figure);
    all.filter(|[a, b]| (a + b).is_finite()).collect()
}

/// The standard deviation of what both halves share, or zero if that is small or in doubt.
fn shared(figures: &[[f64; 2]]) -> f64 {
    let spread = |sign: f64| {
        quantile(figures.iter().map(|[a, b]| 0.5 * (a + sign * b).abs()), 0.5) / MEDIAN_MAGNITUDE
    };
    let (common, different) = (spread(1.0), spread(-1.0));
    let clear = figures.len() >= FEWEST_FIGURES && common > MIN_SHARED_OVER_DIFFERENT * different;
    if clear && common > LEAST_SHIFT {
        common
    } else {
        0.0
    }
}
