//! How far the object's shadow goes beyond the grid's, view by view.

use gensart_geom::{Geometry, Grid};
use gensart_prep::{median, quantile};

use crate::sampling::Sampling;
use crate::statistics::ScanStatistics;

/// A ray passes the object if it exceeds this share of the highest level. Less is often an error of the flat.
const LEAST_LEVEL: f32 = 0.06;
/// It must also exceed this many times the noise, which a running median of five never does by chance.
const LEAST_LEVEL_OVER_NOISE: f64 = 4.0;
/// The radius of that median. It removes zingers and dead columns.
const MEDIAN_RADIUS: usize = 2;
/// The quantile of the views' excesses that counts. One bad view does not, but the tips of a long object do.
const EXCESS_QUANTILE: f64 = 0.9;

/// The voxels by which each side of `grid` must move outwards, so that its shadow covers the object's. The grid is a
/// box, or else the cylinder within it. `geometry` must have the views of which the statistics were taken.
pub(crate) fn outline_excess(
    statistics: &ScanStatistics,
    geometry: &Geometry,
    grid: &Grid,
    boxed: bool,
) -> f64 {
    let (sampling, sample) = (Sampling::new(geometry.shape()), statistics.sample());
    let smooth = |line: ndarray::ArrayView1<'_, f32>| {
        let line: Vec<f32> = line
            .iter()
            .map(|&value| if value.is_finite() { value } else { 0.0 })
            .collect();
        median(&line, MEDIAN_RADIUS)
    };
    let lines: Vec<Vec<f32>> = sample.lines().rows().into_iter().map(smooth).collect();
    let highest = lines.iter().flatten().copied().fold(0.0, f32::max);
    let threshold =
        (LEAST_LEVEL * highest).max((LEAST_LEVEL_OVER_NOISE * statistics.noise()) as f32);
    let (mappings, half) = (geometry.mappings(grid), grid.size().map(|n| n as f64 / 2.0));

    let excess = |(&view, lines): (&usize, &[Vec<f32>])| {
        // The median does not reach the outermost columns.
        let lit = |line: &Vec<f32>| {
            let inner = MEDIAN_RADIUS..line.len().saturating_sub(MEDIAN_RADIUS);
            Some([
                inner.clone().find(|&i| line[i] > threshold)?,
                inner.rev().find(|&i| line[i] > threshold)?,
            ])
        };
        let [first, last] = lines
            .iter()
            .filter_map(lit)
            .reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])])?;
        let mapping = mappings.get(view)?;
        let beyond = |column: f64, sign: f64| {
            // The rays of this column lie in the plane where `across = slope · depth`.
            let (along, [across, _, depth]) = (column - mapping.origin()[0], mapping.affine());
            let slope = mapping.arc().map_or(along, |arc| (along / arc).tan());
            let plane: [f64; 4] = std::array::from_fn(|i| sign * (across[i] - slope * depth[i]));
            let distance = -(0..3).fold(plane[3], |sum, i| sum + plane[i] * (half[i] - 0.5));
            let [x, y] = [plane[0].abs(), plane[1].abs()];
            match boxed {
                true => (distance - x * half[0] - y * half[1]) / (x + y),
                false => (distance - (x * half[0]).hypot(y * half[1])) / x.hypot(y),
            }
        };
        Some(beyond(first as f64 - 0.5, -1.0).max(beyond(last as f64 + 0.5, 1.0)) as f32)
    };
    let views = sampling.views().iter().zip(lines.chunks(sample.rows()));
    quantile(views.filter_map(excess), EXCESS_QUANTILE).map_or(0.0, f64::from)
}
