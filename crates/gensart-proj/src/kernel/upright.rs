//! Any beam onto an upright detector. A voxel column falls on the same detector columns throughout, and on
//! the rows `bottom + height · z`. So it takes a weighted sum of detector columns and resamples it along z.
//! Images are `[column][row]`.

use std::ops::Range;

use fearless_simd::{f32x16, i32x16, prelude::*, u32x16};

use super::footprint::{Columns, Walk};
use super::resample::Line;
use super::{Kernel, Limits, Target};
use crate::layout::Chunk;
use crate::plan::Plan;
use crate::simd::{Block, LANES, floats_mut, prefetch};

pub(crate) struct Upright {
    columns: Columns,
    /// The row of the lower face of voxel 0, and a voxel's height in rows.
    bottom: Block,
    height: Block,
    /// Blocks in a detector column.
    row_blocks: usize,
    spans: Spans,
    /// Two of each: one is filled while the other is read, so that no load waits for a store.
    rows: [Line; 2],
    voxels: [Line; 2],
    resampled: Vec<Block>,
    /// The support's next end along each line, as its z and the step there: 1, −1, or 0 for a line that has no more.
    ends: Vec<[Block; 2]>,
}

/// How sixteen lines are resampled: the value `i` of a target starts at `offset + width · i` in its source.
#[derive(Default)]
struct Spans {
    /// The target's blocks that meet the source, and the source's blocks that those need.
    targets: [[i32; LANES]; 2],
    sources: [[i32; LANES]; 2],
    /// Where the first of those target blocks starts.
    starts: [f64; LANES],
    widths: [f32; LANES],
    inverse_widths: [f32; LANES],
}

/// The blocks, of `count`, that meet the interval `low..high`.
#[inline(always)]
fn blocks_within<S: Simd>(low: f32x16<S>, high: f32x16<S>, count: usize) -> [f32x16<S>; 2] {
    let end = (high * (1.0 / LANES as f32))
        .ceil()
        .max(0.0)
        .min(count as i32 as f32);
    [(low * (1.0 / LANES as f32)).floor().max(0.0).min(end), end]
}

impl Spans {
    /// For a source of `length` values, and a target of `blocks`.
    #[inline(always)]
    fn set<S: Simd>(
        &mut self,
        simd: S,
        offsets: [f64; LANES],
        widths: [f64; LANES],
        length: usize,
        blocks: usize,
    ) {
        let [mut offset, mut width] = [Block::ZERO; 2];
        for lane in 0..LANES {
            (offset.0[lane], width.0[lane]) = (offsets[lane] as f32, widths[lane] as f32);
        }
        let (offset, width) = (offset.load(simd), width.load(simd));
        let inverse = f32x16::splat(simd, 1.0) / width;
        let [first, end] = blocks_within(
            -offset * inverse,
            (-offset + length as i32 as f32) * inverse,
            blocks,
        );
        // Two values to spare, so that no rounding gives weight to what an earlier line left behind.
        let step = width * LANES as f32;
        let [low, high] = blocks_within(
            first.mul_add(step, offset - 2.0),
            end.mul_add(step, offset + 2.0),
            length.div_ceil(LANES),
        );
        self.targets = [*first.to_int::<i32x16<S>>(), *end.to_int::<i32x16<S>>()];
        self.sources = [*low.to_int::<i32x16<S>>(), *high.to_int::<i32x16<S>>()];
        (self.widths, self.inverse_widths) = (*width, *inverse);
        for lane in 0..LANES {
            self.starts[lane] =
                offsets[lane] + widths[lane] * f64::from(self.targets[0][lane] * LANES as i32);
        }
    }

    #[inline(always)]
    fn target(&self, lane: usize) -> Range<usize> {
        self.targets[0][lane] as usize..self.targets[1][lane] as usize
    }

    #[inline(always)]
    fn source(&self, lane: usize) -> Range<usize> {
        self.sources[0][lane] as usize..self.sources[1][lane] as usize
    }
}

impl Upright {
    #[inline(always)]
    fn set<S: Simd>(&mut self, simd: S, to: Target, chunk: &Chunk) {
        let spots = Walk::new(to, chunk).spots(simd, 0);
        self.columns.set(simd, to, &spots);
        self.height.store(spots.row_gradient[2]);
        self.bottom
            .store(spots.row_gradient[2].mul_add(-0.5, spots.row));
    }

    /// Fills a line with the weighted sum of the detector columns under a lane.
    #[inline(always)]
    fn mix<S: Simd>(&mut self, simd: S, lane: usize, image: &[Block]) {
        let (needed, count) = (self.spans.source(lane), self.row_blocks);
        let mixed = &mut self.rows[lane % 2].blocks_mut()[needed.clone()];
        let first = self.columns.first[lane] as usize * count + needed.start;
        let source = |tap: usize| &image[first + tap * count..][..needed.len()];
        match &self.columns.weights[..self.columns.taps] {
            [u, v] => {
                let [u, v] = [u.0[lane], v.0[lane]];
                for ((sum, a), b) in mixed.iter_mut().zip(source(0)).zip(source(1)) {
                    sum.store(b.load(simd).mul_add(v, a.load(simd) * u));
                }
            }
            [u, v, w] => {
                let [u, v, w] = [u.0[lane], v.0[lane], w.0[lane]];
                for (((sum, a), b), c) in mixed
                    .iter_mut()
                    .zip(source(0))
                    .zip(source(1))
                    .zip(source(2))
                {
                    sum.store(
                        c.load(simd)
                            .mul_add(w, b.load(simd).mul_add(v, a.load(simd) * u)),
                    );
                }
            }
            _ => {
                for (sum, block) in mixed.iter_mut().zip(needed.clone()) {
                    sum.store(self.columns.collect(
                        simd,
                        lane,
                        f32x16::splat(simd, 0.0),
                        image,
                        count,
                        block,
                    ));
                }
            }
        }
    }

    /// Lists the ends of the support's runs.
    #[inline(always)]
    fn find_ends(&mut self, limits: Limits, stride: usize) {
        self.ends.clear();
        if limits.full {
            let end = |z: usize, step: f32| [Block([z as f32; LANES]), Block([step; LANES])];
            return self.ends.extend([end(0, 1.0), end(stride * LANES, -1.0)]);
        }
        for (lane, mask) in limits.mask.chunks_exact(stride).enumerate().take(LANES) {
            let (mut count, mut below) = (0, 0);
            for (block, &bits) in mask.iter().chain(&[0]).enumerate() {
                let mut changes = bits ^ (bits << 1 | below);
                while changes != 0 {
                    if count == self.ends.len() {
                        self.ends.push([Block::ZERO; 2]);
                    }
                    let [z, step] = &mut self.ends[count];
                    z.0[lane] = (block * LANES + changes.trailing_zeros() as usize) as i32 as f32;
                    step.0[lane] = if count % 2 == 0 { 1.0 } else { -1.0 };
                    (count, changes) = (count + 1, changes & (changes - 1));
                }
                below = bits >> (LANES - 1);
            }
        }
    }
}

impl Kernel for Upright {
    fn new(plan: &Plan, stride: usize) -> Self {
        let row_blocks = plan.rows.len().div_ceil(LANES);
        Self {
            columns: Columns::default(),
            bottom: Block::ZERO,
            height: Block::ZERO,
            row_blocks,
            spans: Spans::default(),
            rows: [row_blocks; 2].map(Line::new),
            voxels: [stride; 2].map(Line::new),
            resampled: vec![Block::ZERO; row_blocks],
            ends: Vec::new(),
        }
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
        self.set(simd, to, chunk);
        let [mut offsets, mut widths] = [[0.0; LANES]; 2];
        for lane in 0..LANES {
            (offsets[lane], widths[lane]) =
                (self.bottom.0[lane].into(), self.height.0[lane].into());
        }
        self.spans
            .set(simd, offsets, widths, to.plan.rows.len(), to.stride);
        let lanes = (usize::from(chunk.inside[1]) + 1).min(LANES);
        for next in 0..lanes + 1 {
            if next < lanes {
                self.mix(simd, next, image);
            }
            let Some(lane) = next.checked_sub(1) else {
                continue;
            };
            let (
                Spans {
                    starts,
                    widths,
                    inverse_widths,
                    ..
                },
                seen,
            ) = (&self.spans, self.spans.target(lane));
            let (first, gain) = (lane * to.stride + seen.start, inverse_widths[lane]);
            self.rows[lane % 2].resample(
                simd,
                (starts[lane], widths[lane]),
                &mut values[first..][..seen.len()],
                #[inline(always)]
                |i, value, integrals| {
                    prefetch(simd, value, chunk.ahead);
                    value.store(limits.on(
                        simd,
                        first + i,
                        integrals.mul_add(gain, value.load(simd)),
                    ));
                },
            );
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
        self.set(simd, to, chunk);
        let [mut offsets, mut widths] = [[0.0; LANES]; 2];
        for lane in 0..LANES {
            widths[lane] = 1.0 / f64::from(self.height.0[lane]);
            offsets[lane] = -f64::from(self.bottom.0[lane]) * widths[lane];
        }
        self.spans
            .set(simd, offsets, widths, to.stride * LANES, self.row_blocks);
        let lanes = (usize::from(chunk.inside[1]) + 1).min(LANES);
        for next in 0..lanes + 1 {
            if next < lanes {
                let (needed, line) = (self.spans.source(next), &values[next * to.stride..]);
                for (copy, value) in self.voxels[next % 2].blocks_mut()[needed.clone()]
                    .iter_mut()
                    .zip(&line[needed])
                {
                    copy.store(value.load(simd));
                }
            }
            let Some(lane) = next.checked_sub(1) else {
                continue;
            };
            let lit = self.spans.target(lane);
            let resampled = &mut self.resampled[..lit.len()];
            self.voxels[lane % 2].resample(
                simd,
                (self.spans.starts[lane], self.spans.widths[lane]),
                resampled,
                #[inline(always)]
                |_, out, integrals| out.store(integrals),
            );
            self.columns
                .spread(simd, lane, resampled, sums, self.row_blocks, lit.start);
        }
    }

    /// A run of the support along z casts one box, so only its two ends are recorded.
    #[inline(always)]
    fn support<S: Simd>(
        &mut self,
        simd: S,
        to: Target,
        chunk: &Chunk,
        limits: Limits,
        _: &mut [Block],
        sums: &mut [Block],
    ) {
        self.set(simd, to, chunk);
        self.find_ends(limits, to.stride);
        let (differences, length) = (floats_mut(sums), (self.row_blocks * LANES) as i32);
        let (lanes, height) = (
            (usize::from(chunk.inside[1]) + 1).min(LANES),
            self.height.load(simd),
        );
        let columns = u32x16::load_array(simd, self.columns.first).cast_signed() * length;
        for [z, step] in &self.ends {
            // The step is shared by the row that it falls in and the next, as far as those are on the detector.
            let row = z
                .load(simd)
                .mul_add(height, self.bottom.load(simd))
                .max(0.0);
            let (first, size) = (
                row.floor().min((length - 2) as f32),
                step.load(simd) / height,
            );
            let [near, both] = [
                (first - row + 1.0).max(0.0),
                (first - row + 2.0).max(0.0).min(1.0),
            ];
            let places = (columns + first.to_int::<i32x16<S>>())
                .cast_unsigned()
                .to_array();
            for (tap, weights) in self.columns.weights[..self.columns.taps].iter().enumerate() {
                let (size, differences) = (
                    size * weights.load(simd),
                    &mut differences[tap * length as usize..],
                );
                let (near, far) = (*(size * near), *(size * (both - near)));
                for lane in 0..lanes {
                    let pair = &mut differences[places[lane] as usize..][..2];
                    pair[0] += near[lane];
                    // Kept apart: a load of both would wait for two earlier stores.
                    *std::hint::black_box(&mut pair[1]) += far[lane];
                }
            }
        }
    }

    fn finish_support(plan: &Plan, sums: &mut [Block]) {
        for line in floats_mut(sums).chunks_exact_mut(plan.rows.len().next_multiple_of(LANES)) {
            let (mut level, mut peak) = (0.0, 0.0f32);
            for value in line {
                level += *value;
                peak = if level > peak { level } else { peak };
                // Above the shadow the steps cancel only to rounding.
                *value = if level > 4e-6 * peak { level } else { 0.0 };
            }
        }
    }
}
