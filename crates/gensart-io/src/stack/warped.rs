//! Frames seen through one affine map each.

use super::{Frames, Region, Stack};
use crate::Error;

/// `[a11, a12, a21, a22, dx, dy]` takes a place `[column, row]` to `A · place + d`, both counted from the frames' centres.
pub(crate) type Affine = [f64; 6];

/// Interpolates linearly. What comes from outside a frame is NaN.
pub(crate) struct Warped {
    inner: Stack,
    maps: Vec<Affine>,
    shape: [usize; 3],
}

impl Warped {
    /// There is one map for each frame. If they turn by about a right angle, the frames' sides are exchanged.
    pub fn stack(inner: Stack, maps: Vec<Affine>) -> Stack {
        let mut shape = inner.shape();
        let [a11, a12, ..] = maps[maps.len() / 2];
        if a12.abs() > a11.abs() {
            shape.swap(1, 2);
        }
        Stack::new(Self { inner, maps, shape })
    }
}

impl Frames for Warped {
    fn shape(&self) -> [usize; 3] {
        self.shape
    }

    fn read(&self, [frames, rows, columns]: &Region, out: &mut [f32]) -> Result<(), Error> {
        let ([_, height, width], middle) = (self.inner.shape(), |count: usize| {
            (count as f64 - 1.0) / 2.0
        });
        // The two pixels around a place, and the weight of the second.
        let around = |place: f64, count: usize| {
            let place = place + middle(count);
            let within = place.clamp(0.0, count as f64 - 1.0);
            ((place - within).abs() <= 0.5).then(|| {
                (
                    within as usize,
                    within.ceil() as usize,
                    within.fract() as f32,
                )
            })
        };
        for (frame, out) in frames
            .clone()
            .zip(out.chunks_mut(rows.len() * columns.len()))
        {
            let values = self.inner.array(&[frame..frame + 1, 0..height, 0..width])?;
            let [a11, a12, a21, a22, dx, dy] = self.maps[frame];
            let scale = (a11 * a22 - a12 * a21).recip();
            for (row, out) in rows.clone().zip(out.chunks_mut(columns.len())) {
                let y = row as f64 - middle(self.shape[1]) - dy;
                for (column, out) in columns.clone().zip(out) {
                    let x = column as f64 - middle(self.shape[2]) - dx;
                    let from = around(scale * (a22 * x - a12 * y), width)
                        .zip(around(scale * (a11 * y - a21 * x), height));
                    *out = from.map_or(f32::NAN, |((left, right, u), (top, bottom, v))| {
                        let along =
                            |row| (1.0 - u) * values[[0, row, left]] + u * values[[0, row, right]];
                        (1.0 - v) * along(top) + v * along(bottom)
                    });
                }
            }
        }
        Ok(())
    }

    fn grain(&self) -> [usize; 3] {
        [1, self.shape[1].max(2), self.shape[2]]
    }
}
