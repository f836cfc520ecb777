//! What the fan and the general kernel share. Lanes run along x, and each lane has its own pixels.
//!
//! A chunk's footprints are listed first, four neighbouring pixels to an entry, and then serve every image
//! of that view. Short loops matter here: one long chain of divisions and shuffles would idle the processor.
//!
//! Images are `[row][column]`. Sums hold four values for each pixel, those for it and for its next three
//! neighbours, so that an entry is one aligned addition for each lane; the detector folds them afterwards.

use fearless_simd::{f32x4, f32x16, i32x16, prelude::*};

use super::footprint::Boxes;
use super::{Kernel, Limits, Target};
use crate::detector::padded_row;
use crate::layout::Chunk;
use crate::plan::Plan;
use crate::simd::{Block, LANES, floats, floats_mut, lookup};

/// Up to four neighbouring pixels for each voxel of a block.
#[derive(Clone, Copy)]
struct Entry {
    weights: [Block; 4],
    first: [i32; LANES],
    block: usize,
}

#[derive(Default)]
pub(crate) struct List {
    entries: Vec<Entry>,
    used: usize,
    /// How many weights of an entry can differ from zero.
    taps: usize,
    /// The voxels' factors of the ray density.
    pub density: Vec<Block>,
}

impl List {
    /// Empties the list and makes room for `rows` detector rows of `taps` pixels for each block.
    #[inline(always)]
    pub fn restart(&mut self, blocks: usize, rows: usize, taps: usize) {
        let needed = blocks * rows * taps.div_ceil(4);
        if self.entries.len() < needed {
            self.entries.resize(needed, Entry { weights: [Block::ZERO; 4], first: [0; LANES], block: 0 });
        }
        (self.used, self.taps) = (0, taps);
    }

    /// Lists the pixels under `boxes`, in the rows that start at `row`, weighted by `scale` times the overlap.
    #[inline(always)]
    pub(super) fn add<S: Simd>(&mut self, block: usize, row: i32x16<S>, boxes: &Boxes<S>, scale: f32x16<S>) {
        let mut start = 0;
        while start < self.taps {
            let entry = &mut self.entries[self.used];
            entry.block = block;
            entry.first = (row + boxes.first.to_int::<i32x16<S>>() + start as i32).to_array();
            for (tap, weights) in entry.weights.iter_mut().enumerate() {
                let weight =
                    if start + tap < self.taps { boxes.overlap(start + tap) * scale } else { scale * 0.0 };
                weights.store(weight);
            }
            (self.used, start) = (self.used + 1, start + 4);
        }
    }
}

/// How a path finds its footprints.
pub(crate) trait Lister: Default {
    /// Whether a block's pixels lie close together in one row. Its lanes then often share pixels, so the sums
    /// come in four copies, which lanes take in turn so as not to wait for each other.
    const ONE_ROW: bool;

    fn list<S: Simd>(&mut self, simd: S, to: Target, chunk: &Chunk, list: &mut List);
}

#[derive(Default)]
pub(crate) struct Listed<L> {
    lister: L,
    list: List,
    /// The view and the chunk that the list is for.
    key: Option<(usize, usize)>,
    sums: Vec<Block>,
}

/// `Σ weights · image[first + tap]`, by permutes, if the pixels lie within two vectors.
#[inline(always)]
fn collect_near<S: Simd>(simd: S, entry: &Entry, taps: usize, image: &[f32], sums: &mut Block) -> bool {
    let lanes = S::f32s::LEN;
    let mut result = *sums;
    for start in (0..LANES).step_by(lanes) {
        let part = start..start + lanes;
        let first = &entry.first[part.clone()];
        // Neighbours' columns are in order, but for the change in their widths.
        let lowest = (first[0].min(first[lanes - 1]) - 1).max(0);
        let index = S::i32s::from_slice(simd, first) - lowest;
        if !(index & -(2 * lanes as i32)).simd_eq(0).all_true() {
            return false;
        }
        let (window, mut sum) =
            (&image[lowest as usize..][..2 * lanes + 3], S::f32s::from_slice(simd, &sums.0[part.clone()]));
        for (tap, weights) in entry.weights.iter().enumerate() {
            if tap < taps {
                sum = lookup::<S, 2>(simd, &window[tap..], index)
                    .mul_add(S::f32s::from_slice(simd, &weights.0[part.clone()]), sum);
            }
        }
        sum.store_slice(&mut result.0[part]);
    }
    *sums = result;
    true
}

/// `Σ weights · image[first + tap]`: four taps of each lane at once, then sorted by tap.
#[inline(always)]
fn collect<S: Simd>(simd: S, entry: &Entry, image: &[f32], sums: &mut Block) {
    let mut quads = [Block::ZERO; 4];
    for (quad, &pixel) in floats_mut(&mut quads).chunks_exact_mut(4).zip(&entry.first) {
        let pixel = pixel as u32 as usize;
        quad.copy_from_slice(&image[pixel..pixel + 4]);
    }
    let low = quads[0].load(simd).deinterleave(quads[1].load(simd));
    let high = quads[2].load(simd).deinterleave(quads[3].load(simd));
    let (even, odd) = (low.0.deinterleave(high.0), low.1.deinterleave(high.1));
    let mut sum = sums.load(simd);
    for (pixels, weights) in [even.0, odd.0, even.1, odd.1].into_iter().zip(&entry.weights) {
        sum = pixels.mul_add(weights.load(simd), sum);
    }
    sums.store(sum);
}

impl<L: Lister> Listed<L> {
    #[inline(always)]
    fn prepare<S: Simd>(&mut self, simd: S, to: Target, chunk: &Chunk) {
        let key = Some((std::ptr::from_ref(to.view).addr(), chunk.offset));
        if self.key != key {
            self.key = key;
            self.list.density.resize(chunk.blocks as usize, Block::ZERO);
            self.lister.list(simd, to, chunk, &mut self.list);
        }
    }
}

/// Pixels from the start of one row to the next.
#[inline(always)]
pub(super) fn row_length(to: Target) -> i32 {
    (padded_row(to.plan) * LANES) as i32
}

impl<L: Lister> Kernel for Listed<L> {
    fn new(_: &Plan, _: usize) -> Self {
        Self::default()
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
        self.prepare(simd, to, chunk);
        self.sums.clear();
        self.sums.resize(values.len(), Block::ZERO);
        for entry in &self.list.entries[..self.list.used] {
            let sums = &mut self.sums[entry.block];
            if !(L::ONE_ROW && collect_near(simd, entry, self.list.taps, floats(image), sums)) {
                collect(simd, entry, floats(image), sums);
            }
        }
        for (i, ((value, sum), density)) in
            values.iter_mut().zip(&self.sums).zip(&self.list.density).enumerate()
        {
            let weight = to.weight(simd, density.load(simd));
            value.store(limits.on(simd, i, sum.load(simd).mul_add(weight, value.load(simd))));
        }
    }

    #[inline(always)]
    fn forward<S: Simd>(&mut self, simd: S, to: Target, chunk: &Chunk, values: &[Block], sums: &mut [Block]) {
        self.prepare(simd, to, chunk);
        let sums = floats_mut(sums).as_chunks_mut::<4>().0;
        for entry in &self.list.entries[..self.list.used] {
            let value =
                values[entry.block].load(simd) * to.weight(simd, self.list.density[entry.block].load(simd));
            let [a, b, c, d] = &entry.weights;
            let even = (a.load(simd) * value).interleave(c.load(simd) * value);
            let odd = (b.load(simd) * value).interleave(d.load(simd) * value);
            let (low, high) = (even.0.interleave(odd.0), even.1.interleave(odd.1));
            let quads = [Block(*low.0), Block(*low.1), Block(*high.0), Block(*high.1)];
            for (lane, (&pixel, quad)) in
                entry.first.iter().zip(floats(&quads).as_chunks::<4>().0).enumerate()
            {
                let pixel = pixel as u32 as usize;
                let sum = &mut sums[if L::ONE_ROW { 4 * pixel + lane % 4 } else { pixel }];
                (f32x4::load_array_ref(simd, sum) + f32x4::load_array_ref(simd, quad)).store_array(sum);
            }
        }
    }
}
