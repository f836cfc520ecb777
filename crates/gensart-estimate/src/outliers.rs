//! Zingers and dead pixels, as opposed to the small, dense parts of an object.
//!
//! All three are spikes in a row. A part of the object is in the neighbouring views too, a little further on. A zinger
//! is in one view only, and a dead pixel stays where it is.

use std::collections::HashMap;

use gensart_geom::Geometry;
use gensart_proj::image::{fill_gaps, quantile, running_median};
use ndarray::ArrayView1;
use rayon::prelude::*;

use crate::rounding::rounded;
use crate::sample::Sample;
use crate::statistics::{ScanStatistics, angular_step};

/// Spikes up to this many pixels wide stand out of the running median.
const WIDEST_SPIKE: usize = 3;
/// A spike exceeds this many times the median step between the pixels round it. That is about six standard deviations
/// of noise, and more on a slope.
const SPIKE_OVER_STEP: f32 = 6.0;
/// Those steps are taken within this many columns.
const STEP_REACH: usize = 12;
/// From so many columns beside a spike on, and next to it on one side, the row is back at its median to within this share of the spike's height. The cusp of a
/// thin wall has air on one side, and a third of its height on the other.
const FLANK_DISTANCE: usize = 2;
const MOST_FLANK: f32 = 0.25;
/// A spike also exceeds this share of the data's size. A robust term would fit a smaller one by least squares.
const SPIKE_OVER_SIZE: f64 = 0.1;
/// A part of the object keeps at least this share of its height in the next view.
const LEAST_ECHO: f32 = 0.25;
/// A pixel with a spike in this share of the views is stuck. A bead rests at its turning point for about a tenth.
const LEAST_STUCK_SHARE: f64 = 0.3;
/// The columns beside a stuck pixel have at most this share of its spikes, unless they are stuck too.
const MOST_STRAY_HITS: f64 = 0.2;
/// Up to this share of an object's spikes have no echo, where one part passes another.
const MISSED_ECHOES: f64 = 0.3;
/// Where most spikes are the object's own, the limit for removal is this many times their height.
const LIMIT_OVER_BEADS: f64 = 1.5;
/// A stuck pixel's errors add up to a ring, and so count this many times.
const STUCK_WEIGHT: f64 = 10.0;
/// The error of a reconstruction from exact data acts like noise of this share of the data's size.
const MODEL_ERROR: f64 = 0.005;
/// Outliers matter if their power exceeds this share of the noise's. The error then rises by several per cent.
const LEAST_POWER: f64 = 0.2;

/// The limit for removal is this share of the height that all but `LOW_QUANTILE` of the outliers exceed. A spike on a
/// slope stands out by less than its height.
const LIMIT_OVER_HEIGHT: f64 = 0.5;
const LOW_QUANTILE: f64 = 0.1;
/// Its range, over the usual nu. Below it the cusps of thin walls would go; above it, too many outliers would stay.
const LIMIT_OVER_NU: [f64; 2] = [2.0, 4.0];

/// The outliers in a sample.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Outliers {
    zingers: f64,
    stuck: f64,
    matter: bool,
    limit: f64,
}

/// A line less its running median. It is zero where the line has no value.
fn relief(line: ArrayView1<'_, f32>) -> Vec<f32> {
    let mut filled = line.to_vec();
    if !fill_gaps(&mut filled, |_, value| value.is_finite()) {
        return vec![0.0; filled.len()];
    }
    filled
        .iter()
        .zip(running_median(&filled, WIDEST_SPIKE))
        .map(|(value, smooth)| value - smooth)
        .collect()
}

/// A spike's column, its height, and whether a neighbouring view has one near it.
type Spike = (usize, f32, bool);

fn spikes([before, line, after]: [ArrayView1<'_, f32>; 3], least: f32, reach: usize) -> Vec<Spike> {
    let (heights, mut neighbours) = (relief(line), None);
    let around = |column: usize, reach: usize| {
        column.saturating_sub(reach)..line.len().min(column + reach + 1)
    };
    let mut spikes = Vec::new();
    for (column, &height) in heights
        .iter()
        .enumerate()
        .filter(|(_, height)| height.abs() > least)
    {
        let steps = around(column, STEP_REACH)
            .skip(1)
            .map(|i| (line[i] - line[i - 1]).abs());
        let ground = line[column] - height;
        let is_level = |side: usize| (line[side] - ground).abs() < MOST_FLANK * height.abs();
        let alone = around(column, WIDEST_SPIKE)
            .all(|side| side.abs_diff(column) < FLANK_DISTANCE || is_level(side));
        let narrow = around(column, 1).any(|side| side != column && is_level(side));
        if alone && narrow && height.abs() > SPIKE_OVER_STEP * quantile(steps, 0.5).unwrap_or(0.0) {
            let neighbours = neighbours.get_or_insert_with(|| [before, after].map(relief));
            let echoes = |other: &Vec<f32>| {
                other[around(column, reach)]
                    .iter()
                    .any(|echo| echo / height > LEAST_ECHO)
            };
            spikes.push((column, height, neighbours.iter().any(echoes)));
        }
    }
    spikes
}

impl Outliers {
    /// `before` and `after` hold the sample's rows in the view before and the view after each of its own.
    pub fn find(
        statistics: &ScanStatistics,
        before: &Sample,
        after: &Sample,
        geometry: &Geometry,
    ) -> Self {
        let lines = [before, statistics.sample(), after].map(Sample::lines);
        let ((count, columns), rows) = (lines[1].dim(), statistics.sample().rows());
        if lines.iter().any(|other| other.dim() != (count, columns)) {
            return Self {
                zingers: 0.0,
                stuck: 0.0,
                matter: false,
                limit: 0.0,
            };
        }
        let least = (SPIKE_OVER_SIZE * statistics.size()) as f32;
        let reach = ((columns as f64 / 2.0 * angular_step(geometry)) as usize).min(columns) + 2;
        let of_line =
            |line: usize| spikes(lines.each_ref().map(|lines| lines.row(line)), least, reach);
        let found: Vec<Vec<Spike>> = (0..count).into_par_iter().map(of_line).collect();
        let all = || {
            found.iter().enumerate().flat_map(|(line, spikes)| {
                spikes
                    .iter()
                    .map(move |&(column, height, echo)| ([line % rows, column], height, echo))
            })
        };
        let mut hits = HashMap::<[usize; 2], f64>::new();
        all().for_each(|(pixel, ..)| *hits.entry(pixel).or_default() += 1.0);

        let least_hits = (LEAST_STUCK_SHARE * (count / rows) as f64).max(3.0);
        let is_stuck = |[row, column]: [usize; 2]| {
            let (own, near) = (
                hits[&[row, column]],
                column.saturating_sub(WIDEST_SPIKE)..=column + WIDEST_SPIKE,
            );
            // A bead near the axis is at the columns beside this one in the other views.
            let others = near
                .filter_map(|column| hits.get(&[row, column]))
                .filter(|&&other| other < (1.0 - MOST_STRAY_HITS) * own);
            own >= least_hits && others.sum::<f64>() <= MOST_STRAY_HITS * own
        };
        let [mut stuck, mut zingers, mut beads] = [(); 3].map(|()| Vec::new());
        for (pixel, height, echo) in all() {
            match (is_stuck(pixel), echo) {
                (true, _) => stuck.push(height.abs()),
                (false, false) => zingers.push(height.abs()),
                (false, true) => beads.push(height.abs()),
            }
        }
        if (zingers.len() as f64) < MISSED_ECHOES * beads.len() as f64 {
            zingers.clear();
        }
        let energy = |heights: &[f32]| {
            heights
                .iter()
                .map(|&height| f64::from(height).powi(2))
                .sum::<f64>()
        };
        let power = energy(&zingers) + STUCK_WEIGHT * energy(&stuck);
        let heights = [&zingers[..], &stuck].concat();
        let has_beads = beads.len() > heights.len();
        let tallest_bead = quantile(beads, 0.95).filter(|_| has_beads).unwrap_or(0.0);
        let [zingers, stuck] = [zingers, stuck].map(|heights| heights.len() as f64);
        let low = f64::from(quantile(heights, LOW_QUANTILE).unwrap_or(0.0));
        let limit = {
            // The outliers inflate every other measure of the noise.
            let steps = lines[1]
                .rows()
                .into_iter()
                .flat_map(|line| (1..columns).map(move |i| (line[i] - line[i - 1]).abs()));
            let nu = statistics.nu_for_noise(quantile(steps, 0.5).unwrap_or(0.0).into());
            let [least, most] = LIMIT_OVER_NU.map(|factor| factor * nu);
            (LIMIT_OVER_HEIGHT * low).max(least).min(most)
        };
        let pixels = (count * columns) as f64;
        let noise = statistics
            .noise_without_outliers()
            .hypot(MODEL_ERROR * statistics.size());
        Self {
            zingers: zingers / pixels,
            stuck: stuck / pixels,
            matter: power / pixels > LEAST_POWER * noise * noise,
            limit: rounded(limit.max(LIMIT_OVER_BEADS * f64::from(tallest_bead))),
        }
    }

    /// The share of the pixels that are zingers.
    pub fn zingers(&self) -> f64 {
        self.zingers
    }

    /// The share of the pixels that are stuck.
    pub fn stuck(&self) -> f64 {
        self.stuck
    }

    /// The height from which a spike is taken for one of them, to three digits. It serves as the limit of
    /// [`gensart_prep::remove_spikes`].
    pub fn limit(&self) -> f64 {
        self.limit
    }

    /// Whether they would spoil a fit by least squares.
    pub fn matter(&self) -> bool {
        self.matter
    }
}
