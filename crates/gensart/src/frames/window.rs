//! The detector, and the part of it that is read.

use std::ops::Range;

use gensart_io::Stack;
use gensart_proj::image::Lens;

use crate::error::{Error, bad_settings};

#[derive(Debug, Clone)]
pub(crate) struct Window {
    /// `[view, row, column]`, before cropping and binning.
    pub shape: [usize; 3],
    /// The rows that are read, and those that the volume is centred on.
    pub rows: Range<usize>,
    pub asked: Range<usize>,
    pub bin: usize,
    /// A pixel's height over its width.
    pub aspect: f64,
    /// Binned rows that are read `[before, after]` those, for frames that are turned or shifted.
    pub guard: [usize; 2],
    /// On the whole detector.
    pub lens: Option<Lens>,
}

impl Window {
    pub fn whole(shape: [usize; 3]) -> Self {
        Self {
            shape,
            rows: 0..shape[1],
            asked: 0..shape[1],
            bin: 1,
            aspect: 1.0,
            guard: [0; 2],
            lens: None,
        }
    }

    /// With all of the `lit` rows, which hold those that were asked for, in the same bins.
    pub fn widened(&self, lit: Range<usize>) -> Self {
        let end = self.asked.end.max(self.asked.start + self.bin).min(lit.end);
        let start = self
            .asked
            .start
            .min(end.saturating_sub(self.bin))
            .max(lit.start);
        Self {
            rows: lit.start + (start - lit.start) % self.bin..lit.end,
            asked: start..end,
            ..self.clone()
        }
    }

    pub fn is_widened(&self) -> bool {
        self.rows != self.asked
    }

    /// The detector's middle `[row, column]`.
    pub fn middle(&self) -> [f64; 2] {
        [1, 2].map(|axis| (self.shape[axis] as f64 - 1.0) / 2.0)
    }

    /// The rows and the columns that make one pixel.
    pub fn factors(&self) -> [usize; 2] {
        [if self.rows.len() == 1 { 1 } else { self.bin }, self.bin]
    }

    /// The binned `[rows, columns]`, without the guard.
    pub fn binned_shape(&self) -> [usize; 2] {
        [
            self.rows.len() / self.factors()[0],
            self.shape[2] / self.bin,
        ]
    }

    /// A binned pixel's height over its width.
    pub fn binned_aspect(&self) -> f64 {
        self.aspect * self.factors()[0] as f64 / self.bin as f64
    }

    /// A place `[row, column]` on the detector, in the binned frames without their guard.
    pub fn binned(&self, [row, column]: [f64; 2]) -> [f64; 2] {
        let place = [row - self.rows.start as f64, column];
        [0, 1].map(|i| (place[i] + 0.5) / self.factors()[i] as f64 - 0.5)
    }

    /// The inverse of [`Window::binned`].
    pub fn unbinned(&self, place: [f64; 2]) -> [f64; 2] {
        let [row, column] = [0, 1].map(|i| (place[i] + 0.5) * self.factors()[i] as f64 - 0.5);
        [row + self.rows.start as f64, column]
    }

    /// The detector's row in the middle of the binned frames.
    pub fn middle_of_rows(&self) -> f64 {
        self.unbinned([(self.binned_shape()[0] as f64 - 1.0) / 2.0, 0.0])[0]
    }

    /// With up to `reach` binned rows of guard on either side, as far as the detector has them.
    pub fn guarded(&self, reach: usize) -> Self {
        let height = self.factors()[0];
        let end = self.rows.start + self.binned_shape()[0] * height;
        let guard = [self.rows.start, self.shape[1] - end].map(|rows| reach.min(rows / height));
        Self {
            guard,
            ..self.clone()
        }
    }

    /// The lens on the binned frames with their guard.
    pub fn binned_lens(&self) -> Option<Lens> {
        let first = self.rows.start - self.guard[0] * self.factors()[0];
        Some(self.lens?.binned(first as f64, self.factors()))
    }

    /// Crops and bins frames of the whole detector.
    pub fn apply(&self, stack: &Stack) -> Result<Stack, Error> {
        let [before, after] = self.guard.map(|rows| rows * self.factors()[0]);
        let rows = self.rows.start - before..self.shape[1].min(self.rows.end + after);
        let cropped = if rows.len() == self.shape[1] {
            stack.clone()
        } else {
            stack.crop(rows)?
        };
        cropped
            .bin(self.factors())
            .or_else(|error| bad_settings(error.to_string()))
    }
}
