//! Frames that are turned upright and moved along the axis as they are read, so that the fast kernels serve them.
//! A shift across the axis needs no resampling: it goes into the views.

use gensart_geom::{Geometry, View};
use gensart_prep::Resampling;
use gensart_proj::image::Warp;

use crate::error::Error;

/// The rows beyond a pixel's place that interpolation reads.
const TAPS: usize = 4;

#[derive(Debug, Clone)]
pub(crate) struct Upright {
    /// Without a shift.
    pub turn: Resampling,
    /// The `[row, column]` about which it turns.
    pub pivot: [f64; 2],
    /// For each frame of the scan, its shift along the axis, in binned rows.
    pub lifts: Vec<f64>,
    /// It is undone first.
    pub lens: Option<Warp>,
    /// The most rows by which that and the turn move a pixel.
    pub sway: f64,
}

impl Upright {
    /// A further distance's `overlay` comes between the lens and the turn.
    pub fn of_frame(&self, frame: usize, overlay: Option<Warp>) -> Warp {
        let turn = self.turn.shift([self.lifts[frame], 0.0]).warp();
        let turn = overlay.map_or(turn, |overlay| overlay.then(turn));
        self.lens.map_or(turn, |lens| lens.then(turn))
    }

    /// The most rows beyond its own that an upright row needs, on either side.
    pub fn reach(&self) -> usize {
        let lift = self
            .lifts
            .iter()
            .fold(0.0, |most: f64, lift| most.max(lift.abs()));
        ((self.sway + lift).ceil() as usize).saturating_add(TAPS)
    }

    /// The views of the frames as they were measured, from those of the `upright` ones. The detector is flat.
    pub(super) fn undone(&self, upright: &Geometry) -> Result<Geometry, Error> {
        let from_pivot =
            [0, 1].map(|i| (upright.shape()[i + 1] as f64 - 1.0) / 2.0 - self.pivot[i]);
        let [middle, column, row] =
            [from_pivot, [0.0, 1.0], [1.0, 0.0]].map(|step| self.turn.to_upright(step));
        let measured = |(view, lift): (&View, &f64)| {
            let v = view.vectors();
            let along = |[rows, columns]: [f64; 2], i: usize| rows * v[9 + i] + columns * v[6 + i];
            let moved = [middle[0] - from_pivot[0] - lift, middle[1] - from_pivot[1]];
            View::from_vectors(std::array::from_fn(|i| match i / 3 {
                0 => v[i],
                1 => v[i] + along(moved, i % 3),
                2 => along(column, i % 3),
                _ => along(row, i % 3),
            }))
        };
        let views = upright
            .views()
            .iter()
            .zip(&self.lifts)
            .map(measured)
            .collect();
        Ok(Geometry::new(
            upright.beam(),
            upright.rows(),
            upright.columns(),
            views,
        )?)
    }
}
