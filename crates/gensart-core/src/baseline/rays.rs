//! The rays of a level circle, and the weight of each in filtered back-projection.

use std::f64::consts::PI;

use gensart_geom::{Beam, Circle, Geometry, Grid};
use gensart_proj::KernelPath;
use gensart_proj::image::fade;

use super::redundancy::Coverage;
use crate::error::{Error, unsupported};

/// Each view's rays, in voxels and pixels.
pub(crate) struct Rays {
    /// In radians.
    pub angles: Vec<f64>,
    /// The pixel's width and height at the axis, over the source's distance; 0 in a parallel beam.
    pub opening: [f64; 2],
    /// +1 if columns run along the direction of rising angles.
    pub handedness: f64,
    /// +1 if rows run along z.
    pub upwards: f64,
    /// Where the axis falls, level with the source, in each view.
    pub centers: Vec<[f64; 2]>,
    pub bent: bool,
}

impl Rays {
    pub fn new(geometry: &Geometry, grid: &Grid, path: KernelPath) -> Result<Self, Error> {
        let parallel = geometry.beam() == Beam::Parallel;
        let vectors: Vec<_> = geometry.views().iter().map(|view| view.vectors()).collect();
        let radius = |v: &[f64; 12]| v[0].hypot(v[1]);
        let first = &vectors[0];
        // The source stays in one plane, and a flat detector faces it.
        let fits = |v: &[f64; 12]| {
            let facing = (v[0] * v[6] + v[1] * v[7]).abs() <= 0.02 * radius(v) * v[6].hypot(v[7]);
            let rise = if parallel { v[2] } else { v[2] - first[2] };
            rise.abs() <= 1e-3 * radius(v) && (facing || geometry.beam() != Beam::Cone)
        };
        let circle = Circle::of(geometry)
            .filter(|_| path != KernelPath::General && vectors.iter().all(fits));
        let Some(circle) = circle else {
            return unsupported(
                "filtered back-projection needs a circle about z and an upright detector that faces the axis; use the iterative method",
            );
        };
        Ok(Self::of(geometry, grid, circle.is_cylindrical))
    }

    /// As [`Rays::new`], with no check. The detector may be `bent`.
    pub fn of(geometry: &Geometry, grid: &Grid, bent: bool) -> Self {
        let (parallel, first) = (
            geometry.beam() == Beam::Parallel,
            geometry.views()[0].vectors(),
        );
        let middle = grid.size().map(|n| (n - 1) as f64 / 2.0);
        let axis = [
            middle[0],
            middle[1],
            middle[2]
                + if parallel {
                    0.0
                } else {
                    first[2] / grid.voxel_size()
                },
        ];
        Self {
            angles: geometry
                .views()
                .iter()
                .map(|view| view.vectors())
                .map(|v| v[0].atan2(-v[1]))
                .collect(),
            opening: geometry.pixel_at_axis().map(|side| {
                if parallel {
                    0.0
                } else {
                    side / first[0].hypot(first[1])
                }
            }),
            handedness: (first[0] * first[7] - first[1] * first[6]).signum(),
            upwards: first[11].signum(),
            centers: geometry
                .mappings(grid)
                .iter()
                .map(|m| m.locate(axis))
                .map(|at| [at.column, at.row])
                .collect(),
            bent,
        }
    }

    pub fn fan_angle(&self, view: usize, column: f64) -> f64 {
        let along = (column - self.centers[view][0]) * self.opening[0];
        if self.bent { along } else { along.atan() }
    }

    /// The reverse of [`Rays::fan_angle`], in columns from the axis.
    pub fn columns_to(&self, fan_angle: f64) -> f64 {
        (if self.bent {
            fan_angle
        } else {
            fan_angle.tan()
        }) / self.opening[0]
    }

    /// Each column's share of its line, times the view's angle.
    pub(super) fn shares(&self, coverage: &Coverage, view: usize, columns: usize) -> Vec<f64> {
        let (center, last) = (self.centers[view][0], columns as f64 - 1.0);
        // A shifted detector fades out over as many columns as it is shifted by, or over all that are seen twice.
        let shift = (2.0 * center - last)
            .abs()
            .min(2.0 * center.min(last - center) + 1.0)
            .max(1e-3);
        let seen = |column: f64| match (column.min(last - column) + 0.5) / shift {
            1.0.. => 1.0,
            rising => fade(rising),
        };
        let (cell, own) = (coverage.cells[view], coverage.confidence(self.angles[view]));
        let confidence = |fan_angle: f64| {
            coverage.confidence(self.angles[view] + PI - 2.0 * self.handedness * fan_angle)
        };
        // In a parallel beam all opposite rays are in one view.
        let parallel = (self.opening[0] == 0.0).then(|| confidence(0.0));
        let share = |column: f64| {
            let opposite = parallel.unwrap_or_else(|| confidence(self.fan_angle(view, column)));
            let own = own * seen(column);
            cell * own / (own + opposite * seen(2.0 * center - column)).max(1e-300)
        };
        (0..columns).map(|column| share(column as f64)).collect()
    }

    pub fn cosine(&self, view: usize, fan_cosine: f32, row: usize) -> f32 {
        let rise = ((row as f64 - self.centers[view][1]) * self.opening[1]) as f32
            * if self.bent { 1.0 } else { fan_cosine };
        fan_cosine / (1.0 + rise * rise).sqrt()
    }
}
