//! Small copies of whole frames, at a cost that does not grow with the detector's height.

use std::ops::Range;

use crate::error::Error;
use crate::filters::{despeckle, fill};
use crate::reader::ScanReader;

/// The most rows that are read for one of a thumbnail's.
const ROWS_PER_BIN: usize = 4;
/// The most pixels in one read.
const PIXELS_PER_READ: usize = 1 << 18;

/// Passes each usable row of a view to `take`, without its zingers and gaps.
pub(crate) fn for_each_row(
    scan: &dyn ScanReader,
    view: usize,
    rows: Range<usize>,
    mut take: impl FnMut(usize, &[f32]),
) -> Result<(), Error> {
    let columns = scan.shape()[2];
    let piece = (PIXELS_PER_READ / columns).min(rows.len()).max(1);
    let (mut raw, mut clean) = (vec![0.0; piece * columns], vec![0.0; columns]);
    for first in rows.clone().step_by(piece) {
        let rows = first..(first + piece).min(rows.end);
        scan.read(view, rows.clone(), &mut raw[..rows.len() * columns])?;
        for (row, line) in rows.zip(raw.chunks_mut(columns)) {
            if fill(line) {
                despeckle(line, &mut clean);
                take(row, &clean);
            }
        }
    }
    Ok(())
}

/// How frames become thumbnails. All pairs are `[rows, columns]`.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Binning {
    pub shape: [usize; 2],
    pub bin: [usize; 2],
    /// The first pixel that is read, and the rows that are read of each bin.
    first: [usize; 2],
    used: usize,
}

impl Binning {
    /// From frames of this shape to at `most` so many pixels.
    pub fn new([height, width]: [usize; 2], most: [usize; 2]) -> Self {
        let (tall, wide) = (height.div_ceil(most[0]), width.div_ceil(most[1]));
        let used = tall.min(ROWS_PER_BIN);
        Self {
            shape: [height / tall, width / wide],
            bin: [tall, wide],
            first: [(height % tall + tall - used) / 2, width % wide / 2],
            used,
        }
    }

    /// The place in the frame of a thumbnail's first pixel.
    pub fn origin(&self) -> [f64; 2] {
        [[self.first[0], self.used], [self.first[1], self.bin[1]]]
            .map(|[first, count]| first as f64 + (count as f64 - 1.0) / 2.0)
    }

    /// A view's thumbnail, without zingers. Rows with no data are NaN.
    pub fn read(&self, scan: &dyn ScanReader, view: usize) -> Result<Vec<f32>, Error> {
        let (
            Self {
                shape: [rows, columns],
                bin: [tall, wide],
                first: [bottom, left],
                used,
            },
            width,
        ) = (*self, scan.shape()[2]);
        // Runs of rows that touch are read together.
        let (runs, run) = if used == tall {
            (1, rows * tall)
        } else {
            (rows, used)
        };
        let (mut sums, mut counts) = (vec![0.0f32; rows * width], vec![0.0f32; rows]);
        for first in (0..runs).map(|i| bottom + i * tall) {
            for_each_row(scan, view, first..first + run, |row, line| {
                let row = (row - bottom) / tall;
                counts[row] += 1.0;
                let sums = sums[row * width..].iter_mut();
                sums.zip(line).for_each(|(sum, value)| *sum += value);
            })?;
        }
        let mut frame = Vec::with_capacity(rows * columns);
        for (line, count) in sums.chunks(width).zip(counts) {
            let bins = line[left..].chunks_exact(wide).take(columns);
            frame.extend(bins.map(|bin| bin.iter().sum::<f32>() / (count * wide as f32)));
        }
        Ok(frame)
    }
}
