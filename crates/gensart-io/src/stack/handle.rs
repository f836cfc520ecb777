//! A source of frames, and the shared handle on it.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use ndarray::{Array3, ArrayBase, ArrayView2, Data, Ix3, s};

use crate::Error;

/// Ranges of frames, rows and columns.
pub type Region = [Range<usize>; 3];

/// A source of frames `[frame, row, column]`.
pub trait Frames: Send + Sync {
    /// `[frames, rows, columns]`
    fn shape(&self) -> [usize; 3];

    /// Writes a region, which lies within the shape, in the standard order. `out` has the region's size.
    fn read(&self, region: &Region, out: &mut [f32]) -> Result<(), Error>;

    /// The extent, along each axis, of what must be read together to be read fast.
    fn grain(&self) -> [usize; 3] {
        [1, 1, self.shape()[2]]
    }
}

impl<S: Data<Elem = f32> + Send + Sync> Frames for ArrayBase<S, Ix3> {
    fn shape(&self) -> [usize; 3] {
        self.dim().into()
    }

    fn read(&self, region: &Region, out: &mut [f32]) -> Result<(), Error> {
        let [frames, rows, columns] = region.clone();
        let part = self.slice(s![frames, rows, columns]);
        ndarray::ArrayViewMut3::from_shape(part.dim(), out)
            .expect("`out` has the region's size")
            .assign(&part);
        Ok(())
    }
}

/// A shared handle on [`Frames`], and views of them that copy nothing.
#[derive(Clone)]
pub struct Stack(Arc<dyn Frames>);

pub(crate) fn extent(region: &Region) -> [usize; 3] {
    region.clone().map(|range| range.len())
}

pub(crate) fn zeros(count: usize) -> Result<Vec<f32>, Error> {
    bytemuck::try_zeroed_vec(count).map_err(|()| {
        Error::Request(format!(
            "there is no memory for {count} values; use fewer rows, or binning"
        ))
    })
}

impl Stack {
    /// Wraps a source, such as an array.
    pub fn new(frames: impl Frames + 'static) -> Self {
        Self(Arc::new(frames))
    }

    /// `[frames, rows, columns]`
    pub fn shape(&self) -> [usize; 3] {
        self.0.shape()
    }

    pub(crate) fn grain(&self) -> [usize; 3] {
        self.0.grain()
    }

    /// Whether a few rows of one frame can be read without decoding much more.
    pub fn is_direct(&self) -> bool {
        self.0.grain()[..2] == [1, 1]
    }

    /// Writes a region in the standard order.
    pub fn read(&self, region: &Region, out: &mut [f32]) -> Result<(), Error> {
        let inside = region
            .iter()
            .zip(self.shape())
            .all(|(range, length)| range.start < range.end && range.end <= length);
        if !inside || extent(region).iter().product::<usize>() != out.len() {
            return Err(Error::Request(format!(
                "cannot read the region {region:?} of {:?} into {} values",
                self.shape(),
                out.len()
            )));
        }
        self.0.read(region, out)
    }

    /// A region as an array.
    pub fn array(&self, region: &Region) -> Result<Array3<f32>, Error> {
        let mut values = zeros(extent(region).iter().product())?;
        self.read(region, &mut values)?;
        Ok(Array3::from_shape_vec(extent(region), values)
            .expect("the length is the shape's product"))
    }

    /// Everything, as an array.
    pub fn to_array(&self) -> Result<Array3<f32>, Error> {
        self.array(&self.shape().map(|length| 0..length))
    }

    /// Reads everything, a few megabytes at a time. `visit` gets some rows of one frame, and the first one's number.
    pub fn for_each_part(
        &self,
        mut visit: impl FnMut(usize, ArrayView2<'_, f32>),
    ) -> Result<(), Error> {
        for region in self.regions(0..self.shape()[1]) {
            self.array(&region)?
                .outer_iter()
                .for_each(|rows| visit(region[1].start, rows));
        }
        Ok(())
    }

    /// Regions of a few megabytes that cover `rows` of every frame, and respect the grain.
    pub(super) fn regions(&self, rows: Range<usize>) -> Vec<Region> {
        let ([frames, _, columns], grain) = (self.shape(), self.0.grain());
        let height = ((1 << 20) / (grain[0] * columns))
            .max(1)
            .next_multiple_of(grain[1]);
        let tops: Vec<usize> = (rows.start / grain[1] * grain[1]..rows.end)
            .step_by(height)
            .collect();
        let region = |first: usize, top: usize| {
            [
                first..frames.min(first + grain[0]),
                top.max(rows.start)..rows.end.min(top + height),
                0..columns,
            ]
        };
        (0..frames)
            .step_by(grain[0])
            .flat_map(|first| tops.iter().map(move |&top| region(first, top)))
            .collect()
    }
}

impl fmt::Debug for Stack {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Stack").field(&self.shape()).finish()
    }
}
