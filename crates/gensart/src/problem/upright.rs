//! Frames that are turned upright and moved along the axis as they are read, so that the fast kernels serve them.
//! A shift across the axis needs no resampling: it goes into the views.

use std::ops::Range;

use gensart_prep::Resampling;

/// The rows beyond a pixel's place that interpolation reads.
const TAPS: usize = 4;

#[derive(Debug, Clone)]
pub(crate) struct Upright {
    /// Without a shift.
    pub turn: Resampling,
    /// For each frame of the scan, its shift along the axis, in binned rows.
    pub lifts: Vec<f64>,
    /// The most rows by which the turn moves a pixel.
    pub sway: f64,
}

impl Upright {
    pub fn of_frame(&self, frame: usize) -> Resampling {
        self.turn.shift([self.lifts[frame], 0.0])
    }

    /// The most rows beyond its own that an upright row needs, on either side.
    pub fn reach(&self) -> usize {
        let lift = self
            .lifts
            .iter()
            .fold(0.0, |most: f64, lift| most.max(lift.abs()));
        ((self.sway + lift).ceil() as usize).saturating_add(TAPS)
    }

    /// The measured rows, out of `count`, that these upright rows need in any frame.
    pub fn source_rows(&self, rows: &Range<usize>, count: usize) -> Range<usize> {
        rows.start.saturating_sub(self.reach())..count.min(rows.end.saturating_add(self.reach()))
    }
}
