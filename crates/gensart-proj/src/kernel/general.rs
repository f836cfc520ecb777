//! The sheared footprints of any view.

use fearless_simd::{f32x16, i32x16, prelude::*};

use super::Target;
use super::footprint::{Boxes, Spots, Walk, tap_count};
use super::listed::{List, Lister, row_length};
use crate::layout::Chunk;
use crate::reference::TIE;
use crate::simd::{Block, LANES};

#[derive(Clone, Copy, bytemuck::Zeroable)]
struct Footprints {
    column: Block,
    row: Block,
    width: Block,
    height: Block,
    /// Columns per row.
    shear: Block,
}

/// The footprints of each block of a chunk.
#[derive(Default)]
pub(crate) struct General(Vec<Footprints>);

impl Footprints {
    #[inline(always)]
    fn set<S: Simd>(&mut self, spots: &Spots<S>) {
        let (u, v) = (spots.column_gradient, spots.row_gradient);
        let ray = [
            (u[1] * v[2] - u[2] * v[1]).abs(),
            (u[2] * v[0] - u[0] * v[2]).abs(),
            (u[0] * v[1] - u[1] * v[0]).abs(),
        ];
        let along_x = ray[0].simd_gt(ray[1] * TIE as f32);
        let level = along_x.select(ray[0], ray[1]);
        let along_z = ray[2].simd_gt(level * TIE as f32);
        // The two axes across the ray are (y, z), (x, z) or (x, y).
        let first_is_y = along_x & !along_z;
        let (u1, v1) = (first_is_y.select(u[1], u[0]), first_is_y.select(v[1], v[0]));
        let (u2, v2) = (along_z.select(u[1], u[2]), along_z.select(v[1], v[2]));
        let steeper = v1.abs().simd_gt(v2.abs() * TIE as f32);
        let rise = steeper.select(v1, v2);
        let inverse = rise.recip();
        self.column.store(spots.column);
        self.row.store(spots.row);
        self.width.store(along_z.select(ray[2], level) * inverse.abs());
        self.height.store(rise.abs());
        self.shear.store(steeper.select(u1, u2) * inverse);
    }
}

impl Lister for General {
    const ONE_ROW: bool = false;

    #[inline(always)]
    fn list<S: Simd>(&mut self, simd: S, to: Target, chunk: &Chunk, list: &mut List) {
        self.0.resize(chunk.blocks as usize, bytemuck::Zeroable::zeroed());
        let (walk, zero) = (Walk::new(to, chunk), f32x16::splat(simd, 0.0));
        let (mut widest, mut highest) = (zero, zero);
        for (i, (footprints, density)) in self.0.iter_mut().zip(&mut list.density).enumerate() {
            let spots = walk.spots(simd, i * LANES);
            footprints.set(&spots);
            density.store(spots.density);
            (widest, highest) =
                (widest.max(footprints.width.load(simd)), highest.max(footprints.height.load(simd)));
        }
        let (rows, columns) = (to.plan.rows.len(), to.plan.columns);
        let (row_taps, taps) =
            (tap_count(highest.reduce_max(), rows), tap_count(widest.reduce_max(), columns));
        list.restart(self.0.len(), row_taps, taps);
        for (i, footprints) in self.0.iter().enumerate() {
            let (row, width, height) =
                (footprints.row.load(simd), footprints.width.load(simd), footprints.height.load(simd));
            let (heights, scale) = (Boxes::new(row, height, row_taps, rows), (width * height).recip());
            for tap in 0..row_taps {
                let (share, this_row) = (heights.overlap(tap), heights.first + tap as i32 as f32);
                if share.simd_gt(0.0).any_true() {
                    let center = footprints
                        .shear
                        .load(simd)
                        .mul_add(this_row + 0.5 - row, footprints.column.load(simd));
                    let start = this_row.to_int::<i32x16<S>>() * row_length(to);
                    list.add(i, start, &Boxes::new(center, width, taps, columns), share * scale);
                }
            }
        }
    }
}
