//! Where a solver gets its data.

use fearless_simd::{Level, dispatch};
use gensart_proj::PIXELS_PER_TASK;
use ndarray::{ArrayBase, ArrayView3, ArrayViewMut2, Axis, Data, Ix3};
use rayon::prelude::*;

use crate::Error;

/// A scan that is read one view at a time. Any `f32` array `[view, row, column]` is one.
pub trait DataSource: Sync {
    /// `[view, row, column]`
    fn shape(&self) -> [usize; 3];

    /// Writes a view's data, and the weight of each pixel's data term, as `[row][column]`. The weights come
    /// filled with ones. A pixel whose datum is not finite, or whose weight is not positive, is left out.
    fn read(&self, view: usize, data: &mut [f32], weights: &mut [f32]) -> Result<(), Error>;
}

fn copy_view(from: ArrayView3<'_, f32>, view: usize, to: &mut [f32]) -> Result<(), Error> {
    let mut to = ArrayViewMut2::from_shape((from.dim().1, from.dim().2), to)
        .map_err(|e| Error::Data(e.into()))?;
    to.assign(&from.index_axis(Axis(0), view));
    Ok(())
}

impl<S: Data<Elem = f32> + Sync> DataSource for ArrayBase<S, Ix3> {
    fn shape(&self) -> [usize; 3] {
        self.dim().into()
    }

    fn read(&self, view: usize, data: &mut [f32], _: &mut [f32]) -> Result<(), Error> {
        copy_view(self.view(), view, data)
    }
}

/// A scan with a weight for each pixel: `1/σ²` for least squares, and for Poisson terms the open-beam count
/// times the sensitivity.
#[derive(Debug, Clone)]
pub struct WeightedScan<'a> {
    data: ArrayView3<'a, f32>,
    weights: ArrayView3<'a, f32>,
}

impl<'a> WeightedScan<'a> {
    /// The weights have the data's shape, or length 1 along any axis on which they are constant.
    pub fn new(data: ArrayView3<'a, f32>, weights: ArrayView3<'a, f32>) -> Result<Self, Error> {
        if weights.broadcast(data.dim()).is_none() {
            let (found, expected) = (weights.shape().into(), data.shape().into());
            return Err(gensart_proj::Error::Shape {
                what: "array of weights",
                found,
                expected,
            }
            .into());
        }
        match weights
            .iter()
            .find(|weight| !(**weight >= 0.0 && weight.is_finite()))
        {
            Some(&value) => Err(Error::Parameter {
                name: "each weight",
                expected: "zero or positive",
                value: value.into(),
            }),
            None => Ok(Self { data, weights }),
        }
    }
}

impl DataSource for WeightedScan<'_> {
    fn shape(&self) -> [usize; 3] {
        self.data.dim().into()
    }

    fn read(&self, view: usize, data: &mut [f32], weights: &mut [f32]) -> Result<(), Error> {
        copy_view(self.data, view, data)?;
        copy_view(
            self.weights
                .broadcast(self.data.dim())
                .expect("checked in `new`"),
            view,
            weights,
        )
    }
}

/// One view's data, in which every pixel that is left out has the datum and the weight zero.
pub(crate) struct Frame {
    pub data: Vec<f32>,
    pub weights: Vec<f32>,
}

impl Frame {
    /// The images that a frame holds.
    pub const IMAGES: u64 = 2;

    pub fn new(source: &dyn DataSource, expected: [usize; 3]) -> Result<Self, Error> {
        if source.shape() != expected {
            return Err(gensart_proj::Error::Shape {
                what: "scan",
                found: source.shape().into(),
                expected: expected.into(),
            }
            .into());
        }
        let pixels = expected[1] * expected[2];
        Ok(Self {
            data: vec![0.0; pixels],
            weights: vec![0.0; pixels],
        })
    }

    pub fn read(&mut self, source: &dyn DataSource, view: usize) -> Result<(), Error> {
        self.weights.fill(1.0);
        source.read(view, &mut self.data, &mut self.weights)?;
        let parts = self
            .data
            .par_chunks_mut(PIXELS_PER_TASK)
            .zip(self.weights.par_chunks_mut(PIXELS_PER_TASK));
        parts.for_each(|(data, weights)| {
            dispatch!(Level::new(), _ => for (datum, weight) in data.iter_mut().zip(weights) {
                let used = (datum.abs() < f32::INFINITY) & (*weight > 0.0) & (*weight < f32::INFINITY);
                (*datum, *weight) = if used { (*datum, *weight) } else { (0.0, 0.0) };
            });
        });
        Ok(())
    }
}
