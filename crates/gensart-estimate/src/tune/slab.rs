//! The part of a problem on which trials run.

use std::f64::consts::TAU;
use std::ops::Range;

use gensart_geom::{Beam, Geometry, Grid};

use crate::error::Error;

/// The slices of the thinnest slab: the lanes of the kernels.
const SLICES: usize = 16;
/// The points on a face's outline that are traced.
const OUTLINE_POINTS: u32 = 16;

/// A thin slab of a grid, and the rows whose rays stay within it. Where rays are too steep, it is the whole problem.
#[derive(Debug, Clone)]
pub struct TrialSlab {
    geometry: Geometry,
    grid: Grid,
    rows: Range<usize>,
}

impl TrialSlab {
    /// In a parallel beam the slab lies around the slice that the `row` sees, and in a cone around the source's plane.
    pub fn new(geometry: &Geometry, grid: &Grid, row: usize) -> Result<Self, Error> {
        let ([nx, ny, nz], views) = (grid.size(), geometry.views());
        let height = |view: &gensart_geom::View| match (geometry.beam(), view.vectors()) {
            (Beam::Parallel, v) => v[5] + v[11] * (row as f64 - (geometry.rows() - 1) as f64 / 2.0),
            (_, v) => v[2],
        };
        let middle = views.iter().map(height).sum::<f64>() / views.len() as f64 / grid.voxel_size()
            + nz as f64 / 2.0;
        let mut slices = SLICES;
        while slices < nz {
            let first = ((middle - slices as f64 / 2.0).round() as usize).min(nz - slices);
            let rise = grid.position([0.0, 0.0, first as f64 + (slices - 1) as f64 / 2.0])[2];
            let (moved, slab) = (
                geometry.translated([0.0, 0.0, -rise])?,
                Grid::new([nx, ny, slices], grid.voxel_size())?,
            );
            if let Some(rows) = rows_within(&moved, &slab) {
                return Ok(Self {
                    geometry: moved.cropped(rows.clone(), 0..geometry.columns())?,
                    grid: slab,
                    rows,
                });
            }
            slices *= 2;
        }
        Ok(Self {
            geometry: geometry.clone(),
            grid: *grid,
            rows: 0..geometry.rows(),
        })
    }

    /// The views of the rows, as the slab sees them.
    pub fn geometry(&self) -> &Geometry {
        &self.geometry
    }

    /// The slab, centred on the origin.
    pub fn grid(&self) -> &Grid {
        &self.grid
    }

    /// The detector's rows.
    pub fn rows(&self) -> Range<usize> {
        self.rows.clone()
    }
}

/// The rows between the shadows of the slab's two faces, if those hold half of its height.
fn rows_within(geometry: &Geometry, slab: &Grid) -> Option<Range<usize>> {
    let [nx, ny, nz] = slab.size().map(|n| n as f64);
    let (mut low, mut high, mut height) = (f64::MIN, f64::MAX, 0.0f64);
    for mapping in geometry.mappings(slab) {
        for step in 0..OUTLINE_POINTS {
            let (y, x) = (TAU * f64::from(step) / f64::from(OUTLINE_POINTS)).sin_cos();
            let [a, b] = [-0.5, nz - 0.5].map(|z| {
                mapping
                    .locate([(nx - 1.0 + x * nx) / 2.0, (ny - 1.0 + y * ny) / 2.0, z])
                    .row
                    + 0.5
            });
            (low, high, height) = (
                low.max(a.min(b)),
                high.min(a.max(b)),
                height.max((a - b).abs()),
            );
        }
    }
    let rows = (low - 1e-3).ceil() as usize..geometry.rows().min((high + 1e-3) as usize);
    (2.0 * rows.len() as f64 >= height.min(geometry.rows() as f64)).then_some(rows)
}
