//! One slab, from its checkpoint to its last step.

use std::ops::{ControlFlow, Range};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::SyncSender;
use std::time::Instant;

use gensart_core::{Misfit, Progress};
use gensart_proj::Volume;

use super::solve::Task;
use super::{Run, lock};
use crate::Error;
use crate::plan::data::Data;

/// Seconds between checkpoints.
const DEFAULT_INTERVAL: f64 = 600.0;

/// The caller hears of the progress at least this often in a run, however short.
const TICKS: usize = 50;

impl Run<'_> {
    /// The slab's volume, or `None` if there is nothing to keep of it.
    pub(super) fn solve(
        &self,
        slab: &Range<usize>,
        data: &Data,
        ticker: &SyncSender<()>,
    ) -> Result<Option<Volume>, Error> {
        let (plan, resumed) = (self.plan, self.saved_step(Some(slab.start)));
        if self.together.any(self.stop.load(Relaxed)) {
            self.unfinished.store(true, Relaxed);
            return Ok(None);
        }
        let Some(projector) = plan.projector(slab)? else {
            self.done.fetch_add(self.steps as u64, Relaxed);
            return Ok(None);
        };
        let mut start = None;
        if let Some(checkpoint) = self.checkpoint.as_ref().filter(|_| resumed > 0) {
            let mut volume = projector.volume()?;
            lock(checkpoint).load(slab.start, &mut volume)?;
            start = Some((volume, resumed));
        }

        let (views, interval) = (
            plan.geometry.views().len(),
            plan.settings.checkpoint_every.unwrap_or(DEFAULT_INTERVAL),
        );
        let every = (self.steps * plan.partition.slabs.len()).div_ceil(TICKS) as u64;
        let (mut saved_at, mut reached, mut misfit, mut result) =
            (Instant::now(), resumed, Misfit::default(), Ok(()));
        let mut observer = |progress: &Progress<'_>| {
            reached = progress.step;
            if (reached - 1) % views == 0 {
                misfit = Misfit::default();
            }
            misfit += progress.misfit;
            if (self.done.fetch_add(1, Relaxed) + 1).is_multiple_of(every) {
                // The caller has gone only if the run is ending anyway.
                let _ = ticker.send(());
            }
            let last = reached == self.steps;
            let mut votes = [
                self.stop.load(Relaxed),
                saved_at.elapsed().as_secs_f64() >= interval,
            ]
            .map(u64::from);
            self.together.sum(&mut votes);
            let [stop, due] = votes.map(|votes| votes > 0 && !last);
            if let Some(checkpoint) = self
                .checkpoint
                .as_ref()
                .filter(|_| stop || due || (last && plan.partition.first_row.is_some()))
            {
                result = lock(checkpoint).save(slab.start, reached, progress.volume);
                saved_at = Instant::now();
            }
            self.unfinished.fetch_or(stop, Relaxed);
            if stop || result.is_err() {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        };
        let volume = plan.solve(
            &projector,
            slab,
            Some(Task {
                data,
                start,
                observer: &mut observer,
            }),
        )?;
        result?;
        *lock(&self.misfit) += misfit;
        if self.stop.load(Relaxed) && self.unfinished.load(Relaxed) {
            return Ok(volume.filter(|_| plan.destination.is_none()));
        }
        // A method that has converged leaves steps out.
        self.done.fetch_add((self.steps - reached) as u64, Relaxed);
        Ok(volume)
    }
}
