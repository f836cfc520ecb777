//! The footprints of a single slice in a fan beam.

use fearless_simd::{f32x16, i32x16, prelude::*};

use super::Target;
use super::footprint::{Boxes, Walk, tap_count};
use super::listed::{List, Lister};
use crate::layout::Chunk;
use crate::simd::{Block, LANES};

/// The column and the width of each voxel of a chunk.
#[derive(Default)]
pub(crate) struct Fan(Vec<[Block; 2]>);

impl Lister for Fan {
    const ONE_ROW: bool = true;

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
        let (taps, row) = (tap_count(widest.reduce_max(), to.plan.columns), i32x16::splat(simd, 0));
        list.restart(self.0.len(), 1, taps);
        for (i, [column, width]) in self.0.iter().enumerate() {
            let boxes = Boxes::new(column.load(simd), width.load(simd), taps, to.plan.columns);
            list.add(i, row, &boxes, width.load(simd).recip());
        }
    }
}
