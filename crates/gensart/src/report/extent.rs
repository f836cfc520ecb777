//! How much a report shows, and the room that it takes.

use crate::domain::Domain;

/// The most slices across z, y and x, and the most pixels along their sides.
pub(crate) const REPORT_SLICES: [usize; 3] = [15, 5, 5];
pub(crate) const REPORT_SIDE: usize = 512;

/// The bytes that a run holds for its report.
pub(crate) fn report_bytes(domain: &Domain) -> u64 {
    let ([views, _, columns], shape) = (domain.geometry.shape(), domain.output_grid.shape());
    let side = shape.into_iter().fold(1, usize::max).min(REPORT_SIDE);
    let slices: usize = (0..3)
        .map(|axis| REPORT_SLICES[axis].min(shape[axis]))
        .sum();
    4 * (slices * side * side + views * columns) as u64
}
