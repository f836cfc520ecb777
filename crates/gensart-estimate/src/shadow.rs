//! Where the object's shadow lies on the detector, and how far it goes beyond.

use ndarray::{Axis, s};

use crate::sample::finite_mean;
use crate::statistics::ScanStatistics;

/// A ray passes the object if it exceeds this share of the peak. Less is often an error of the flat.
const LEAST_OBJECT_LEVEL: f64 = 0.06;
/// The detector is this many times as wide as the strips that give the slope at its edge. They average out the noise.
const WIDTH_OVER_STRIP: usize = 24;
/// The least relative rise of the squared shadow from strip to strip. It gives a flat shadow a large, finite radius.
const LEAST_RISE: f64 = 1e-9;
/// The quantile of the rows' radii that is taken, in tenths. Too little room does more harm than too much.
const RADIUS_TENTHS: usize = 7;

/// The object's shadow. Side 0 is the detector's first column, and side 1 its last.
pub(crate) struct Shadow<'a> {
    statistics: &'a ScanStatistics,
    /// Rays with a larger line integral pass the object.
    threshold: f64,
}

impl<'a> Shadow<'a> {
    pub fn new(statistics: &'a ScanStatistics) -> Self {
        Self {
            statistics,
            threshold: (LEAST_OBJECT_LEVEL * statistics.peak()).max(statistics.noise()),
        }
    }

    /// The typical level of the column that lies so far from one side.
    fn level(&self, side: usize, from_edge: usize) -> f64 {
        let profile = &self.statistics.rows().profile;
        let column = match side {
            0 => from_edge,
            _ => profile.len() - 1 - from_edge,
        };
        profile[column].into()
    }

    /// The columns of air on one side, or `None` if no column sees the object.
    pub fn air_columns(&self, side: usize) -> Option<usize> {
        (0..self.statistics.rows().profile.len()).find(|&i| self.level(side, i) > self.threshold)
    }

    /// The level at one edge, as a share of the peak.
    pub fn edge_share(&self, side: usize) -> f64 {
        self.level(side, 0) / self.statistics.peak()
    }

    /// Whether the row at this share of the detector's height sees the object.
    pub fn covers_row(&self, share: f64) -> bool {
        let sample = self.statistics.sample();
        let rows = sample.rows();
        let row = ((share * rows as f64) as usize).min(rows - 1);
        finite_mean(sample.lines().slice(s![row..;rows, ..])) > self.threshold
    }

    /// How far the object reaches beyond one edge, as a share of that edge's `distance` from the axis, up to 1.
    ///
    /// The square of a disc's shadow is linear in the squared distance from its centre. So each row's level and slope
    /// at the edge give the radius of a disc.
    pub fn overreach(&self, side: usize, distance: f64) -> f64 {
        let mut values = self.statistics.sample().lines();
        if side == 1 {
            values.invert_axis(Axis(1));
        }
        let columns = values.ncols();
        let strip = columns.div_ceil(WIDTH_OVER_STRIP).min(columns / 2);
        let [outer, inner] = [0.5, 1.5].map(|at| (distance - at * strip as f64).powi(2));
        let radius = |row: usize| {
            let [a, b] =
                [0, strip].map(|at| finite_mean(values.slice(s![row..=row, at..at + strip])));
            let rise = (b * b - a * a).max(LEAST_RISE * a * a);
            (a > self.threshold).then(|| (outer + a * a * (outer - inner).abs() / rise).sqrt())
        };
        let mut radii: Vec<f64> = (0..values.nrows()).filter_map(radius).collect();
        radii.sort_by(f64::total_cmp);
        radii
            .get(radii.len() * RADIUS_TENTHS / 10)
            .map_or(0.0, |radius| (radius / distance - 1.0).clamp(0.0, 1.0))
    }
}

impl ScanStatistics {
    /// The columns that never see the object, on the side that has fewer.
    #[doc(hidden)]
    pub fn least_air(&self) -> usize {
        let (lines, threshold) = (self.sample().lines(), Shadow::new(self).threshold as f32);
        let is_air = |column: &usize| !lines.column(*column).iter().any(|&value| value > threshold);
        let columns = 0..lines.ncols();
        columns
            .clone()
            .take_while(is_air)
            .count()
            .min(columns.rev().take_while(is_air).count())
    }

    /// Whether the object's shadow covers the first or the last row.
    #[doc(hidden)]
    pub fn reaches_an_end_row(&self) -> bool {
        [0.0, 1.0]
            .into_iter()
            .any(|end| Shadow::new(self).covers_row(end))
    }
}
