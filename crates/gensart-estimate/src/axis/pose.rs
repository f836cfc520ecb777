//! A trial geometry.

use crate::setup::Setup;

/// The geometry that a fit varies. Upright coordinates `x` and `z` are in pixel widths, from the axis's point on
/// the middle row.
#[derive(Debug, Clone, Copy)]
pub(super) struct Pose {
    pub center: f64,
    /// In radians.
    pub roll: f64,
    /// The `z` that is level with the source.
    pub level: f64,
    /// How far the frames rise in half a turn. It is fitted so that it is not taken for a roll.
    pub drift: f64,
    /// 1 as given, and −1 reversed.
    pub sense: f64,
    /// One over the focal length, and 0 in a parallel beam.
    pub divergence: f64,
    pub cylindrical: bool,
}

impl Pose {
    pub fn new(setup: &Setup, rows: usize) -> Self {
        let tall = |value: f64| if rows > 1 { value } else { 0.0 };
        Self {
            center: setup.center,
            roll: tall(setup.roll.to_radians()),
            level: tall((setup.source_row - middle(rows)) * setup.aspect),
            drift: 0.0,
            sense: 1.0,
            divergence: setup.focal_length.map_or(0.0, f64::recip),
            cylindrical: setup.cylindrical,
        }
    }

    pub fn is_parallel(&self) -> bool {
        self.divergence == 0.0
    }

    /// The angle between the ray at `x` and the central ray, in radians.
    pub fn fan_angle(&self, x: f64) -> f64 {
        let ratio = x * self.divergence;
        if self.cylindrical {
            ratio
        } else {
            ratio.atan()
        }
    }
}

/// The middle of `count` pixels.
pub(super) fn middle(count: usize) -> f64 {
    (count as f64 - 1.0) / 2.0
}

/// A fitted value and its standard deviation.
#[derive(Debug, Clone, Copy)]
pub(super) struct Measured {
    pub value: f64,
    pub deviation: f64,
}
