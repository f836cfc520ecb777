use std::ops::Range;

use nalgebra::Matrix3;
use ndarray::Array3;
use rayon::prelude::*;

use crate::vector::{Vector, rotation};
use crate::{Geometry, Grid, Mapping};

/// A solid ellipsoid of one value.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Ellipsoid {
    center: Vector,
    /// Maps the ellipsoid to the unit ball.
    shape: Matrix3<f64>,
    radius: f64,
    value: f64,
}

impl Ellipsoid {
    /// An ellipsoid with these half-axes along x, y and z.
    pub fn new(center: [f64; 3], half_axes: [f64; 3], value: f64) -> Self {
        let half_axes = Vector::from(half_axes);
        let shape = Matrix3::from_diagonal(&half_axes.map(f64::recip));
        Self {
            center: center.into(),
            shape,
            radius: half_axes.amax(),
            value,
        }
    }

    /// A ball.
    pub fn ball(center: [f64; 3], radius: f64, value: f64) -> Self {
        Self::new(center, [radius; 3], value)
    }

    /// Turned about an axis through its own centre.
    pub fn rotated(self, axis: [f64; 3], degrees: f64) -> Self {
        Self {
            shape: self.shape * rotation(axis, -degrees).matrix(),
            ..self
        }
    }

    fn line_integral(&self, point: &Vector, direction: &Vector) -> f64 {
        let (p, d) = (self.shape * (point - self.center), self.shape * direction);
        let speed = d.norm_squared();
        let miss = p.cross(&d).norm_squared() / speed;
        if miss < 1.0 {
            2.0 * self.value * ((1.0 - miss) / speed).sqrt()
        } else {
            0.0
        }
    }

    /// The rows and columns outside which this casts no shadow. `mapping` is that of a unit voxel at the origin.
    fn shadow(&self, mapping: &Mapping) -> [Range<f64>; 2] {
        let everything = [f64::MIN..f64::MAX, f64::MIN..f64::MAX];
        let [mut rows, mut columns] = [f64::MAX..f64::MIN, f64::MAX..f64::MIN];
        if mapping.arc().is_some() {
            return everything;
        }
        for corner in 0..8 {
            let sign = Vector::from_fn(|i, _| if corner >> i & 1 == 0 { -1.0 } else { 1.0 });
            let point = self.center + sign * self.radius;
            let depth = mapping.affine()[2];
            if point.dot(&Vector::new(depth[0], depth[1], depth[2])) + depth[3] <= 0.0 {
                return everything;
            }
            let at = mapping.locate(point.into());
            rows = rows.start.min(at.row - 1.0)..rows.end.max(at.row + 1.0);
            columns = columns.start.min(at.column - 1.0)..columns.end.max(at.column + 1.0);
        }
        [rows, columns]
    }
}

/// A sum of ellipsoids, whose line integrals are known exactly.
#[derive(Debug, Clone, PartialEq, Default)]
pub struct Phantom {
    parts: Vec<Ellipsoid>,
}

/// Offsets of `count` equally spaced samples across a unit cell.
fn offsets(count: usize) -> impl Iterator<Item = f64> + Clone {
    (0..count).map(move |i| (i as f64 + 0.5) / count as f64 - 0.5)
}

impl Phantom {
    /// The sum of these ellipsoids.
    pub fn new(parts: Vec<Ellipsoid>) -> Self {
        Self { parts }
    }

    /// Every value multiplied by `factor`.
    pub fn scaled(mut self, factor: f64) -> Self {
        self.parts.iter_mut().for_each(|part| part.value *= factor);
        self
    }

    /// The exact line integrals, `[view, row, column]`, averaged over `samples` rays along each side of a
    /// pixel. A single row has no height.
    pub fn project(&self, geometry: &Geometry, samples: usize) -> Array3<f32> {
        let [_, rows, columns] = geometry.shape();
        let (across, up) = (samples.max(1), if rows == 1 { 1 } else { samples.max(1) });
        let unit = Grid::new([1; 3], 1.0).expect("one voxel is a grid");
        let mut scan = vec![0.0; geometry.views().len() * rows * columns];
        scan.par_chunks_mut(rows * columns)
            .zip(geometry.views())
            .for_each(|(image, view)| {
                let mapping = Mapping::new(geometry, view, &unit, false);
                let shadows: Vec<_> = self
                    .parts
                    .iter()
                    .map(|part| part.shadow(&mapping))
                    .collect();
                let (mut rays, mut sums) = (Vec::new(), vec![0.0; columns * across]);
                for (row, line) in image.chunks_mut(columns).enumerate() {
                    sums.fill(0.0);
                    for height in offsets(up).map(|offset| row as f64 + offset) {
                        let places = (0..columns)
                            .flat_map(|c| offsets(across).map(move |offset| c as f64 + offset));
                        rays.clear();
                        rays.extend(places.map(|column| geometry.ray(view, height, column)));
                        for (part, [high, wide]) in self.parts.iter().zip(&shadows) {
                            if high.contains(&height) {
                                let index = |column: f64| (column as usize).min(columns) * across;
                                for i in index(wide.start)..index(wide.end + 1.0) {
                                    sums[i] += part.line_integral(&rays[i].0, &rays[i].1);
                                }
                            }
                        }
                    }
                    for (pixel, sums) in line.iter_mut().zip(sums.chunks(across)) {
                        *pixel = (sums.iter().sum::<f64>() / (across * up) as f64) as f32;
                    }
                }
            });
        Array3::from_shape_vec(geometry.shape(), scan).expect("the length is the shape's product")
    }

    /// The values on a grid, `[z, y, x]`, averaged over `samples` points along each side of a voxel.
    /// A single slice has no thickness.
    pub fn sample(&self, grid: &Grid, samples: usize) -> Array3<f32> {
        let [nx, ny, nz] = grid.size();
        let (across, up) = (samples.max(1), if nz == 1 { 1 } else { samples.max(1) });
        let step = Vector::x() * grid.voxel_size() / across as f64;
        let mut volume = vec![0.0; nx * ny * nz];
        volume
            .par_chunks_mut(nx)
            .enumerate()
            .for_each(|(line, values)| {
                // Each ellipsoid covers one interval of a line of samples; mark its ends, then accumulate.
                let mut jumps = vec![0.0; nx * across + 1];
                for (dz, dy) in offsets(up).flat_map(|dz| offsets(across).map(move |dy| (dz, dy))) {
                    let first = [
                        0.5 / across as f64 - 0.5,
                        (line % ny) as f64 + dy,
                        (line / ny) as f64 + dz,
                    ];
                    let start = Vector::from(grid.position(first));
                    for part in self
                        .parts
                        .iter()
                        .filter(|part| (part.center.z - start.z).abs() < part.radius)
                    {
                        let (p, d) = (part.shape * (start - part.center), part.shape * step);
                        let speed = d.norm_squared();
                        let half = ((1.0 - p.cross(&d).norm_squared() / speed) / speed).sqrt();
                        if half > 0.0 {
                            let index =
                                |t: f64| ((t - p.dot(&d) / speed).ceil() as usize).min(nx * across);
                            jumps[index(-half)] += part.value;
                            jumps[index(half)] -= part.value;
                        }
                    }
                }
                let mut level = 0.0;
                for (value, jumps) in values.iter_mut().zip(jumps.chunks(across)) {
                    let mut sum = 0.0;
                    for jump in jumps {
                        level += jump;
                        sum += level;
                    }
                    *value = (sum / (across * across * up) as f64) as f32;
                }
            });
        Array3::from_shape_vec(grid.shape(), volume).expect("the length is the shape's product")
    }
}
