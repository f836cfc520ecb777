//! Where the Fourier path is less exact than the direct kernels, whatever the beam.
//!
//! Its steps are weighted by a bell over the grid, so they move the rim less than the middle.

use gensart_estimate::ScanStatistics;
use gensart_geom::Beam;

use crate::domain::Domain;
use crate::method::Method;

/// The padded grid's width over the field of view. On discs the error was 0.8 times that of the direct kernels at 1.55, and
/// 1.3 times at 1.63. In a cone it was the same at 1.17, and up to 1.17 times at 1.31.
const WIDEST: f64 = 1.6;
const WIDEST_IN_A_CONE: f64 = 1.2;
/// Without noise, small discs at 0.6, 0.75 and 0.88 of the radius had 0.96, 1.04 and 1.13 times the error of the direct
/// kernels. More noise than this share begins to hide that, and no measured scan has less.
const OUTER_RADIUS: f64 = 0.7;
const LEAST_NOISE: f64 = 0.0015;

/// Why, if it is. `statistics` are there once the data are read.
pub(super) fn flaw(
    method: &Method,
    domain: &Domain,
    statistics: Option<&ScanStatistics>,
) -> Option<&'static str> {
    let (Domain { geometry, grid, .. }, [nx, ny, _]) = (domain, domain.grid.size());
    let (columns, width) = (
        geometry.columns() as f64,
        nx.max(ny) as f64 * grid.voxel_size() / geometry.pixel_at_axis()[0],
    );
    // A shifted detector sees up to twice its width.
    let field = if domain.taper.is_some() {
        2.0 * columns
    } else {
        columns
    };
    let is_sharp_at_rim = |statistics: &ScanStatistics| {
        statistics.noise_between_edges() < LEAST_NOISE * statistics.size()
            && columns - 2.0 * statistics.least_air() as f64 > OUTER_RADIUS * width
    };
    match (method.passes(), domain.pad[..2] == [0; 2]) {
        (None, _) => None,
        (_, false) => (width
            > field
                * if geometry.beam() == Beam::Parallel {
                    WIDEST
                } else {
                    WIDEST_IN_A_CONE
                })
        .then_some("is less exact for an object that is so much wider than the detector"),
        (_, true) => statistics
            .is_some_and(is_sharp_at_rim)
            .then_some("is less exact near the rim of a scan without noise"),
    }
}
