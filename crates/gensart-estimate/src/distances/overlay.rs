//! How the holograms at one distance lie over those at the first.

use gensart_proj::image::Warp;

/// Where the object appears at one distance: `middle + magnification · (place − middle) + shift`, for its place at the first.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Overlay {
    pub(super) magnification: f64,
    pub(super) shift: [f64; 2],
}

impl Overlay {
    /// That of the first distance.
    pub const NONE: Self = Self::new(1.0, [0.0; 2]);

    /// The `shift` is in `[rows, columns]`.
    pub const fn new(magnification: f64, shift: [f64; 2]) -> Self {
        Self {
            magnification,
            shift,
        }
    }

    /// Over that of the first distance.
    pub fn magnification(&self) -> f64 {
        self.magnification
    }

    /// In `[rows, columns]`.
    pub fn shift(&self) -> [f64; 2] {
        self.shift
    }

    /// What brings frames of this `shape` onto the first distance's.
    pub fn warp(&self, shape: [usize; 2]) -> Warp {
        warp(
            self.magnification,
            self.shift,
            shape,
            shape.map(|side| (side as f64 - 1.0) / 2.0),
        )
    }
}

pub(super) fn warp(
    magnification: f64,
    shift: [f64; 2],
    shape: [usize; 2],
    middle: [f64; 2],
) -> Warp {
    let [down, along] = [0, 1].map(|i| shift[i] + (1.0 - magnification) * middle[i]);
    Warp::projective(
        shape,
        shape,
        [
            [magnification, 0.0, along],
            [0.0, magnification, down],
            [0.0, 0.0, 1.0],
        ],
    )
}
