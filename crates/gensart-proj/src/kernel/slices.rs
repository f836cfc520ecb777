//! Parallel beam about z. Lanes run along z and share their weights, so a voxel column is a weighted sum of
//! whole detector columns. Images are `[column][z]`.

use fearless_simd::{f32x16, i32x16, prelude::*};

use super::footprint::{Boxes, Columns, Walk, tap_count};
use super::{Kernel, Limits, Target};
use crate::layout::Chunk;
use crate::plan::Plan;
use crate::simd::{Block, LANES, prefetch};

pub(crate) struct Slices(Columns, Option<((usize, usize), Pairs)>);

/// Whether no voxel touches more than two columns, as on the default grid.
#[inline(always)]
fn two_taps(to: Target) -> bool {
    tap_count(to.view.width, to.plan.columns) == 2
}

/// The two columns that each of sixteen voxel columns touches.
struct Pairs {
    first: [u32; LANES],
    weights: [[f32; LANES]; 2],
}

impl Pairs {
    #[inline(always)]
    fn new<S: Simd>(simd: S, to: Target, chunk: &Chunk) -> Self {
        let column = Walk::new(to, chunk).parallel().spots(simd, 0).column;
        let (boxes, scale) = (
            Boxes::new(column, f32x16::splat(simd, to.view.width), 2, to.plan.columns),
            to.view.inverse_width,
        );
        let weights = [(boxes.overlap(0) * scale).to_array(), (boxes.overlap(1) * scale).to_array()];
        Self { first: boxes.first.to_int::<i32x16<S>>().cast_unsigned().to_array(), weights }
    }

    #[inline(always)]
    fn span(&self, lane: usize, stride: usize) -> std::ops::Range<usize> {
        let start = self.first[lane] as usize * stride;
        start..start + 2 * stride
    }

    #[inline(always)]
    fn collect<S: Simd>(&self, simd: S, lane: usize, value: &Block, [left, right]: [&Block; 2]) -> f32x16<S> {
        let sum = left.load(simd).mul_add(self.weights[0][lane], value.load(simd));
        right.load(simd).mul_add(self.weights[1][lane], sum)
    }

    #[inline(always)]
    fn spread<S: Simd>(&self, simd: S, lane: usize, value: f32x16<S>, [left, right]: [&mut Block; 2]) {
        left.store(value.mul_add(self.weights[0][lane], left.load(simd)));
        right.store(value.mul_add(self.weights[1][lane], right.load(simd)));
    }
}

/// The two-tap sweep: back from `to[0]`, and if asked `FORWARD` onto `to[1]`. Where `stride` is a
/// literal, the loop along z vanishes.
#[inline(always)]
fn paired<S: Simd, const FORWARD: bool>(
    simd: S,
    to: [Target; 2],
    (chunk, stride): (&Chunk, usize),
    (image, sums): (&[Block], &mut [Block]),
    values: &mut [Block],
    limits: Limits,
) {
    let (back, forward) = (Pairs::new(simd, to[0], chunk), Pairs::new(simd, to[1], chunk));
    for (lane, line) in values.chunks_exact_mut(stride).enumerate().take(LANES) {
        let (left, right) = image[back.span(lane, stride)].split_at(stride);
        let (near, far) =
            if FORWARD { sums[forward.span(lane, stride)].split_at_mut(stride) } else { Default::default() };
        for (z, block) in line.iter_mut().enumerate() {
            prefetch(simd, block, chunk.ahead);
            let value =
                limits.on(simd, lane * stride + z, back.collect(simd, lane, block, [&left[z], &right[z]]));
            block.store(value);
            if FORWARD {
                forward.spread(simd, lane, value, [&mut near[z], &mut far[z]]);
            }
        }
    }
}

/// Picks the best-compiled copy of [`paired`].
#[inline(always)]
fn paired_for<S: Simd, const FORWARD: bool>(
    simd: S,
    to: [Target; 2],
    chunk: &Chunk,
    images: (&[Block], &mut [Block]),
    values: &mut [Block],
    limits: Limits,
) {
    match values.first_chunk_mut::<LANES>() {
        Some(values) if to[0].stride == 1 && limits.full => {
            paired::<S, FORWARD>(simd, to, (chunk, 1), images, values, Limits { full: true, ..limits });
        }
        _ if to[0].stride == 1 => paired::<S, FORWARD>(simd, to, (chunk, 1), images, values, limits),
        _ => paired::<S, FORWARD>(simd, to, (chunk, to[0].stride), images, values, limits),
    }
}

impl Slices {
    /// A sweep with several images of a view finds the pairs once.
    #[inline(always)]
    fn pairs<S: Simd>(&mut self, simd: S, to: Target, chunk: &Chunk) -> &Pairs {
        let key = (std::ptr::from_ref(to.view).addr(), chunk.offset);
        if self.1.as_ref().is_none_or(|known| known.0 != key) {
            self.1 = Some((key, Pairs::new(simd, to, chunk)));
        }
        &self.1.get_or_insert_with(|| (key, Pairs::new(simd, to, chunk))).1
    }
}

impl Kernel for Slices {
    fn new(_: &Plan, _: usize) -> Self {
        Self(Columns::default(), None)
    }

    #[inline(always)]
    fn fused<S: Simd>(
        &mut self,
        simd: S,
        to: [Target; 2],
        chunk: &Chunk,
        images: (&[Block], &mut [Block]),
        values: &mut [Block],
        limits: Limits,
    ) -> bool {
        let possible = two_taps(to[0]) && two_taps(to[1]);
        if possible {
            paired_for::<S, true>(simd, to, chunk, images, values, limits);
        }
        possible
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
        if two_taps(to) {
            return paired_for::<S, false>(simd, [to; 2], chunk, (image, &mut []), values, limits);
        }
        self.0.set(simd, to, &Walk::new(to, chunk).spots(simd, 0));
        for (lane, line) in values.chunks_exact_mut(to.stride).enumerate() {
            for (z, value) in line.iter_mut().enumerate() {
                prefetch(simd, value, chunk.ahead);
                let sum = self.0.collect(simd, lane, value.load(simd), image, to.stride, z);
                value.store(limits.on(simd, lane * to.stride + z, sum));
            }
        }
    }

    #[inline(always)]
    fn forward<S: Simd>(&mut self, simd: S, to: Target, chunk: &Chunk, values: &[Block], sums: &mut [Block]) {
        let stride = to.stride;
        if two_taps(to) && stride == 1 {
            let pairs = self.pairs(simd, to, chunk);
            for (lane, value) in values.iter().enumerate().take(LANES) {
                prefetch(simd, value, chunk.ahead);
                let (near, far) = sums[pairs.span(lane, 1)].split_at_mut(1);
                pairs.spread(simd, lane, value.load(simd), [&mut near[0], &mut far[0]]);
            }
            return;
        }
        self.0.set(simd, to, &Walk::new(to, chunk).spots(simd, 0));
        for (lane, line) in values.chunks_exact(stride).enumerate() {
            self.0.spread(simd, lane, line, sums, stride, 0);
        }
    }
}
