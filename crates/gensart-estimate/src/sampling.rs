//! Which views and rows of a scan are looked at.

use std::ops::Range;

use ndarray::{Array3, ArrayView3};

use crate::error::Error;
use crate::sample::Sample;

/// The most rows in each view: the first, the last, the middle and every sixteenth of the height.
const MOST_ROWS: usize = 17;
/// The most rows in all. They give a smooth spectrum, and are read in no time.
const MOST_LINES: usize = 400;
/// The most views. Views that lie closer together tell nothing new.
const MOST_VIEWS: usize = 96;

/// The views and rows that make a [`Sample`].
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Sampling {
    shape: [usize; 3],
    views: Vec<usize>,
    rows: Vec<usize>,
}

/// At most `count` indices, spread evenly from the start of `range` to its end.
fn spread(range: Range<usize>, count: usize) -> Vec<usize> {
    let count = count.min(range.len());
    let offset = |i: usize| i as u128 * (range.len() - 1) as u128 / (count - 1).max(1) as u128;
    (0..count)
        .map(|i| range.start + offset(i) as usize)
        .collect()
}

impl Sampling {
    /// For a scan of this shape, `[view, row, column]`.
    pub fn new(shape: [usize; 3]) -> Self {
        let [views, rows, _] = shape;
        let rows = spread(0..rows, MOST_ROWS);
        let inner = if views > 2 { 1..views - 1 } else { 0..views };
        let views = spread(inner, (MOST_LINES / rows.len().max(1)).min(MOST_VIEWS));
        Self { shape, views, rows }
    }

    /// The views, rising. If the scan has more than two, each of these has both neighbours.
    pub fn views(&self) -> &[usize] {
        &self.views
    }

    /// The rows, rising from the detector's first to its last.
    pub fn rows(&self) -> &[usize] {
        &self.rows
    }

    /// The sample of a scan in memory. The weights have the scan's shape, or length 1 along any axis on which
    /// they are constant; without them all are 1. Pixels of weight zero are unusable.
    pub fn take(
        &self,
        scan: ArrayView3<'_, f32>,
        weights: Option<ArrayView3<'_, f32>>,
    ) -> Result<Sample, Error> {
        self.take_shifted(scan, weights, 0)
    }

    /// The sample's rows in the view before and in the view after each of its own.
    pub fn take_neighbours(&self, scan: ArrayView3<'_, f32>) -> Result<[Sample; 2], Error> {
        Ok([
            self.take_shifted(scan, None, -1)?,
            self.take_shifted(scan, None, 1)?,
        ])
    }

    /// As [`Sampling::take`], but from the views that are `offset` later.
    pub(crate) fn take_shifted(
        &self,
        scan: ArrayView3<'_, f32>,
        weights: Option<ArrayView3<'_, f32>>,
        offset: isize,
    ) -> Result<Sample, Error> {
        let mismatch = |name, array: &ArrayView3<'_, f32>| Error::Shape {
            name,
            found: array.dim().into(),
            expected: self.shape,
        };
        if scan.shape() != self.shape {
            return Err(mismatch("scan", &scan));
        }
        let weights = weights.as_ref().map(|weights| {
            let whole = weights.broadcast(self.shape);
            whole.ok_or_else(|| mismatch("array of weights", weights))
        });
        let weights = weights.transpose()?;

        let shape = (self.views.len(), self.rows.len(), self.shape[2]);
        let source = |(view, row, column): (usize, usize, usize)| {
            let view = self.views[view].saturating_add_signed(offset);
            [view.min(self.shape[0] - 1), self.rows[row], column]
        };
        let weights = Array3::from_shape_fn(shape, |at| weights.map_or(1.0, |w| w[source(at)]));
        let values = Array3::from_shape_fn(shape, |at| match scan[source(at)] {
            value if value.is_finite() && weights[at] > 0.0 => value,
            _ => f32::NAN,
        });
        Sample::new(values, weights)
    }
}
