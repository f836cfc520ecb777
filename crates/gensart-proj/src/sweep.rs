//! The fused sweep: back-project one view, clamp, and project onto another.

use rayon::prelude::*;

use crate::band::{Band, Work, band_count};
use crate::detector::{Detector, image_blocks};
use crate::error::{Error, check_shape};
use crate::kernel::tiles::{fan_is_tiled, slices_are_tiled};
use crate::kernel::{Target, UNBOUNDED};
use crate::layout::Part;
use crate::plan::KernelPath;
use crate::simd::Block;
use crate::{Projector, Volume, VoxelMap};

/// Which variant of the projection `P` a sweep applies. `ρ = Pᵀ1` is the density of rays, taken as if the
/// detector had no edge.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Weighting {
    /// `P(f / ρ)`, or `Pᵀe / ρ`: the mean of `e` over a voxel's footprint.
    Mean = 0,
    /// `P f`, or `Pᵀe`.
    Plain = 1,
    /// `P(ρ f)`, or `ρ Pᵀe`.
    Density = 2,
}

/// What one pass through the volume does. Images are `[row][column]`.
#[derive(Default)]
#[must_use]
pub struct Sweep<'a> {
    back: Vec<(usize, &'a [f32], Weighting)>,
    bounds: Option<[f32; 2]>,
    map: Option<&'a dyn VoxelMap>,
    forward: Vec<(usize, &'a mut [f32], Weighting)>,
    norms: Vec<(usize, &'a mut [f32])>,
}

impl<'a> Sweep<'a> {
    /// A sweep that does nothing yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// First, add the back projection of `image` from `view`.
    pub fn back(mut self, view: usize, image: &'a [f32], weighting: Weighting) -> Self {
        self.back.push((view, image, weighting));
        self
    }

    /// Then clamp what was changed to `min..=max`. The sweep then refuses images that are not finite.
    pub fn clamp(self, min: f32, max: f32) -> Self {
        Self {
            bounds: Some([min, max]),
            ..self
        }
    }

    /// Let `map` apply the back projections, and choose what is projected.
    pub fn through(self, map: &'a dyn VoxelMap) -> Self {
        Self {
            map: Some(map),
            ..self
        }
    }

    /// Then project onto `view`, overwriting `image`.
    pub fn forward(mut self, view: usize, image: &'a mut [f32], weighting: Weighting) -> Self {
        self.forward.push((view, image, weighting));
        self
    }

    /// Also write `ũ = P ρ` for `view`. It equals `P Pᵀ 1` except at the detector's edge, where it is larger,
    /// so `P Pᵀ ⪯ diag(ũ)` always holds.
    pub fn norm(self, view: usize, image: &'a mut [f32]) -> Self {
        Self {
            norms: vec![(view, image)],
            ..self
        }
    }

    /// As [`Sweep::norm`], for one more view.
    pub fn another_norm(mut self, view: usize, image: &'a mut [f32]) -> Self {
        self.norms.push((view, image));
        self
    }
}

/// Runs sweeps on the threads of the current rayon pool, and keeps their scratch.
pub struct Sweeper<'p> {
    projector: &'p Projector,
    bands: Vec<Band>,
    /// For each part of the volume in turn, its band and its number of blocks.
    parts: Vec<(usize, usize)>,
    images: Vec<Vec<Block>>,
    /// The projections, on their way to other processes.
    message: Vec<f32>,
    /// Whether there is a kernel for blocks of views, and it is wanted.
    tiled: bool,
}

impl<'p> Sweeper<'p> {
    /// Shares the projector's volume between the threads of the current pool.
    pub fn new(projector: &'p Projector) -> Self {
        let count = band_count(
            projector.path(),
            projector.layout.mask.len(),
            rayon::current_num_threads(),
        );
        // A cone costs more on the source's side. So each band gets two parts, on opposite sides of the axis.
        let parts = projector
            .layout
            .parts(if count > 1 && !projector.plan.parallel {
                2 * count
            } else {
                count
            });
        let mut bands: Vec<Band> = parts.iter().take(count).map(|_| Band::default()).collect();
        let deal = |(i, part): (usize, Part)| {
            let (band, length) = (
                if i < count { i } else { 2 * count - 1 - i },
                part.blocks.len(),
            );
            bands[band].add(part);
            (band, length)
        };
        let parts = parts.into_iter().enumerate().map(deal).collect();
        Self {
            projector,
            bands,
            parts,
            images: Vec::new(),
            message: Vec::new(),
            tiled: false,
        }
    }

    /// As [`Sweeper::new`], for sweeps with several views in each direction. A sweep may then clamp only after its last
    /// back projection, and a fan's footprints follow the curvature of the mapping, which changes weights by about 1e-3.
    pub fn for_blocks(projector: &'p Projector) -> Self {
        let tiled = match projector.path() {
            KernelPath::Slices => slices_are_tiled(&projector.plan),
            KernelPath::Fan => fan_is_tiled(
                &projector.plan,
                projector.support().upper_bound(projector.grid()),
            ),
            _ => false,
        };
        Self {
            tiled,
            ..Self::new(projector)
        }
    }

    fn check(&self, volume: &Volume, sweep: &Sweep<'_>) -> Result<(), Error> {
        if !self.projector.owns(volume) {
            return Err(Error::Argument(
                "this volume belongs to another projector; make it with `Projector::volume`",
            ));
        }
        let [views, rows, columns] = self.projector.geometry().shape();
        let back = sweep
            .back
            .iter()
            .map(|(view, image, _)| (*view, image.len()));
        let forward = sweep
            .forward
            .iter()
            .map(|(view, image, _)| (*view, image.len()));
        for (view, length) in back
            .chain(forward)
            .chain(sweep.norms.iter().map(|(view, image)| (*view, image.len())))
        {
            if view >= views {
                return Err(Error::Argument(
                    "a sweep names a view that the geometry does not have",
                ));
            }
            check_shape("detector image", &[length], &[rows * columns])?;
        }
        // The kernels' clamp would turn NaN into the lower bound.
        let finite = |image: &[f32]| image.iter().fold(true, |all, x| all & x.is_finite());
        if sweep.bounds.is_some() && !sweep.back.iter().all(|(_, image, _)| finite(image)) {
            return Err(Error::NotFinite("image to back-project"));
        }
        Ok(())
    }

    /// Runs one sweep.
    pub fn run(&mut self, volume: &mut Volume, mut sweep: Sweep<'_>) -> Result<(), Error> {
        self.check(volume, &sweep)?;
        let projector = self.projector;
        let (plan, level) = (&projector.plan, projector.instructions.level);
        let target = |view: usize, weighting: Weighting| Target {
            plan,
            view: &plan.views[view],
            power: weighting as u8,
            stride: projector.layout.stride,
        };
        let voxel_size = projector.grid().voxel_size() as f32;
        let detector = |view, weighting| Detector {
            plan,
            view: &plan.views[view],
            level,
            voxel_size,
            power: weighting as u8,
        };

        if self.images.len() < sweep.back.len() {
            self.images
                .resize(sweep.back.len(), vec![Block::ZERO; image_blocks(plan)]);
        }
        for (&(view, image, weighting), out) in sweep.back.iter().zip(&mut self.images) {
            detector(view, weighting).load(image, out);
        }
        let (mut swept_norms, mut summed_norms) = (Vec::new(), Vec::new());
        for (view, image) in std::mem::take(&mut sweep.norms) {
            if let Some(runs) = projector.runs() {
                runs.project(detector(view, Weighting::Density), image);
                summed_norms.push(image);
            } else if let Some(known) = projector.norms.get(view).and_then(|norm| norm.get()) {
                image.copy_from_slice(known);
            } else {
                swept_norms.push((view, image, Weighting::Density));
            }
        }
        let weightings = sweep
            .back
            .iter()
            .map(|view| view.2)
            .chain(sweep.forward.iter().map(|view| view.2));
        let plain = { weightings }.all(|weighting| weighting == Weighting::Plain);
        let work = Work {
            tiled: self.tiled && plain && sweep.map.is_none() && swept_norms.is_empty(),
            plan,
            layout: &projector.layout,
            level,
            back: sweep
                .back
                .iter()
                .zip(&self.images)
                .map(|(&(view, _, w), image)| (target(view, w), &image[..]))
                .collect(),
            bounds: sweep.bounds.unwrap_or(UNBOUNDED),
            map: sweep.map,
            forward: sweep
                .forward
                .iter()
                .map(|&(view, _, weighting)| target(view, weighting))
                .collect(),
            support: swept_norms
                .iter()
                .map(|&(view, _, weighting)| target(view, weighting))
                .collect(),
        };
        let (mut rest, mut shares) = (volume.blocks_mut(), Vec::new());
        shares.resize_with(self.bands.len(), Vec::new);
        self.parts
            .iter()
            .for_each(|&(band, length)| shares[band].extend(rest.split_off_mut(..length)));
        self.bands
            .par_iter_mut()
            .zip(shares)
            .for_each(|(band, values)| band.run(&work, values));

        for (channel, (view, image, weighting)) in
            sweep.forward.iter_mut().chain(&mut swept_norms).enumerate()
        {
            let sums: Vec<_> = self
                .bands
                .iter()
                .map(|band| &band.sums[channel][..])
                .collect();
            detector(*view, *weighting).store(&sums, image);
        }
        let swept = sweep.forward.iter_mut().chain(&mut swept_norms);
        let images = swept
            .map(|(_, image, _)| &mut **image)
            .chain(summed_norms.iter_mut().map(|image| &mut **image));
        projector.complete(images.collect(), &mut self.message);
        for (view, image, _) in swept_norms {
            if let Some(slot) = projector.norms.get(view) {
                slot.get_or_init(|| image.to_vec());
            }
        }
        if self.bands.iter().any(|band| band.map_failed) {
            return Err(Error::NotFinite("voxel map's result"));
        }
        Ok(())
    }
}
