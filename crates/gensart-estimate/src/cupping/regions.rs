//! The parts of a slice that lie between its edges.

use gensart_prep::quantile;
use ndarray::{Array2, ArrayView2};

/// An edge changes by this share of the object's level in a voxel. Cupping is less steep, except next to an edge.
const EDGE_OVER_LEVEL: f32 = 0.012;
/// In a noisy slice, an edge is this many times the median slope.
const EDGE_OVER_NOISE: f32 = 3.0;
/// The fewest voxels of a region.
const MIN_REGION_VOXELS: usize = 40;

/// Binomial smoothing along both axes, to a variance of `times / 2` voxels².
pub(super) fn smoothed(slice: ArrayView2<'_, f32>, times: usize) -> Array2<f32> {
    (0..2 * times).fold(slice.to_owned(), |slice, _| {
        let (last, columns) = (slice.nrows() - 1, slice.ncols());
        Array2::from_shape_fn([columns, last + 1], |(x, y)| {
            0.25 * (slice[[y.saturating_sub(1), x]]
                + 2.0 * slice[[y, x]]
                + slice[[last.min(y + 1), x]])
        })
    })
}

/// The regions within the inscribed circle, as lists of `[y, x]`. The `slice` is smooth, and the object has this `level`.
pub(super) fn regions(slice: &Array2<f32>, level: f32) -> Vec<Vec<[usize; 2]>> {
    let size = slice.nrows();
    let middle = (size - 1) as f32 / 2.0;
    let slopes = Array2::from_shape_fn([size; 2], |(y, x)| {
        match (y as f32 - middle).hypot(x as f32 - middle) < middle - 4.0 {
            true => {
                0.5 * (slice[[y + 1, x]] - slice[[y - 1, x]])
                    .hypot(slice[[y, x + 1]] - slice[[y, x - 1]])
            }
            false => f32::INFINITY,
        }
    });
    let edge = (EDGE_OVER_LEVEL * level)
        .max(EDGE_OVER_NOISE * quantile(slopes.iter().copied(), 0.5).unwrap_or(0.0));
    let around = |[y, x]: [usize; 2]| [[y - 1, x], [y + 1, x], [y, x - 1], [y, x + 1]];
    // One voxel more is given up next to each edge, which closes small gaps in it.
    let mut open = Array2::from_shape_fn([size; 2], |(y, x)| {
        slopes[[y, x]] < edge && around([y, x]).iter().all(|&at| slopes[at] < edge)
    });
    let mut regions = Vec::new();
    for (y, x) in ndarray::indices([size; 2]) {
        if !std::mem::take(&mut open[[y, x]]) {
            continue;
        }
        let (mut region, mut next) = (vec![[y, x]], 0);
        while let Some(&voxel) = region.get(next) {
            region.extend(
                around(voxel)
                    .into_iter()
                    .filter(|&at| std::mem::take(&mut open[at])),
            );
            next += 1;
        }
        regions.extend((region.len() >= MIN_REGION_VOXELS).then_some(region));
    }
    regions
}
