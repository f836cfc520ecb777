//! A trial geometry.

use gensart_prep::Fan;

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
    pub fan: Fan,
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
            fan: match setup.focal_length {
                None => Fan::Parallel,
                Some(length) if setup.cylindrical => Fan::Cylindrical(length.recip()),
                Some(length) => Fan::Flat(length.recip()),
            },
        }
    }

    pub fn is_parallel(&self) -> bool {
        self.fan == Fan::Parallel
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
