//! A binned sample of a scan.

use std::f64::consts::PI;
use std::ops::Range;

use rayon::prelude::*;

use super::pose::{Pose, middle};
use super::turn::Turn;
use crate::filters::median;
use crate::sums::FiniteSums;

/// Stripes up to this many samples wide are removed. Wider ones cannot be told from a centred tube.
const STRIPE_WIDTH: usize = 2;

/// Binned frames. Pixels that are missing are NaN.
#[derive(Clone)]
pub(super) struct Frames {
    pub turn: Turn,
    /// For each of the turn's angles, `[row][column]`.
    pub views: Vec<Vec<f32>>,
    pub rows: usize,
    pub columns: usize,
    /// A sample's width and height, in pixel widths.
    pub step: [f64; 2],
    /// The first sample's column, and its height above the middle row.
    pub origin: [f64; 2],
}

impl Frames {
    /// The detector's column of a sample's.
    pub fn column(&self, column: f64) -> f64 {
        self.origin[0] + column * self.step[0]
    }

    /// A row's height above the middle row.
    pub fn height(&self, row: f64) -> f64 {
        self.origin[1] + row * self.step[1]
    }

    /// Half the detector's width and height.
    pub fn half_size(&self) -> [f64; 2] {
        [
            self.columns as f64 * self.step[0] / 2.0,
            self.rows as f64 * self.step[1] / 2.0,
        ]
    }

    /// The roll, in radians, that moves the detector's edges by one sample.
    pub fn roll_per_sample(&self) -> f64 {
        let [half_width, half_height] = self.half_size();
        (self.step[0] / half_height).min(self.step[1] / half_width)
    }

    /// Maps upright `x` and `z` to a sample's column and row.
    pub fn locator(&self, pose: &Pose) -> impl Fn(f64, f64) -> [f32; 2] + use<> {
        let (sin, cos) = pose.roll.sin_cos();
        let (left, bottom) = (self.origin[0] - pose.center, self.origin[1]);
        let [across, up] = self.step.map(f64::recip);
        move |x, z| {
            [
                ((x * cos - z * sin - left) * across) as f32,
                ((x * sin + z * cos - bottom) * up) as f32,
            ]
        }
    }

    /// How far a view has drifted up.
    pub fn rise(&self, pose: &Pose, view: usize) -> f64 {
        pose.drift * (self.turn.angles[view] - self.turn.span() / 2.0) / PI
    }

    /// A view's value between its samples, and NaN off the detector.
    #[inline]
    pub fn at(&self, view: usize, [column, row]: [f32; 2]) -> f32 {
        let (right, top) = ((self.columns - 1) as f32, (self.rows - 1) as f32);
        if !(column >= -0.01 && column <= right + 0.01 && row >= -0.5 && row <= top + 0.5) {
            return f32::NAN;
        }
        let (i, row) = ((column as u32 as usize).min(self.columns - 2), row.max(0.0));
        let j = row as u32 as usize;
        let along = |j: usize| {
            let pair = &self.views[view][j * self.columns + i..][..2];
            pair[0] + (column - i as f32) * (pair[1] - pair[0])
        };
        let (below, share) = (along(j), row - j as f32);
        match share > 0.0 && j + 1 < self.rows {
            true => below + share * (along(j + 1) - below),
            false => below,
        }
    }

    /// Leaves out the views that are missing, or whose level is further from the others' than an object's shadow is
    /// deep, as when there was no beam.
    pub fn without_bad_views(mut self) -> Self {
        let level = |view: &Vec<f32>| {
            let (mut sum, mut count, mut low, mut high) = (0.0, 0.0, f32::MAX, f32::MIN);
            for &value in view.iter().filter(|x| x.is_finite()) {
                (sum, count) = (sum + value, count + 1.0);
                (low, high) = (low.min(value), high.max(value));
            }
            [sum / count, high - low]
        };
        let levels: Vec<[f32; 2]> = self.views.par_iter().map(level).collect();
        let [usual, depth] = [0, 1].map(|i| median(levels.iter().map(|level| level[i])));
        let is_good = |i: &usize| (levels[*i][0] - usual).abs() < depth;
        let good: Vec<usize> = (0..levels.len()).filter(is_good).collect();
        self.turn = self.turn.select(&good);
        self.views = good
            .iter()
            .map(|&i| std::mem::take(&mut self.views[i]))
            .collect();
        self
    }

    /// Subtracts what stands out from its neighbours in the mean of all views.
    pub fn without_stripes(mut self) -> Self {
        let sums = FiniteSums::of(self.rows * self.columns, self.views.iter().map(|x| &x[..]));
        let means: Vec<f32> = sums.means().collect();
        let stripe = |i: usize| {
            let column = i % self.columns;
            let reach = STRIPE_WIDTH.min(column).min(self.columns - 1 - column);
            means[i] - median(means[i - reach..=i + reach].iter().copied())
        };
        let stripes: Vec<f32> = (0..means.len()).map(stripe).collect();
        for view in &mut self.views {
            view.iter_mut().zip(&stripes).for_each(|(a, b)| *a -= b);
        }
        self
    }

    /// With only these `columns`.
    pub fn cropped(&self, columns: Range<usize>) -> Self {
        let part = |view: &Vec<f32>| {
            view.chunks(self.columns)
                .flat_map(|row| &row[columns.clone()])
                .copied()
                .collect()
        };
        Self {
            turn: self.turn.clone(),
            views: self.views.iter().map(part).collect(),
            columns: columns.len(),
            origin: [self.column(columns.start as f64), self.origin[1]],
            ..*self
        }
    }

    /// With at most `count` columns, which still cover the whole width.
    pub fn narrowed(&self, count: usize) -> Self {
        let bin = self.columns.div_ceil(count);
        let (columns, skip) = (self.columns / bin, self.columns % bin / 2);
        let binned = |view: &Vec<f32>| {
            let rows = view.chunks(self.columns);
            rows.flat_map(|row| row[skip..].chunks_exact(bin).take(columns))
                .map(|run| run.iter().sum::<f32>() / bin as f32)
                .collect()
        };
        Self {
            turn: self.turn.clone(),
            views: self.views.par_iter().map(binned).collect(),
            rows: self.rows,
            columns,
            step: [self.step[0] * bin as f64, self.step[1]],
            origin: [self.column(skip as f64 + middle(bin)), self.origin[1]],
        }
    }
}
