//! How the views see a slice.

use std::ops::Range;

use gensart_geom::{Geometry, Grid, Support};
use gensart_proj::{KernelPath, Projector};

use super::line::{Ray, line_length};
use super::shape::Shape;
use crate::error::{Error, unsupported};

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
        Ok(Self::of(
            geometry,
            grid,
            projector.support(),
            first + slices.start..first + slices.end,
        ))
    }

    /// For parallel views about z, of which these `rows` see one slice each.
    pub fn of(geometry: &Geometry, grid: &Grid, support: &Support, rows: Range<usize>) -> Self {
        let ([nx, ny, _], highest) = (grid.size(), support.upper_bound(grid));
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
        Self {
            shape: Shape::new([nx, ny, rows.len()]),
            rays,
            shadows,
            rows,
            columns: geometry.columns(),
            voxel_size: grid.voxel_size() as f32,
        }
    }

    /// The voxels along x.
    pub fn width(&self) -> usize {
        self.shape.voxels[0]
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

    /// The length of rows that are filtered, after they are continued by a `margin`. No voxel may be nearer to a copy of
    /// the periodic rows than to the rows themselves.
    pub fn filtered_length(&self, margin: usize) -> usize {
        let reach = (self.columns as f64 + 1.0) / 2.0 + margin as f64;
        line_length((2.0 * (reach + self.farthest_shadow()) - 4.0).max(2.0 * reach + 2.0) as usize)
    }

    /// The most columns from the detector's middle to the far end of a shadow.
    fn farthest_shadow(&self) -> f64 {
        let middle = (self.columns as f64 - 1.0) / 2.0;
        self.shadows
            .as_flattened()
            .iter()
            .fold(0.0, |most, column| (column - middle).abs().max(most))
    }
}
