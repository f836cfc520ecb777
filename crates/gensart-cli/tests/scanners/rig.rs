//! A scanner as a machine: balls on a turning table, with exact chords. It shares no code with the product.
//!
//! x runs along the columns, y along the beam and z along the rows. Lengths are in mm.

use gensart::ndarray::{Array2, Array3};

pub const SIZE: [usize; 2] = [64, 80];
pub const PIXEL: f64 = 0.6;
pub const VOXEL: f64 = 0.2;
const SOURCE: f64 = 60.0;
const WHOLE: f64 = 180.0;

/// Centre, radius and attenuation. No mirror or turn maps them onto themselves.
const BALLS: [([f64; 3], f64, f64); 7] = [
    ([0.4, -0.3, 0.1], 4.2, 0.06),
    ([2.0, 0.8, 1.5], 1.2, 0.12),
    ([-1.6, 1.2, -1.4], 0.9, 0.2),
    ([0.3, -2.4, -0.6], 0.7, 0.25),
    ([-3.9, -2.5, 3.1], 0.9, 0.15),
    ([3.6, -2.9, -3.3], 0.7, 0.2),
    ([-1.1, 4.7, 2.4], 0.6, 0.3),
];

#[derive(Clone, Copy, Default)]
pub struct Rig {
    pub parallel: bool,
    /// The table's place across the beam.
    pub offset: f64,
    /// In degrees, by which the axis's end at row 0 leans to lower columns, and to the detector.
    pub lean: [f64; 2],
    /// The pixels by which the source's foot is from the middle, in columns and rows.
    pub foot: [f64; 2],
}

fn turned([a, b]: [f64; 2], degrees: f64) -> [f64; 2] {
    let (sin, cos) = degrees.to_radians().sin_cos();
    [a * cos - b * sin, a * sin + b * cos]
}

impl Rig {
    /// The line integrals when the side near the source has turned by `angle` towards higher columns, and the image
    /// has moved by `shift` columns and rows.
    pub fn frame(&self, angle: f64, shift: [f64; 2]) -> Array2<f32> {
        let balls = BALLS.map(|([x, y, z], radius, density)| {
            let [x, y] = turned([x, y], angle);
            let [z, x] = turned([z, x], self.lean[0]);
            let [y, z] = turned([y, z], self.lean[1]);
            (
                [x + self.offset, y, z - self.foot[1] * VOXEL],
                radius,
                density,
            )
        });
        let ray = |column: f64, row: f64| {
            let [u, v] = [(column, 0, SIZE[1]), (row, 1, SIZE[0])].map(|(place, axis, count)| {
                place - (count as f64 - 1.0) / 2.0 - self.foot[axis] - shift[axis]
            });
            let (start, way) = match self.parallel {
                true => ([u * VOXEL, 0.0, v * VOXEL], [0.0, 1.0, 0.0]),
                false => ([0.0, -SOURCE, 0.0], [u * PIXEL, WHOLE, v * PIXEL]),
            };
            let dot = |a: [f64; 3], b: [f64; 3]| (0..3).map(|i| a[i] * b[i]).sum::<f64>();
            let chord = |&(center, radius, density): &([f64; 3], f64, f64)| {
                let to = [0, 1, 2].map(|i| center[i] - start[i]);
                let miss = dot(to, to) - dot(to, way).powi(2) / dot(way, way);
                2.0 * density * (radius * radius - miss).max(0.0).sqrt()
            };
            balls.iter().map(chord).sum::<f64>()
        };
        Array2::from_shape_fn(SIZE, |(row, column)| {
            let corners = [[-0.25, -0.25], [-0.25, 0.25], [0.25, -0.25], [0.25, 0.25]];
            corners
                .map(|[x, y]| ray(column as f64 + x, row as f64 + y) / 4.0)
                .iter()
                .sum::<f64>() as f32
        })
    }

    /// As counts between a `dark` and a `flat` level.
    pub fn counts(&self, angle: f64, shift: [f64; 2], [dark, flat]: [f32; 2]) -> Array2<f32> {
        self.frame(angle, shift)
            .mapv(|depth| (dark + (flat - dark) * (-depth).exp()).round())
    }
}

/// The object at the angle 0, on a grid of this shape.
pub fn truth(shape: [usize; 3]) -> Array3<f32> {
    Array3::from_shape_fn(shape, |(z, y, x)| {
        let inside = |corner: usize| {
            let place = [(x, 2), (y, 1), (z, 0)].map(|(i, axis)| {
                VOXEL
                    * (i as f64 - shape[axis] as f64 / 2.0
                        + 0.25
                        + 0.5 * (corner >> axis & 1) as f64)
            });
            let holds = |ball: &&([f64; 3], f64, f64)| {
                (0..3).map(|i| (place[i] - ball.0[i]).powi(2)).sum::<f64>() < ball.1 * ball.1
            };
            BALLS.iter().filter(holds).map(|ball| ball.2).sum::<f64>()
        };
        ((0..8).map(inside).sum::<f64>() / 8.0) as f32
    })
}
