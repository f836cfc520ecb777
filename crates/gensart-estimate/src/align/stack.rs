//! Binned frames in memory, and their filters. A missing pixel is NaN.

use gensart_proj::image::{inner_medians, median_of_three};
use rayon::prelude::*;

use crate::error::Error;
use crate::filters::join;
use crate::reader::ScanReader;

/// Frames that are read at once, each by one thread.
pub(super) const READERS: usize = 8;

/// Pixels that one reader asks for at once, unless a bin's rows hold more.
pub(super) const PIXELS_PER_READ: usize = 1 << 16;

/// A pixel is an outlier this far from its median, as a fraction of the frame's range. Real detail stays nearer.
const OUTLIER_OVER_RANGE: f32 = 0.3;

/// All views at one binning.
pub(super) struct Stack {
    /// `[rows, columns]` of a binned frame.
    pub shape: [usize; 2],
    /// The measured `[rows, columns]` in a binned pixel.
    pub bin: [usize; 2],
    pub values: Vec<f32>,
    /// The middle of the measured rows, of which binning may drop the last.
    middle_row: f64,
}

impl Stack {
    /// Reads a scan, without its zingers.
    pub fn read(scan: &dyn ScanReader, bin: [usize; 2]) -> Result<Self, Error> {
        let [views, rows, columns] = scan.shape();
        let shape = [rows / bin[0], columns / bin[1]];
        let mut values = vec![0.0; views * shape[0] * shape[1]];
        let band = (PIXELS_PER_READ / (bin[0] * columns)).max(1);
        let frames = values.par_chunks_mut(shape[0] * shape[1]).enumerate();
        frames
            .with_min_len(views.div_ceil(READERS))
            .try_for_each_init(
                || (Vec::new(), Vec::new()),
                |(raw, line), (view, frame)| {
                    for (index, out) in frame.chunks_mut(band * shape[1]).enumerate() {
                        let (first, count) = (index * band * bin[0], out.len() / shape[1] * bin[0]);
                        raw.resize(count * columns, 0.0);
                        scan.read(view, first..first + count, raw)?;
                        raw.chunks_exact_mut(columns)
                            .for_each(|row| despeckle(row, line));
                        join(raw, columns, bin, out);
                    }
                    remove_clusters(frame, shape[1]);
                    Ok::<(), Error>(())
                },
            )?;
        Ok(Self {
            shape,
            bin,
            values,
            middle_row: (rows - 1) as f64 / 2.0,
        })
    }

    /// The same at a binning that is a multiple of this one.
    pub fn binned(&self, bin: [usize; 2]) -> Self {
        let factor = [0, 1].map(|axis| bin[axis] / self.bin[axis]);
        let shape = [0, 1].map(|axis| self.shape[axis] / factor[axis]);
        let mut values = vec![0.0; self.views() * shape[0] * shape[1]];
        let frames = values.par_chunks_mut(shape[0] * shape[1]).enumerate();
        frames.for_each(|(view, out)| join(self.frame(view), self.shape[1], factor, out));
        Self {
            shape,
            bin,
            values,
            ..*self
        }
    }

    pub fn pixels(&self) -> usize {
        self.shape[0] * self.shape[1]
    }

    pub fn views(&self) -> usize {
        self.values.len() / self.pixels()
    }

    pub fn frame(&self, view: usize) -> &[f32] {
        &self.values[view * self.pixels()..][..self.pixels()]
    }

    /// Changes each frame, given its view.
    pub fn update(&mut self, change: impl Fn(usize, &mut [f32]) + Sync) {
        let pixels = self.pixels();
        let frames = self.values.par_chunks_mut(pixels).enumerate();
        frames.for_each(|(view, frame)| change(view, frame));
    }

    /// The binned `[row, column]` of a measured column on the middle row.
    pub fn pivot(&self, center: f64) -> [f64; 2] {
        [
            self.coordinate(0, self.middle_row),
            self.coordinate(1, center),
        ]
    }

    /// A binned pixel's height over its width, given that of a measured one.
    pub fn aspect(&self, measured: f64) -> f64 {
        measured * self.bin[0] as f64 / self.bin[1] as f64
    }

    /// The binned coordinate of a measured one along an axis.
    pub fn coordinate(&self, axis: usize, measured: f64) -> f64 {
        (measured + 0.5) / self.bin[axis] as f64 - 0.5
    }
}

/// Replaces each pixel by the median of itself and its two neighbours, which keeps edges and removes zingers.
/// The next neighbours stand in for a missing pixel. Where they are missing too, so is the result.
pub(super) fn despeckle(row: &mut [f32], scratch: &mut Vec<f32>) {
    let n = row.len();
    if n < 4 {
        return;
    }
    scratch.clear();
    scratch.extend([row[3], row[2]]);
    scratch.extend_from_slice(row);
    scratch.extend([row[n - 3], row[n - 4]]);
    let finite = row.iter().fold(true, |all, value| all & value.is_finite());
    inner_medians(&scratch[1..n + 3], 1, row);
    if finite {
        return;
    }
    for (value, near) in row.iter_mut().zip(scratch.windows(5)) {
        if !(near[1] + near[2] + near[3]).is_finite() {
            let mut known = [2, 1, 3, 0, 4]
                .into_iter()
                .map(|i| near[i])
                .filter(|x| x.is_finite());
            *value = match (known.next(), known.next(), known.next()) {
                (Some(a), Some(b), Some(c)) => median_of_three(a, b, c),
                _ => f32::NAN,
            };
        }
    }
}

/// Removes the clusters of zingers that outlast a median along the rows, by one along the columns.
fn remove_clusters(frame: &mut [f32], columns: usize) {
    let rows = frame.len() / columns;
    if rows < 3 {
        return;
    }
    let mut medians = frame.to_vec();
    for (row, out) in medians.chunks_exact_mut(columns).enumerate() {
        let above = if row == 0 { 2 } else { row - 1 };
        let below = if row == rows - 1 { rows - 3 } else { row + 1 };
        let neighbours = frame[above * columns..]
            .iter()
            .zip(&frame[below * columns..]);
        for (value, (&a, &b)) in out.iter_mut().zip(neighbours) {
            *value = if (a + b).is_nan() {
                f32::NAN
            } else {
                median_of_three(*value, a, b)
            };
        }
    }
    let (low, high) = medians.iter().fold((f32::MAX, f32::MIN), |(low, high), x| {
        (low.min(*x), high.max(*x))
    });
    for (value, median) in frame.iter_mut().zip(medians) {
        let outlier = (*value - median).abs() > OUTLIER_OVER_RANGE * (high - low);
        *value = if outlier { median } else { *value };
    }
}
