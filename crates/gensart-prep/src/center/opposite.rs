//! The ray at the view angle `β` and the fan angle `γ` is measured again at `β + π − 2γ` and `−γ`. Centres
//! are tried at half pixels, where both rays fall on whole columns and nothing needs interpolating along a row.

use std::f64::consts::{PI, TAU};

use gensart_proj::image::smoothed;
use rayon::prelude::*;

use super::{Center, Fan, Turn};

/// A sinogram as `[column][view]`, NaN in the gaps, with each column followed by a second turn.
struct Columns {
    values: Vec<Vec<f32>>,
    bin: usize,
    fan: Fan,
    /// Keeps an overlap without any signal from counting as a match.
    floor: f64,
}

impl Columns {
    fn new(turn: &Turn, bin: usize, fan: Fan) -> Self {
        let binned = |view: &Vec<f32>| {
            view.chunks_exact(bin)
                .map(|run| run.iter().sum::<f32>() / bin as f32)
                .collect()
        };
        let views: Vec<Vec<f32>> = turn
            .views
            .par_iter()
            .map(|view| {
                if view.is_empty() {
                    Vec::new()
                } else {
                    smoothed(binned(view), 4)
                }
            })
            .collect();
        let column = |i: usize| {
            views
                .iter()
                .chain(&views)
                .map(|view| view.get(i).copied().unwrap_or(f32::NAN))
                .collect()
        };
        let all = || views.iter().flatten().map(|&x| f64::from(x));
        let (count, mean) = (
            all().count() as f64,
            all().sum::<f64>() / all().count() as f64,
        );
        let floor = 1e-5 * all().map(|x| (x - mean).powi(2)).sum::<f64>() / count;
        Self {
            values: (0..turn.columns / bin).map(column).collect(),
            bin,
            fan,
            floor,
        }
    }

    /// How much opposite rays differ, for the centre `twice / 2`, within `reach` columns of it and in every
    /// `stride`th view.
    fn mismatch(&self, twice: usize, reach: f64, stride: usize) -> f64 {
        let views = self.values[0].len() / 2;
        let [mut count, mut sum, mut squares, mut differences] = [0.0; 4];
        for i in twice.saturating_sub(self.values.len() - 1)..=twice.min(self.values.len() - 1) {
            let offset = i as f64 - twice as f64 / 2.0;
            let weight = ((reach - offset.abs()) / 2.0).clamp(0.0, 1.0);
            let gamma = self.fan.angle(offset * self.bin as f64);
            let shift = ((PI - 2.0 * gamma) / TAU * views as f64).clamp(0.0, views as f64 - 1.0);
            let (opposite, share) = (
                &self.values[twice - i][shift as usize..],
                shift.fract() as f32,
            );
            for view in (0..views).step_by(stride).filter(|_| weight > 0.0) {
                let between = if share > 0.0 {
                    share * (opposite[view + 1] - opposite[view])
                } else {
                    0.0
                };
                let (a, b) = (
                    f64::from(self.values[i][view]),
                    f64::from(opposite[view] + between),
                );
                if (a + b).is_finite() {
                    count += weight;
                    sum += weight * (a + b);
                    squares += weight * (a * a + b * b);
                    differences += weight * (a - b).powi(2);
                }
            }
        }
        let mismatch = (differences + self.floor * count)
            / (squares - sum * sum / (2.0 * count) + self.floor * count);
        if count >= 16.0 && mismatch.is_finite() {
            mismatch
        } else {
            f64::INFINITY
        }
    }

    /// The best of `candidates`, with the mismatches before it, at it and after it.
    fn best(
        &self,
        candidates: std::ops::Range<usize>,
        reach: f64,
        stride: usize,
    ) -> Option<(usize, [f64; 3])> {
        let costs: Vec<f64> = candidates
            .clone()
            .into_par_iter()
            .map(|twice| self.mismatch(twice, reach, stride))
            .collect();
        let (i, around) = costs
            .windows(3)
            .enumerate()
            .min_by(|a, b| a.1[1].total_cmp(&b.1[1]))?;
        Some((candidates.start + i + 1, around.try_into().ok()?))
    }
}

pub(super) fn center(turn: &Turn, fan: Fan) -> Option<Center> {
    let bin = turn.columns.div_ceil(256);
    let coarse = Columns::new(turn, bin, fan);
    // Only a full turn can have its axis near an edge.
    let (last, full) = (2 * (coarse.values.len() - 1), turn.covered() > 350.0);
    let margin = if full { 3 } else { last / 4 };
    let (rough, _) = coarse.best(
        margin..last + 1 - margin,
        f64::INFINITY,
        if full {
            turn.views.len().div_ceil(90)
        } else {
            1
        },
    )?;

    let (twice, last) = (rough * bin + bin - 1, 2 * (turn.columns - 1));
    let candidates = twice.saturating_sub(2 * bin + 2).max(2)..(twice + 2 * bin + 3).min(last - 1);
    let reach = (candidates.start.min(last + 1 - candidates.end) as f64 / 2.0 - 1.0).max(3.0);
    let (twice, [before, at, after]) = Columns::new(turn, 1, fan).best(candidates, reach, 1)?;
    let vertex = Some(0.5 * (before - after) / (before + after - 2.0 * at))
        .filter(|x| x.abs() <= 1.0)
        .unwrap_or(0.0);
    (at < 0.5).then_some(Center {
        column: (twice as f64 + vertex) / 2.0,
        mismatch: Some(at),
    })
}
