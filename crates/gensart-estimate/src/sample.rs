//! Some rows of some views.

use ndarray::{Array2, Array3, ArrayView2, ArrayView3};

use crate::error::Error;

const CONTIGUOUS: &str = "a sample is stored in standard order, and keeps its length";

/// The values and weights of the rows that a [`Sampling`](crate::Sampling) names.
#[derive(Debug, Clone)]
pub struct Sample {
    /// `[line, column]`, where a line is one row of one view.
    values: Array2<f32>,
    weights: Array2<f32>,
    shape: [usize; 3],
}

impl Sample {
    /// From line integrals `[view, row, column]`, which are NaN where unusable, and weights of the same shape.
    /// For holograms the values are the intensities minus 1.
    pub fn new(values: Array3<f32>, weights: Array3<f32>) -> Result<Self, Error> {
        let shape: [usize; 3] = values.dim().into();
        if weights.dim() != values.dim() {
            return Err(Error::Shape {
                name: "array of weights",
                found: weights.dim().into(),
                expected: shape,
            });
        }
        if values.is_empty() {
            return Err(Error::NoData);
        }
        let [values, weights] = [values, weights].map(|array| {
            let lines = [shape[0] * shape[1], shape[2]];
            Array2::from_shape_vec(lines, array.iter().copied().collect()).expect(CONTIGUOUS)
        });
        Ok(Self {
            values,
            weights,
            shape,
        })
    }

    /// The values, `[view, row, column]`.
    pub fn values(&self) -> ArrayView3<'_, f32> {
        let lines = self.values.view();
        lines.into_shape_with_order(self.shape).expect(CONTIGUOUS)
    }

    /// With the spikes beyond `limit` [removed](gensart_prep::remove_spikes).
    pub fn despiked(mut self, limit: f32) -> Self {
        for line in self.values.rows_mut() {
            gensart_prep::remove_spikes(line.into_slice().expect(CONTIGUOUS), limit);
        }
        self
    }

    /// The values, `[line, column]`. The rows of a view are successive lines.
    pub(crate) fn lines(&self) -> ArrayView2<'_, f32> {
        self.values.view()
    }

    /// The weights, `[line, column]`.
    pub(crate) fn line_weights(&self) -> ArrayView2<'_, f32> {
        self.weights.view()
    }

    /// The number of rows in each view. They include the detector's first and last.
    pub(crate) fn rows(&self) -> usize {
        self.shape[1]
    }
}

/// The mean of the finite values, or NaN if there is none.
pub(crate) fn finite_mean(values: ArrayView2<'_, f32>) -> f64 {
    let finite = || values.iter().filter(|value| value.is_finite());
    finite().map(|&value| f64::from(value)).sum::<f64>() / finite().count() as f64
}
