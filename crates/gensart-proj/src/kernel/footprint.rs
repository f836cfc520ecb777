//! The footprints of sixteen neighbours along x. The model is that of [`crate::reference`].

use fearless_simd::{f32x16, i32x16, prelude::*};

use super::Target;
use super::taps::tap_count;
use crate::layout::Chunk;
use crate::plan::ViewPlan;
use crate::simd::{Block, LANES, lane_numbers};

/// Sixteen voxel centres on the detector.
pub(super) struct Spots<S: Simd> {
    pub column: f32x16<S>,
    pub row: f32x16<S>,
    pub column_gradient: [f32x16<S>; 3],
    pub row_gradient: [f32x16<S>; 3],
    /// The voxel's factor of the ray density.
    pub density: f32x16<S>,
}

/// The arctangent to 2e-7: two halvings of the angle leave at most π/8, where the series is short.
#[inline(always)]
fn angle<S: Simd>(across: f32x16<S>, depth: f32x16<S>, reach: f32x16<S>) -> f32x16<S> {
    let half = across / (depth + reach);
    let t = half / ((half * half + 1.0).sqrt() + 1.0);
    let square = t * t;
    let mut series = square * (-1.0 / 15.0) + 1.0 / 13.0;
    for coefficient in [
        -1.0 / 11.0,
        1.0 / 9.0,
        -1.0 / 7.0,
        1.0 / 5.0,
        -1.0 / 3.0,
        1.0,
    ] {
        series = series.mul_add(square, coefficient);
    }
    t * series * 4.0
}

impl<S: Simd> Spots<S> {
    /// The footprints' widths on an upright detector.
    #[inline(always)]
    pub fn upright_width(&self) -> f32x16<S> {
        self.column_gradient[0]
            .abs()
            .max(self.column_gradient[1].abs())
    }
}

/// A view's mapping along a chunk, by value, so that it stays in registers.
pub(super) struct Walk {
    /// `across`, `up` and `depth` at the chunk's first voxel.
    start: [f32; 3],
    slopes: [[f32; 3]; 3],
    origin: [f32; 2],
    inside: [f32; 2],
    arc: Option<f32>,
    parallel: bool,
    flat: bool,
}

impl Walk {
    #[inline(always)]
    pub fn new(to: Target, chunk: &Chunk) -> Self {
        let [x, y, z] = [
            f64::from(chunk.index[0]),
            f64::from(chunk.index[1]),
            f64::from(chunk.index[2]),
        ];
        let at_start = |c: &[f64; 4]| ((c[0] * x + c[1] * y) + (c[2] * z + c[3])) as f32;
        let ViewPlan {
            affine,
            slopes,
            origin,
            arc,
            ..
        } = to.view;
        Self {
            start: [
                at_start(&affine[0]),
                at_start(&affine[1]),
                at_start(&affine[2]),
            ],
            slopes: *slopes,
            origin: *origin,
            inside: [chunk.inside[0].into(), chunk.inside[1].into()],
            arc: *arc,
            parallel: to.plan.parallel,
            flat: to.plan.flat,
        }
    }

    /// Tells the compiler what the caller knows.
    #[inline(always)]
    pub fn parallel(self) -> Self {
        Self {
            parallel: true,
            ..self
        }
    }

    /// Likewise, for one slice in a fan beam onto a flat detector.
    #[inline(always)]
    pub fn flat_fan(self) -> Self {
        Self {
            parallel: false,
            flat: true,
            arc: None,
            ..self
        }
    }

    /// The sixteen voxels from `start`. Lanes beyond the support repeat its end, so none is behind the source.
    #[inline(always)]
    pub fn spots<S: Simd>(&self, simd: S, start: usize) -> Spots<S> {
        let steps = (lane_numbers(simd) + start as i32 as f32)
            .max(self.inside[0])
            .min(self.inside[1]);
        let [d_across, d_up, d_depth] = self.slopes;
        let across = steps.mul_add(d_across[0], self.start[0]);
        let up = steps.mul_add(d_up[0], self.start[1]);
        let one = f32x16::splat(simd, 1.0);
        let (mut column_gradient, mut row_gradient) = ([one; 3], [one; 3]);
        if self.parallel {
            for i in 0..3 {
                column_gradient[i] = f32x16::splat(simd, d_across[i]);
                row_gradient[i] = f32x16::splat(simd, d_up[i]);
            }
            let (column, row) = (across + self.origin[0], up + self.origin[1]);
            return Spots {
                column,
                row,
                column_gradient,
                row_gradient,
                density: one,
            };
        }
        let depth = steps.mul_add(d_depth[0], self.start[2]);
        let (column, row, inverse);
        if let Some(arc) = self.arc {
            let reach = (across * across + depth * depth).sqrt();
            inverse = one / reach;
            (column, row) = (angle(across, depth, reach) * arc, up * inverse);
            let (sin, cos) = (across * inverse, depth * inverse);
            for i in 0..3 {
                column_gradient[i] = (cos * d_across[i] - sin * d_depth[i]) * inverse * arc;
                row_gradient[i] =
                    (-row).mul_add(sin * d_across[i] + cos * d_depth[i], d_up[i]) * inverse;
            }
        } else {
            inverse = one / depth;
            (column, row) = (across * inverse, up * inverse);
            for i in 0..3 {
                column_gradient[i] = column.mul_add(-d_depth[i], d_across[i]) * inverse;
                row_gradient[i] = row.mul_add(-d_depth[i], d_up[i]) * inverse;
            }
        }
        let density = if self.flat {
            inverse
        } else {
            inverse * inverse
        };
        Spots {
            column: column + self.origin[0],
            row: row + self.origin[1],
            column_gradient,
            row_gradient,
            density,
        }
    }
}

/// Sixteen boxes along one axis of the detector.
pub(super) struct Boxes<S: Simd> {
    /// The first of `taps` pixels, all on the detector, that hold what the detector sees of each box.
    pub first: f32x16<S>,
    /// The boxes' ends, from `first`.
    ends: [f32x16<S>; 2],
}

impl<S: Simd> Boxes<S> {
    #[inline(always)]
    pub fn new(center: f32x16<S>, width: f32x16<S>, taps: usize, pixels: usize) -> Self {
        let low = width.mul_add(-0.5, center);
        let first = low.max(0.0).min((pixels - taps) as i32 as f32).floor();
        Self {
            first,
            ends: [low - first, low - first + width],
        }
    }

    /// The length of each box within the pixel `first + tap`.
    #[inline(always)]
    pub fn overlap(&self, tap: usize) -> f32x16<S> {
        let edge = tap as i32 as f32;
        (self.ends[1].min(edge + 1.0) - self.ends[0].max(edge)).max(0.0)
    }

    /// The first pixel of this group of four, among `taps` in all, and the overlap with each of the four.
    #[inline(always)]
    pub fn quad(&self, index: usize, taps: usize) -> (i32x16<S>, [f32x16<S>; 4]) {
        let mut overlaps = [f32x16::splat(self.first.simd, 0.0); 4];
        for (tap, overlap) in overlaps.iter_mut().enumerate() {
            if 4 * index + tap < taps {
                *overlap = self.overlap(4 * index + tap);
            }
        }
        (
            self.first.to_int::<i32x16<S>>() + 4 * index as i32,
            overlaps,
        )
    }
}

/// The columns of an upright detector that sixteen voxels touch, and their weights.
#[derive(Default)]
pub(super) struct Columns {
    pub taps: usize,
    pub first: [u32; LANES],
    /// One block per tap.
    pub weights: Vec<Block>,
}

impl Columns {
    #[inline(always)]
    pub fn set<S: Simd>(&mut self, simd: S, to: Target, spots: &Spots<S>) {
        let width = spots.upright_width();
        let (widest, scale) = match to.plan.parallel {
            true => (to.view.width, f32x16::splat(simd, to.view.inverse_width)),
            false => (width.reduce_max(), to.weight(simd, spots.density) / width),
        };
        self.taps = tap_count(widest, to.plan.columns);
        let boxes = Boxes::new(spots.column, width, self.taps, to.plan.columns);
        self.first = boxes.first.to_int::<i32x16<S>>().cast_unsigned().to_array();
        if self.weights.len() < self.taps {
            self.weights.resize(self.taps, Block::ZERO);
        }
        for (tap, weights) in self.weights[..self.taps].iter_mut().enumerate() {
            weights.store(boxes.overlap(tap) * scale);
        }
    }

    /// Adds `values` times each weight of `lane` to the detector columns that it touches, from `block` on.
    #[inline(always)]
    pub fn spread<S: Simd>(
        &self,
        simd: S,
        lane: usize,
        values: &[Block],
        sums: &mut [Block],
        stride: usize,
        block: usize,
    ) {
        let (first, mut done) = (self.first[lane] as usize * stride + block, 0);
        if let [u, v, ..] = &self.weights[..self.taps] {
            let ([u, v], (near, far)) =
                ([u.0[lane], v.0[lane]], sums[first..].split_at_mut(stride));
            for ((near, far), value) in near.iter_mut().zip(far).zip(values) {
                near.store(value.load(simd).mul_add(u, near.load(simd)));
                far.store(value.load(simd).mul_add(v, far.load(simd)));
            }
            done = 2;
        }
        for (tap, weights) in self.weights[..self.taps].iter().enumerate().skip(done) {
            let weight = weights.0[lane];
            if weight != 0.0 {
                for (sum, value) in sums[first + tap * stride..][..values.len()]
                    .iter_mut()
                    .zip(values)
                {
                    sum.store(value.load(simd).mul_add(weight, sum.load(simd)));
                }
            }
        }
    }

    /// The transpose of [`Columns::spread`] for one block, added to `sum`.
    #[inline(always)]
    pub fn collect<S: Simd>(
        &self,
        simd: S,
        lane: usize,
        mut sum: f32x16<S>,
        image: &[Block],
        stride: usize,
        block: usize,
    ) -> f32x16<S> {
        let first = self.first[lane] as usize * stride + block;
        for (tap, weights) in self.weights[..self.taps].iter().enumerate() {
            sum = image[first + tap * stride]
                .load(simd)
                .mul_add(weights.0[lane], sum);
        }
        sum
    }
}
