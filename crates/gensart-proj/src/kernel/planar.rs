//! The footprints of single slices, in a parallel or a fan beam.

use fearless_simd::{f32x16, i32x16, prelude::*};

use super::footprint::{Boxes, Walk, tap_count};
use super::listed::{List, Lister, row_length};
use super::{Limits, Target};
use crate::layout::Chunk;
use crate::simd::{Block, LANES, floats, lookup};

/// The column and the width of each voxel of a chunk.
#[derive(Default)]
pub(crate) struct Planar(Vec<[Block; 2]>);

/// A parallel view whose footprints touch two columns.
struct Pairs<S: Simd> {
    walk: Walk,
    width: f32x16<S>,
    scale: f32x16<S>,
    columns: usize,
}

impl<S: Simd> Pairs<S> {
    #[inline(always)]
    fn new(simd: S, to: Target, chunk: &Chunk) -> Self {
        let width = f32x16::splat(simd, to.view.width);
        Self { walk: Walk::new(to, chunk).parallel(), width, scale: width.recip(), columns: to.plan.columns }
    }

    /// The first column and the two weights of each voxel of a block.
    #[inline(always)]
    fn at(&self, simd: S, block: usize) -> (i32x16<S>, [f32x16<S>; 2]) {
        let boxes = Boxes::new(self.walk.spots(simd, block * LANES).column, self.width, 2, self.columns);
        (boxes.first.to_int(), [boxes.overlap(0) * self.scale, boxes.overlap(1) * self.scale])
    }
}

impl Lister for Planar {
    const ONE_ROW: bool = true;

    /// Parallel views with two taps. The arithmetic is that of the list, so that both give the same bits.
    #[inline(always)]
    fn fused<S: Simd>(
        simd: S,
        to: [Target; 2],
        chunk: &Chunk,
        (image, sums): (&[Block], &mut [Block]),
        values: &mut [Block],
        limits: Limits,
    ) -> bool {
        if !(to[0].plan.parallel && to.iter().all(|to| tap_count(to.view.width, to.plan.columns) == 2)) {
            return false;
        }
        let (length, lanes) = (row_length(to[0]) as usize, S::f32s::LEN);
        let start = chunk.index[2] as usize * length;
        let (image, sums) = (&floats(image)[start..][..length], &mut sums[start..][..length]);
        let (back, forward) = (Pairs::new(simd, to[0], chunk), Pairs::new(simd, to[1], chunk));
        // Neighbours are at most one column apart, and their columns rise or fall with x.
        let lowest_lane = if to[0].view.slopes[0][0] < 0.0 { lanes - 1 } else { 0 };
        for (i, block) in values.iter_mut().enumerate() {
            let (first, weights) = back.at(simd, i);
            let mut pixels = [Block::ZERO; 2];
            for at in (0..LANES).step_by(lanes) {
                let lowest = first[at + lowest_lane];
                let index = S::i32s::from_slice(simd, &first.as_slice()[at..at + lanes]) - lowest;
                let window = &image[lowest as usize..][..2 * lanes + 1];
                lookup::<S, 2>(simd, window, index).store_slice(&mut pixels[0].0[at..at + lanes]);
                lookup::<S, 2>(simd, &window[1..], index).store_slice(&mut pixels[1].0[at..at + lanes]);
            }
            let sum = pixels[1].load(simd).mul_add(weights[1], pixels[0].load(simd) * weights[0]);
            block.store(limits.on(simd, i, sum + block.load(simd)));
        }
        let mut listed = [([0; LANES], [Block::ZERO; 2]); 8];
        for (group, blocks) in values.chunks(listed.len()).enumerate() {
            for (i, (block, entry)) in (8 * group..).zip(blocks.iter().zip(&mut listed)) {
                let (first, weights) = forward.at(simd, i);
                let (low, high) = (weights[0] * block.load(simd)).interleave(weights[1] * block.load(simd));
                *entry = (first.cast_unsigned().to_array(), [Block(*low), Block(*high)]);
            }
            for (first, shares) in &listed[..blocks.len()] {
                for (lane, (&column, pair)) in first.iter().zip(floats(shares).as_chunks::<2>().0).enumerate()
                {
                    let sum = &mut sums[column as usize].0[lane % 4 * 4..][..2];
                    (sum[0], sum[1]) = (sum[0] + pair[0], sum[1] + pair[1]);
                }
            }
        }
        true
    }

    #[inline(always)]
    fn list<S: Simd>(&mut self, simd: S, to: Target, chunk: &Chunk, list: &mut List) {
        self.0.resize(chunk.blocks as usize, [Block::ZERO; 2]);
        let (walk, mut widest) = (Walk::new(to, chunk), f32x16::splat(simd, 0.0));
        for (i, ([column, width], density)) in self.0.iter_mut().zip(&mut list.density).enumerate() {
            let spots = walk.spots(simd, i * LANES);
            column.store(spots.column);
            width.store(spots.upright_width());
            density.store(spots.density);
            widest = widest.max(spots.upright_width());
        }
        let taps =
            tap_count(if to.plan.parallel { to.view.width } else { widest.reduce_max() }, to.plan.columns);
        let row = i32x16::splat(simd, chunk.index[2] as i32 * row_length(to));
        list.restart(self.0.len(), 1, taps);
        for (i, [column, width]) in self.0.iter().enumerate() {
            let boxes = Boxes::new(column.load(simd), width.load(simd), taps, to.plan.columns);
            list.add(i, row, &boxes, width.load(simd).recip());
        }
    }
}
