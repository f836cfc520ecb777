//! What a sweep asks of a kernel.

use fearless_simd::{f32x16, mask32x16, prelude::*};

use crate::layout::Chunk;
use crate::plan::{Plan, ViewPlan};
use crate::simd::Block;

/// One view of a sweep.
#[derive(Clone, Copy)]
pub(crate) struct Target<'a> {
    pub plan: &'a Plan,
    pub view: &'a ViewPlan,
    /// 0, 1 or 2.
    pub power: u8,
    /// Blocks in a line of the volume.
    pub stride: usize,
}

impl Target<'_> {
    /// Names this view and a chunk within one part, so that a kernel can keep footprints for a second image.
    #[inline(always)]
    pub fn key(&self, chunk: &Chunk) -> [usize; 2] {
        [std::ptr::from_ref(self.view).addr(), chunk.offset]
    }
    /// The voxel's factor of the ray density, raised to the power.
    #[inline(always)]
    pub fn weight<S: Simd>(&self, simd: S, density: f32x16<S>) -> f32x16<S> {
        match self.power {
            0 => f32x16::splat(simd, 1.0),
            1 => density,
            _ => density * density,
        }
    }
}

/// What a chunk's voxels must satisfy.
#[derive(Clone, Copy)]
pub(crate) struct Limits<'a> {
    pub mask: &'a [u16],
    /// Whether the mask may be skipped.
    pub full: bool,
    pub bounds: [f32; 2],
}

pub(crate) const UNBOUNDED: [f32; 2] = [f32::NEG_INFINITY, f32::INFINITY];

impl Limits<'_> {
    /// The values of the chunk's block number `block`, clamped and masked.
    #[inline(always)]
    pub fn on<S: Simd>(&self, simd: S, block: usize, values: f32x16<S>) -> f32x16<S> {
        self.masked(simd, block, values.max(self.bounds[0]).min(self.bounds[1]))
    }

    #[inline(always)]
    fn masked<S: Simd>(&self, simd: S, block: usize, values: f32x16<S>) -> f32x16<S> {
        if self.full {
            return values;
        }
        mask32x16::from_bitmask(simd, self.mask[block].into())
            .select(values, f32x16::splat(simd, 0.0))
    }

    #[inline(always)]
    pub fn apply<S: Simd>(&self, simd: S, blocks: &mut [Block]) {
        for (i, block) in blocks.iter_mut().enumerate() {
            block.store(self.on(simd, i, block.load(simd)));
        }
    }

    /// As [`Limits::apply`], for values from outside the kernels: NaN stays NaN, where a clamp would make it a
    /// bound. Returns whether all values in the support were finite.
    #[inline(always)]
    pub fn apply_checked<S: Simd>(&self, simd: S, blocks: &mut [Block]) -> bool {
        // Zero times a value is zero if the value is finite, and else NaN.
        let mut probe = f32x16::splat(simd, 0.0);
        for (i, block) in blocks.iter_mut().enumerate() {
            // Skipping the mask inside the support pays for the check.
            let full = self.full || self.mask[i] == u16::MAX;
            let limits = Self { full, ..*self };
            let values = limits.masked(simd, i, block.load(simd));
            probe += values * 0.0;
            block.store(
                values
                    .simd_eq(values)
                    .select(limits.on(simd, i, values), values),
            );
        }
        probe.simd_eq(probe).all_true()
    }
}

pub(crate) trait Kernel {
    /// Allocates the kernel's scratch.
    fn new(plan: &Plan, stride: usize) -> Self;

    /// `values ← limits(values + P₀ᵀ image)`
    fn back<S: Simd>(
        &mut self,
        simd: S,
        to: Target,
        chunk: &Chunk,
        image: &[Block],
        values: &mut [Block],
        limits: Limits,
    );

    /// `sums ← sums + P₀ values`
    fn forward<S: Simd>(
        &mut self,
        simd: S,
        to: Target,
        chunk: &Chunk,
        values: &[Block],
        sums: &mut [Block],
    );

    /// Back and then forward projection in one loop, if the kernel has one for these views. Returns whether it has.
    #[inline(always)]
    fn fused<S: Simd>(
        &mut self,
        _simd: S,
        _to: [Target; 2],
        _chunk: &Chunk,
        _images: (&[Block], &mut [Block]),
        _values: &mut [Block],
        _limits: Limits,
    ) -> bool {
        false
    }

    /// Projects the support. `spare` is as long as the chunk.
    #[inline(always)]
    fn support<S: Simd>(
        &mut self,
        simd: S,
        to: Target,
        chunk: &Chunk,
        limits: Limits,
        spare: &mut [Block],
        sums: &mut [Block],
    ) {
        Limits {
            bounds: [1.0; 2],
            ..limits
        }
        .apply(simd, spare);
        self.forward(simd, to, chunk, spare, sums);
    }

    /// Completes the sums of [`Kernel::support`].
    fn finish_support(_plan: &Plan, _sums: &mut [Block]) {}
}
