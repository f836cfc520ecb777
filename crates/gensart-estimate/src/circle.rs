//! A level orbit about z, as far as padding and the taper depend on it.

use gensart_geom::{Beam, Geometry, Grid};
use gensart_prep::fade;

use crate::rays::Rays;

/// An axis nearer to one edge than this share of its distance from the other is taken as shifted on purpose.
const SHIFTED_RATIO: f64 = 0.75;
/// The widest gap between the views of a full turn, in degrees. It admits sparse scans, but no missing wedge.
const WIDEST_GAP: f64 = 20.0;
/// The relative error up to which vectors count as level and as equal. Those read from text have few digits.
const VECTOR_TOLERANCE: f64 = 1e-5;
/// The pixels by which the axis may wander on the detector, or the middle row miss the grid's middle.
const PIXEL_TOLERANCE: f64 = 0.5;

/// A circle or a helix about z, whose detector stands upright.
#[derive(Debug, Clone, Copy, PartialEq)]
#[must_use]
pub struct Circle {
    sides: [f64; 2],
    full_turn: bool,
    source_distance: Option<f64>,
    cylindrical: bool,
    source_offset: f64,
    helical: bool,
    grid_offset: [f64; 3],
}

/// The least and the greatest value.
fn extremes(values: impl Iterator<Item = f64>) -> [f64; 2] {
    values.fold([f64::MAX, f64::MIN], |[least, most], value| {
        [least.min(value), most.max(value)]
    })
}

impl Circle {
    /// A parallel beam over less than a full turn. `sides` are the columns from the axis to the detector's first
    /// edge and to its last.
    pub fn new(sides: [f64; 2]) -> Self {
        Self {
            sides,
            full_turn: false,
            source_distance: None,
            cylindrical: false,
            source_offset: 0.0,
            helical: false,
            grid_offset: [0.0; 3],
        }
    }

    /// The circle that these views lie on. It is `None` if the beam or the detector is tilted, if the axis or the
    /// source's distance wanders, or if the middle row of a plane circle does not see the origin.
    pub fn of(geometry: &Geometry) -> Option<Self> {
        let views: Vec<[f64; 12]> = geometry.views().iter().map(|view| view.vectors()).collect();
        let (first, parallel) = (views.first()?, geometry.beam() == Beam::Parallel);
        let is_level = |v: &[f64]| v[2].abs() <= VECTOR_TOLERANCE * v[0].hypot(v[1]);
        let is_upright = |v: &[f64]| v[0].hypot(v[1]) <= VECTOR_TOLERANCE * v[2].abs();
        let fits = |v: &[f64; 12]| {
            is_level(&v[6..9]) && is_upright(&v[9..]) && (!parallel || is_level(&v[..3]))
        };
        let [nearest, farthest] = extremes(views.iter().map(|v| v[0].hypot(v[1])));
        let round = parallel || farthest - nearest <= VECTOR_TOLERANCE * farthest;
        if !(round && views.iter().all(fits)) {
            return None;
        }

        let mappings = geometry.mappings(&Grid::new([1; 3], geometry.pixel_at_axis()[0]).ok()?);
        let origins: Vec<_> = mappings.iter().map(|view| view.locate([0.0; 3])).collect();
        let [left, right] = extremes(origins.iter().map(|origin| origin.column));
        let [low, high] = extremes(origins.iter().map(|origin| origin.row));
        let helical = high - low > PIXEL_TOLERANCE;
        let centred = (low - (geometry.rows() as f64 - 1.0) / 2.0).abs() <= PIXEL_TOLERANCE;
        if right - left > PIXEL_TOLERANCE || !(helical || centred) {
            return None;
        }

        let before = (left + right) / 2.0 + 0.5;
        let angles: Vec<f64> = views
            .iter()
            .map(|v| v[7].atan2(v[6]).to_degrees())
            .collect();
        let offset = (first[5] - first[2]) / first[11];
        let circle = Self::new([before, geometry.columns() as f64 - before])
            .angles(&angles)
            .source_distance((!parallel).then_some(farthest))
            .cylindrical(geometry.beam() == Beam::CylindricalCone)
            .source_offset(if parallel { 0.0 } else { offset })
            .helical(helical);
        Some(circle)
    }

    /// The views' angles, in degrees. They decide whether this is a full turn.
    pub fn angles(self, angles: &[f64]) -> Self {
        let mut angles: Vec<f64> = angles.iter().map(|angle| angle.rem_euclid(360.0)).collect();
        angles.sort_by(f64::total_cmp);
        angles.extend(angles.first().map(|first| first + 360.0));
        let close = |pair: &[f64]| pair[1] - pair[0] <= WIDEST_GAP;
        let full_turn = !angles.is_empty() && angles.windows(2).all(close);
        Self { full_turn, ..self }
    }

    /// The source's distance from the axis, in the geometry's unit, or `None` for a parallel beam.
    pub fn source_distance(self, source_distance: Option<f64>) -> Self {
        Self {
            source_distance,
            ..self
        }
    }

    /// Whether the detector is bent around the source.
    pub fn cylindrical(self, cylindrical: bool) -> Self {
        Self {
            cylindrical,
            ..self
        }
    }

    /// The rows from the source's plane to the detector's middle.
    pub fn source_offset(self, rows: f64) -> Self {
        Self {
            source_offset: rows,
            ..self
        }
    }

    /// Whether the orbit rises as it turns.
    pub fn helical(self, helical: bool) -> Self {
        Self { helical, ..self }
    }

    /// The grid's centre, from the point of the axis that the middle row sees, in the geometry's unit. The geometry
    /// must be [moved](Geometry::translated) the opposite way.
    pub fn grid_offset(self, offset: [f64; 3]) -> Self {
        Self {
            grid_offset: offset,
            ..self
        }
    }

    /// The grid's offset, in voxels.
    pub(crate) fn offset_in_voxels(&self, grid: &Grid) -> [f64; 3] {
        self.grid_offset.map(|length| length / grid.voxel_size())
    }

    /// The columns from the axis to the detector's first edge and to its last.
    pub fn sides(&self) -> [f64; 2] {
        self.sides
    }

    /// Whether the views surround the object, with no gap of more than 20°.
    pub fn is_full_turn(&self) -> bool {
        self.full_turn
    }

    /// Whether the detector is shifted sideways, to see a wider object in a full turn.
    pub fn is_shifted(&self) -> bool {
        let [before, after] = self.sides;
        self.full_turn && before.min(after) < SHIFTED_RATIO * before.max(after)
    }

    /// For a shifted detector, a factor for each column's steps. It rises from 0 at the short edge to 1 at the axis.
    pub fn taper(&self, columns: usize) -> Option<Vec<f32>> {
        let [before, after] = self.sides;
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
        self.cylindrical
    }

    pub(crate) fn is_helical(&self) -> bool {
        self.helical
    }

    /// The source's distance from the axis, in voxels.
    pub(crate) fn source_in_voxels(&self, grid: &Grid) -> Option<f64> {
        self.source_distance
            .map(|source| source / grid.voxel_size())
    }

    /// The rays within `grid`, once it is padded along x and y.
    pub(crate) fn rays(&self, geometry: &Geometry, grid: &Grid, pad: [usize; 2]) -> Rays {
        let [width, depth] = [0, 1].map(|i| grid.size()[i] as f64 + 2.0 * pad[i] as f64);
        let [x, y, grid_height] = self.offset_in_voxels(grid);
        let (radius, voxel) = (width.max(depth) / 2.0 + x.hypot(y), grid.voxel_size());
        let divergence = self.source_distance.map(|source| radius * voxel / source);
        Rays {
            rows: geometry.rows(),
            row_height: geometry.pixel_at_axis()[1] / voxel,
            source_offset: self.source_offset,
            divergence: divergence.unwrap_or(0.0),
            grid_height,
        }
    }
}
