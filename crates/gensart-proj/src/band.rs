//! One thread's share of a sweep.

use fearless_simd::{Level, dispatch, prelude::*};

use crate::detector::sum_blocks;
use crate::kernel::tiles::{Share, sweep_fan, sweep_slices};
use crate::kernel::{Fan, General, Kernel, Limits, Skewed, Slices, Target, UNBOUNDED, Upright};
use crate::layout::{Layout, Part};
use crate::plan::{KernelPath, Plan};
use crate::simd::{Block, LANES, apart, floats, floats_mut};
use crate::voxel_map::VoxelMap;

/// Fewer blocks than this are not worth another thread.
const BLOCKS_PER_BAND: usize = 2048;

/// The same where a block costs little, and each band's sums must be unskewed.
const SKEWED_BLOCKS_PER_BAND: usize = 16384;

/// The bands into which so many threads cut a volume of so many blocks.
pub(crate) fn band_count(path: KernelPath, blocks: usize, threads: usize) -> usize {
    let least = if path == KernelPath::SingleSlices {
        SKEWED_BLOCKS_PER_BAND
    } else {
        BLOCKS_PER_BAND
    };
    threads.min(blocks.div_ceil(least))
}

/// What all bands do in one sweep.
pub(crate) struct Work<'a> {
    pub plan: &'a Plan,
    pub layout: &'a Layout,
    pub level: Level,
    pub back: Vec<(Target<'a>, &'a [Block])>,
    pub bounds: [f32; 2],
    pub map: Option<&'a dyn VoxelMap>,
    pub forward: Vec<Target<'a>>,
    /// Where to project the support, into the sums after those of `forward`.
    pub support: Vec<Target<'a>>,
    /// Whether a kernel for blocks of views does it.
    pub tiled: bool,
}

#[derive(Default)]
pub(crate) struct Band {
    parts: Vec<Part>,
    /// One image for each forward projection.
    pub sums: Vec<Vec<Block>>,
    /// Scratch for a chunk of each channel of a voxel map.
    spare: Vec<Block>,
    longest: usize,
    /// Whether the last sweep's voxel map gave a value that is not finite.
    pub map_failed: bool,
}

impl Band {
    pub fn add(&mut self, part: Part) {
        self.longest = part
            .chunks
            .iter()
            .map(|chunk| chunk.blocks as usize)
            .fold(self.longest, usize::max);
        self.parts.push(part);
    }

    /// `values` holds the blocks of each part.
    pub fn run(&mut self, work: &Work<'_>, values: Vec<&mut [Block]>) {
        self.map_failed = false;
        let images = work.forward.len() + work.support.len();
        if self.sums.len() < images {
            self.sums
                .resize(images, vec![Block::ZERO; sum_blocks(work.plan)]);
        }
        self.sums[..images]
            .iter_mut()
            .for_each(|sums| floats_mut(sums).fill(0.0));
        self.spare.resize(
            self.longest * work.back.len().max(work.forward.len()).max(1),
            Block::ZERO,
        );
        match work.plan.path {
            _ if work.tiled => self.run_tiled(work, values),
            KernelPath::Slices => self.run_with::<Slices>(work, values),
            KernelPath::SingleSlices => self.run_with::<Skewed>(work, values),
            KernelPath::Fan => self.run_with::<Fan>(work, values),
            KernelPath::Upright => self.run_with::<Upright>(work, values),
            KernelPath::General => self.run_with::<General>(work, values),
        }
    }

    fn run_tiled(&mut self, work: &Work<'_>, values: Vec<&mut [Block]>) {
        for (part, values) in self.parts.iter().zip(values) {
            let share = Share {
                layout: work.layout,
                top: part.blocks.start / work.layout.row_blocks(),
                values,
                mask: &work.layout.mask[part.blocks.clone()],
                bounds: work.bounds,
                back: &work.back,
                forward: &work.forward,
                sums: &mut self.sums,
                spare: &mut self.spare,
            };
            match work.plan.path {
                KernelPath::Fan => dispatch!(work.level, simd => sweep_fan(simd, share)),
                _ => dispatch!(work.level, simd => sweep_slices(simd, share)),
            }
        }
    }

    fn run_with<K: Kernel>(&mut self, work: &Work<'_>, values: Vec<&mut [Block]>) {
        for (part, values) in values.into_iter().enumerate() {
            let mut kernel = K::new(work.plan, work.layout.stride);
            dispatch!(work.level, simd => self.sweep(simd, &mut kernel, work, part, values));
        }
        for sums in &mut self.sums[work.forward.len()..][..work.support.len()] {
            K::finish_support(work.plan, sums);
        }
    }

    #[inline(always)]
    fn sweep<S: Simd, K: Kernel>(
        &mut self,
        simd: S,
        kernel: &mut K,
        work: &Work<'_>,
        part: usize,
        band: &mut [Block],
    ) {
        let Part { blocks, chunks } = &self.parts[part];
        let mask = &work.layout.mask[blocks.clone()];
        for chunk in chunks {
            let length = chunk.blocks as usize;
            let values = &mut band[chunk.offset..][..length];
            let limits = Limits {
                mask: &mask[chunk.offset..][..length],
                full: chunk.full,
                bounds: work.bounds,
            };
            let masked = Limits {
                bounds: UNBOUNDED,
                ..limits
            };
            let offset = (blocks.start + chunk.offset) * LANES;

            if let (&[(back, image)], &[forward], None, []) = (
                &work.back[..],
                &work.forward[..],
                work.map,
                &work.support[..],
            ) && kernel.fused(
                simd,
                [back, forward],
                chunk,
                (image, &mut self.sums[0]),
                values,
                limits,
            ) {
                continue;
            }
            for (channel, &(target, image)) in work.back.iter().enumerate() {
                let address = values.as_ptr().addr();
                let (mut onto, mut limits, mut swept) = (&mut *values, limits, *chunk);
                if work.map.is_some() {
                    (onto, limits) = (
                        &mut self.spare[channel * length..][..length],
                        Limits {
                            full: true,
                            ..masked
                        },
                    );
                    onto.iter_mut().for_each(|block| *block = Block::ZERO);
                    // The kernel works on scratch, and meanwhile fetches the values that the map needs next.
                    swept.ahead = address.wrapping_sub(onto.as_ptr().addr()) as isize
                        / size_of::<Block>() as isize;
                }
                apart(
                    simd,
                    #[inline(always)]
                    || kernel.back(simd, target, &swept, image, onto, limits),
                );
            }
            if let Some(map) = work.map {
                if !work.back.is_empty() {
                    map.update(
                        offset,
                        floats_mut(values),
                        floats(&self.spare[..work.back.len() * length]),
                    );
                    self.map_failed |= !limits.apply_checked(simd, values);
                }
                if !work.forward.is_empty() {
                    map.emit(
                        offset,
                        floats(values),
                        floats_mut(&mut self.spare[..work.forward.len() * length]),
                    );
                }
            }
            for (channel, (&target, sums)) in work.forward.iter().zip(&mut self.sums).enumerate() {
                let mut source = &*values;
                if work.map.is_some() {
                    let spare = &mut self.spare[channel * length..][..length];
                    if !chunk.full {
                        masked.apply(simd, spare);
                    }
                    source = spare;
                }
                apart(
                    simd,
                    #[inline(always)]
                    || kernel.forward(simd, target, chunk, source, sums),
                );
            }
            for (&target, sums) in work
                .support
                .iter()
                .zip(&mut self.sums[work.forward.len()..])
            {
                let spare = &mut self.spare[..length];
                apart(
                    simd,
                    #[inline(always)]
                    || kernel.support(simd, target, chunk, limits, spare, sums),
                );
            }
        }
    }
}
