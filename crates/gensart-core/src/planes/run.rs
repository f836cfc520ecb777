//! A run in planes, band by band.

use std::ops::{ControlFlow, Range};

use gensart_proj::{Projector, Volume};
use ndarray::s;
use rayon::prelude::*;

use super::band::Band;
use super::fans::Fans;
use super::frames::Frames;
use super::scan::TiltedScan;
use super::slices::Slices;
use super::store::{Layout, Queue, Store};
use super::work::{Fit, Round, Worker};
use crate::data::{DataSource, Frame};
use crate::error::Error;
use crate::fourier::{LaneFft, TRIPS_IF_CONSTRAINED};
use crate::progress::{Misfit, Observer, Progress};
use crate::solution::{Solution, Stop};

/// The planes that each thread works on between two calls of the observer.
const PLANES_PER_THREAD: usize = 8;

/// Tells the observer of as many steps as the direct kernels would take. The last one brings the misfit.
struct Clock<'a, 'b> {
    observer: &'a mut Observer<'b>,
    views: usize,
    /// Each as `[done, all]`: the steps, and the rounds of single planes.
    steps: [usize; 2],
    work: [usize; 2],
}

impl Clock<'_, '_> {
    fn advance(&mut self, to: usize, volume: &Volume, misfit: Misfit) -> ControlFlow<()> {
        let steps = self.steps[1];
        (self.steps[0] + 1..=to).try_for_each(|step| {
            self.steps[0] = step;
            let volume_step = if step == steps { steps } else { 0 };
            (self.observer)(&Progress {
                step,
                steps,
                view: (step - 1) % self.views,
                misfit,
                residuals: &[],
                volume,
                volume_step,
            })
        })
    }

    fn count(&mut self, planes: usize, volume: &Volume) -> ControlFlow<()> {
        self.work[0] += planes;
        self.advance(
            ((self.steps[1] - 1) as u128 * self.work[0] as u128 / self.work[1] as u128) as usize,
            volume,
            Misfit::default(),
        )
    }
}

struct Run<'a> {
    scan: &'a TiltedScan,
    fans: &'a Fans,
    fit: &'a Fit,
    bounds: [f32; 2],
    /// The steps of each round, in runs. The bounds and the grid's ends need all planes, so they act between rounds.
    rounds: Vec<Vec<Range<usize>>>,
    outline: Vec<Range<usize>>,
    store: Store,
    workers: Vec<Worker<'a>>,
    /// It holds the start, if there is one. Bands read beyond their own slices, so for several a copy is kept.
    volume: Volume,
    has_start: bool,
    kept: Option<Volume>,
}

impl Run<'_> {
    /// Writes the band's slices, and returns their misfit.
    fn solve(
        &mut self,
        band: &Band,
        data: &dyn DataSource,
        clock: &mut Clock<'_, '_>,
    ) -> Result<ControlFlow<(), Misfit>, Error> {
        let (scan, fans, fit, fft) = (self.scan, self.fans, self.fit, LaneFft::new(band.length));
        let factors = if let Fit::Filter { factors, .. } = fit {
            Some(factors)
        } else {
            None
        };
        let mut weights =
            Frames::new(scan, fans, band, &fft).read(data, factors, &mut self.store)?;
        // A stretched ray's datum was shortened, and its neighbours along z are farther apart than its pixel is high.
        weights.iter_mut().for_each(|weight| {
            *weight = if factors.is_some() {
                1.0
            } else {
                *weight * band.tilt.hypot(1.0) as f32
            }
        });
        let (weights, slices) = (
            fans.weights(&weights),
            Slices {
                scan,
                band,
                fft: &fft,
                outline: &self.outline,
            },
        );
        if self.has_start {
            slices.read(
                self.kept.as_ref().unwrap_or(&self.volume).view(),
                &mut self.store,
            )?;
        }
        for (i, runs) in self.rounds.iter().enumerate() {
            let round = Round {
                fit,
                fans,
                layout: self.store.layout,
                weights: &weights,
                outline: &self.outline,
                runs,
                has_start: self.has_start,
                goes_on: i + 1 < self.rounds.len(),
            };
            let mut planes: Vec<_> = self.store.planes(band).enumerate().collect();
            for group in planes.chunks_mut(PLANES_PER_THREAD * self.workers.len()) {
                let (count, queue) = (group.len(), Queue::new(group.iter_mut()));
                let work = |worker: &mut Worker<'_>| {
                    queue.try_for_each(|(plane, memory)| {
                        worker.work(&round, band.shear(*plane), memory)
                    })
                };
                self.workers.par_iter_mut().try_for_each(work)?;
                if clock.count(count, &self.volume).is_break() {
                    return Ok(ControlFlow::Break(()));
                }
            }
            if round.goes_on {
                slices.confine(&mut self.store, self.bounds)?;
            }
        }
        slices.write(
            &mut self.store,
            self.volume
                .view_mut()
                .slice_mut(s![band.slices.clone(), .., ..]),
        )?;
        slices.misfit(&mut self.store).map(ControlFlow::Continue)
    }
}

/// Reconstructs the projector's volume, whose views are those of the `scan`, from zero or from a start.
pub(crate) fn solve(
    (projector, start): (&Projector, Option<Volume>),
    (scan, fans): (&TiltedScan, &Fans),
    fit: &Fit,
    data: &dyn DataSource,
    observer: &mut Observer<'_>,
) -> Result<Solution, Error> {
    Frame::new(data, scan.shape)?;
    let (count, free) = (fans.shape()[0], [f32::NEG_INFINITY, f32::INFINITY]);
    let (passes, bounds, holds_all) = match fit {
        Fit::Steps(steps) => (steps.schedule.len() / count, steps.bounds, steps.holds_all),
        Fit::Filter { .. } => (1, free, false),
    };
    let bands = scan.bands(holds_all);
    let is_coupled = bounds != free || bands[0].gains_from_trips();
    // A trip after each pass keeps an object that fills the support right at its rim. Outside the field it only does harm.
    let trips = match (is_coupled, scan.overhangs()) {
        (true, _) => passes * TRIPS_IF_CONSTRAINED.min(count),
        (false, false) => passes,
        (false, true) => 1,
    };
    let runs =
        (0..trips).map(|run| run * passes * count / trips..(run + 1) * passes * count / trips);
    let (layout, planes) = (
        Layout::new(scan, fans.shape(), is_coupled || start.is_some()),
        bands.iter().map(Band::planes),
    );
    let threads = rayon::current_num_threads().min(planes.clone().max().unwrap_or(1));
    let mut run = Run {
        scan,
        fans,
        fit,
        bounds,
        rounds: if is_coupled {
            runs.map(|run| vec![run]).collect()
        } else {
            vec![runs.collect()]
        },
        outline: scan.outline(),
        store: Store::new(layout, &bands)?,
        workers: (0..threads)
            .map(|_| Worker::new(fans, fit, &layout))
            .collect::<Result<_, _>>()?,
        has_start: start.is_some(),
        kept: start
            .as_ref()
            .filter(|_| bands.len() > 1)
            .map(Volume::try_clone)
            .transpose()?,
        volume: start.map_or_else(|| projector.volume(), Ok)?,
    };
    let (views, steps) = (scan.shape[0], passes * scan.shape[0]);
    let mut clock = Clock {
        observer,
        views,
        steps: [0, steps],
        work: [0, planes.sum::<usize>() * run.rounds.len()],
    };
    let mut total = Some(Misfit::default());
    for band in &bands {
        match (run.solve(band, data, &mut clock)?, &mut total) {
            (ControlFlow::Continue(misfit), Some(total)) => *total += misfit,
            _ => {
                total = None;
                break;
            }
        }
    }
    run.volume.confine(bounds[0], bounds[1]);
    if let Some(misfit) = total {
        let _ = clock.advance(steps, &run.volume, misfit);
    }
    Ok(Solution {
        volume: run.volume,
        stop: Stop::after(clock.steps[0], steps),
        steps: clock.steps[0],
        capped_steps: 0,
    })
}
