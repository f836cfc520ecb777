//! The one way in which frames are moved, turned or straightened.

use std::ops::Range;

use super::lens::Lens;
use super::projective::Projective;
use super::rigid::Rigid;

/// The map from an output pixel to the measured frame, whose values are interpolated by Keys's cubic.
///
/// Pixel centres are whole numbers, and pairs are `[row, column]`. A pixel is *missing* if it is not finite, has no
/// weight or lies outside the frame. An output pixel is NaN, with weight zero, where the nearest measured one is missing.
#[derive(Debug, Clone, Copy)]
#[must_use]
pub struct Warp(Map);

#[derive(Debug, Clone, Copy)]
enum Map {
    Rigid(Rigid),
    Projective(Projective),
}

impl From<Rigid> for Warp {
    fn from(rigid: Rigid) -> Self {
        Self(Map::Rigid(rigid))
    }
}

impl Warp {
    /// `out(q) = measured(pivot + R (q + shift − pivot))`, which undoes a roll with the sign of
    /// [`gensart_geom::Orbit::roll`] and a shift in the upright frame. `aspect` is a pixel's height over its width.
    /// Weights are interpolated linearly.
    pub fn rigid(
        shape: [usize; 2],
        degrees: f64,
        pivot: [f64; 2],
        aspect: f64,
        shift: [f64; 2],
    ) -> Self {
        let (sin, cos) = degrees.to_radians().sin_cos();
        Self::from(Rigid {
            shape,
            sin,
            cos,
            pivot,
            aspect,
            shift,
        })
    }

    /// `map` takes `[column, row, 1]` in the output to a multiple of that in the measured frame. A pixel takes the
    /// weight of the nearest measured one.
    pub fn projective(measured: [usize; 2], output: [usize; 2], map: [[f64; 3]; 3]) -> Self {
        Self(Map::Projective(Projective {
            measured,
            output,
            map,
            lens: None,
        }))
    }

    /// Undoes a `lens`. It must be the first of several warps.
    pub fn lens(shape: [usize; 2], lens: Lens) -> Self {
        let map = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
        Self(Map::Projective(Projective {
            measured: shape,
            output: shape,
            map,
            lens: Some(lens),
        }))
    }

    /// This warp and then `second`, in one interpolation. No frame lies between them, so none crops the image.
    pub fn then(self, second: Self) -> Self {
        if let (Map::Rigid(first), Map::Rigid(second)) = (self.0, second.0)
            && let Some(both) = first.then(&second)
        {
            return both.into();
        }
        Self(Map::Projective(
            self.to_projective().then(&second.to_projective()),
        ))
    }

    fn to_projective(self) -> Projective {
        match self.0 {
            Map::Projective(projective) => projective,
            Map::Rigid(rigid) => Projective {
                measured: rigid.shape,
                output: rigid.shape,
                map: rigid.matrix(),
                lens: None,
            },
        }
    }

    /// The output's `[rows, columns]`.
    pub fn output_shape(&self) -> [usize; 2] {
        self.to_projective().output
    }

    /// The measured rows that these output rows need. The range lies within the frame, and may be empty.
    pub fn source_rows(&self, rows: Range<usize>) -> Range<usize> {
        match &self.0 {
            Map::Rigid(rigid) => rigid.source_rows(rows),
            Map::Projective(projective) => projective.source_rows(rows),
        }
    }

    /// Writes the `[values, weights]` of the output `rows`, from those of their [source rows](Warp::source_rows).
    ///
    /// Where a warp that is not rigid finds no negative value in `source`, it writes none. Apart from that the result
    /// does not depend on how a frame is cut into bands.
    ///
    /// # Panics
    ///
    /// If an image does not hold exactly its rows.
    pub fn apply(&self, rows: Range<usize>, source: [&[f32]; 2], out: [&mut [f32]; 2]) {
        let (
            held,
            Projective {
                measured, output, ..
            },
        ) = (self.source_rows(rows.clone()), self.to_projective());
        assert!(
            source
                .iter()
                .all(|image| image.len() == held.len() * measured[1])
                && out
                    .iter()
                    .all(|image| image.len() == rows.len() * output[1]),
            "warping rows {rows:?} takes the values and weights of rows {held:?}"
        );
        match &self.0 {
            Map::Rigid(rigid) if !held.is_empty() && rigid.is_valid() => {
                rigid.apply(rows, held, source, out)
            }
            Map::Projective(projective) if !held.is_empty() => {
                projective.apply(rows, held, source, out)
            }
            _ => {
                out[0].fill(f32::NAN);
                out[1].fill(0.0);
            }
        }
    }
}
