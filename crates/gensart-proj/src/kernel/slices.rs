//! Parallel beam about z. Lanes run along z and share their weights, so a voxel column is a weighted sum of
//! whole detector columns. Images are `[column][z]`.

use fearless_simd::{f32x16, i32x16, prelude::*};

use super::footprint::{Boxes, Columns, Walk};
use super::taps::tap_count;
use super::{Kernel, Limits, Target};
use crate::layout::{CHUNK_BLOCKS, Chunk};
use crate::plan::Plan;
use crate::simd::{Block, LANES, floats, prefetch};

pub(crate) struct Slices {
    columns: Columns,
    /// For the back and for the forward projection.
    pairs: Box<[Pairs; 2]>,
}

/// Whether no voxel touches more than two columns, as on the default grid.
#[inline(always)]
fn two_taps(to: Target) -> bool {
    tap_count(to.view.width, to.plan.columns) == 2
}

/// The two columns that each voxel column of a chunk touches.
#[derive(Clone, Copy, bytemuck::Zeroable)]
struct Pairs {
    first: [u32; CHUNK_BLOCKS],
    weights: [[Block; CHUNK_BLOCKS / LANES]; 2],
    /// The view and the chunk, so that a sweep with several images of a view finds the pairs once.
    key: [usize; 2],
}

impl Pairs {
    #[inline(always)]
    fn set<S: Simd>(&mut self, simd: S, to: Target, chunk: &Chunk) {
        let key = to.key(chunk);
        if std::mem::replace(&mut self.key, key) == key {
            return;
        }
        let (walk, width) = (
            Walk::new(to, chunk).parallel(),
            f32x16::splat(simd, to.view.width),
        );
        let [near, far] = &mut self.weights;
        let groups = self.first.as_chunks_mut().0.iter_mut().zip(near).zip(far);
        for (((first, near), far), start) in
            groups.zip((0..=usize::from(chunk.inside[1])).step_by(LANES))
        {
            let boxes = Boxes::new(walk.spots(simd, start).column, width, 2, to.plan.columns);
            boxes
                .first
                .to_int::<i32x16<S>>()
                .cast_unsigned()
                .store_array(first);
            near.store(boxes.overlap(0) * to.view.inverse_width);
            far.store(boxes.overlap(1) * to.view.inverse_width);
        }
    }

    #[inline(always)]
    fn weight(&self, tap: usize, line: usize) -> f32 {
        floats(&self.weights[tap])[line]
    }

    #[inline(always)]
    fn span(&self, line: usize, stride: usize) -> std::ops::Range<usize> {
        let start = self.first[line] as usize * stride;
        start..start + 2 * stride
    }

    #[inline(always)]
    fn collect<S: Simd>(
        &self,
        simd: S,
        line: usize,
        value: &Block,
        [near, far]: [&Block; 2],
    ) -> f32x16<S> {
        let sum = near
            .load(simd)
            .mul_add(self.weight(0, line), value.load(simd));
        far.load(simd).mul_add(self.weight(1, line), sum)
    }

    /// Projects lines of one block each, which `value` gives.
    ///
    /// Neighbours add to the same columns, and through memory each would wait for the last. So two columns stay
    /// in registers: the one that is left behind next, and the one ahead of it.
    #[inline(always)]
    fn spread<S: Simd>(
        &self,
        simd: S,
        rising: bool,
        count: usize,
        sums: &mut [Block],
        mut value: impl FnMut(usize) -> f32x16<S>,
    ) {
        let (tap_behind, tap_ahead, step) = if rising { (0, 1, 1) } else { (1, 0, u32::MAX) };
        let zero = f32x16::splat(simd, 0.0);
        let (mut first, mut behind, mut ahead) = (self.first[0], zero, zero);
        macro_rules! add {
            ($tap:expr, $sum:expr) => {{
                let block = &mut sums[first as usize + $tap];
                block.store(block.load(simd) + $sum);
            }};
        }
        for line in 0..count.min(CHUNK_BLOCKS) {
            let next = self.first[line];
            if next != first {
                add!(tap_behind, behind);
                (behind, ahead) = (ahead, zero);
                if next != first.wrapping_add(step) {
                    std::hint::cold_path();
                    add!(tap_ahead, behind);
                    behind = zero;
                }
                first = next;
            }
            let value = value(line);
            behind = value.mul_add(self.weight(tap_behind, line), behind);
            ahead = value.mul_add(self.weight(tap_ahead, line), ahead);
        }
        add!(tap_behind, behind);
        add!(tap_ahead, ahead);
    }
}

/// Whether columns rise with x.
#[inline(always)]
fn rising(to: Target) -> bool {
    to.view.slopes[0][0] >= 0.0
}

impl Slices {
    /// The back projection onto lines of one block, as a function from a line to its new value.
    #[inline(always)]
    fn updater<'a, S: Simd>(
        pairs: &'a Pairs,
        simd: S,
        (image, ahead): (&'a [Block], isize),
        values: &'a mut [Block],
        limits: Limits<'a>,
    ) -> impl FnMut(usize) -> f32x16<S> {
        #[inline(always)]
        move |line| {
            let (block, pixels) = (&mut values[line], &image[pairs.span(line, 1)]);
            prefetch(simd, block, ahead);
            let value = limits.on(
                simd,
                line,
                pairs.collect(simd, line, block, [&pixels[0], &pixels[1]]),
            );
            block.store(value);
            value
        }
    }

    /// The two-tap sweep of longer lines: back, and then forward if `FORWARD`.
    #[inline(always)]
    fn paired<S: Simd, const FORWARD: bool>(
        &self,
        simd: S,
        (chunk, stride): (&Chunk, usize),
        (image, sums): (&[Block], &mut [Block]),
        values: &mut [Block],
        limits: Limits,
    ) {
        let [back, forward] = &*self.pairs;
        for (line, blocks) in values
            .chunks_exact_mut(stride)
            .enumerate()
            .take(CHUNK_BLOCKS)
        {
            let (left, right) = image[back.span(line, stride)].split_at(stride);
            let (near, far) = if FORWARD {
                sums[forward.span(line, stride)].split_at_mut(stride)
            } else {
                Default::default()
            };
            for (z, block) in blocks.iter_mut().enumerate() {
                prefetch(simd, block, chunk.ahead);
                let sum = back.collect(simd, line, block, [&left[z], &right[z]]);
                let value = limits.on(simd, line * stride + z, sum);
                block.store(value);
                if FORWARD {
                    near[z].store(value.mul_add(forward.weight(0, line), near[z].load(simd)));
                    far[z].store(value.mul_add(forward.weight(1, line), far[z].load(simd)));
                }
            }
        }
    }
}

impl Kernel for Slices {
    fn new(_: &Plan, _: usize) -> Self {
        Self {
            columns: Columns::default(),
            pairs: bytemuck::zeroed_box(),
        }
    }

    #[inline(always)]
    fn fused<S: Simd>(
        &mut self,
        simd: S,
        to: [Target; 2],
        chunk: &Chunk,
        (image, sums): (&[Block], &mut [Block]),
        values: &mut [Block],
        limits: Limits,
    ) -> bool {
        if !(two_taps(to[0]) && two_taps(to[1])) {
            return false;
        }
        self.pairs[0].set(simd, to[0], chunk);
        self.pairs[1].set(simd, to[1], chunk);
        let ([back, forward], count) = (&*self.pairs, values.len());
        // Each arm is compiled with what it knows.
        macro_rules! spread {
            ($rising:expr, $full:expr) => {{
                let limits = Limits {
                    full: $full,
                    ..limits
                };
                let updater = Self::updater(back, simd, (image, chunk.ahead), values, limits);
                forward.spread(simd, $rising, count, sums, updater)
            }};
        }
        match (to[0].stride, rising(to[1]), limits.full) {
            (1, true, true) => spread!(true, true),
            (1, false, true) => spread!(false, true),
            (1, rising, false) => spread!(rising, false),
            (stride, ..) => {
                self.paired::<S, true>(simd, (chunk, stride), (image, sums), values, limits)
            }
        }
        true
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
            self.pairs[0].set(simd, to, chunk);
            if to.stride > 1 {
                return self.paired::<S, false>(
                    simd,
                    (chunk, to.stride),
                    (image, &mut []),
                    values,
                    limits,
                );
            }
            let count = values.len().min(CHUNK_BLOCKS);
            let mut update =
                Self::updater(&self.pairs[0], simd, (image, chunk.ahead), values, limits);
            for line in 0..count {
                update(line);
            }
            return;
        }
        let walk = Walk::new(to, chunk);
        for (line, blocks) in values.chunks_exact_mut(to.stride).enumerate() {
            if line % LANES == 0 {
                self.columns.set(simd, to, &walk.spots(simd, line));
            }
            for (z, value) in blocks.iter_mut().enumerate() {
                prefetch(simd, value, chunk.ahead);
                let sum =
                    self.columns
                        .collect(simd, line % LANES, value.load(simd), image, to.stride, z);
                value.store(limits.on(simd, line * to.stride + z, sum));
            }
        }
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
        if two_taps(to) && to.stride == 1 {
            self.pairs[1].set(simd, to, chunk);
            return self.pairs[1].spread(
                simd,
                rising(to),
                values.len(),
                sums,
                #[inline(always)]
                |line| values[line].load(simd),
            );
        }
        let walk = Walk::new(to, chunk);
        for (line, blocks) in values.chunks_exact(to.stride).enumerate() {
            if line % LANES == 0 {
                self.columns.set(simd, to, &walk.spots(simd, line));
            }
            self.columns
                .spread(simd, line % LANES, blocks, sums, to.stride, 0);
        }
    }
}
