//! A grid within a circle about z, as far as padding and the taper depend on it.

use gensart_geom::{Geometry, Grid};
use gensart_prep::fade;

use crate::rays::Rays;

/// An axis nearer to one edge than this share of its distance from the other is taken as shifted on purpose.
const SHIFTED_RATIO: f64 = 0.75;
/// The degrees up to which vectors count as level. Those read from text have few digits.
const LEVEL_TOLERANCE: f64 = 6e-4;
/// The pixels by which the axis may wander on the detector, or the middle row miss the grid's middle.
const PIXEL_TOLERANCE: f64 = 0.5;

/// The voxels within which a grid is level with the middle row.
const HEIGHT_TOLERANCE: f64 = 1e-5;

/// A circle or a helix about z, whose detector stands upright.
#[derive(Debug, Clone, Copy, PartialEq)]
#[must_use]
pub struct Circle {
    views: gensart_geom::Circle,
    grid_offset: [f64; 3],
}

#[doc(hidden)]
impl From<gensart_geom::Circle> for Circle {
    fn from(views: gensart_geom::Circle) -> Self {
        Self {
            views,
            grid_offset: [0.0; 3],
        }
    }
}

impl Circle {
    /// A parallel beam over less than a full turn. `sides` are the columns from the axis to the detector's first
    /// edge and to its last.
    pub fn new(sides: [f64; 2]) -> Self {
        let mut views = gensart_geom::Circle::default();
        views.sides = sides;
        views.into()
    }

    /// The circle that these views lie on. It is `None` if the beam or the detector is tilted, if the axis or the
    /// source's distance wanders, or if the middle row of a plane circle does not see the origin.
    pub fn of(geometry: &Geometry) -> Option<Self> {
        let mut views = gensart_geom::Circle::of(geometry)?;
        let is_level = views.tilt.abs().max(views.roll.abs()) <= LEVEL_TOLERANCE;
        let is_centred = views.height.abs() <= PIXEL_TOLERANCE * geometry.pixel_at_axis()[1];
        [views.tilt, views.roll, views.height] = [0.0; 3];
        (is_level && views.wander <= PIXEL_TOLERANCE && (is_centred || views.pitch != 0.0))
            .then(|| views.into())
    }

    /// The views' angles, in degrees. They decide whether this is a full turn.
    pub fn angles(mut self, angles: &[f64]) -> Self {
        self.views.is_full_turn = gensart_geom::Circle::surround(angles);
        self
    }

    /// The source's distance from the axis, in the geometry's unit, or `None` for a parallel beam.
    pub fn source_distance(mut self, source_distance: Option<f64>) -> Self {
        self.views.source_distance = source_distance;
        self
    }

    /// Whether the detector is bent around the source.
    pub fn cylindrical(mut self, cylindrical: bool) -> Self {
        self.views.is_cylindrical = cylindrical;
        self
    }

    /// The rows from the source's plane to the detector's middle.
    pub fn source_offset(mut self, rows: f64) -> Self {
        self.views.source_offset = rows;
        self
    }

    /// Whether the orbit rises as it turns.
    pub fn helical(mut self, helical: bool) -> Self {
        // Only whether there is a pitch matters here.
        self.views.pitch = u8::from(helical).into();
        self
    }

    /// The grid's centre, from the point of the axis that the middle row sees, in the geometry's unit. The geometry
    /// must be [moved](Geometry::translated) the opposite way.
    pub fn grid_offset(self, offset: [f64; 3]) -> Self {
        Self {
            grid_offset: offset,
            ..self
        }
    }

    /// The grid's offset, in voxels. Its height is counted as the rows are.
    pub(crate) fn offset_in_voxels(&self, grid: &Grid) -> [f64; 3] {
        let ([x, y, z], up) = (
            self.grid_offset,
            if self.views.is_upside_down { -1.0 } else { 1.0 },
        );
        let [x, y, z] =
            [x, y, up * (z - self.views.height)].map(|length| length / grid.voxel_size());
        [x, y, if z.abs() < HEIGHT_TOLERANCE { 0.0 } else { z }]
    }

    /// The columns from the axis to the detector's first edge and to its last.
    pub fn sides(&self) -> [f64; 2] {
        self.views.sides
    }

    /// Whether the views surround the object, with no gap of more than 20°.
    pub fn is_full_turn(&self) -> bool {
        self.views.is_full_turn
    }

    /// Whether the detector is shifted sideways, to see a wider object in a full turn.
    pub fn is_shifted(&self) -> bool {
        let [before, after] = self.sides();
        self.is_full_turn() && before.min(after) < SHIFTED_RATIO * before.max(after)
    }

    /// For a shifted detector, a factor for each column's steps. It rises from 0 at the short edge to 1 at the axis.
    pub fn taper(&self, columns: usize) -> Option<Vec<f32>> {
        let [before, after] = self.sides();
        let factor = |column: usize| {
            let from_edge = if before < after {
                column
            } else {
                columns - 1 - column
            };
            fade((from_edge as f64 + 0.5) / before.min(after).max(1.0)) as f32
        };
        self.is_shifted()
            .then(|| (0..columns).map(factor).collect())
    }

    /// The rows by which the middle row's rays rise or fall between the axis and the grid's rim. So many rows'
    /// worth of slices at either end are wrong, if the detector is a band away from the source's plane.
    pub fn ray_drift(&self, geometry: &Geometry, grid: &Grid) -> f64 {
        let rays = self.rays(geometry, grid, [0; 2]);
        rays.source_offset.abs() * rays.divergence
    }

    pub(crate) fn is_cylindrical(&self) -> bool {
        self.views.is_cylindrical
    }

    pub(crate) fn is_helical(&self) -> bool {
        self.views.pitch != 0.0
    }

    /// The source's distance from the axis, in voxels.
    pub(crate) fn source_in_voxels(&self, grid: &Grid) -> Option<f64> {
        self.views
            .source_distance
            .map(|source| source / grid.voxel_size())
    }

    /// The rays within `grid`, once it is padded along x and y.
    pub(crate) fn rays(&self, geometry: &Geometry, grid: &Grid, pad: [usize; 2]) -> Rays {
        let [width, depth] = [0, 1].map(|i| grid.size()[i] as f64 + 2.0 * pad[i] as f64);
        let [x, y, grid_height] = self.offset_in_voxels(grid);
        let (radius, voxel) = (width.max(depth) / 2.0 + x.hypot(y), grid.voxel_size());
        let divergence = self
            .views
            .source_distance
            .map(|source| radius * voxel / source);
        // A cone's tilt is in the source's offset.
        let tilt = if divergence.is_some() {
            0.0
        } else {
            self.views.tilt
        };
        let slope: f64 = [tilt, self.views.roll]
            .map(|degrees| degrees.to_radians().tan().abs())
            .iter()
            .sum();
        Rays {
            rows: geometry.rows(),
            row_height: geometry.pixel_at_axis()[1] / voxel,
            source_offset: self.views.source_offset,
            lean: radius * slope,
            divergence: divergence.unwrap_or(0.0),
            grid_height,
        }
    }
}
