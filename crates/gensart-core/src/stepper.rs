//! What the loop needs of a projector.

use gensart_proj::{Projector, Sweeper, Volume};

use crate::error::Error;
use crate::model::{Images, Model};

/// Takes steps between the volume and the detector. It may keep the volume in a form of its own meanwhile.
pub(crate) trait Stepper: Send {
    /// Adds the increment of the view `back`, and then projects for the view `next`. Without a `back` it starts from
    /// `volume`. Without a `next` it leaves the result there, within the bounds and the support.
    fn sweep(
        &mut self,
        volume: &mut Volume,
        images: &mut Images,
        model: &Model<'_>,
        back: Option<usize>,
        next: Option<usize>,
    ) -> Result<(), Error>;

    /// Whether the sweep that completes so many steps must have no `next`.
    fn pauses_after(&self, _done: usize) -> bool {
        false
    }

    /// Whether the last step is missing from `volume`.
    fn lags(&self) -> bool {
        false
    }

    /// Brings `volume` up to date.
    fn settle(&mut self, _volume: &mut Volume) -> Result<(), Error> {
        Ok(())
    }
}

/// Steps by the direct kernels, on the volume itself.
pub(crate) struct DirectSteps<'a> {
    sweeper: Sweeper<'a>,
    bounds: [f32; 2],
}

impl<'a> DirectSteps<'a> {
    pub fn new(projector: &'a Projector, bounds: [f32; 2]) -> Self {
        Self {
            sweeper: Sweeper::new(projector),
            bounds,
        }
    }
}

impl Stepper for DirectSteps<'_> {
    fn sweep(
        &mut self,
        volume: &mut Volume,
        images: &mut Images,
        model: &Model<'_>,
        back: Option<usize>,
        next: Option<usize>,
    ) -> Result<(), Error> {
        let sweep = images.sweep(model, back, next);
        let Some(view) = back else {
            return Ok(self.sweeper.run(volume, sweep)?);
        };
        self.sweeper
            .run(volume, sweep.clamp(self.bounds[0], self.bounds[1]))
            .map_err(diverged(view))
    }
}

/// The error of a sweep that back-projects `view`.
pub(crate) fn diverged(view: usize) -> impl Fn(gensart_proj::Error) -> Error {
    move |error| match error {
        gensart_proj::Error::NotFinite(_) => Error::Diverged(view),
        error => error.into(),
    }
}
