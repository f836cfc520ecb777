//! Stacks seen through a selection, a permutation or a binning.

use std::ops::Range;

use ndarray::{ArrayViewMut3, s};

use super::{Frames, Region, Stack, extent};
use crate::Error;

struct Selected {
    inner: Stack,
    frames: Vec<usize>,
    rows: Range<usize>,
}

impl Frames for Selected {
    fn shape(&self) -> [usize; 3] {
        [self.frames.len(), self.rows.len(), self.inner.shape()[2]]
    }

    fn read(&self, [frames, rows, columns]: &Region, mut out: &mut [f32]) -> Result<(), Error> {
        for run in self.frames[frames.clone()].chunk_by(|a, b| a + 1 == *b) {
            let region = [
                run[0]..run[0] + run.len(),
                self.rows.start + rows.start..self.rows.start + rows.end,
                columns.clone(),
            ];
            let (now, later) = out.split_at_mut(run.len() * rows.len() * columns.len());
            self.inner.read(&region, now)?;
            out = later;
        }
        Ok(())
    }

    fn grain(&self) -> [usize; 3] {
        self.inner.grain()
    }
}

struct Permuted(Stack, [usize; 3]);

impl Frames for Permuted {
    fn shape(&self) -> [usize; 3] {
        self.1.map(|axis| self.0.shape()[axis])
    }

    fn read(&self, region: &Region, out: &mut [f32]) -> Result<(), Error> {
        let mut inner = region.clone();
        self.1
            .iter()
            .zip(region)
            .for_each(|(&axis, range)| inner[axis] = range.clone());
        let mut out =
            ArrayViewMut3::from_shape(extent(region), out).expect("`out` has the region's size");
        out.assign(&self.0.array(&inner)?.permuted_axes(self.1));
        Ok(())
    }

    fn grain(&self) -> [usize; 3] {
        self.1.map(|axis| self.0.grain()[axis])
    }
}

struct Binned(Stack, [usize; 2]);

impl Frames for Binned {
    fn shape(&self) -> [usize; 3] {
        let [frames, rows, columns] = self.0.shape();
        [frames, rows / self.1[0], columns / self.1[1]]
    }

    fn read(&self, [frames, rows, columns]: &Region, out: &mut [f32]) -> Result<(), Error> {
        let [up, across] = self.1;
        let fine = self.0.array(&[
            frames.clone(),
            rows.start * up..rows.end * up,
            columns.start * across..columns.end * across,
        ])?;
        let mut sums = vec![[0.0; 2]; columns.len()];
        for (line, out) in out.chunks_exact_mut(columns.len()).enumerate() {
            sums.fill([0.0; 2]);
            let top = line % rows.len() * up;
            for row in fine.slice(s![line / rows.len(), top..top + up, ..]).rows() {
                for (sum, values) in sums.iter_mut().zip(
                    row.as_slice()
                        .expect("rows are contiguous")
                        .chunks_exact(across),
                ) {
                    values
                        .iter()
                        .filter(|value| value.is_finite())
                        .for_each(|value| *sum = [sum[0] + value, sum[1] + 1.0]);
                }
            }
            out.iter_mut()
                .zip(&sums)
                .for_each(|(out, [sum, count])| *out = sum / count);
        }
        Ok(())
    }

    /// Binning again for every pass would cost more than keeping the result.
    fn grain(&self) -> [usize; 3] {
        let [frames, rows, _] = self.0.grain();
        [frames, rows.div_ceil(self.1[0]).max(2), self.shape()[2]]
    }
}

/// With the rows, or the columns, in reverse.
struct Flipped(Stack, [bool; 2]);

impl Frames for Flipped {
    fn shape(&self) -> [usize; 3] {
        self.0.shape()
    }

    fn read(&self, region: &Region, out: &mut [f32]) -> Result<(), Error> {
        let mut inner = region.clone();
        for axis in (1..3).filter(|axis| self.1[axis - 1]) {
            inner[axis] =
                self.shape()[axis] - region[axis].end..self.shape()[axis] - region[axis].start;
        }
        self.0.read(&inner, out)?;
        // Reversing a frame flips it both ways.
        if self.1[0] {
            out.chunks_mut(region[1].len() * region[2].len())
                .for_each(<[f32]>::reverse);
        }
        if self.1[0] != self.1[1] {
            out.chunks_mut(region[2].len()).for_each(<[f32]>::reverse);
        }
        Ok(())
    }

    fn grain(&self) -> [usize; 3] {
        self.0.grain()
    }
}

/// `offset + slope · value`
struct Calibrated(Stack, [f32; 2]);

impl Frames for Calibrated {
    fn shape(&self) -> [usize; 3] {
        self.0.shape()
    }

    fn read(&self, region: &Region, out: &mut [f32]) -> Result<(), Error> {
        self.0.read(region, out)?;
        out.iter_mut()
            .for_each(|value| *value = self.1[0] + self.1[1] * *value);
        Ok(())
    }

    fn grain(&self) -> [usize; 3] {
        self.0.grain()
    }
}

impl Stack {
    /// With the `[rows, columns]` in reverse, where so marked.
    pub fn flip(&self, axes: [bool; 2]) -> Self {
        if axes == [false; 2] {
            self.clone()
        } else {
            Self::new(Flipped(self.clone(), axes))
        }
    }

    /// With each value replaced by `offset + slope · value`.
    pub fn calibrate(&self, offset: f32, slope: f32) -> Self {
        Self::new(Calibrated(self.clone(), [offset, slope]))
    }

    /// These frames, in this order.
    pub fn select(&self, frames: Vec<usize>) -> Result<Self, Error> {
        let [count, rows, _] = self.shape();
        if frames.is_empty() || frames.iter().any(|&frame| frame >= count) {
            return Err(Error::Request(format!(
                "the selection must name some of the {count} frames, and no others"
            )));
        }
        Ok(Self::new(Selected {
            inner: self.clone(),
            frames,
            rows: 0..rows,
        }))
    }

    /// These rows of every frame.
    pub fn crop(&self, rows: Range<usize>) -> Result<Self, Error> {
        let [frames, count, _] = self.shape();
        if rows.is_empty() || rows.end > count {
            return Err(Error::Request(format!(
                "the rows {rows:?} are not a part of the detector's 0..{count}"
            )));
        }
        Ok(Self::new(Selected {
            inner: self.clone(),
            frames: (0..frames).collect(),
            rows,
        }))
    }

    /// With axis `i` being the former `axes[i]`.
    pub fn permute(&self, axes: [usize; 3]) -> Result<Self, Error> {
        if !(0..3).all(|axis| axes.contains(&axis)) {
            return Err(Error::Request(format!(
                "{axes:?} is not an order of the three axes"
            )));
        }
        Ok(if axes == [0, 1, 2] {
            self.clone()
        } else {
            Self::new(Permuted(self.clone(), axes))
        })
    }

    /// The means of `[rows, columns]` finite pixels each. What remains at the far edges is left out.
    pub fn bin(&self, factors: [usize; 2]) -> Result<Self, Error> {
        let [_, rows, columns] = self.shape();
        if !(1..=rows).contains(&factors[0]) || !(1..=columns).contains(&factors[1]) {
            return Err(Error::Request(format!(
                "cannot bin {rows} × {columns} pixels by {factors:?}; choose a smaller factor"
            )));
        }
        Ok(if factors == [1, 1] {
            self.clone()
        } else {
            Self::new(Binned(self.clone(), factors))
        })
    }
}
