//! A single slice in a fan beam. Lanes run along x, and a block's pixels lie close together in the one row.
//!
//! A chunk's footprints are found first, and their weights in a second loop: one long chain of divisions and
//! shuffles would idle the processor. Lanes often share pixels, so the sums come in four copies, which lanes take in
//! turn so as not to wait for each other.

use fearless_simd::{f32x16, i32x16, prelude::*};

use super::footprint::{Boxes, Walk};
use super::taps::{tap_count, with_taps};
use super::{Kernel, Limits, Target, quads};
use crate::layout::Chunk;
use crate::plan::Plan;
use crate::simd::{Block, LANES, floats, lookup};

#[derive(Clone, Copy, bytemuck::Zeroable)]
struct Footprints {
    column: Block,
    width: Block,
    /// The weight of a whole pixel.
    scale: Block,
}

#[derive(Default)]
pub(crate) struct Fan {
    /// For each block of a chunk.
    footprints: Vec<Footprints>,
    taps: usize,
    /// The view, the chunk and the power that those are for.
    key: Option<([usize; 2], u8)>,
}

impl Footprints {
    #[inline(always)]
    fn boxes<S: Simd>(&self, simd: S, to: Target, taps: usize) -> Boxes<S> {
        Boxes::new(
            self.column.load(simd),
            self.width.load(simd),
            taps,
            to.plan.columns,
        )
    }
}

/// `Σ weights · image[first + tap]`, by permutes, if the pixels lie within two vectors.
#[inline(always)]
fn collect_near<S: Simd>(
    simd: S,
    first: i32x16<S>,
    weights: &[f32x16<S>],
    image: &[f32],
) -> Option<f32x16<S>> {
    let (lanes, mut sums) = (S::f32s::LEN, Block::ZERO);
    for start in (0..LANES).step_by(lanes) {
        let part = start..start + lanes;
        let first = &first.as_slice()[part.clone()];
        // Neighbours' columns are in order, but for the change in their widths.
        let lowest = (first[0].min(first[lanes - 1]) - 1).max(0);
        let index = S::i32s::from_slice(simd, first) - lowest;
        if !(index & -(2 * lanes as i32)).simd_eq(0).all_true() {
            return None;
        }
        let (window, mut sum) = (
            &image[lowest as usize..][..2 * lanes + 3],
            S::f32s::splat(simd, 0.0),
        );
        for (tap, weights) in weights.iter().enumerate() {
            let weights = S::f32s::from_slice(simd, &weights.as_slice()[part.clone()]);
            sum = lookup::<S, 2>(simd, &window[tap..], index).mul_add(weights, sum);
        }
        sum.store_slice(&mut sums.0[part]);
    }
    Some(sums.load(simd))
}

impl Fan {
    /// Finds the footprints, and returns the most pixels that one of them touches.
    #[inline(always)]
    fn set<S: Simd>(&mut self, simd: S, to: Target, chunk: &Chunk) -> usize {
        let key = Some((to.key(chunk), to.power));
        if std::mem::replace(&mut self.key, key) == key {
            return self.taps;
        }
        self.footprints
            .resize(chunk.blocks as usize, bytemuck::Zeroable::zeroed());
        let walk = Walk::new(to, chunk);
        let widest = if to.view.arc.is_none() && !to.plan.parallel && to.power == 1 {
            self.walk(simd, Target { power: 1, ..to }, walk.flat_fan())
        } else {
            self.walk(simd, to, walk)
        };
        self.taps = tap_count(widest, to.plan.columns);
        self.taps
    }

    #[inline(always)]
    fn walk<S: Simd>(&mut self, simd: S, to: Target, walk: Walk) -> f32 {
        let mut widest = f32x16::splat(simd, 0.0);
        for (
            i,
            Footprints {
                column,
                width,
                scale,
            },
        ) in self.footprints.iter_mut().enumerate()
        {
            let spots = walk.spots(simd, i * LANES);
            column.store(spots.column);
            width.store(spots.upright_width());
            scale.store(to.weight(simd, spots.density) / spots.upright_width());
            widest = widest.max(spots.upright_width());
        }
        widest.reduce_max()
    }
}

impl Kernel for Fan {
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
        with_taps!(self.set(simd, to, chunk), [2, 3], |taps| {
            for (i, (value, footprints)) in values.iter_mut().zip(&self.footprints).enumerate() {
                let mut sum = value.load(simd);
                for quad in 0..taps.div_ceil(4) {
                    let (first, weights) = footprints.boxes(simd, to, taps).quad(quad, taps);
                    let pixels = match collect_near(
                        simd,
                        first,
                        &weights[..(taps - 4 * quad).min(4)],
                        floats(image),
                    ) {
                        Some(pixels) => pixels,
                        None => quads::collect(simd, &first, weights, floats(image)),
                    };
                    sum = pixels.mul_add(footprints.scale.load(simd), sum);
                }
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
        let copies = i32x16::from_fn(simd, |lane| lane as i32 % 4);
        with_taps!(self.set(simd, to, chunk), [2, 3], |taps| {
            for (value, footprints) in values.iter().zip(&self.footprints) {
                let value = value.load(simd) * footprints.scale.load(simd);
                for quad in 0..taps.div_ceil(4) {
                    let (first, weights) = footprints.boxes(simd, to, taps).quad(quad, taps);
                    quads::spread(simd, &((first << 2) + copies), weights, value, sums);
                }
            }
        });
    }
}
