//! What makes a step on the Fourier path act as one on the support's voxels.
//!
//! Spreading `e` adds `W Pᵀe` to the volume, with `W = φ²`. That is nearly a Gaussian, and has no edge:
//!
//! - A ray that passes the middle at the distance `s` has `W` smaller by one factor `W(s)` all along. Dividing its
//!   increment by that makes the rim converge about as the middle does, and gives all rays one norm.
//! - Part of each step lands outside the support. The rays that miss the support are therefore fitted to zero, which
//!   removes it again. Now and then the slices go to real space, where the support and the bounds apply exactly.

use std::f64::consts::TAU;
use std::ops::Range;

use fearless_simd::{Level, dispatch};

use super::kernel;
use super::line::{Line, sinc};
use super::views::Views;

/// The support's shadow on a line's rows.
pub(super) struct Shadow {
    /// The first and the last measured column.
    measured: [f64; 2],
    /// The standard deviations of `W`, in voxels.
    widths: [f64; 2],
    /// The places on which it falls.
    pub places: Range<usize>,
    /// `ũ` of all its rays.
    pub norm: f32,
    /// For each place, the factor on its increment; outside the shadow, the factor on its projection.
    pub factors: Vec<f32>,
}

impl Shadow {
    /// The detector of the `views` has `margins` of columns `[before, after]` the measured ones.
    pub fn new(views: &Views, margins: [usize; 2]) -> Self {
        Self {
            measured: [margins[0], views.columns - 1 - margins[1]].map(|column| column as f64),
            widths: views
                .shape
                .cells
                .map(|cells| kernel::squared_width() * cells as f64),
            places: 0..0,
            norm: 0.0,
            factors: vec![0.0; views.line_length()],
        }
    }

    /// The filter on each step. The direct kernels gain detail from beyond the rows' band. Leaving the pixel's box out of
    /// the step makes up for it.
    pub fn filter(&self) -> Vec<f32> {
        let length = self.factors.len();
        (0..length)
            .map(|i| sinc(i.min(length - i) as f64 / length as f64).recip() as f32)
            .collect()
    }

    /// Onto a `line` that is aimed at the `view`.
    pub fn cast(&mut self, views: &Views, view: usize, line: &Line) {
        let (ray, [first, last]) = (
            views.rays[view],
            views.shadows[view].map(|column| line.place_of(column)),
        );
        self.places = ((first + 0.5).floor() as usize).min(line.len())
            ..((last + 0.5).ceil() as usize).min(line.len());
        // The standard deviation of the shadow of `W`, in columns.
        let [x, y] = self.widths;
        let width = (ray.slope[0] * x).hypot(ray.slope[1] * y);
        self.norm = ((f64::from(views.voxel_size) * ray.width()).powi(2) * TAU.sqrt() * x * y
            / width) as f32;
        let (middle, rate) = (line.place_of(ray.origin), (0.5 / (width * width)) as f32);
        let from_middle = |place: f64| (place - middle) as f32;
        let factor = |distance: f32| gensart_prox::exp(rate * distance * distance);
        // What is continued into the margins keeps the factor of the detector's edge, or it would grow from step to step.
        let [low, high] = self
            .measured
            .map(|column| from_middle(line.place_of(column)));
        let inside = (self.places.start as i32..).zip(&mut self.factors[self.places.clone()]);
        dispatch!(Level::new(), _ => inside.for_each(|(place, out)| *out = factor((place as f32 - middle as f32).max(low).min(high))));
        for (outside, edge) in [
            (0..self.places.start, first),
            (self.places.end..line.len(), last),
        ] {
            self.factors[outside].fill(-factor(from_middle(edge)) / self.norm);
        }
    }
}
