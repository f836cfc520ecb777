//! Any view, with sheared footprints. Lanes run along x, and each lane has its own pixels.
//!
//! A chunk's footprints are listed first, four neighbouring pixels to an entry, and then serve every image of that
//! view. Short loops matter here: one long chain of divisions and shuffles would idle the processor.

use fearless_simd::{f32x16, i32x16, prelude::*};

use super::footprint::{Boxes, Spots, Walk};
use super::taps::{tap_count, with_taps};
use super::{Kernel, Limits, Target, quads};
use crate::detector::padded_row;
use crate::layout::Chunk;
use crate::plan::Plan;
use crate::reference::TIE;
use crate::simd::{Block, LANES, floats};

#[derive(Clone, Copy, bytemuck::Zeroable)]
struct Footprints {
    column: Block,
    row: Block,
    width: Block,
    height: Block,
    /// Columns per row.
    shear: Block,
    /// The voxels' factors of the ray density.
    density: Block,
}

/// Up to four neighbouring pixels for each voxel of a block.
#[derive(Clone, Copy, bytemuck::Zeroable)]
struct Entry {
    weights: [Block; 4],
    first: [i32; LANES],
    block: usize,
}

impl Entry {
    #[inline(always)]
    fn weights<S: Simd>(&self, simd: S) -> [f32x16<S>; 4] {
        let [a, b, c, d] = &self.weights;
        [a.load(simd), b.load(simd), c.load(simd), d.load(simd)]
    }
}

#[derive(Default)]
pub(crate) struct General {
    /// For each block of a chunk.
    footprints: Vec<Footprints>,
    sums: Vec<Block>,
    entries: Vec<Entry>,
    used: usize,
    /// The view and the chunk that the entries are for.
    key: Option<[usize; 2]>,
}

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
        self.density.store(spots.density);
        self.column.store(spots.column);
        self.row.store(spots.row);
        self.width
            .store(along_z.select(ray[2], level) * inverse.abs());
        self.height.store(rise.abs());
        self.shear.store(steeper.select(u1, u2) * inverse);
    }
}

impl General {
    #[inline(always)]
    fn list<S: Simd>(&mut self, simd: S, to: Target, chunk: &Chunk) {
        let key = Some(to.key(chunk));
        if std::mem::replace(&mut self.key, key) == key {
            return;
        }
        self.footprints
            .resize(chunk.blocks as usize, bytemuck::Zeroable::zeroed());
        let (walk, zero) = (Walk::new(to, chunk), f32x16::splat(simd, 0.0));
        let (mut widest, mut highest) = (zero, zero);
        for (i, footprints) in self.footprints.iter_mut().enumerate() {
            footprints.set(&walk.spots(simd, i * LANES));
            (widest, highest) = (
                widest.max(footprints.width.load(simd)),
                highest.max(footprints.height.load(simd)),
            );
        }
        let (rows, columns) = (to.plan.rows.len(), to.plan.columns);
        let (row_taps, taps) = (
            tap_count(highest.reduce_max(), rows),
            tap_count(widest.reduce_max(), columns),
        );
        let (needed, mut used) = (self.footprints.len() * row_taps * taps.div_ceil(4), 0);
        if self.entries.len() < needed {
            self.entries.resize(needed, bytemuck::Zeroable::zeroed());
        }
        let row_length = (padded_row(to.plan) * LANES) as i32;
        with_taps!(taps, [2, 3], |taps| {
            for (block, footprints) in self.footprints.iter().enumerate() {
                let (row, width, height) = (
                    footprints.row.load(simd),
                    footprints.width.load(simd),
                    footprints.height.load(simd),
                );
                let (heights, scale) = (
                    Boxes::new(row, height, row_taps, rows),
                    (width * height).recip(),
                );
                for tap in 0..row_taps {
                    let (share, this_row) =
                        (heights.overlap(tap), heights.first + tap as i32 as f32);
                    if !share.simd_gt(0.0).any_true() {
                        continue;
                    }
                    let [shear, column] =
                        [footprints.shear.load(simd), footprints.column.load(simd)];
                    let boxes = Boxes::new(
                        shear.mul_add(this_row + 0.5 - row, column),
                        width,
                        taps,
                        columns,
                    );
                    for quad in 0..taps.div_ceil(4) {
                        let (entry, (first, weights)) =
                            (&mut self.entries[used], boxes.quad(quad, taps));
                        (entry.block, entry.first) = (
                            block,
                            *(this_row.to_int::<i32x16<S>>() * row_length + first),
                        );
                        for (out, weights) in entry.weights.iter_mut().zip(weights) {
                            out.store(weights * (share * scale));
                        }
                        used += 1;
                    }
                }
            }
        });
        self.used = used;
    }
}

impl Kernel for General {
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
        self.list(simd, to, chunk);
        self.sums.clear();
        self.sums.resize(values.len(), Block::ZERO);
        for entry in &self.entries[..self.used] {
            let sum = &mut self.sums[entry.block];
            sum.store(
                sum.load(simd)
                    + quads::collect(simd, &entry.first, entry.weights(simd), floats(image)),
            );
        }
        for (i, ((value, sum), footprints)) in values
            .iter_mut()
            .zip(&self.sums)
            .zip(&self.footprints)
            .enumerate()
        {
            let weight = to.weight(simd, footprints.density.load(simd));
            value.store(limits.on(simd, i, sum.load(simd).mul_add(weight, value.load(simd))));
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
        self.list(simd, to, chunk);
        for entry in &self.entries[..self.used] {
            let weight = to.weight(simd, self.footprints[entry.block].density.load(simd));
            quads::spread(
                simd,
                &entry.first,
                entry.weights(simd),
                values[entry.block].load(simd) * weight,
                sums,
            );
        }
    }
}
