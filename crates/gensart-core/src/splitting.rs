//! A prior by ADMM. A pass is close to a proximal step on the data, so a round is
//!
//! ```text
//! x ← one pass from z − u      w = x + u      z ← prox(w), within the bounds      u ← w − z
//! ```
//!
//! It needs the voxels only once, and `w` is all of its state.

use gensart_proj::{Projector, Volume};
use rayon::prelude::*;

use crate::Prior;
use crate::error::Error;

/// The proximal step is taken in so many parts. A prior's step may be inexact, and small ones are less so.
const PARTS: usize = 8;
const VALUES_PER_TASK: usize = 1 << 16;

pub(crate) struct Splitting<'a> {
    prior: &'a dyn Prior,
    bounds: [f32; 2],
    /// `u`
    dual: Volume,
    /// `w` after the last whole pass, from which a run can be resumed.
    pub state: Volume,
}

fn for_each(volume: &mut Volume, dual: &mut Volume, work: impl Fn(&mut f32, &mut f32) + Sync) {
    let parts = volume
        .storage_mut()
        .par_chunks_mut(VALUES_PER_TASK)
        .zip(dual.storage_mut().par_chunks_mut(VALUES_PER_TASK));
    parts.for_each(|(values, duals)| {
        values
            .iter_mut()
            .zip(duals)
            .for_each(|(value, dual)| work(value, dual))
    });
}

impl<'a> Splitting<'a> {
    pub fn new(
        prior: &'a dyn Prior,
        bounds: [f32; 2],
        projector: &Projector,
    ) -> Result<Self, Error> {
        Ok(Self {
            prior,
            bounds,
            dual: projector.volume()?,
            state: projector.volume()?,
        })
    }

    /// From `x` to `w`.
    pub fn join(&mut self, volume: &mut Volume) {
        for_each(volume, &mut self.dual, |x, u| {
            *x += *u;
            *u = *x;
        });
    }

    /// Keeps `w` as the state.
    pub fn keep(&mut self, volume: &Volume) {
        self.state.storage_mut().copy_from_slice(volume.storage());
    }

    /// From `w`, which [`Splitting::join`] has left, to the start of the next pass if one `follows`, and else to `z`.
    pub fn split(&mut self, volume: &mut Volume, follows: bool) -> Result<(), Error> {
        let parts = if self.prior.is_exact() { 1 } else { PARTS };
        for _ in 0..parts {
            self.prior.step(volume, (parts as f64).recip());
            volume
                .try_confine(self.bounds[0], self.bounds[1])
                .or(Err(Error::Prior))?;
        }
        if follows {
            for_each(volume, &mut self.dual, |z, u| {
                *u -= *z;
                *z -= *u;
            });
        }
        Ok(())
    }
}
