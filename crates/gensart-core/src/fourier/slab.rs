//! The planes of a projector's slices, and the way between a detector image and their lines.

use std::ops::Range;

use fearless_simd::{Level, dispatch};
use gensart_geom::{Geometry, Grid};
use gensart_proj::{KernelPath, Projector, ProjectorMemory, Volume};
use ndarray::Axis;
use num_complex::Complex32;

use super::line::{Line, Ray, line_length};
use super::plane::Plane;
use super::shape::{MOST_PAIRS, Shape};
use super::transform::Lines;
use crate::error::{Error, unsupported};

/// The slices in one plane.
const SLICES: usize = 2 * MOST_PAIRS;

/// A line's rows are this many times as long as the support's shadow. What is spread repeats with that period, and by
/// then `φ²` has fallen to a hundredth.
const LENGTH_OVER_SHADOW: f64 = 1.5;

/// How each view sees the slices of a projector.
#[derive(Debug, Clone)]
pub(crate) struct Views {
    pub(super) shape: Shape,
    pub(super) rays: Vec<Ray>,
    /// The columns between which the support's shadow lies.
    pub(super) shadows: Vec<[f64; 2]>,
    /// The detector rows of the slices.
    pub rows: Range<usize>,
    pub columns: usize,
    pub(super) voxel_size: f32,
}

impl Views {
    pub fn new(projector: &Projector) -> Result<Self, Error> {
        let (geometry, grid, slices) = (projector.geometry(), projector.grid(), projector.slices());
        let separate = matches!(
            projector.path(),
            KernelPath::Slices | KernelPath::SingleSlices
        );
        let first = Projector::row_of_first_slice(geometry, grid).filter(|_| {
            separate && !projector.is_shared() && projector.band().len() == grid.size()[1]
        });
        let Some(first) = first else {
            return unsupported(
                "the Fourier path needs a parallel beam about z, with one detector row for each slice; use the direct one",
            );
        };
        let ([nx, ny, _], highest) = (grid.size(), projector.support().upper_bound(grid));
        let (mut rays, mut shadows) = (Vec::new(), Vec::new());
        for mapping in geometry.mappings(grid) {
            let [x, y, _, constant] = mapping.affine()[0];
            let (corner, half) = (constant + mapping.origin()[0], (x.abs() + y.abs()) / 2.0);
            rays.push(Ray {
                slope: [x, y],
                shear: 0.0,
                origin: corner + x * (nx / 2) as f64 + y * (ny / 2) as f64,
            });
            shadows.push([
                corner - highest([-x, -y, 0.0, 0.0]) - half,
                corner + highest([x, y, 0.0, 0.0]) + half,
            ]);
        }
        Ok(Self {
            shape: Shape::new([nx, ny, slices.len()]),
            rays,
            shadows,
            rows: first + slices.start..first + slices.end,
            columns: geometry.columns(),
            voxel_size: grid.voxel_size() as f32,
        })
    }

    /// Whether [`Views::new`] accepts a projector of these.
    pub fn fit(geometry: &Geometry, grid: &Grid) -> bool {
        Projector::row_of_first_slice(geometry, grid).is_some()
    }

    /// The length of rows that hold the grid's shadow with room to spare.
    pub fn line_length(&self) -> usize {
        let [nx, ny] = self.shape.voxels.map(|n| n as f64);
        // However small the support, `φ` is as wide as the grid.
        let width = |(ray, [first, last]): (&Ray, &[f64; 2])| {
            (last - first - 2.0).max((ray.slope[0] * nx).hypot(ray.slope[1] * ny))
        };
        let widest = self
            .rays
            .iter()
            .zip(&self.shadows)
            .map(width)
            .fold(16.0, f64::max);
        line_length((LENGTH_OVER_SHADOW * widest - 1.0) as usize)
    }

    /// The most columns from the detector's middle to the far end of a shadow.
    pub fn farthest_shadow(&self) -> f64 {
        let middle = (self.columns as f64 - 1.0) / 2.0;
        self.shadows
            .as_flattened()
            .iter()
            .fold(0.0, |most, column| (column - middle).abs().max(most))
    }
}

/// The transforms of a projector's slices, each plane with a line.
pub(crate) struct Slab {
    pub views: Views,
    pub(super) parts: Vec<(Plane, Line)>,
}

/// Writes the real parts of `row` into the first of `out`'s rows of so many `columns`, and the imaginary parts into the
/// second if there is one.
#[inline(always)]
fn unpack(row: &[Complex32], out: &mut [f32], columns: usize, used: &Range<usize>) {
    let (first, second) = out.split_at_mut(columns);
    first[used.clone()]
        .iter_mut()
        .zip(row)
        .for_each(|(out, value)| *out = value.re);
    if let Some(second) = second.get_mut(used.clone()) {
        second
            .iter_mut()
            .zip(row)
            .for_each(|(out, value)| *out = value.im);
    }
}

/// The reverse of [`unpack`].
#[inline(always)]
fn pack(rows: &[f32], columns: usize, used: &Range<usize>, out: &mut [Complex32]) {
    let (first, second) = rows.split_at(columns);
    match second.get(used.clone()) {
        Some(second) => out
            .iter_mut()
            .zip(first[used.clone()].iter().zip(second))
            .for_each(|(out, (&re, &im))| *out = Complex32::new(re, im)),
        None => out
            .iter_mut()
            .zip(&first[used.clone()])
            .for_each(|(out, &re)| *out = re.into()),
    }
}

impl Slab {
    /// Of slices that are zero, with lines whose rows are as long as the `filter`, which multiplies what is spread.
    pub fn zeros(views: Views, filter: &[f32]) -> Result<Self, Error> {
        let part = |_| Ok((Plane::zeros(views.shape)?, Line::new(views.shape, filter)));
        let parts = (0..views.rows.len().div_ceil(SLICES))
            .map(part)
            .collect::<Result<_, Error>>()?;
        Ok(Self { views, parts })
    }

    /// What the slab of a projector holds, on so many threads.
    pub fn bytes(projector: &ProjectorMemory, threads: usize) -> u64 {
        let size @ [nx, ny, slices] = projector.size();
        let (shape, [views, _, columns]) = (Shape::new(size), projector.scan_shape());
        let part = shape.bytes() + Line::bytes(shape, 3 * nx.max(ny).max(columns));
        (slices.div_ceil(SLICES) as u64).saturating_mul(part)
            + threads as u64 * Lines::bytes(shape.cells[0].max(shape.cells[1]))
            + 64 * views as u64
    }

    pub fn load(&mut self, volume: &Volume) {
        let all = volume.view();
        for ((plane, _), slices) in self
            .parts
            .iter_mut()
            .zip(all.axis_chunks_iter(Axis(0), SLICES))
        {
            plane.load(slices);
        }
    }

    /// Writes the slices, times `φ^power`, also outside the support. The planes then hold nothing of use.
    pub fn store(&mut self, volume: &mut Volume, power: i32) {
        let mut all = volume.view_mut();
        for ((plane, _), slices) in self
            .parts
            .iter_mut()
            .zip(all.axis_chunks_iter_mut(Axis(0), SLICES))
        {
            plane.store(slices, power);
        }
    }

    /// Turns the lines to a view, about the column `middle`, or else about the grid's middle.
    pub fn aim(&mut self, view: usize, middle: Option<f64>) {
        let ray = self.views.rays[view];
        self.parts
            .iter_mut()
            .for_each(|(_, line)| line.aim(ray, middle.unwrap_or(ray.origin)));
    }

    pub(super) fn line(&self) -> &Line {
        &self.parts[0].1
    }

    /// Projects onto the lines' rows, and copies those `places` of them into the slices' rows of `image`.
    pub fn project(&mut self, places: Range<usize>, image: &mut [f32]) {
        let (rows, columns, voxel_size) = (
            self.views.rows.clone(),
            self.views.columns,
            self.views.voxel_size,
        );
        let [used, places] = self.line().overlap(columns, places);
        for ((plane, line), image) in self
            .parts
            .iter_mut()
            .zip(image[rows.start * columns..rows.end * columns].chunks_mut(SLICES * columns))
        {
            line.project(plane, voxel_size);
            for (row, out) in line.rows_mut().zip(image.chunks_mut(2 * columns)) {
                dispatch!(Level::new(), _ => unpack(&row[places.clone()], out, columns, &used));
            }
        }
    }

    /// Puts the slices' rows of `image` into those `places` of the lines' rows, where the detector has them, and zero
    /// where it has not. `finish` may then change each row, and is told where the detector lies. The rows are spread.
    pub fn spread(
        &mut self,
        places: Range<usize>,
        image: &[f32],
        finish: impl Fn(&mut [Complex32], Range<usize>),
    ) {
        let (rows, columns, voxel_size) = (
            self.views.rows.clone(),
            self.views.columns,
            self.views.voxel_size,
        );
        let [used, measured] = self.line().overlap(columns, places.clone());
        for ((plane, line), image) in self
            .parts
            .iter_mut()
            .zip(image[rows.start * columns..rows.end * columns].chunks(SLICES * columns))
        {
            let mut pairs = image.chunks(2 * columns);
            for row in line.rows_mut() {
                row[places.clone()].fill(Complex32::ZERO);
                if let Some(pair) = pairs.next() {
                    dispatch!(Level::new(), _ => pack(pair, columns, &used, &mut row[measured.clone()]));
                }
                finish(row, measured.clone());
            }
            line.spread(plane, voxel_size);
        }
    }
}
