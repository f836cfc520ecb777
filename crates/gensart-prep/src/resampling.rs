//! Turns a rolled and shifted frame upright.

use std::ops::Range;

use gensart_proj::image::{Rigid, Warp};

use crate::Error;

/// The map `out(q) = measured(pivot + R (q + shift − pivot))` from a measured frame to an upright one.
///
/// Pixel centres are whole numbers, and pairs are `[row, column]`. Values are interpolated by Keys's cubic, and
/// weights linearly. A pixel is *missing* if it is not finite, has no weight or lies outside the frame. An output
/// pixel is NaN, with weight zero, where the nearest measured pixel is missing.
#[derive(Debug, Clone, Copy, PartialEq)]
#[must_use]
pub struct Resampling(Rigid);

impl Resampling {
    /// Leaves frames of `[rows, columns]` as they are.
    pub fn new(shape: [usize; 2]) -> Self {
        Self(Rigid {
            shape,
            sin: 0.0,
            cos: 1.0,
            pivot: [0.0; 2],
            aspect: 1.0,
            shift: [0.0; 2],
        })
    }

    /// Undoes a roll about `pivot`, with the sign of `gensart_geom::Orbit::roll`.
    pub fn roll(self, degrees: f64, pivot: [f64; 2]) -> Self {
        let (sin, cos) = degrees.to_radians().sin_cos();
        Self(Rigid {
            sin,
            cos,
            pivot,
            ..self.0
        })
    }

    /// A pixel's height over its width. The default is 1.
    pub fn aspect(self, aspect: f64) -> Self {
        Self(Rigid { aspect, ..self.0 })
    }

    /// Undoes this displacement of the object in the upright frame.
    pub fn shift(self, shift: [f64; 2]) -> Self {
        Self(Rigid { shift, ..self.0 })
    }

    /// A displacement in the measured frame, as the upright frame sees it.
    pub fn to_upright(&self, [rows, columns]: [f64; 2]) -> [f64; 2] {
        self.0.to_upright([rows, columns])
    }

    /// The inverse of [`Resampling::to_upright`].
    pub fn to_measured(&self, [rows, columns]: [f64; 2]) -> [f64; 2] {
        self.0.to_measured([rows, columns])
    }

    /// This map, to be composed with others.
    #[doc(hidden)]
    pub fn warp(&self) -> Warp {
        self.0.into()
    }

    /// The measured rows that these upright rows need. The range lies within the frame, and may be empty.
    pub fn source_rows(&self, rows: Range<usize>) -> Range<usize> {
        self.warp().source_rows(rows)
    }

    /// Writes the `[values, weights]` of the upright `rows`, from those of their
    /// [source rows](Resampling::source_rows). The result does not depend on how a frame is cut into bands.
    pub fn apply(
        &self,
        rows: Range<usize>,
        source: [&[f32]; 2],
        out: [&mut [f32]; 2],
    ) -> Result<(), Error> {
        if !self.0.is_valid() {
            return Err(Error::Mismatch(
                "the roll, its pivot and the shift must be finite, and the aspect positive".into(),
            ));
        }
        let (held, columns) = (self.source_rows(rows.clone()), self.0.shape[1]);
        let fits = |length: usize, rows: usize| rows.checked_mul(columns) == Some(length);
        if !source.iter().all(|image| fits(image.len(), held.len()))
            || !out.iter().all(|image| fits(image.len(), rows.len()))
        {
            return Err(Error::Mismatch(format!(
                "resampling rows {rows:?} takes the values and weights of rows {held:?}, of {columns} pixels each"
            )));
        }
        self.warp().apply(rows, source, out);
        Ok(())
    }
}
