//! The definition of the projector's weights, in plain double precision. It is slow; use it to check.
//!
//! Let `u` and `v` be the column and row onto which a voxel's centre falls, and `∇u`, `∇v` their changes per
//! voxel. The ray runs along `r = ∇u × ∇v`, and `|r|` is the density of rays. The voxel's total weight is
//! `|r|` times its size, spread evenly over a footprint.
//!
//! The footprint is distance-driven. Let `m` be the axis nearest to the ray. The voxels of a plane across `m`
//! cast a lattice on the detector, with cells of area `|r_m|`. Of the plane's two axes let `a` be the one
//! that climbs more rows. The footprint is `h = |∂v/∂a|` rows high and `|r_m| / h` columns wide, and each
//! detector row sees it shifted along the slope of `a`. Such footprints tile the detector without gaps or
//! overlaps, so that both `P 1` and `Pᵀ1` are smooth. On an upright detector `a` is z and there is no slope.

use gensart_geom::{Geometry, Grid, Location, Support};
use ndarray::{Array3, ArrayView3};

use crate::error::{Error, check_shape};
use crate::plan;

/// One axis beats another only by this factor, so that rounding does not decide at 45°.
pub(crate) const TIE: f64 = 1.001_37;

/// The width, height and slope of a footprint.
fn footprint(at: &Location, upright: bool) -> (f64, f64, f64) {
    let (u, v) = (at.column_gradient, at.row_gradient);
    if upright {
        return (u[0].abs().max(u[1].abs()), v[2].abs(), 0.0);
    }
    let ray = [(1, 2), (2, 0), (0, 1)].map(|(i, j)| (u[i] * v[j] - u[j] * v[i]).abs());
    let level = if ray[0] > ray[1] * TIE { 0 } else { 1 };
    let m = if ray[2] > ray[level] * TIE { 2 } else { level };
    let (i, j) = [(1, 2), (0, 2), (0, 1)][m];
    let a = if v[i].abs() > v[j].abs() * TIE { i } else { j };
    (ray[m] / v[a].abs(), v[a].abs(), u[a] / v[a])
}

/// The pixels, of `count`, that a box meets, each with its share of the box.
fn shares(center: f64, width: f64, count: usize) -> impl Iterator<Item = (usize, f64)> {
    let (low, high) = (center + 0.5 - width / 2.0, center + 0.5 + width / 2.0);
    (low as usize..count.min(high.ceil() as usize))
        .map(move |j| (j, (high.min(j as f64 + 1.0) - low.max(j as f64)) / width))
}

/// Calls `visit([view, row, column], [z, y, x], weight)` for every entry of `P`.
pub fn for_each_weight(
    geometry: &Geometry,
    grid: &Grid,
    support: &Support,
    mut visit: impl FnMut([usize; 3], [usize; 3], f64),
) -> Result<(), Error> {
    let mappings = geometry.mappings(grid);
    plan::check(geometry, grid, support, &mappings)?;
    let upright = plan::is_upright(geometry, grid, &mappings);
    let [nx, ny, nz] = grid.size();
    for (view, mapping) in mappings.iter().enumerate() {
        for (z, y, x) in ndarray::indices((nz, ny, nx)) {
            if !support.contains(grid, [x, y, z]) {
                continue;
            }
            let at = mapping.locate([x as f64, y as f64, z as f64]);
            let (width, height, slope) = footprint(&at, upright);
            for (row, vertical) in shares(at.row, height, geometry.rows()) {
                let center = at.column + slope * (row as f64 - at.row);
                for (column, horizontal) in shares(center, width, geometry.columns()) {
                    let density = at.density * mapping.pixel_factor(row as f64, column as f64);
                    visit(
                        [view, row, column],
                        [z, y, x],
                        grid.voxel_size() * density * vertical * horizontal,
                    );
                }
            }
        }
    }
    Ok(())
}

/// `P f`: the scan `[view, row, column]` of a volume `[z, y, x]`.
pub fn forward(
    geometry: &Geometry,
    grid: &Grid,
    support: &Support,
    volume: ArrayView3<'_, f64>,
) -> Result<Array3<f64>, Error> {
    check_shape("volume", volume.shape(), &grid.shape())?;
    let mut scan = Array3::zeros(geometry.shape());
    for_each_weight(geometry, grid, support, |pixel, voxel, weight| {
        scan[pixel] += weight * volume[voxel]
    })?;
    Ok(scan)
}

/// `Pᵀ g`: the back projection `[z, y, x]` of a scan `[view, row, column]`.
pub fn adjoint(
    geometry: &Geometry,
    grid: &Grid,
    support: &Support,
    scan: ArrayView3<'_, f64>,
) -> Result<Array3<f64>, Error> {
    check_shape("scan", scan.shape(), &geometry.shape())?;
    let mut volume = Array3::zeros(grid.shape());
    for_each_weight(geometry, grid, support, |pixel, voxel, weight| {
        volume[voxel] += weight * scan[pixel]
    })?;
    Ok(volume)
}
