//! Single slices in a parallel beam. Lanes run along x.
//!
//! Lane `l` of every block falls `l·s` columns beyond lane 0, where `s` is the view's columns per voxel. So the
//! detector row is kept *skewed*: its block `j` holds, in lane `l`, the pixel `j + ⌊l·s⌋`. A block of voxels then
//! meets a few whole blocks of the detector, each lane with weights of its own, and nothing is gathered.

use fearless_simd::{f32x16, prelude::*};

use super::taps::with_taps;
use super::{Kernel, Limits, Target};
use crate::layout::Chunk;
use crate::plan::{Plan, ViewPlan};
use crate::simd::{Block, LANES, prefetch};

/// Positions are fixed-point numbers with this unit, so that they do not drift along a line.
const ONE: f64 = (1u64 << 32) as f64;

/// The footprints of a chunk's blocks, one after the other.
struct Footprints<S: Simd> {
    /// The low end of lane 0's footprint, in skewed blocks.
    position: i64,
    step: i64,
    /// The last block at which a footprint may start.
    last: i64,
    /// The share of a footprint that lies before the first pixel's end, if lane 0's starts with that pixel.
    share: f32x16<S>,
    inverse_width: f32,
}

impl<S: Simd> Footprints<S> {
    #[inline(always)]
    fn new(simd: S, to: Target, chunk: &Chunk) -> Self {
        let ViewPlan {
            affine: [across, ..],
            origin,
            width,
            inverse_width,
            skew,
            ..
        } = to.view;
        let [x, y, z] = chunk.index.map(f64::from);
        let center = across[0] * x + across[1] * y + across[2] * z + across[3];
        let low = center + f64::from(origin[0]) - f64::from(0.5 * width) + to.plan.margin as f64;
        Self {
            position: (low * ONE) as i64,
            step: (across[0] * (LANES as f64 * ONE)) as i64,
            last: (to.plan.skewed_row() - skew.taps) as i64,
            share: (-skew.fractions.load(simd) + 1.0) * *inverse_width,
            inverse_width: *inverse_width,
        }
    }

    /// Calls `visit(block, weights)` for each of the `taps` skewed `blocks` under the next block of voxels.
    #[inline(always)]
    fn next<T>(
        &mut self,
        taps: usize,
        blocks: impl FnOnce(std::ops::Range<usize>) -> T,
        mut visit: impl FnMut(&mut T, usize, f32x16<S>),
    ) {
        let first = (self.position >> 32).clamp(0, self.last) as usize;
        let fraction =
            (self.position as u32 >> 8) as i32 as f32 * (self.inverse_width / (1 << 24) as f32);
        self.position = self.position.wrapping_add(self.step);
        let (mut blocks, mut share) = (blocks(first..first + taps), self.share - fraction);
        let mut before = share.max(0.0).min(1.0);
        visit(&mut blocks, 0, before);
        for tap in 1..taps - 1 {
            share += self.inverse_width;
            let within = share.min(1.0);
            visit(&mut blocks, tap, within - before);
            before = within;
        }
        visit(&mut blocks, taps - 1, -before + 1.0);
    }
}

pub(crate) struct Skewed;

#[inline(always)]
fn row(to: Target, chunk: &Chunk) -> std::ops::Range<usize> {
    let length = to.plan.skewed_row();
    chunk.index[2] as usize * length..(chunk.index[2] as usize + 1) * length
}

impl Kernel for Skewed {
    fn new(_: &Plan, _: usize) -> Self {
        Self
    }

    #[inline(always)]
    fn back<S: Simd>(
        &mut self,
        simd: S,
        to: Target,
        chunk: &Chunk,
        image: &[Block],
        values: &mut [Block],
        limits: Limits,
    ) {
        let (image, mut footprints) = (&image[row(to, chunk)], Footprints::new(simd, to, chunk));
        with_taps!(to.view.skew.taps, [3], |taps| {
            for (i, value) in values.iter_mut().enumerate() {
                prefetch(simd, value, chunk.ahead);
                let mut sum = value.load(simd);
                footprints.next(
                    taps,
                    #[inline(always)]
                    |span| &image[span],
                    #[inline(always)]
                    |pixels, tap, weights| sum = pixels[tap].load(simd).mul_add(weights, sum),
                );
                value.store(limits.on(simd, i, sum));
            }
        });
    }

    #[inline(always)]
    fn forward<S: Simd>(
        &mut self,
        simd: S,
        to: Target,
        chunk: &Chunk,
        values: &[Block],
        sums: &mut [Block],
    ) {
        let (sums, mut footprints) = (&mut sums[row(to, chunk)], Footprints::new(simd, to, chunk));
        with_taps!(to.view.skew.taps, [3], |taps| {
            for value in values {
                let value = value.load(simd);
                footprints.next(
                    taps,
                    #[inline(always)]
                    |span| &mut sums[span],
                    #[inline(always)]
                    |sums, tap, weights| {
                        let sum = value.mul_add(weights, sums[tap].load(simd));
                        sums[tap].store(sum);
                    },
                );
            }
        });
    }
}
