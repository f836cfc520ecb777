//! How far to enlarge the grid, where the object is larger than the volume.

use gensart_geom::{Geometry, Grid, Support};
use gensart_proj::Projector;

use crate::circle::Circle;
use crate::outline::outline_excess;
use crate::shadow::Shadow;
use crate::statistics::ScanStatistics;

/// The overreach is at most this times the squared level at the edge. A low, even level is more likely an offset in
/// air than a vast object.
const OVERREACH_OVER_SQUARED_LEVEL: f64 = 6.0;
/// The least radius of a truncated object over that of the field of view, so that its rim lies within the grid.
const LEAST_GROWTH: f64 = 1.02;
/// The greatest such ratio. More costs time and hardly changes the volume.
const MOST_GROWTH: f64 = 2.0;
/// Without extrapolation the solution fades outwards and needs more room: this times the level at the edge.
const FADING_ROOM_OVER_LEVEL: f64 = 0.25;
/// For the same reason it needs this share of the overreach again.
const FADING_ROOM_OVER_OVERREACH: f64 = 0.3;
/// The greatest radius over the source's distance, so that the source stays well outside the grid.
const MOST_RADIUS_OVER_SOURCE: f64 = 0.8;
/// The same for half of a slab's length. It is smaller because the corners lie farther out.
const MOST_SLAB_OVER_SOURCE: f64 = 0.7;
/// The greatest length of a slab over the detector's width. Grazing rays would ask for any length.
const MOST_SLAB_OVER_DETECTOR: f64 = 4.0;
/// The least padding across, in voxels. One voxel is within the error of the radius.
const LEAST_PADDING: usize = 2;
/// A slab is seen from no direction whose cosine to its length exceeds this, that is within 8° of it.
const MOST_GRAZING: f64 = 0.99;
/// The factors on a cylinder's radius and height that give an ellipsoid round it: 1 / 1.16² + 1 / 2² < 1.
const BALL_ROUND_CYLINDER: [f64; 3] = [1.16, 1.16, 2.0];
/// The rows beyond a low grid's ends that are used too, so that its end slices have measured neighbours.
const SPARE_ROWS: f64 = 4.0;
/// The rows by which a grid may be lower than the detector through rounding.
const ROW_TOLERANCE: f64 = 0.05;
/// Keeps rounding from adding a slice.
const SLICE_TOLERANCE: f64 = 1e-6;

/// The voxels to add to `grid` on each side along `[x, y, z]`, so that it holds all that the rays pass.
///
/// `extrapolated` says whether the solver continues its steps beyond the detector, by the
/// [margins](crate::Placement::margins). A ball grows until it holds a cylinder round the object. A mask is padded as a
/// box is, and the caller must extend it.
pub fn padding(
    statistics: &ScanStatistics,
    circle: &Circle,
    geometry: &Geometry,
    grid: &Grid,
    support: &Support,
    extrapolated: bool,
) -> [usize; 3] {
    let boxed = !matches!(support, Support::Cylinder | Support::Ball);
    let scene = Scene {
        statistics,
        shadow: Shadow::new(statistics),
        circle,
        geometry,
        grid,
        extrapolated,
    };
    let [x, y] = scene.across(boxed);
    let pad = [x, y, scene.along([x, y])];
    if *support != Support::Ball || (pad == [0; 3] && !scene.goes_on()) {
        return pad;
    }
    let size = grid.size().map(|n| n as f64);
    [0, 1, 2].map(|i| {
        (BALL_ROUND_CYLINDER[i] * (size[i] / 2.0 + pad[i] as f64) - size[i] / 2.0).ceil() as usize
    })
}

/// What the padding depends on.
struct Scene<'a> {
    statistics: &'a ScanStatistics,
    shadow: Shadow<'a>,
    circle: &'a Circle,
    geometry: &'a Geometry,
    grid: &'a Grid,
    extrapolated: bool,
}

/// How far the object is likely to reach.
#[derive(Default)]
struct Extent {
    /// In voxels.
    radius: f64,
    /// Whether its shadow leaves the detector.
    truncated: bool,
}

/// The voxels to add on each side of `count`, to reach `half_width` from the middle.
fn shortfall(half_width: f64, count: f64) -> usize {
    let voxels = (half_width - count / 2.0).ceil() as usize;
    if voxels < LEAST_PADDING { 0 } else { voxels }
}

impl Scene<'_> {
    /// The extent that one side of the detector shows.
    fn extent_on(&self, side: usize) -> Extent {
        let Some(air) = self.shadow.air_columns(side) else {
            return Extent::default();
        };
        let distance = self.circle.sides()[side];
        let offset =
            (distance - air as f64) * self.geometry.pixel_at_axis()[0] / self.grid.voxel_size();
        let source = self.circle.source_in_voxels(self.grid);
        let radius = source.map_or(offset, |source| offset / (offset / source).hypot(1.0));
        let truncated = air == 0;
        let growth = if truncated { self.growth(side) } else { 1.0 };
        Extent {
            radius: radius * growth,
            truncated,
        }
    }

    /// The radius that a truncated object needs, over that of the field of view.
    fn growth(&self, side: usize) -> f64 {
        let level = self.shadow.edge_share(side);
        let overreach = self.shadow.overreach(side, self.circle.sides()[side]);
        let overreach = overreach.min(OVERREACH_OVER_SQUARED_LEVEL * level * level);
        let room = if self.extrapolated {
            0.0
        } else {
            FADING_ROOM_OVER_LEVEL * level + FADING_ROOM_OVER_OVERREACH * overreach
        };
        (LEAST_GROWTH + overreach + room).min(MOST_GROWTH)
    }

    fn extent(&self) -> Extent {
        let sides = self.circle.sides();
        let longer = usize::from(sides[1] > sides[0]);
        let mut extent = self.extent_on(longer);
        // The short side of a shifted detector cuts the object on purpose.
        if !self.circle.is_shifted() {
            let other = self.extent_on(1 - longer);
            extent.radius = extent.radius.max(other.radius);
            extent.truncated |= other.truncated;
        }
        let source = self.circle.source_in_voxels(self.grid).unwrap_or(f64::MAX);
        extent.radius = extent.radius.min(MOST_RADIUS_OVER_SOURCE * source);
        extent
    }

    /// The voxels to add on each side along x and y.
    fn across(&self, boxed: bool) -> [usize; 2] {
        let ([nx, ny, _], extent) = (self.grid.size(), self.extent());
        let [x, y, _] = self.circle.offset_in_voxels(self.grid);
        let long = usize::from(ny > nx);
        let is_slab = nx != ny
            && self
                .geometry
                .directions()
                .iter()
                .all(|ray| ray[long].abs() < MOST_GRAZING);
        if boxed && extent.truncated && is_slab {
            let mut pad = self.across_slab();
            pad[long] += [x, y][long].abs().ceil() as usize;
            return pad;
        }
        // The whole shadow gives a radius, which says nothing against a box's corners. Single views tell more.
        let excess = outline_excess(self.statistics, self.geometry, self.grid, boxed);
        let margin = shortfall(excess, 0.0);
        if !extent.truncated && (boxed || nx != ny) {
            return [margin; 2];
        }
        let away = if boxed {
            [x.abs(), y.abs()]
        } else {
            [x.hypot(y); 2]
        };
        let mut pad =
            [0, 1].map(|i| shortfall(extent.radius + away[i], self.grid.size()[i] as f64));
        if pad == [0; 2] {
            pad = [margin; 2];
        }
        pad
    }

    /// A slab goes on along its longer side, as far as any ray stays within its thickness.
    fn across_slab(&self) -> [usize; 2] {
        let [nx, ny, _] = self.grid.size().map(|n| n as f64);
        let (long, thickness) = (usize::from(ny > nx), nx.min(ny));
        let pixel = self.geometry.pixel_at_axis()[0] / self.grid.voxel_size();
        let half_width = self.circle.sides().into_iter().fold(0.0, f64::max) * pixel;
        let reach =
            |ray: &[f64; 3]| (half_width + ray[long].abs() * thickness / 2.0) / ray[1 - long].abs();
        let rays = self.geometry.directions();
        let source = self.circle.source_in_voxels(self.grid).unwrap_or(f64::MAX);
        let half_length = (rays.iter().map(reach).fold(0.0, f64::max))
            .min(MOST_SLAB_OVER_DETECTOR * half_width)
            .min(MOST_SLAB_OVER_SOURCE * source);
        let mut pad = [0; 2];
        pad[long] = shortfall(half_length, nx.max(ny));
        pad
    }

    /// The rows from the detector's middle to those that see the grid's lower and upper end.
    fn ends(&self) -> [f64; 2] {
        let rays = self.circle.rays(self.geometry, self.grid, [0; 2]);
        let (rows, slices) = (self.geometry.rows() as f64, self.grid.size()[2] as f64);
        [-0.5, 0.5].map(|side| {
            ((rays.grid_height + side * slices) / rays.row_height).clamp(-rows / 2.0, rows / 2.0)
        })
    }

    /// Whether the object goes on past one of the grid's ends.
    fn goes_on(&self) -> bool {
        let rows = self.geometry.rows() as f64;
        !self.geometry.is_planar(self.grid)
            && self
                .ends()
                .into_iter()
                .any(|end| self.shadow.covers_row(0.5 + end / rows))
    }

    /// Where the object goes on past the grid's ends, the slices to add so that the rays there stay within the grid.
    fn along(&self, across: [usize; 2]) -> usize {
        let Self { geometry, grid, .. } = *self;
        let slices_are_separate = Projector::row_of_first_slice(geometry, grid).is_some();
        if slices_are_separate || self.circle.is_helical() || !self.goes_on() {
            return 0;
        }
        let rays = self.circle.rays(geometry, grid, across);
        let (rows, slices) = (geometry.rows() as f64, grid.size()[2] as f64);
        let [low, high] = self.ends();
        // A grid that is lower than the detector needs room for the rows that see its ends from outside.
        let spare = if high - low < rows - ROW_TOLERANCE {
            SPARE_ROWS
                + (high + rays.source_offset)
                    .abs()
                    .max((low + rays.source_offset).abs())
                    * rays.divergence
        } else {
            0.0
        };
        let last = [
            (low - spare).max(-rows / 2.0),
            (high + spare).min(rows / 2.0),
        ];
        let half_height = rays.farthest(last[0]).max(rays.farthest(last[1]));
        (half_height - slices / 2.0 - SLICE_TOLERANCE).ceil() as usize
    }
}
