//! Any beam onto an upright detector. A voxel column falls on the same detector columns throughout, and on
//! the rows `bottom + height · z`. So it takes a weighted sum of detector columns and resamples it along z.
//! Images are `[column][row]`.

use std::ops::Range;

use fearless_simd::{f32x16, prelude::*};

use super::footprint::{Columns, Walk};
use super::resample::Line;
use super::{Kernel, Limits, Target};
use crate::layout::Chunk;
use crate::plan::Plan;
use crate::simd::{Block, LANES, floats_mut};

pub(crate) struct Upright {
    columns: Columns,
    /// The row of the lower face of voxel 0, and a voxel's height in rows.
    bottom: Block,
    height: Block,
    /// Blocks in a detector column.
    row_blocks: usize,
    rows: Line,
    voxels: Line,
    resampled: Vec<Block>,
}

/// The blocks, of `count`, that meet the interval `low..high`.
#[inline(always)]
fn blocks_within(low: f32, high: f32, count: usize) -> Range<usize> {
    let end = ((high / LANES as f32).ceil() as usize).min(count);
    ((low / LANES as f32) as usize).min(end)..end
}

impl Upright {
    #[inline(always)]
    fn set<S: Simd>(&mut self, simd: S, to: Target, chunk: &Chunk) {
        let spots = Walk::new(to, chunk).spots(simd, 0);
        self.columns.set(simd, to, &spots);
        self.height.store(spots.row_gradient[2]);
        self.bottom.store(spots.row_gradient[2].mul_add(-0.5, spots.row));
    }

    /// Adds a unit step at `row` to the differences, along the rows, of a lane's detector columns.
    #[inline(always)]
    fn step(&self, lane: usize, row: f32, size: f32, differences: &mut [f32]) {
        let length = self.row_blocks * LANES;
        let row = row.max(0.0);
        let whole = row as usize;
        if whole < length {
            let (part, first) = (row - whole as f32, self.columns.first[lane] as usize);
            for (tap, weights) in self.columns.weights[..self.columns.taps].iter().enumerate() {
                let (line, size) =
                    (&mut differences[(first + tap) * length..][..length], size * weights.0[lane]);
                line[whole] += size * (1.0 - part);
                if let Some(next) = line.get_mut(whole + 1) {
                    *next += size * part;
                }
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
            rows: Line::new(row_blocks),
            voxels: Line::new(stride),
            resampled: vec![Block::ZERO; stride.max(row_blocks)],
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
        let (rows, count) = (to.plan.rows.len() as f32, self.row_blocks);
        for (lane, line) in values.chunks_exact_mut(to.stride).enumerate().take(LANES) {
            let (bottom, height) = (self.bottom.0[lane], self.height.0[lane]);
            let inverse = 1.0 / height;
            let seen = blocks_within(-bottom * inverse, (rows - bottom) * inverse, to.stride);
            let row_of = |block: usize| f64::from(bottom) + f64::from(height) * (block * LANES) as f64;
            // Two rows to spare, so that no rounding gives weight to what an earlier column left behind.
            let needed = blocks_within(row_of(seen.start) as f32 - 2.0, row_of(seen.end) as f32 + 2.0, count);
            let mixed = &mut self.rows.blocks_mut()[needed.clone()];
            let first = self.columns.first[lane] as usize * count + needed.start;
            let source = |tap: usize| &image[first + tap * count..][..needed.len()];
            match &self.columns.weights[..self.columns.taps] {
                [u, v] => {
                    for ((sum, a), b) in mixed.iter_mut().zip(source(0)).zip(source(1)) {
                        sum.store(b.load(simd).mul_add(v.0[lane], a.load(simd) * u.0[lane]));
                    }
                }
                [u, v, w] => {
                    for (((sum, a), b), c) in mixed.iter_mut().zip(source(0)).zip(source(1)).zip(source(2)) {
                        let two = b.load(simd).mul_add(v.0[lane], a.load(simd) * u.0[lane]);
                        sum.store(c.load(simd).mul_add(w.0[lane], two));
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
            let resampled = &mut self.resampled[..seen.len()];
            self.rows.resample(
                simd,
                row_of(seen.start),
                height,
                inverse,
                resampled,
                (&line[seen.clone()], chunk.ahead),
            );
            for ((value, change), z) in line[seen.clone()].iter_mut().zip(resampled).zip(seen) {
                value.store(limits.on(simd, lane * to.stride + z, value.load(simd) + change.load(simd)));
            }
        }
    }

    #[inline(always)]
    fn forward<S: Simd>(&mut self, simd: S, to: Target, chunk: &Chunk, values: &[Block], sums: &mut [Block]) {
        self.set(simd, to, chunk);
        let (slices, count) = ((to.stride * LANES) as f32, self.row_blocks);
        for (lane, line) in values.chunks_exact(to.stride).enumerate().take(LANES) {
            let (bottom, height) = (self.bottom.0[lane], self.height.0[lane]);
            let inverse = 1.0 / f64::from(height);
            let lit = blocks_within(bottom, bottom + height * slices, count);
            let slice_of = |block: usize| ((block * LANES) as f64 - f64::from(bottom)) * inverse;
            let needed =
                blocks_within(slice_of(lit.start) as f32 - 2.0, slice_of(lit.end) as f32 + 2.0, to.stride);
            for (copy, value) in self.voxels.blocks_mut()[needed.clone()].iter_mut().zip(&line[needed]) {
                copy.store(value.load(simd));
            }
            let resampled = &mut self.resampled[..lit.len()];
            self.voxels.resample(simd, slice_of(lit.start), inverse as f32, 1.0, resampled, (&[], 0));
            self.columns.spread(simd, lane, resampled, sums, count, lit.start);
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
        let differences = floats_mut(sums);
        for (lane, mask) in limits.mask.chunks_exact(to.stride).enumerate().take(LANES) {
            let (bottom, height) = (self.bottom.0[lane], self.height.0[lane]);
            let (mut size, mut below) = (1.0 / height, 0);
            for (block, &bits) in mask.iter().enumerate().take(if chunk.full { 1 } else { to.stride }) {
                let mut changes = bits ^ (bits << 1 | below);
                while changes != 0 {
                    let z = block * LANES + changes.trailing_zeros() as usize;
                    self.step(lane, bottom + height * z as f32, size, differences);
                    (size, changes) = (-size, changes & (changes - 1));
                }
                below = bits >> (LANES - 1);
            }
            if below == 1 {
                self.step(lane, bottom + height * (to.stride * LANES) as f32, size, differences);
            }
        }
    }

    fn finish_support(&mut self, _: &Plan, sums: &mut [Block]) {
        for line in floats_mut(sums).chunks_exact_mut(self.row_blocks * LANES) {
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
