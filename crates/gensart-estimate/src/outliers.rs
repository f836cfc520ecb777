//! Zingers and dead pixels, as opposed to the small, dense parts of an object.
//!
//! All three are spikes in a row. A part of the object is in the neighbouring views too, a little further on. A zinger
//! is in one view only, and a dead pixel stays where it is.

use std::collections::HashMap;

use gensart_prep::{median, quantile};
use ndarray::ArrayView1;
use rayon::prelude::*;

use crate::sample::Sample;
use crate::statistics::ScanStatistics;

/// Spikes up to this many pixels wide stand out of the running median.
const WIDEST_SPIKE: usize = 3;
/// A spike exceeds this many times the median step between the pixels round it. That is about six standard deviations
/// of noise, and more on a slope.
const SPIKE_OVER_STEP: f32 = 6.0;
/// Those steps are taken within this many columns.
const STEP_REACH: usize = 12;
/// A spike also exceeds this share of the data's size. A robust term would fit a smaller one by least squares.
const SPIKE_OVER_SIZE: f64 = 0.1;
/// A part of the object keeps at least this share of its height in the next view.
const LEAST_ECHO: f32 = 0.25;
/// A pixel with a spike in this share of the views is stuck. A bead rests at its turning point for about a tenth.
const LEAST_STUCK_SHARE: f64 = 0.3;
/// A stuck pixel's errors add up to a ring, and so count this many times.
const STUCK_WEIGHT: f64 = 10.0;
/// The error of a reconstruction from exact data acts like noise of this share of the data's size.
const MODEL_ERROR: f64 = 0.005;
/// Outliers matter if their power exceeds this share of the noise's. The error then rises by several per cent.
const LEAST_POWER: f64 = 0.2;

/// The outliers in a sample.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Outliers {
    zingers: f64,
    stuck: f64,
    matter: bool,
}

/// A line less its running median. It is zero where the line has no value.
fn relief(line: ArrayView1<'_, f32>) -> Vec<f32> {
    let mut filled = line.to_vec();
    if !gensart_prep::fill_gaps(&mut filled, |_, value| value.is_finite()) {
        return vec![0.0; filled.len()];
    }
    filled.iter().zip(median(&filled, WIDEST_SPIKE)).map(|(value, smooth)| value - smooth).collect()
}

/// A spike's column, its height, and whether a neighbouring view has one near it.
type Spike = (usize, f32, bool);

fn spikes([before, line, after]: [ArrayView1<'_, f32>; 3], least: f32, reach: usize) -> Vec<Spike> {
    let (heights, mut neighbours) = (relief(line), None);
    let around = |column: usize, reach: usize| column.saturating_sub(reach)..line.len().min(column + reach + 1);
    let mut spikes = Vec::new();
    for (column, &height) in heights.iter().enumerate().filter(|(_, height)| height.abs() > least) {
        let steps = around(column, STEP_REACH).skip(1).map(|i| (line[i] - line[i - 1]).abs());
        if height.abs() > SPIKE_OVER_STEP * quantile(steps, 0.5).unwrap_or(0.0) {
            let neighbours = neighbours.get_or_insert_with(|| [before, after].map(relief));
            let echoes = |other: &Vec<f32>| other[around(column, reach)].iter().any(|echo| echo / height > LEAST_ECHO);
            spikes.push((column, height, neighbours.iter().any(echoes)));
        }
    }
    spikes
}

impl Outliers {
    /// `before` and `after` hold the sample's rows in the view before and the view after each of its own, and `step`
    /// is the angle between views, in degrees.
    pub fn find(statistics: &ScanStatistics, before: &Sample, after: &Sample, step: f64) -> Self {
        let lines = [before, statistics.sample(), after].map(Sample::lines);
        let ((count, columns), rows) = (lines[1].dim(), statistics.sample().rows());
        if lines.iter().any(|other| other.dim() != (count, columns)) {
            return Self { zingers: 0.0, stuck: 0.0, matter: false };
        }
        let least = (SPIKE_OVER_SIZE * statistics.size()) as f32;
        let reach = ((columns as f64 / 2.0 * step.abs().to_radians()) as usize).min(columns) + 2;
        let of_line = |line: usize| spikes(lines.each_ref().map(|lines| lines.row(line)), least, reach);
        let found: Vec<Vec<Spike>> = (0..count).into_par_iter().map(of_line).collect();
        let all = || found.iter().enumerate().flat_map(|(line, spikes)| spikes.iter().map(move |&(column, height, echo)| ([line % rows, column], height, echo)));
        let mut hits = HashMap::<[usize; 2], f64>::new();
        all().for_each(|(pixel, ..)| *hits.entry(pixel).or_default() += 1.0);

        let (mut zingers, mut stuck, mut power) = (0.0, 0.0, 0.0);
        for (pixel, height, echo) in all() {
            if hits[&pixel] >= (LEAST_STUCK_SHARE * (count / rows) as f64).max(3.0) {
                stuck += 1.0;
                power += STUCK_WEIGHT * f64::from(height).powi(2);
            } else if !echo {
                zingers += 1.0;
                power += f64::from(height).powi(2);
            }
        }
        let pixels = (count * columns) as f64;
        let noise = statistics.noise_without_outliers().hypot(MODEL_ERROR * statistics.size());
        Self { zingers: zingers / pixels, stuck: stuck / pixels, matter: power / pixels > LEAST_POWER * noise * noise }
    }

    /// The share of the pixels that are zingers.
    pub fn zingers(&self) -> f64 {
        self.zingers
    }

    /// The share of the pixels that are stuck.
    pub fn stuck(&self) -> f64 {
        self.stuck
    }

    /// Whether they would spoil a fit by least squares.
    pub fn matter(&self) -> bool {
        self.matter
    }
}
