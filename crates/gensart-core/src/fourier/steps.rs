//! The loop's steps, taken on the slices' transforms.

use gensart_proj::{Projector, Volume};

use super::projector::FourierProjector;
use super::shadow::Shadow;
use super::slab::Slab;
use super::views::Views;
use crate::error::Error;
use crate::model::{Images, Model};
use crate::stepper::Stepper;

pub(crate) struct FourierSteps {
    slab: Slab,
    bounds: [f32; 2],
    trips: usize,
    /// Whether the planes are the transforms of the volume, as they are when both start from zero.
    loaded: bool,
    shadow: Shadow,
}

impl FourierSteps {
    /// The projector's detector has `margins` of columns `[before, after]` the measured ones.
    pub fn new(
        projector: &Projector,
        margins: [usize; 2],
        bounds: [f32; 2],
        from_zero: bool,
    ) -> Result<Self, Error> {
        let views = Views::new(projector)?;
        let (shadow, bounded) = (
            Shadow::new(&views, margins),
            bounds.iter().any(|bound| bound.is_finite()),
        );
        Ok(Self {
            slab: Slab::zeros(views, &shadow.filter())?,
            bounds,
            trips: FourierProjector::trips_in_a_pass(projector.support(), bounded),
            loaded: from_zero,
            shadow,
        })
    }

    fn project(&mut self, view: usize, images: &mut Images) {
        self.slab.aim(view, None);
        let (views, line) = (&self.slab.views, self.slab.line());
        self.shadow.cast(views, view, line);
        let [used, _] = line.overlap(views.columns, self.shadow.places.clone());
        for (row, norms) in images.norm.chunks_exact_mut(views.columns).enumerate() {
            norms[..used.start].fill(0.0);
            norms[used.clone()].fill(if views.rows.contains(&row) {
                self.shadow.norm
            } else {
                0.0
            });
            norms[used.end..].fill(0.0);
        }
        self.slab
            .project(self.shadow.places.clone(), &mut images.projection);
    }

    /// Outside the shadow, the rows still hold the projection.
    fn spread(&mut self, increment: &[f32]) {
        self.slab
            .spread_with(self.shadow.places.clone(), increment, |line, _| {
                line.scale(&self.shadow.factors)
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
