//! The loop's steps, taken on the slices' transforms.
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
use gensart_proj::{Projector, Volume};

use super::kernel;
use super::line::sinc;
use super::projector::FourierProjector;
use super::slab::{Slab, Views};
use crate::error::Error;
use crate::model::{Images, Model};
use crate::stepper::Stepper;

pub(crate) struct FourierSteps {
    slab: Slab,
    bounds: [f32; 2],
    trips: usize,
    /// The first and the last measured column.
    measured: [f64; 2],
    /// Whether the planes are the transforms of the volume, as they are when both start from zero.
    loaded: bool,
    /// The places in a line's rows on which the support's shadow falls.
    shadow: Range<usize>,
    /// For each place, the factor on its increment; outside the shadow, the factor on its projection.
    factors: Vec<f32>,
}

impl FourierSteps {
    /// The projector's detector has `margins` of columns `[before, after]` the measured ones. With a `shear`,
    /// its two slices are one plane of a tilted beam.
    pub fn new(
        projector: &Projector,
        margins: [usize; 2],
        bounds: [f32; 2],
        from_zero: bool,
        shear: f64,
    ) -> Result<Self, Error> {
        let mut views = Views::new(projector)?;
        views.rays.iter_mut().for_each(|ray| ray.shear = shear);
        let length = views.line_length();
        // The direct kernels gain detail from beyond the rows' band. Leaving the pixel's box out of the step makes up for it.
        let filter: Vec<f32> = (0..length)
            .map(|i| sinc(i.min(length - i) as f64 / length as f64).recip() as f32)
            .collect();
        let bounded = bounds.iter().any(|bound| bound.is_finite());
        Ok(Self {
            measured: [margins[0], views.columns - 1 - margins[1]].map(|column| column as f64),
            slab: Slab::zeros(views, &filter)?,
            bounds,
            trips: FourierProjector::trips_in_a_pass(projector.support(), bounded),
            loaded: from_zero,
            shadow: 0..0,
            factors: vec![0.0; length],
        })
    }

    fn project(&mut self, view: usize, images: &mut Images) {
        self.slab.aim(view, None);
        let (views, line) = (&self.slab.views, self.slab.line());
        let (ray, [first, last]) = (
            views.rays[view],
            views.shadows[view].map(|column| line.place_of(column)),
        );
        self.shadow = ((first + 0.5).floor() as usize).min(line.len())
            ..((last + 0.5).ceil() as usize).min(line.len());

        // The standard deviations of `W` in voxels, and of its shadow in columns.
        let [x, y] = views
            .shape
            .cells
            .map(|cells| kernel::squared_width() * cells as f64);
        let width = (ray.slope[0] * x).hypot(ray.slope[1] * y);
        let norm = (f64::from(views.voxel_size) * ray.width()).powi(2) * TAU.sqrt() * x * y / width;
        let (middle, rate) = (line.place_of(ray.origin), (0.5 / (width * width)) as f32);
        let from_middle = |place: f64| (place - middle) as f32;
        let factor = |distance: f32| gensart_prox::exp(rate * distance * distance);
        // What is continued into the margins keeps the factor of the detector's edge, or it would grow from step to step.
        let [low, high] = self
            .measured
            .map(|column| from_middle(line.place_of(column)));
        let inside = (self.shadow.start as i32..).zip(&mut self.factors[self.shadow.clone()]);
        dispatch!(Level::new(), _ => inside.for_each(|(place, out)| *out = factor((place as f32 - middle as f32).max(low).min(high))));
        for (outside, edge) in [
            (0..self.shadow.start, first),
            (self.shadow.end..line.len(), last),
        ] {
            self.factors[outside].fill(-factor(from_middle(edge)) / norm as f32);
        }

        let [used, _] = line.overlap(views.columns, self.shadow.clone());
        for (row, norms) in images.norm.chunks_exact_mut(views.columns).enumerate() {
            norms[..used.start].fill(0.0);
            norms[used.clone()].fill(if views.rows.contains(&row) {
                norm as f32
            } else {
                0.0
            });
            norms[used.end..].fill(0.0);
        }
        self.slab
            .project(self.shadow.clone(), &mut images.projection);
    }

    /// Outside the shadow, the rows still hold the projection.
    fn spread(&mut self, increment: &[f32]) {
        self.slab.spread(self.shadow.clone(), increment, |row, _| {
            dispatch!(Level::new(), _ => row.iter_mut().zip(&self.factors).for_each(|(value, factor)| *value *= *factor));
        });
    }

    /// A value that is not finite spoils a whole line, and so the frequency zero.
    fn is_finite(&self) -> bool {
        self.slab
            .parts
            .iter()
            .all(|(plane, _)| plane.mean_is_finite())
    }
}

impl Stepper for FourierSteps {
    fn sweep(
        &mut self,
        volume: &mut Volume,
        images: &mut Images,
        _: &Model<'_>,
        back: Option<usize>,
        next: Option<usize>,
    ) -> Result<(), Error> {
        if let Some(view) = back {
            self.spread(&images.increment);
            if !self.is_finite() {
                return Err(Error::Diverged(view));
            }
        } else if !self.loaded {
            self.slab.load(volume);
            self.loaded = true;
        }
        match next {
            Some(view) => self.project(view, images),
            None => self.settle(volume)?,
        }
        Ok(())
    }

    fn pauses_after(&self, done: usize) -> bool {
        let views = self.slab.views.rays.len();
        done * self.trips / views > (done - 1) * self.trips / views
    }

    fn lags(&self) -> bool {
        self.loaded
    }

    fn settle(&mut self, volume: &mut Volume) -> Result<(), Error> {
        if std::mem::take(&mut self.loaded) {
            self.slab.store(volume, 1);
            volume.confine(self.bounds[0], self.bounds[1]);
        }
        Ok(())
    }
}
