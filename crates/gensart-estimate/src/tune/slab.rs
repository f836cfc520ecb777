//! The part of a problem on which trials run.

use std::f64::consts::TAU;
use std::ops::{Range, RangeInclusive};

use gensart_geom::{Beam, Geometry, Grid};

use crate::error::Error;

/// The slices of the thinnest slab: the lanes of the kernels.
const SLICES: usize = 16;
/// A slab that moves towards the source's plane keeps this share of its height each time, at most so often.
const NEARER: f64 = 0.7;
const MOST_MOVES: i32 = 16;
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
        let middle = match geometry.beam() {
            Beam::Parallel => height_of_row(geometry, grid, row),
            _ => height_of_source(geometry, grid),
        };
        for slices in std::iter::successors(Some(SLICES), |slices| Some(2 * slices))
            .take_while(|&slices| slices < grid.size()[2])
        {
            if let Some(slab) = Self::around(geometry, grid, middle, slices)? {
                return Ok(slab);
            }
        }
        Ok(Self::whole(geometry, grid))
    }

    /// The whole problem.
    #[doc(hidden)]
    pub fn whole(geometry: &Geometry, grid: &Grid) -> Self {
        Self {
            geometry: geometry.clone(),
            grid: *grid,
            rows: 0..geometry.rows(),
        }
    }

    /// The thinnest slab of so many `slices` around what the `row` sees. Where its rays are too steep for that, the slab moves
    /// towards the source's plane.
    #[doc(hidden)]
    pub fn near_row(
        geometry: &Geometry,
        grid: &Grid,
        row: usize,
        slices: RangeInclusive<usize>,
    ) -> Result<Option<Self>, Error> {
        let [wanted, level] = [
            height_of_row(geometry, grid, row),
            height_of_source(geometry, grid),
        ];
        let moves = if geometry.beam() == Beam::Parallel {
            1
        } else {
            MOST_MOVES
        };
        for middle in (0..moves).map(|moves| level + (wanted - level) * NEARER.powi(moves)) {
            for slices in slices
                .clone()
                .step_by(*slices.start())
                .take_while(|&slices| slices < grid.size()[2])
            {
                if let Some(slab) = Self::around(geometry, grid, middle, slices)? {
                    return Ok(Some(slab));
                }
            }
        }
        Ok(None)
    }

    /// So many `slices` around this height above the grid's bottom, if enough rays stay within them.
    fn around(
        geometry: &Geometry,
        grid: &Grid,
        middle: f64,
        slices: usize,
    ) -> Result<Option<Self>, Error> {
        let [nx, ny, nz] = grid.size();
        let first = ((middle - slices as f64 / 2.0).round() as usize).min(nz - slices);
        let rise = grid.position([0.0, 0.0, first as f64 + (slices - 1) as f64 / 2.0])[2];
        let (moved, grid) = (
            geometry.translated([0.0, 0.0, -rise])?,
            Grid::new([nx, ny, slices], grid.voxel_size())?,
        );
        let Some(rows) = rows_within(&moved, &grid) else {
            return Ok(None);
        };
        Ok(Some(Self {
            geometry: moved.cropped(rows.clone(), 0..geometry.columns())?,
            grid,
            rows,
        }))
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

/// The mean of a `height` of each view's vectors, in slices above the grid's bottom.
fn mean_height(geometry: &Geometry, grid: &Grid, height: impl Fn([f64; 12]) -> f64) -> f64 {
    let sum: f64 = geometry
        .views()
        .iter()
        .map(|view| height(view.vectors()))
        .sum();
    sum / geometry.views().len() as f64 / grid.voxel_size() + grid.size()[2] as f64 / 2.0
}

fn height_of_source(geometry: &Geometry, grid: &Grid) -> f64 {
    mean_height(geometry, grid, |v| v[2])
}

/// Where the rays of a `row` pass the axis.
fn height_of_row(geometry: &Geometry, grid: &Grid, row: usize) -> f64 {
    mean_height(geometry, grid, |v| {
        let on_detector = v[5] + v[11] * (row as f64 - (geometry.rows() - 1) as f64 / 2.0);
        match geometry.beam() {
            Beam::Parallel => on_detector,
            _ => v[2] + (on_detector - v[2]) * v[0].hypot(v[1]) / (v[3] - v[0]).hypot(v[4] - v[1]),
        }
    })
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
