//! The views and the grid that the solver gets, once the padding is known.

use std::f64::consts::TAU;
use std::ops::Range;

use gensart_geom::{Geometry, Grid, Support};
use gensart_proj::Projector;

use crate::circle::Circle;
use crate::error::Error;

/// The most views in which the grid's shadow is traced. It changes slowly with the angle.
const TRACED_VIEWS: usize = 64;
/// The points on the grid's outline that are traced. A multiple of 8 includes a box's corners.
const OUTLINE_POINTS: u32 = 32;
/// The relative difference up to which a row is as high as a slice.
const HEIGHT_TOLERANCE: f64 = 1e-3;
/// The detector is at least this many times as large as a margin. Farther out the edge's values say nothing.
const SIZE_OVER_MARGIN: usize = 2;
/// The same for a bent detector's columns, which must not wrap around the source.
const BENT_WIDTH_OVER_MARGIN: usize = 8;
/// A margin of one column and one part in this many of the width is not worth a second projector.
const WIDTH_OVER_SLIVER: usize = 100;

/// The padded grid, the detector rows that serve it, and the margins to extrapolate into.
#[derive(Debug, Clone, PartialEq)]
pub struct Placement {
    geometry: Geometry,
    grid: Grid,
    rows: Range<usize>,
    margins: [[usize; 2]; 2],
    lowered: bool,
}

/// The rows and the columns, `[before, after]` the detector, on which the grid's shadow falls too.
fn overhang(geometry: &Geometry, grid: &Grid, boxed: bool) -> [[usize; 2]; 2] {
    let [nx, ny, nz] = grid.size().map(|n| n as f64);
    let outline_point = |step: u32, z: f64| {
        let (y, x) = (TAU * f64::from(step) / f64::from(OUTLINE_POINTS)).sin_cos();
        let reach = 0.5 / if boxed { x.abs().max(y.abs()) } else { 1.0 };
        [
            (nx - 1.0) * (0.5 + reach * x),
            (ny - 1.0) * (0.5 + reach * y),
            z,
        ]
    };
    let outline: Vec<[f64; 3]> = (0..OUTLINE_POINTS)
        .flat_map(|step| [0.0, nz - 1.0].map(|z| outline_point(step, z)))
        .collect();

    let counts = [geometry.rows(), geometry.columns()];
    let stride = geometry.views().len().div_ceil(TRACED_VIEWS);
    let mut beyond = [[0.0f64; 2]; 2];
    for mapping in geometry.mappings(grid).iter().step_by(stride) {
        for &point in &outline {
            let at = mapping.locate(point);
            for (axis, place) in [at.row, at.column].into_iter().enumerate() {
                let ([before, after], last) = (beyond[axis], (counts[axis] - 1) as f64);
                beyond[axis] = [before.max(-place), after.max(place - last)];
            }
        }
    }
    [0, 1].map(|axis| {
        beyond[axis].map(|pixels| (pixels.ceil() as usize).min(counts[axis] / SIZE_OVER_MARGIN))
    })
}

/// The part of the columns' `overhang` that is extrapolated into.
fn column_margins(circle: &Circle, columns: usize, overhang: [usize; 2]) -> [usize; 2] {
    let most = if circle.is_cylindrical() {
        columns / BENT_WIDTH_OVER_MARGIN
    } else {
        columns / SIZE_OVER_MARGIN
    };
    let sides = circle.sides();
    [0, 1].map(|side| {
        let sliver = overhang[side] <= 1 + columns / WIDTH_OVER_SLIVER;
        let tapered = circle.is_shifted() && sides[side] < sides[1 - side];
        if sliver || tapered {
            0
        } else {
            overhang[side].min(most)
        }
    })
}

impl Placement {
    /// Pads `output` by `pad` voxels on each side along `[x, y, z]`. Without a `circle`, or on a helix, all rows are
    /// used and there are no margins. `extrapolated` says whether the solver can use margins.
    pub fn new(
        circle: Option<&Circle>,
        geometry: &Geometry,
        output: &Grid,
        support: &Support,
        pad: [usize; 3],
        extrapolated: bool,
    ) -> Result<Self, Error> {
        let size = [0, 1, 2].map(|i| output.size()[i].saturating_add(pad[i].saturating_mul(2)));
        let mut placement = Self {
            geometry: geometry.clone(),
            grid: Grid::new(size, output.voxel_size())?,
            rows: 0..geometry.rows(),
            margins: [[0; 2]; 2],
            lowered: false,
        };
        let Some(circle) = circle.filter(|circle| !circle.is_helical()) else {
            return Ok(placement);
        };
        let tall = pad[2] > 0 && Projector::row_of_first_slice(geometry, output).is_none();
        if tall {
            placement.crop_rows(circle)?;
        }
        if extrapolated && !matches!(support, Support::Mask(_)) {
            let boxed = matches!(support, Support::Box);
            let [rows, columns] = overhang(&placement.geometry, &placement.grid, boxed);
            placement.margins = [
                if tall { rows } else { [0; 2] },
                column_margins(circle, geometry.columns(), columns),
            ];
        }
        Ok(placement)
    }

    /// Leaves out the rows that see parts of the object above or below the grid.
    fn crop_rows(&mut self, circle: &Circle) -> Result<(), Error> {
        let rays = circle.rays(&self.geometry, &self.grid, [0; 2]);
        let slices = self.grid.size()[2];
        // Slices that lie halfway between rows could alternate without any row noticing.
        self.lowered = rays.rows % 2 != slices % 2
            && rays.grid_height == 0.0
            && (rays.row_height - 1.0).abs() < HEIGHT_TOLERANCE;
        if let Some(rows) = rays.rows_within(slices - usize::from(self.lowered)) {
            self.rows = rows;
        }
        let columns = 0..self.geometry.columns();
        self.geometry = self.geometry.cropped(self.rows.clone(), columns)?;
        if self.lowered {
            let rise = self.grid.voxel_size() / 2.0;
            self.geometry = self.geometry.translated([0.0, 0.0, rise])?;
        }
        Ok(())
    }

    /// The views, of the rows that are used.
    pub fn geometry(&self) -> &Geometry {
        &self.geometry
    }

    /// The grid that is solved for. The output is its middle.
    pub fn grid(&self) -> &Grid {
        &self.grid
    }

    /// The detector rows that are used.
    pub fn rows(&self) -> Range<usize> {
        self.rows.clone()
    }

    /// The rows and the columns, each `[before, after]` the detector, into which the solver should extrapolate.
    pub fn margins(&self) -> [[usize; 2]; 2] {
        self.margins
    }

    /// Whether the volume is lowered by half a voxel, so that its slices lie on detector rows.
    pub fn is_lowered(&self) -> bool {
        self.lowered
    }
}
