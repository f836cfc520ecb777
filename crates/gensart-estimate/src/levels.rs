//! The levels at the detector's edges and in its middle, which tell what kind of signal the frames hold.

use ndarray::s;

use crate::sample::{Sample, finite_mean};

/// The detector is this many times as wide as its edge, which is narrow enough to see air beside most objects.
const WIDTH_OVER_EDGE: usize = 32;
/// A rim that exceeds the inside by this share of the data's spread is not explained by an object off the axis.
const HOLLOW_DEPTH: f64 = 0.7;
/// Air varies across the edges by less than a fifth of its level. This is the square of that share.
const MOST_AIR_UNEVENNESS: f64 = 0.04;
/// An offset in air below this share of the data's size does no visible harm.
const LEAST_AIR_OFFSET: f64 = 0.03;
/// An even level above this share of the peak is more likely the object than air.
const MOST_AIR_OFFSET: f64 = 0.25;

/// Figures that tell line integrals from intensities and from raw counts.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct SignalLevels {
    rim: f64,
    inside: f64,
    hollow: bool,
    whole_numbers: bool,
}

impl SignalLevels {
    /// `spread` is the data's standard deviation.
    pub(crate) fn new(sample: &Sample, spread: f64) -> Self {
        let (values, edge) = (sample.lines(), edge_columns(sample));
        let columns = values.ncols();
        let mean = |start: usize, end: usize| finite_mean(values.slice(s![.., start..end]));
        let rim = (mean(0, edge) + mean(columns - edge, columns)) / 2.0;
        let inside = mean(columns / 4, columns - columns / 4);
        Self {
            rim,
            inside,
            hollow: rim - inside > HOLLOW_DEPTH * spread,
            whole_numbers: values.iter().all(|x| x.is_nan() || x.fract() == 0.0),
        }
    }

    /// The mean of the detector's first and last columns. It is NaN if either edge has no usable pixel.
    pub fn rim(&self) -> f64 {
        self.rim
    }

    /// The mean of the middle half of the columns. It is NaN if they have no usable pixel.
    pub fn inside(&self) -> f64 {
        self.inside
    }

    /// Whether the rim is well above the inside, as it is in intensities but not in line integrals.
    pub fn is_hollow(&self) -> bool {
        self.hollow
    }

    /// Whether all usable values are whole numbers, as counts are.
    pub fn are_whole_numbers(&self) -> bool {
        self.whole_numbers
    }
}

/// The columns on either side that count as the detector's edge.
pub(crate) fn edge_columns(sample: &Sample) -> usize {
    (sample.lines().ncols() / WIDTH_OVER_EDGE).max(1)
}

/// The root mean square level of both edges, if they are as even as air is and yet far from zero.
pub(crate) fn air_level(sample: &Sample, size: f64, peak: f64) -> Option<f64> {
    let (values, edge, rows) = (sample.lines(), edge_columns(sample), sample.rows());
    let far = values.ncols().checked_sub(2 * edge);
    let far = far.filter(|&far| far >= 2 * edge)?;
    let (mut level, mut unevenness) = (0.0, 0.0);
    for first in (0..values.nrows()).step_by(rows) {
        let middle = first + rows / 4..first + rows - rows / 4;
        // Two strips at each edge, from left to right.
        let [a, b, c, d] = [0, edge, far, far + edge]
            .map(|at| finite_mean(values.slice(s![middle.clone(), at..at + edge])));
        level += ((a + d) / 2.0).powi(2);
        unevenness += ((a - b).powi(2) + (c - d).powi(2) + (a - d).powi(2) / 4.0) / 2.0;
    }
    let rms = (level * rows as f64 / values.nrows() as f64).sqrt();
    let plausible = LEAST_AIR_OFFSET * size..MOST_AIR_OFFSET * peak;
    (unevenness < MOST_AIR_UNEVENNESS * level && plausible.contains(&rms)).then_some(rms)
}
