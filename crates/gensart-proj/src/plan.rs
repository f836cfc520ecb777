//! Checks a geometry against a grid, and picks the kernel for it.

use std::fmt;
use std::ops::Range;

use gensart_geom::{Beam, Error, Geometry, Grid, Mapping, Support};

use crate::kernel::Skew;
use crate::simd::LANES;

/// The kernel that serves a geometry.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum KernelPath {
    /// A parallel beam about z in which each detector row sees one slice.
    Slices,
    /// The same with so few slices that they are taken one by one.
    SingleSlices,
    /// One slice in a fan beam.
    Fan,
    /// Any beam onto a detector whose columns run along z: circles, helices, shifted detectors.
    Upright,
    /// Any other views.
    General,
}

impl fmt::Display for KernelPath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Slices => "parallel slices",
            Self::SingleSlices => "single parallel slices",
            Self::Fan => "fan",
            Self::Upright => "upright detector",
            Self::General => "general",
        })
    }
}

/// A view as the kernels use it. Pixel `j` covers `j..j + 1`, and y and z count from the projector's first voxel.
#[derive(Debug, Clone)]
pub(crate) struct ViewPlan {
    pub mapping: Mapping,
    /// `across`, `up` and `depth`; `up` is negated if `flipped`.
    pub affine: [[f64; 4]; 3],
    /// Their gradients.
    pub slopes: [[f32; 3]; 3],
    /// A footprint's width, in a parallel beam onto an upright detector.
    pub width: f32,
    pub inverse_width: f32,
    pub origin: [f32; 2],
    pub arc: Option<f32>,
    /// Whether the kernel sees the rows in reverse, so that they rise with z.
    pub flipped: bool,
    pub skew: Skew,
}

#[derive(Debug)]
pub(crate) struct Plan {
    pub path: KernelPath,
    pub parallel: bool,
    /// Whether the model is two-dimensional.
    pub flat: bool,
    pub columns: usize,
    /// The detector rows that the kernel works on.
    pub rows: Range<usize>,
    pub views: Vec<ViewPlan>,
    /// The largest [`Skew::margin`].
    pub margin: usize,
}

/// Up to this many slices, lanes along x beat lanes along z that are mostly empty.
const FEW_SLICES: usize = 8;

/// A deviation that moves no voxel by more than this many pixels is rounding in the input.
const PIXEL_TOLERANCE: f64 = 2e-3;

/// Whether z moves no voxel across the columns or in depth.
pub(crate) fn is_upright(geometry: &Geometry, grid: &Grid, mappings: &[Mapping]) -> bool {
    let reach = geometry.columns().max(geometry.rows()) as f64;
    mappings.iter().all(|mapping| {
        let [across, up, depth] = mapping.affine();
        let drift = across[2].abs() * mapping.arc().unwrap_or(1.0) + depth[2].abs() * reach;
        drift * grid.size()[2] as f64 <= PIXEL_TOLERANCE && up[2].abs() > 0.0
    })
}

/// If each slice is seen by exactly one row in all views, the row of slice 0.
pub(crate) fn aligned_row(geometry: &Geometry, grid: &Grid, mappings: &[Mapping]) -> Option<usize> {
    if geometry.beam() != Beam::Parallel || !is_upright(geometry, grid, mappings) {
        return None;
    }
    let [nx, ny, nz] = grid.size().map(|n| n as f64);
    let row = |m: &Mapping| m.origin()[1] + m.affine()[1][3];
    let first = row(&mappings[0]).round();
    let aligned = mappings.iter().all(|m| {
        let up = m.affine()[1];
        (row(m) - first).abs() + up[0].abs() * nx + up[1].abs() * ny + (up[2] - 1.0).abs() * nz
            <= PIXEL_TOLERANCE
    });
    (aligned && first >= 0.0 && first + nz <= geometry.rows() as f64).then_some(first as usize)
}

/// Refuses a source inside the support, and a view that sees none of it.
pub(crate) fn check(
    geometry: &Geometry,
    grid: &Grid,
    support: &Support,
    mappings: &[Mapping],
) -> Result<(), Error> {
    for_each_blind_view(geometry, grid, support, mappings, |index| {
        let problem = "the detector sees none of the volume; check the centre, the vectors and their \
                       unit, or choose a larger grid";
        Err(Error::View { index, problem })
    })
}

/// Calls `visit` with each view that sees none of the support. Refuses a source inside it.
pub(crate) fn for_each_blind_view(
    geometry: &Geometry,
    grid: &Grid,
    support: &Support,
    mappings: &[Mapping],
    mut visit: impl FnMut(usize) -> Result<(), Error>,
) -> Result<(), Error> {
    support.check(grid)?;
    let highest = support.upper_bound(grid);
    for (index, mapping) in mappings.iter().enumerate() {
        let [across, up, depth] = mapping.affine();
        let half_voxel = |c: [f64; 4]| (c[0].abs() + c[1].abs() + c[2].abs()) / 2.0;
        if -highest(depth.map(|c| -c)) <= half_voxel(depth) {
            let problem = "the source lies inside the support, or level with part of it; check the source \
                           distance and its unit, or choose a smaller grid";
            return Err(Error::View { index, problem });
        }
        // The support must reach past each of the four planes through the detector's edges.
        let [column, row] = mapping.origin();
        let mut sides = [-0.5 - column, geometry.columns() as f64 - 0.5 - column];
        let mut ends = [-0.5 - row, geometry.rows() as f64 - 0.5 - row];
        if let Some(arc) = mapping.arc() {
            sides = sides.map(|side| (side / arc).tan());
            let stretch = sides[1].hypot(1.0);
            ends = [
                ends[0].min(ends[0] * stretch),
                ends[1].max(ends[1] * stretch),
            ];
        }
        let reaches = |f: [f64; 4], edge: f64, sign: f64| {
            let c = std::array::from_fn(|i| sign * (f[i] - edge * depth[i]));
            highest(c) + half_voxel(c) > 0.0
        };
        let sees = |f, [low, high]: [f64; 2]| reaches(f, low, 1.0) && reaches(f, high, -1.0);
        if !(sees(across, sides) && sees(up, ends)) {
            visit(index)?;
        }
    }
    Ok(())
}

impl Plan {
    /// Blocks in a skewed row.
    #[inline(always)]
    pub fn skewed_row(&self) -> usize {
        self.columns.next_multiple_of(LANES) + 2 * self.margin
    }

    /// Without `by_slices` the upright kernel is kept: where each row sees one slice, and where a wider detector would
    /// just miss the tolerance.
    pub fn new(
        geometry: &Geometry,
        grid: &Grid,
        mappings: Vec<Mapping>,
        (top, slices): (usize, &Range<usize>),
        by_slices: bool,
    ) -> Self {
        let flat = geometry.is_planar(grid);
        let (path, rows) = match aligned_row(geometry, grid, &mappings).filter(|_| by_slices) {
            Some(row) => (
                if slices.len() <= FEW_SLICES {
                    KernelPath::SingleSlices
                } else {
                    KernelPath::Slices
                },
                row + slices.start..row + slices.end,
            ),
            None if flat => (KernelPath::Fan, 0..1),
            None if !by_slices || is_upright(geometry, grid, &mappings) => {
                (KernelPath::Upright, 0..geometry.rows())
            }
            None => (KernelPath::General, 0..geometry.rows()),
        };
        let view = |mapping: Mapping| {
            let mut affine = mapping
                .affine()
                .map(|[x, y, z, c]| [x, y, z, c + z * slices.start as f64 + y * top as f64]);
            let mut origin = mapping.origin().map(|at| at + 0.5);
            let flipped = path == KernelPath::Upright && affine[1][2] < 0.0;
            if flipped {
                affine[1] = affine[1].map(|c| -c);
                origin[1] = geometry.rows() as f64 - origin[1];
            }
            let width = affine[0][0].abs().max(affine[0][1].abs()) as f32;
            ViewPlan {
                mapping,
                width,
                inverse_width: 1.0 / width,
                affine,
                slopes: affine.map(|c| [c[0] as f32, c[1] as f32, c[2] as f32]),
                origin: origin.map(|at| at as f32),
                arc: mapping.arc().map(|arc| arc as f32),
                flipped,
                skew: Skew::new(affine[0][0], width),
            }
        };
        let views: Vec<_> = mappings.into_iter().map(view).collect();
        Self {
            path,
            parallel: geometry.beam() == Beam::Parallel,
            flat,
            columns: geometry.columns(),
            rows,
            margin: views
                .iter()
                .map(|view| view.skew.margin())
                .max()
                .unwrap_or(0),
            views,
        }
    }
}
