//! The views of a scan with tilted rays, and the bands into which it cuts a grid.

use std::f64::consts::TAU;
use std::ops::Range;

use gensart_geom::{Beam, Geometry, Grid, Support};
use gensart_proj::Projector;
use gensart_proj::image::quantile;

use crate::baseline::Rays;
use crate::error::{Error, unsupported};

/// Within so many slices of the source's plane, rays are taken as flat.
pub(super) const FLAT_HEIGHT: f64 = 1.6;
/// Each band has a margin of its own, so octaves below this height are one band.
const LOWEST_OCTAVE: f64 = 12.0;
/// The grid's greatest radius over the source's distance. Beyond it rays are too far from straight in `ζ`.
const WIDEST: f64 = 0.5;

/// From this slope on, so many rays leave a grid through its top and bottom that the result leans on its ends.
const STEEP: f64 = 0.1;
/// A grid that is wider than the field of view by less than this has only a thin rim outside.
const OVERHANG: f64 = 1.05;
/// The pixels by which a parallel view may be off the one that stands for it.
const TOLERANCE: f64 = 0.1;

#[derive(Debug, Clone, Copy)]
pub(crate) enum Source {
    /// At this distance from the axis.
    Point(f64),
    /// With the rays' slope `c`, and the rows from one slice to the next.
    Parallel { slope: f64, rows: f64 },
}

/// A cone or fan beam on a level circle, or a tilted parallel beam, as the Fourier path takes it. Lengths are in voxels.
pub struct TiltedScan {
    pub(crate) rays: Rays,
    pub(crate) source: Source,
    pub(crate) grid: Grid,
    pub(crate) support: Support,
    /// `[view, row, column]`
    pub(crate) shape: [usize; 3],
    /// A pixel's width at the axis.
    pub(crate) pitch: f64,
    /// Where the axis passes, and the source's height, from the grid's middle. Parallel views need none.
    pub(crate) axis: [f64; 3],
    /// The distance of the grid's rim from there.
    pub(crate) rim: f64,
}

/// The middle of the circle through three points.
fn circumcentre([a, b, c]: [[f64; 2]; 3]) -> [f64; 2] {
    let [u, v] = [b, c].map(|point| [point[0] - a[0], point[1] - a[1]]);
    let [uu, vv] = [u, v].map(|side| side[0] * side[0] + side[1] * side[1]);
    let twice = 2.0 * (u[0] * v[1] - u[1] * v[0]);
    [
        a[0] + (v[1] * uu - u[1] * vv) / twice,
        a[1] + (u[0] * vv - v[0] * uu) / twice,
    ]
}

/// Where the axis passes the plane z = 0, from the first source and those that are farthest from it and from their line.
fn axis(geometry: &Geometry) -> [f64; 2] {
    let sources = || {
        geometry
            .views()
            .iter()
            .map(|view| [view.vectors()[0], view.vectors()[1]])
    };
    let a = sources().next().unwrap_or_default();
    let farthest = |by: &dyn Fn([f64; 2]) -> f64| {
        sources()
            .max_by(|p, q| by(*p).total_cmp(&by(*q)))
            .unwrap_or(a)
    };
    let b = farthest(&|p| (p[0] - a[0]).hypot(p[1] - a[1]));
    let c = farthest(&|p| ((b[0] - a[0]) * (p[1] - a[1]) - (b[1] - a[1]) * (p[0] - a[0])).abs());
    circumcentre([a, b, c])
}

/// The source of parallel views that all have one tilt, and whose columns do not lean.
fn parallel_source(geometry: &Geometry, grid: &Grid) -> Option<Source> {
    let size = grid.size().into_iter().max()? as f64;
    let of_view = |(view, mapping): (&gensart_geom::View, gensart_geom::Mapping)| {
        let (ray, at) = (view.vectors(), mapping.locate([0.0; 3]));
        let ([x, y, lean], [u, v, rows]) = (at.column_gradient, at.row_gradient);
        [
            -ray[2] / ray[0].hypot(ray[1]),
            rows,
            x.hypot(y),
            lean,
            (x * u + y * v) / x.hypot(y),
        ]
    };
    let all: Vec<[f64; 5]> = geometry
        .views()
        .iter()
        .zip(geometry.mappings(grid))
        .map(of_view)
        .collect();
    let [slope, rows, columns, ..] = all[0];
    let fits = |own: &[f64; 5]| {
        own.iter()
            .zip([slope, rows, columns, 0.0, 0.0])
            .all(|(a, b)| size * (a - b).abs() <= TOLERANCE)
    };
    (all.iter().all(fits) && size * slope.abs() > TOLERANCE && geometry.rows() > 1)
        .then_some(Source::Parallel { slope, rows })
}

impl TiltedScan {
    /// An error unless the Fourier path serves these views as planes.
    pub fn new(geometry: &Geometry, grid: &Grid, support: &Support) -> Result<Self, Error> {
        let ([nx, ny, _], voxel, first) = (
            grid.size(),
            grid.voxel_size(),
            geometry.views()[0].vectors(),
        );
        let (half, is_parallel) = (nx.max(ny) as f64 / 2.0, geometry.beam() == Beam::Parallel);
        let ([x, y], height) = if is_parallel {
            ([0.0; 2], 0.0)
        } else {
            (
                axis(geometry),
                if geometry.is_planar(grid) {
                    0.0
                } else {
                    first[2]
                },
            )
        };
        let (radius, rim) = (
            (first[0] - x).hypot(first[1] - y) / voxel,
            half + x.hypot(y) / voxel,
        );
        let views = if is_parallel {
            parallel_source(geometry, grid).map(|source| {
                (
                    Rays::of(geometry, grid, false),
                    source,
                    geometry.pixel_at_axis()[0] / voxel,
                )
            })
        } else {
            let centred = geometry
                .translated([-x, -y, 0.0])
                .ok()
                .filter(|_| rim <= WIDEST * radius);
            let rays = centred.and_then(|centred| {
                Rays::new(
                    &centred,
                    grid,
                    Projector::unchecked_path_for(&centred, grid),
                )
                .ok()
            });
            rays.map(|rays| (rays.opening[0] * radius, rays))
                .map(|(pitch, rays)| (rays, Source::Point(radius), pitch))
        };
        let Some((rays, source, pitch)) =
            views.filter(|_| matches!(support, Support::Box | Support::Cylinder))
        else {
            return unsupported(
                "the Fourier path needs a circle about z, a detector that is not rolled, and a box or a cylinder that reaches at most halfway to the source; use the direct one",
            );
        };
        Ok(Self {
            rays,
            source,
            grid: *grid,
            support: support.clone(),
            shape: geometry.shape(),
            pitch,
            axis: [x, y, height].map(|length| length / voxel),
            rim,
        })
    }

    /// For a projector that holds its whole grid.
    pub(crate) fn of(projector: &Projector) -> Result<Self, Error> {
        let [_, ny, nz] = projector.grid().size();
        if projector.slices().len() < nz || projector.band().len() < ny || projector.is_shared() {
            return unsupported(
                "for a cone or a tilted beam the Fourier path needs the whole grid in one projector; use the direct one",
            );
        }
        Self::new(projector.geometry(), projector.grid(), projector.support())
    }

    /// Whether views of this geometry go to planes if they take the Fourier path, and not to slices of their own.
    pub fn applies(geometry: &Geometry, grid: &Grid) -> bool {
        geometry.beam() != Beam::Parallel || parallel_source(geometry, grid).is_some()
    }

    /// Whether all rays that see the grid are tilted, as in laminography.
    pub fn is_steep(&self) -> bool {
        let [low, high] = [0, self.grid.size()[2] - 1].map(|slice| self.height(slice));
        match self.source {
            Source::Point(radius) => low.max(-high) >= STEEP * radius,
            Source::Parallel { .. } => true,
        }
    }

    /// The radius of that part of the grid which the detector sees from all sides.
    pub(crate) fn field(&self) -> f64 {
        let center = self.rays.centers[0][0];
        self.rim
            .min(self.pitch * (center + 0.5).max(self.shape[2] as f64 - 0.5 - center))
    }

    /// Whether the grid reaches well beyond that field, as it does for an object that is wider than the detector.
    pub(crate) fn overhangs(&self) -> bool {
        self.rim > OVERHANG * self.field()
    }

    /// The most slices by which a point of that field is misplaced, because rays are taken as straight in `ζ`.
    pub fn misplacement(&self) -> f64 {
        let highest = self
            .height(0)
            .abs()
            .max(self.height(self.grid.size()[2] - 1).abs());
        match self.source {
            Source::Point(radius) => 0.1 * highest * (self.field() / radius).powi(3),
            Source::Parallel { .. } => 0.0,
        }
    }

    /// The views in a full turn over the columns that the field is wide. It is zero if the steps between them are uneven, as
    /// when angles repeat: each ray is interpolated from two views, and any others near them would be lost.
    pub fn views_per_column(&self) -> f64 {
        let mut angles = self.rays.angles.clone();
        angles.sort_by(f64::total_cmp);
        let [small, large] = [0.1, 0.9].map(|share| {
            quantile(angles.windows(2).map(|two| two[1] - two[0]), share).unwrap_or(TAU)
        });
        let columns = 2.0 * self.field() / self.pitch.max(1.0);
        if 2.0 * small > large {
            TAU / large / columns
        } else {
            0.0
        }
    }

    /// A column of the frames, counted in the direction of rising angles.
    pub(crate) fn turned(&self, column: f64) -> f64 {
        if self.rays.handedness > 0.0 {
            column
        } else {
            (self.shape[2] - 1) as f64 - column
        }
    }

    /// A slice's height above the source's plane.
    pub(crate) fn height(&self, slice: usize) -> f64 {
        slice as f64 - (self.grid.size()[2] - 1) as f64 / 2.0 - self.axis[2]
    }

    /// Appends the slices of one side of the source's plane, which run towards it, in octaves of their height.
    fn octaves(&self, inwards: impl Iterator<Item = usize>, parts: &mut Vec<Range<usize>>) {
        let mut floor = f64::MAX;
        for slice in inwards {
            let height = self.height(slice).abs();
            match parts.last_mut().filter(|_| height >= floor) {
                Some(part) => *part = part.start.min(slice)..part.end.max(slice + 1),
                None => {
                    floor = if height < 2.0 * LOWEST_OCTAVE {
                        0.0
                    } else {
                        height / 2.0
                    };
                    parts.push(slice..slice + 1);
                }
            }
        }
    }

    /// The bands of these `slices`, from the lowest. They do not depend on each other.
    pub fn parts(&self, slices: Range<usize>) -> Vec<Range<usize>> {
        if let Source::Parallel { .. } = self.source {
            return vec![slices];
        }
        let first_from = |height: f64| {
            slices
                .clone()
                .find(|&slice| self.height(slice) >= height)
                .unwrap_or(slices.end)
        };
        let flat = first_from(-FLAT_HEIGHT)..first_from(FLAT_HEIGHT);
        let mut parts = Vec::from_iter((!flat.is_empty()).then_some(flat.clone()));
        self.octaves(slices.start..flat.start, &mut parts);
        self.octaves((flat.end..slices.end).rev(), &mut parts);
        parts.sort_by_key(|part| part.start);
        parts
    }
}
