//! Where the Fourier path is faster than the direct kernels, and as good.

use gensart_core::FourierProjector;
use gensart_geom::{Geometry, Grid, Support};

/// What a step costs for each voxel of a slice's width, in visits of the direct kernel to one voxel.
const STEP_COST: f64 = 60.0;
/// What a 2-D transform costs for each voxel, in the same unit. Setting up the planes costs one more.
const TRANSFORM_COST: f64 = 30.0;
/// The least gain that is worth another algorithm. Small slices stay in the cache, where the direct kernel is faster
/// than these costs assume.
const LEAST_GAIN: f64 = 2.0;
/// The greatest ratio of the grid's sides. A flatter grid is a slab. Its result leans on the support, which the Fourier
/// path applies only now and then.
const MOST_ASPECT: f64 = 1.5;

/// The time of the Fourier path over that of the direct kernels, for so many `passes` of the solver, or without any for
/// filtered back-projection. `bounded` says whether the solver has bounds.
pub fn fourier_cost(
    geometry: &Geometry,
    grid: &Grid,
    support: &Support,
    passes: Option<usize>,
    bounded: bool,
) -> f64 {
    let [nx, ny, _] = grid.size().map(|n| n as f64);
    let steps = passes.map_or(0.5, |passes| passes as f64) * geometry.views().len() as f64;
    let transforms = passes.map_or(1, |passes| {
        2 * passes * FourierProjector::trips_in_a_pass(support, bounded) - 1
    });
    (steps * STEP_COST * nx.max(ny) + (transforms + 1) as f64 * TRANSFORM_COST * nx * ny)
        / (steps * nx * ny)
}

/// Whether to take the Fourier path, with the arguments of [`fourier_cost`]. The answer does not depend on the machine.
pub fn fourier_pays(
    geometry: &Geometry,
    grid: &Grid,
    support: &Support,
    passes: Option<usize>,
    bounded: bool,
) -> bool {
    let [nx, ny, _] = grid.size().map(|n| n as f64);
    let roomy = matches!(support, Support::Cylinder | Support::Box)
        && nx.max(ny) <= MOST_ASPECT * nx.min(ny);
    let as_good = passes.is_none() || roomy;
    FourierProjector::serves(geometry, grid)
        && as_good
        && LEAST_GAIN * fourier_cost(geometry, grid, support, passes, bounded) < 1.0
}
