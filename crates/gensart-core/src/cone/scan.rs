//! The circle of a cone scan, and the bands into which it cuts a grid.

use std::f64::consts::TAU;
use std::ops::Range;

use gensart_geom::{Beam, Geometry, Grid};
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

/// A cone or fan beam on a level circle, as the Fourier path takes it. Lengths are in voxels.
pub struct Cone {
    pub(crate) rays: Rays,
    pub(crate) grid: Grid,
    pub(crate) columns: usize,
    /// Where the axis passes, and the source's height, from the grid's middle.
    pub(crate) axis: [f64; 3],
    /// The source's distance from the axis, and that of the grid's rim.
    pub(crate) radius: f64,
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

impl Cone {
    /// An error unless the Fourier path serves these views.
    pub fn new(geometry: &Geometry, grid: &Grid) -> Result<Self, Error> {
        let ([x, y], voxel, [nx, ny, _]) = (axis(geometry), grid.voxel_size(), grid.size());
        let centred = geometry
            .translated([-x, -y, 0.0])
            .ok()
            .filter(|_| geometry.beam() != Beam::Parallel);
        let rays = centred.and_then(|centred| {
            Rays::new(
                &centred,
                grid,
                Projector::unchecked_path_for(&centred, grid),
            )
            .ok()
        });
        let source = geometry.views()[0].vectors();
        let (radius, rim) = (
            (source[0] - x).hypot(source[1] - y) / voxel,
            nx.max(ny) as f64 / 2.0 + x.hypot(y) / voxel,
        );
        let Some(rays) = rays.filter(|_| rim <= WIDEST * radius) else {
            return unsupported(
                "the Fourier path needs a cone on a level circle, an upright detector, and a grid that reaches at most halfway to the source; use the direct one",
            );
        };
        let height = if geometry.is_planar(grid) {
            0.0
        } else {
            source[2]
        };
        Ok(Self {
            rays,
            grid: *grid,
            columns: geometry.columns(),
            axis: [x, y, height].map(|length| length / voxel),
            radius,
            rim,
        })
    }

    /// The most slices by which a point of the grid is misplaced, because rays are taken as straight in `ζ`.
    pub fn misplacement(&self) -> f64 {
        let highest = self
            .height(0)
            .abs()
            .max(self.height(self.grid.size()[2] - 1).abs());
        0.1 * highest * (self.rim / self.radius).powi(3)
    }

    /// The views in a full turn over the columns that the grid is wide. It is zero if the steps between them are uneven, as
    /// when angles repeat: each ray is interpolated from two views, and any others near them would be lost.
    pub fn views_per_column(&self) -> f64 {
        let mut angles = self.rays.angles.clone();
        angles.sort_by(f64::total_cmp);
        let [small, large] = [0.1, 0.9].map(|share| {
            quantile(angles.windows(2).map(|two| two[1] - two[0]), share).unwrap_or(TAU)
        });
        let columns = 2.0 * self.rim / (self.rays.opening[0] * self.radius).max(1.0);
        if 2.0 * small > large {
            TAU / large / columns
        } else {
            0.0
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
