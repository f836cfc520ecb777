//! Several steps in one sweep.
//!
//! View `j` of a block must see the increments of the views before it: `p_j = P_j f + Σ P_j P_kᵀ e_k`. For views far
//! apart that sum is smooth across the detector, so it comes from a grid that is coarse in x and y. One sweep then
//! back-projects a whole block and projects onto the next.

use std::ops::Range;

use gensart_geom::{Geometry, Grid, Support};
use gensart_proj::{KernelPath, Projector, ProjectorMemory, Sweep, Sweeper, Volume, Weighting};

use crate::coarse::{Binning, Coarse};
use crate::error::Error;
use crate::margins::NO_MARGINS;
use crate::model::{Images, Model, Weights};
use crate::stepper::{Stepper, diverged};

/// Voxels across the coarse grid. More cost time, and bring the result hardly closer to that of single steps.
const COARSE_WIDTH: usize = 32;

/// The least sine of the angle between two views of a block. Closer views share detail that the coarse grid lacks.
const LEAST_SINE: f64 = 0.15;

/// `ũ` is smooth too, but for the edge of the support's shadow. So its grid is up to this many times as fine.
const NORM_REFINEMENT: usize = 4;

/// The step after each block, for blocks of at most `size` views. A block also ends where the loop `pauses` after
/// so many steps, and with each pass.
pub(crate) fn block_ends(
    geometry: &Geometry,
    schedule: &[usize],
    size: usize,
    pauses: impl Fn(usize) -> bool,
) -> Vec<usize> {
    let (directions, mut ends, mut start) = (geometry.directions(), Vec::new(), 0);
    let apart = |a: usize, b: usize| {
        let cosine: f64 = (0..3).map(|i| directions[a][i] * directions[b][i]).sum();
        1.0 - cosine * cosine >= LEAST_SINE * LEAST_SINE
    };
    for done in 1..=schedule.len() {
        let fits = |next: &usize| schedule[start..done].iter().all(|&view| apart(view, *next));
        let full = done - start >= size || done % directions.len() == 0 || pauses(done);
        if full || !schedule.get(done).is_some_and(fits) {
            ends.push(done);
            start = done;
        }
    }
    ends
}

fn coarse_factor(size: [usize; 3]) -> usize {
    (size[0].min(size[1]) / COARSE_WIDTH).max(2)
}

fn norm_factor(coarse_factor: usize) -> usize {
    (coarse_factor / NORM_REFINEMENT).max(NORM_REFINEMENT.min(coarse_factor))
}

/// Whether the projector has `ũ` without a sweep.
fn knows_norm(path: KernelPath) -> bool {
    matches!(path, KernelPath::Slices | KernelPath::SingleSlices)
}

/// A coarse copy of the whole grid, also where the projector holds only some slices.
pub(crate) struct CoarseCopy {
    projector: Projector,
    /// Each voxel's share of the support.
    shares: Volume,
    binning: Binning,
    density: f32,
}

impl CoarseCopy {
    fn new(fine: &Projector, factor: usize) -> Result<Self, Error> {
        let coarse = Coarse::new(fine.geometry(), fine.grid(), factor)?;
        let (projector, shares) = coarse.covering(fine.grid(), fine.support())?;
        Ok(Self {
            projector,
            shares,
            binning: coarse.binning,
            density: coarse.density,
        })
    }
}

/// The coarse copies that blocks need: for the increments, and for `ũ`.
pub(crate) struct Copies(CoarseCopy, Option<CoarseCopy>);

impl Copies {
    /// `None` if the source is so near that coarse voxels would reach it.
    pub fn new(fine: &Projector) -> Result<Option<Self>, Error> {
        let factor = coarse_factor(fine.grid().size());
        let norm = (!knows_norm(fine.path())).then(|| CoarseCopy::new(fine, norm_factor(factor)));
        match (CoarseCopy::new(fine, factor), norm.transpose()) {
            (Ok(copy), Ok(norm)) => Ok(Some(Self(copy, norm))),
            (Err(Error::Projection(gensart_proj::Error::Geometry(_))), _) => Ok(None),
            (Err(error), _) | (_, Err(error)) => Err(error),
        }
    }
}

/// What one view of a block holds.
struct Slot {
    projection: Vec<f32>,
    norm: Vec<f32>,
    increment: Vec<f32>,
}

pub(crate) struct BlockSteps<'a> {
    sweeper: Sweeper<'a>,
    bounds: [f32; 2],
    schedule: &'a [usize],
    ends: Vec<usize>,
    /// The steps of the block, and the one that is due.
    block: Range<usize>,
    step: usize,
    slots: Vec<Slot>,
    /// The block's increments so far, on the coarse grid, and its two images.
    changes: (&'a CoarseCopy, Sweeper<'a>, Volume),
    images: [Vec<f32>; 2],
    norms: Option<(&'a CoarseCopy, Sweeper<'a>, Volume, Vec<f32>)>,
}

impl<'a> BlockSteps<'a> {
    /// The bytes beyond those of single steps.
    pub fn bytes(projector: &ProjectorMemory, threads: usize, size: usize) -> u64 {
        let (image, [nx, ny, nz]) = (projector.image(), projector.grid_size());
        let slices = if nz == 1 { 1 } else { nz.next_multiple_of(16) };
        let copy = |factor: usize| {
            10 * (nx.div_ceil(factor) * ny.div_ceil(factor) * slices) as u64
                + (3 + 4 * threads as u64) * image / factor as u64
        };
        let factor = coarse_factor(projector.grid_size());
        let norms = if knows_norm(projector.path()) {
            0
        } else {
            copy(norm_factor(factor))
        };
        // A tiled kernel copies all images, for each thread.
        let copies = if projector.path() == KernelPath::Slices {
            2 * threads as u64
        } else {
            0
        };
        // Two or three images in each slot, and one in the message to the processes that hold the rest of the grid.
        let message = u64::from(projector.size() != projector.grid_size());
        (2 + u64::from(knows_norm(projector.path())) + message + copies) * size as u64 * image
            + projector
                .sweeper(threads, size, size)
                .saturating_sub(projector.sweeper(threads, 1, 2))
            + copy(factor)
            + norms
    }

    pub fn new(
        projector: &'a Projector,
        Copies(changes, norms): &'a Copies,
        (schedule, ends, first_step): (&'a [usize], Vec<usize>, usize),
        bounds: [f32; 2],
    ) -> Result<Self, Error> {
        let norms = norms.as_ref().map(|copy| {
            let image = vec![0.0; copy.binning.pixels()];
            Ok::<_, Error>((
                copy,
                Sweeper::new(&copy.projector),
                copy.shares.try_clone()?,
                image,
            ))
        });
        Ok(Self {
            sweeper: Sweeper::for_blocks(projector),
            bounds,
            schedule,
            ends,
            block: first_step..first_step,
            step: first_step,
            slots: Vec::new(),
            changes: (
                changes,
                Sweeper::new(&changes.projector),
                changes.projector.volume()?,
            ),
            images: [(); 2].map(|()| vec![0.0; changes.binning.pixels()]),
            norms: norms.transpose()?,
        })
    }

    /// Back-projects the steps that are done. If the loop `goes_on`, projects onto the block that begins.
    fn exchange(&mut self, volume: &mut Volume, goes_on: bool, pixels: usize) -> Result<(), Error> {
        let done = &self.schedule[self.block.start..self.step];
        let end = self
            .ends
            .get(self.ends.partition_point(|&end| end <= self.step));
        self.block = self.step..end.copied().filter(|_| goes_on).unwrap_or(self.step);
        let due = &self.schedule[self.block.clone()];
        while self.slots.len() < due.len() {
            let [projection, norm, increment] = [(); 3].map(|()| vec![0.0; pixels]);
            self.slots.push(Slot {
                projection,
                norm,
                increment,
            });
        }
        let mut sweep = Sweep::new().clamp(self.bounds[0], self.bounds[1]);
        for (i, slot) in self.slots.iter_mut().enumerate() {
            if let Some(&view) = done.get(i) {
                sweep = sweep.back(view, &slot.increment, Weighting::Plain);
            }
            if let Some(&view) = due.get(i) {
                sweep = sweep.forward(view, &mut slot.projection, Weighting::Plain);
                if self.norms.is_none() {
                    sweep = sweep.another_norm(view, &mut slot.norm);
                }
            }
        }
        self.changes.2.storage_mut().fill(0.0);
        self.sweeper
            .run(volume, sweep)
            .map_err(diverged(done.first().copied().unwrap_or(0)))
    }

    /// Adds to `images.projection` what the block's earlier steps have changed. The last of them is not yet on the
    /// coarse grid.
    fn add_changes(&mut self, images: &mut Images) -> Result<(), Error> {
        let ((copy, sweeper, changes), [back, forward]) = (&mut self.changes, &mut self.images);
        let (last, binning) = (&self.slots[self.step - 1 - self.block.start], &copy.binning);
        let scale = 1.0 / (copy.density * binning.factor as f32);
        binning.sum(&last.increment, scale, back);
        let model = Model::Weighted(Weights {
            penalty: Some(&copy.shares),
            ..Weights::default()
        });
        let view = self.schedule[self.step - 1];
        if !back.iter().all(|value| value.is_finite()) {
            return Err(Error::Diverged(view));
        }
        let sweep = Sweep::new()
            .through(&model)
            .back(view, back, Weighting::Plain);
        sweeper
            .run(
                changes,
                sweep.forward(self.schedule[self.step], forward, Weighting::Plain),
            )
            .map_err(diverged(view))?;
        binning.spread(
            forward,
            &mut images.projection,
            NO_MARGINS,
            |pixel, change| *pixel += change,
        );
        Ok(())
    }
}

impl Stepper for BlockSteps<'_> {
    fn sweep(
        &mut self,
        volume: &mut Volume,
        images: &mut Images,
        _: &Model<'_>,
        back: Option<usize>,
        next: Option<usize>,
    ) -> Result<(), Error> {
        if back.is_some() {
            std::mem::swap(
                &mut images.increment,
                &mut self.slots[self.step - self.block.start].increment,
            );
            self.step += 1;
        }
        if self.step == self.block.end || next.is_none() {
            self.exchange(volume, next.is_some(), images.projection.len())?;
        }
        let Some(view) = next else { return Ok(()) };
        let slot = &mut self.slots[self.step - self.block.start];
        std::mem::swap(&mut images.projection, &mut slot.projection);
        if let Some((copy, sweeper, shares, image)) = &mut self.norms {
            sweeper.run(
                shares,
                Sweep::new().forward(view, image, Weighting::Density),
            )?;
            let scale = copy.density.recip();
            copy.binning
                .spread(image, &mut images.norm, NO_MARGINS, |pixel, norm| {
                    *pixel = (scale * norm).max(0.0)
                });
        } else {
            std::mem::swap(&mut images.norm, &mut slot.norm);
        }
        if self.lags() {
            self.add_changes(images)?;
        }
        Ok(())
    }

    fn lags(&self) -> bool {
        self.step > self.block.start
    }

    fn settle(&mut self, volume: &mut Volume) -> Result<(), Error> {
        if self.lags() {
            self.exchange(volume, false, 0)?;
        }
        Ok(())
    }
}

/// The most views that one sweep takes, if blocks of `size` are asked for.
pub(crate) fn largest_block(
    geometry: &Geometry,
    grid: &Grid,
    support: &Support,
    schedule: &[usize],
    size: usize,
) -> usize {
    let factor = coarse_factor(grid.size());
    let fits = |factor: usize| {
        Coarse::new(geometry, grid, factor).is_ok_and(|coarse| coarse.can_cover(grid, support))
    };
    if size <= 1 || !(fits(factor) && fits(norm_factor(factor))) {
        return 1;
    }
    let ends = block_ends(geometry, schedule, size, |_| false);
    ends.windows(2)
        .fold(ends[0], |most, two| most.max(two[1] - two[0]))
}
