//! Picks the method that suits the angles.

use ndarray::ArrayView2;

use super::turn::Turn;
use super::{Center, Fan, half_turn, opposite, seam};
use crate::Error;

/// Finds the centre in a sinogram `[view, column]` of line integrals, with angles in degrees.
///
/// Where rays are measured from both sides, the centre is where they agree best, and may lie anywhere on the
/// detector. In half a turn of a parallel beam it is where the sinogram joins its own mirror image most smoothly.
pub fn find_center(
    sinogram: ArrayView2<'_, f32>,
    angles: &[f64],
    fan: Fan,
) -> Result<Center, Error> {
    if angles.len() != sinogram.nrows() || !angles.iter().all(|angle| angle.is_finite()) {
        return Err(Error::Mismatch(format!(
            "the sinogram has {} views; give one finite angle for each",
            sinogram.nrows()
        )));
    }
    let turn = Turn::new(sinogram, angles)
        .filter(|turn| turn.columns >= 16)
        .ok_or(Error::Undetermined("there are too few views or columns"))?;
    let center = match turn.covered() {
        ..179.9 => return Err(Error::Undetermined("the views cover less than half a turn")),
        ..200.0 if fan == Fan::Parallel && seam::is_truncated(&turn) => seam::center(&turn),
        ..200.0 if fan == Fan::Parallel => half_turn::center(&turn),
        _ => opposite::center(&turn, fan),
    };
    center.ok_or(Error::Undetermined(
        "the views show too little of an object",
    ))
}
