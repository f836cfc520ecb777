//! Between images as callers hold them, `[row][column]`, and as each kernel does. The pixel's factor of the
//! ray density, and the voxel size, are applied on the way.

use fearless_simd::{Level, dispatch, f32x4, f32x16, prelude::*};
use rayon::prelude::*;

use crate::plan::{KernelPath, Plan, ViewPlan};
use crate::simd::{Block, LANES, floats, floats_mut, lane_numbers, store_part, transpose};

/// Blocks in a row of an image that is kept by rows, with room for a window to overhang.
#[inline(always)]
pub(crate) fn padded_row(plan: &Plan) -> usize {
    plan.columns.div_ceil(LANES) + 3
}

fn by_columns(plan: &Plan) -> bool {
    matches!(plan.path, KernelPath::Slices | KernelPath::Upright)
}

/// Blocks in an image that a kernel reads.
pub(crate) fn image_blocks(plan: &Plan) -> usize {
    match plan.path {
        KernelPath::Slices | KernelPath::Upright => plan.columns * plan.rows.len().div_ceil(LANES),
        KernelPath::SingleSlices => plan.rows.len() * plan.skewed_row(),
        KernelPath::Fan | KernelPath::General => plan.rows.len() * padded_row(plan),
    }
}

/// Blocks in the sums that a kernel writes.
pub(crate) fn sum_blocks(plan: &Plan) -> usize {
    image_blocks(plan) * sums_per_pixel(plan)
}

/// Kernels that use quads keep four taps for each pixel, and the fan's four copies of those.
fn sums_per_pixel(plan: &Plan) -> usize {
    match plan.path {
        KernelPath::Fan => 16,
        KernelPath::General => 4,
        KernelPath::Slices | KernelPath::SingleSlices | KernelPath::Upright => 1,
    }
}

/// Fewer pixels than this are not worth another thread.
pub const PIXELS_PER_TASK: usize = 1 << 14;

/// One view's detector.
#[derive(Clone, Copy)]
pub(crate) struct Detector<'a> {
    pub plan: &'a Plan,
    pub view: &'a ViewPlan,
    pub level: Level,
    pub voxel_size: f32,
    pub power: u8,
}

#[inline(always)]
fn load_part<S: Simd>(simd: S, values: &[f32]) -> f32x16<S> {
    if let Some(whole) = values.first_chunk() {
        return f32x16::load_array_ref(simd, whole);
    }
    let mut block = Block::ZERO;
    block.0[..values.len()].copy_from_slice(values);
    block.load(simd)
}

impl Detector<'_> {
    /// The detector row that the kernel knows as `row`.
    fn row(&self, row: usize) -> usize {
        if self.view.flipped {
            self.plan.rows.end - 1 - row
        } else {
            self.plan.rows.start + row
        }
    }

    fn factor_squared(&self, row: usize) -> [f32; 3] {
        self.view
            .mapping
            .pixel_factor_squared(self.row(row) as f64)
            .map(|q| q as f32)
    }

    #[inline(always)]
    fn scaled<S: Simd>(&self, simd: S, q: [f32; 3], column: usize, values: f32x16<S>) -> f32x16<S> {
        let c = lane_numbers(simd) + (column as f32 + 0.5 - self.view.origin[0]);
        let square = c.mul_add(c.mul_add(q[2], q[1]), q[0]);
        match self.power {
            0 => values,
            1 => values * square.sqrt() * self.voxel_size,
            _ => values * square * (self.voxel_size * self.voxel_size),
        }
    }

    /// Prepares `image` for back projection.
    pub fn load(&self, image: &[f32], out: &mut [Block]) {
        let (rows, columns) = (self.plan.rows.len(), self.plan.columns);
        let line = |row: usize| &image[self.row(row) * columns..][..columns];
        let factors: Vec<_> = (0..rows).map(|row| self.factor_squared(row)).collect();
        if self.plan.path == KernelPath::SingleSlices {
            let (mut plain, start) = self
                .view
                .skew
                .plain_row(self.plan.skewed_row(), self.plan.margin);
            return dispatch!(self.level, simd => {
                for (row, out) in out.chunks_exact_mut(self.plan.skewed_row()).enumerate() {
                    let pixels = &mut floats_mut(&mut plain)[start..][..columns];
                    pixels.copy_from_slice(line(row));
                    self.scale(simd, row, pixels);
                    self.view.skew.skew(simd, &plain, out);
                }
            });
        }
        if !by_columns(self.plan) {
            return dispatch!(self.level, simd => {
                for (row, out) in out.chunks_exact_mut(padded_row(self.plan)).enumerate() {
                    for (i, (values, out)) in line(row).chunks(LANES).zip(out).enumerate() {
                        out.store(self.scaled(simd, factors[row], i * LANES, load_part(simd, values)));
                    }
                }
            });
        }
        let stride = rows.div_ceil(LANES);
        let strips = out
            .par_chunks_mut(LANES * stride)
            .enumerate()
            .with_min_len(PIXELS_PER_TASK.div_ceil(LANES * rows));
        strips.for_each(|(strip, out)| {
            dispatch!(self.level, simd => {
                for block in 0..stride {
                    let mut tile = [f32x16::splat(simd, 0.0); LANES];
                    for (row, values) in (block * LANES..rows).zip(&mut tile) {
                        let part = load_part(simd, &line(row)[strip * LANES..]);
                        *values = self.scaled(simd, factors[row], strip * LANES, part);
                    }
                    for (values, out) in transpose(tile).into_iter().zip(out.chunks_exact_mut(stride)) {
                        out[block].store(values);
                    }
                }
            })
        });
    }

    /// Adds up the threads' `sums` of a forward projection.
    pub fn store(&self, sums: &[&[Block]], image: &mut [f32]) {
        let mut lines = self.lines(image);
        let strips = lines
            .par_chunks_mut(LANES)
            .enumerate()
            .with_min_len(PIXELS_PER_TASK.div_ceil(LANES * self.plan.columns));
        strips.for_each(|(strip, lines)| {
            dispatch!(self.level, simd => {
                if by_columns(self.plan) {
                    self.add_columns(simd, sums, strip, lines);
                }
                for (row, line) in (strip * LANES..).zip(lines) {
                    match self.plan.path {
                        KernelPath::SingleSlices => self.add_skewed_row(simd, sums, row, line),
                        KernelPath::Fan | KernelPath::General => self.add_row(simd, sums, row, line),
                        KernelPath::Slices | KernelPath::Upright => {}
                    }
                    self.scale(simd, row, line);
                }
            })
        });
    }

    /// Fills `image` from a function that writes each of the kernel's rows.
    pub fn store_rows(&self, image: &mut [f32], mut write: impl FnMut(usize, &mut [f32])) {
        for (row, line) in self.lines(image).into_iter().enumerate() {
            write(row, line);
            dispatch!(self.level, simd => self.scale(simd, row, line));
        }
    }

    /// The kernel's rows of `image`, in its order. All other rows are set to zero.
    fn lines<'i>(&self, image: &'i mut [f32]) -> Vec<&'i mut [f32]> {
        let columns = self.plan.columns;
        let (before, rest) = image.split_at_mut(self.plan.rows.start * columns);
        let (used, after) = rest.split_at_mut(self.plan.rows.len() * columns);
        before.fill(0.0);
        after.fill(0.0);
        let lines = used.chunks_exact_mut(columns);
        if self.view.flipped {
            lines.rev().collect()
        } else {
            lines.collect()
        }
    }

    #[inline(always)]
    fn scale<S: Simd>(&self, simd: S, row: usize, line: &mut [f32]) {
        let q = self.factor_squared(row);
        for (i, values) in line.chunks_mut(LANES).enumerate() {
            store_part(
                self.scaled(simd, q, i * LANES, load_part(simd, values)),
                values,
            );
        }
    }

    #[inline(always)]
    fn add_columns<S: Simd>(
        &self,
        simd: S,
        sums: &[&[Block]],
        block: usize,
        lines: &mut [&mut [f32]],
    ) {
        let (columns, stride) = (self.plan.columns, self.plan.rows.len().div_ceil(LANES));
        for left in (0..columns).step_by(LANES) {
            let mut tile = [f32x16::splat(simd, 0.0); LANES];
            for sums in sums {
                for (column, values) in (left..columns).zip(&mut tile) {
                    *values += sums[column * stride + block].load(simd);
                }
            }
            for (values, line) in transpose(tile).into_iter().zip(&mut *lines) {
                store_part(values, &mut line[left..]);
            }
        }
    }

    #[inline(always)]
    fn add_skewed_row<S: Simd>(&self, simd: S, sums: &[&[Block]], row: usize, line: &mut [f32]) {
        let ((mut plain, start), length) = (
            self.view
                .skew
                .plain_row(self.plan.skewed_row(), self.plan.margin),
            self.plan.skewed_row(),
        );
        for sums in sums {
            self.view
                .skew
                .unskew(simd, &sums[row * length..][..length], &mut plain);
        }
        line.copy_from_slice(&floats(&plain)[start..][..line.len()]);
    }

    #[inline(always)]
    fn add_row<S: Simd>(&self, simd: S, sums: &[&[Block]], row: usize, line: &mut [f32]) {
        let count = sums_per_pixel(self.plan);
        // What the pixels before have added to this one and the next ones.
        let mut carried = f32x4::splat(simd, 0.0);
        for (index, pixel) in (row * padded_row(self.plan) * LANES..).zip(line) {
            let mut total = f32x4::splat(simd, 0.0);
            for sums in sums {
                for quad in floats(sums)[index * count..][..count].as_chunks::<4>().0 {
                    total += f32x4::load_array_ref(simd, quad);
                }
            }
            total += carried;
            (*pixel, carried) = (total[0], total.shift_elements_left::<1>(0.0));
        }
    }
}
