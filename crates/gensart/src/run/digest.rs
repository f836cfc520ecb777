//! What is kept of the volume as it passes: its statistics, and slices for the preview and the report.

use ndarray::{Array3, ArrayView3, Axis};

use super::halves::Middle;
use crate::cluster::Cluster;
use crate::report::Slices;
use crate::report::{REPORT_SIDE, REPORT_SLICES};

/// The minimum, the maximum, the sum and the sum of squares.
pub(super) type Statistics = [f64; 4];

/// Those of no values.
const NOTHING: Statistics = [f64::MAX, f64::MIN, 0.0, 0.0];

/// For each axis, the two others.
const OTHERS: [[usize; 2]; 3] = [[1, 2], [0, 2], [0, 1]];

/// Binned slices across each axis.
pub(super) struct Sections {
    pub slices: [Slices; 3],
    bins: [usize; 3],
}

pub(super) struct Digest {
    pub statistics: Statistics,
    /// The central slices.
    pub preview: Sections,
    pub report: Option<Sections>,
    /// Of a half.
    pub middle: Option<Middle>,
}

impl Sections {
    /// Up to `counts` slices across each axis, with at most `side` pixels a side.
    fn new(shape: [usize; 3], counts: [usize; 3], side: usize) -> Self {
        let bin = shape.into_iter().fold(1, usize::max).div_ceil(side);
        let bins = shape.map(|length| bin.min(length));
        let slices = [0, 1, 2].map(|axis| {
            let count = counts[axis].min(shape[axis]);
            let [rows, columns] = OTHERS[axis].map(|other| shape[other] / bins[other]);
            Slices {
                numbers: (0..count)
                    .map(|i| (2 * i + 1) * shape[axis] / (2 * count))
                    .collect(),
                images: Array3::zeros([count, rows, columns]),
            }
        });
        Self { slices, bins }
    }

    /// Takes the part of the volume that starts at `corner`.
    fn add(&mut self, corner: [usize; 3], values: ArrayView3<'_, f32>) {
        for (axis, slices) in self.slices.iter_mut().enumerate() {
            let ([top, left], [up, across]) = (
                OTHERS[axis].map(|i| corner[i]),
                OTHERS[axis].map(|i| self.bins[i]),
            );
            let (held, share) = (
                corner[axis]..corner[axis] + values.len_of(Axis(axis)),
                ((up * across) as f32).recip(),
            );
            for (number, mut image) in slices.numbers.iter().zip(slices.images.outer_iter_mut()) {
                let part = held
                    .contains(number)
                    .then(|| values.index_axis(Axis(axis), number - held.start));
                for ((row, column), value) in part.iter().flat_map(|part| part.indexed_iter()) {
                    if let Some(pixel) = image.get_mut([(top + row) / up, (left + column) / across])
                    {
                        *pixel += share * value;
                    }
                }
            }
        }
    }
}

impl Digest {
    pub fn new(shape: [usize; 3], for_report: bool, is_half: bool) -> Self {
        Self {
            statistics: NOTHING,
            preview: Sections::new(shape, [1; 3], usize::MAX),
            report: for_report.then(|| Sections::new(shape, REPORT_SLICES, REPORT_SIDE)),
            middle: is_half.then(|| Middle::new(shape)),
        }
    }

    fn sections(&mut self) -> impl Iterator<Item = &mut Sections> {
        [&mut self.preview].into_iter().chain(&mut self.report)
    }

    /// Takes the part of the volume that starts at `corner`, and its `statistics`.
    pub fn add(&mut self, corner: [usize; 3], values: ArrayView3<'_, f32>, statistics: Statistics) {
        self.statistics = merged(self.statistics, statistics);
        self.sections()
            .for_each(|sections| sections.add(corner, values));
        self.middle
            .iter_mut()
            .for_each(|middle| middle.add(corner, values));
    }

    /// Counts the values of a `later` time step too. The pictures stay.
    pub fn include(&mut self, later: &Self) {
        self.statistics = merged(self.statistics, later.statistics);
    }

    pub fn add_zeros(&mut self) {
        self.statistics = merged(self.statistics, [0.0; 4]);
    }

    /// Adds what the other processes hold.
    pub fn total(&mut self, cluster: Cluster) {
        let mut all = vec![[0.0; 4]; cluster.size()];
        all[cluster.rank()] = self.statistics;
        cluster.sum(all.as_flattened_mut());
        self.statistics = all.into_iter().fold(NOTHING, merged);
        self.middle
            .iter_mut()
            .for_each(|middle| cluster.sum(middle.values.as_slice_mut().unwrap_or_default()));
        for slices in self.sections().flat_map(|sections| &mut sections.slices) {
            cluster.sum(slices.images.as_slice_mut().unwrap_or_default());
        }
    }
}

pub(super) fn statistics(values: ArrayView3<'_, f32>) -> Statistics {
    let rows = values.rows().into_iter();
    rows.map(|row| of_row(row.as_slice().unwrap_or_default()))
        .fold(NOTHING, merged)
}

/// In lanes, so that it runs in vectors.
fn of_row(values: &[f32]) -> Statistics {
    let ((runs, rest), [mut least, mut most, mut sums, mut squares]) = (
        values.as_chunks::<8>(),
        [f32::MAX, f32::MIN, 0.0, 0.0].map(|start| [start; 8]),
    );
    for run in runs {
        for i in 0..8 {
            least[i] = if run[i] < least[i] { run[i] } else { least[i] };
            most[i] = if run[i] > most[i] { run[i] } else { most[i] };
            (sums[i], squares[i]) = (sums[i] + run[i], squares[i] + run[i] * run[i]);
        }
    }
    let lanes = (0..8).map(|i| [least[i], most[i], sums[i], squares[i]]);
    lanes
        .chain(rest.iter().map(|&x| [x, x, x, x * x]))
        .map(|part| part.map(f64::from))
        .fold(NOTHING, merged)
}

fn merged(a: Statistics, b: Statistics) -> Statistics {
    [a[0].min(b[0]), a[1].max(b[1]), a[2] + b[2], a[3] + b[3]]
}
