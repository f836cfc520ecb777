//! A block of views of up to sixteen parallel slices. The weights are those of [`crate::reference`].
//!
//! A *quad* of 2 × 2 voxel columns falls on four detector columns at most. It stays in registers while it gathers all
//! views and then adds to all views, so each pixel is loaded once for four voxels. Images are mirrored where that makes
//! columns rise with x.

use fearless_simd::{f32x16, i32x16, prelude::*};

use super::share::Share;
use crate::kernel::interface::{Limits, Target};
use crate::plan::Plan;
use crate::simd::{Block, LANES, floats_mut, lane_numbers, prefetch};

/// The columns under a quad. So many empty ones on either side of an image take the quads that miss the detector.
const TAPS: usize = 4;

/// The rows of a tile whose quads fill one vector.
const STRIP: usize = 4;

/// The columns that each voxel of a quad can touch, from the voxel that falls lowest.
const REACH: [[usize; 2]; 4] = [[0, 2], [0, 3], [0, 3], [1, 4]];

/// Whether a voxel column is one block, and as wide as a pixel, which [`REACH`] assumes.
pub(crate) fn slices_are_tiled(plan: &Plan) -> bool {
    let fits =
        |[x, y, _]: [f32; 3]| x.abs().max(y.abs()) <= 1.00001 && x.abs() + y.abs() >= 0.99999;
    plan.rows.len() <= LANES && plan.views.iter().all(|view| fits(view.slopes[0]))
}

/// One view's footprints of the quads in a strip.
#[derive(Clone, Copy, bytemuck::Zeroable)]
struct Quads {
    /// For each voxel, as in [`REACH`], its share in each of its columns.
    weights: [[Block; 3]; 4],
    first: [u32; LANES],
    /// The low ends of the quads in the tile's first strip, from the column `base`.
    ends: Block,
    base: i32,
    /// The low end of the quad at `[x, y]` is `x · mapping[0] + y · mapping[1] + mapping[2]`.
    mapping: [f64; 3],
    /// The least and the greatest value of `first`.
    limits: [i32; 2],
    /// Each voxel's high end, from the quad's low end, in widths.
    highs: [f32; 4],
    inverse_width: f32,
    mirrored: bool,
}

impl Quads {
    /// For a view whose image lies at `offset`.
    fn new(to: Target, offset: usize) -> Self {
        let ([x, y, _, constant], columns) = (to.view.affine[0], to.plan.columns);
        let (center, width) = (
            constant + f64::from(to.view.origin[0]),
            f64::from(to.view.width),
        );
        let [x, y, center] = if x < 0.0 {
            [-x, -y, columns as f64 - center]
        } else {
            [x, y, center]
        };
        Self {
            mapping: [x, y, center + y.min(0.0) - width / 2.0],
            limits: [offset, offset + columns + TAPS].map(|place| place as i32),
            highs: [0.0, x, y.abs(), x + y.abs()].map(|step| (1.0 + step / width) as f32),
            inverse_width: to.view.inverse_width,
            mirrored: to.view.affine[0][0] < 0.0,
            ..bytemuck::Zeroable::zeroed()
        }
    }

    #[inline(always)]
    fn aim<S: Simd>(&mut self, simd: S, [x, y]: [usize; 2]) {
        let [across, down, constant] = self.mapping;
        let end = across * x as i32 as f64 + down * y as i32 as f64 + constant;
        let base = end.clamp(-1e9, 1e9) as i32;
        let rows = (lane_numbers(simd) * 0.125).floor();
        let columns = rows.mul_add(-8.0, lane_numbers(simd));
        let ends = rows.mul_add(2.0 * down as f32, (end - f64::from(base)) as f32);
        self.ends.store(columns.mul_add(2.0 * across as f32, ends));
        self.base = base + self.limits[0] + TAPS as i32;
    }

    #[inline(always)]
    fn set<S: Simd>(&mut self, simd: S, row: usize) {
        let ends = self.ends.load(simd) + row as i32 as f32 * self.mapping[1] as f32;
        let first = ends.floor();
        let start = (ends - first) * self.inverse_width;
        for ((weights, [low, high]), end) in self.weights.iter_mut().zip(REACH).zip(self.highs) {
            let mut left = f32x16::splat(simd, 1.0);
            for tap in low + 1..high {
                let beyond = (start + (end - tap as f32 * self.inverse_width))
                    .max(0.0)
                    .min(1.0);
                weights[tap - low - 1].store(left - beyond);
                left = beyond;
            }
            weights[high - low - 1].store(left);
        }
        let first = (first.to_int::<i32x16<S>>() + self.base)
            .max(self.limits[0])
            .min(self.limits[1]);
        self.first = first.cast_unsigned().to_array();
    }

    /// The weight of a `voxel` in a column, if it can touch that.
    #[inline(always)]
    fn weight(&self, voxel: usize, tap: usize, quad: usize) -> Option<f32> {
        let [low, high] = REACH[voxel];
        (low..high)
            .contains(&tap)
            .then(|| self.weights[voxel][tap - low].0[quad])
    }
}

/// The views whose columns rise with y, and the others. Those see a quad's two rows exchanged.
type Groups = [Vec<Quads>; 2];

/// Adds the back projections to a quad's voxels, which are in the order of [`REACH`].
#[inline(always)]
fn gather<S: Simd>(
    simd: S,
    views: &[Quads],
    quad: usize,
    images: &[Block],
    voxels: &mut [f32x16<S>; 4],
) {
    for view in views {
        let first = view.first[quad] as usize;
        for (tap, pixel) in images[first..first + TAPS].iter().enumerate() {
            let pixel = pixel.load(simd);
            for (voxel, value) in voxels.iter_mut().enumerate() {
                if let Some(weight) = view.weight(voxel, tap, quad) {
                    *value = pixel.mul_add(weight, *value);
                }
            }
        }
    }
}

/// The transpose of [`gather`].
#[inline(always)]
fn scatter<S: Simd>(
    simd: S,
    views: &[Quads],
    quad: usize,
    images: &mut [Block],
    voxels: &[f32x16<S>; 4],
) {
    for view in views {
        let first = view.first[quad] as usize;
        for (tap, pixel) in images[first..first + TAPS].iter_mut().enumerate() {
            let mut sum = pixel.load(simd);
            for (voxel, value) in voxels.iter().enumerate() {
                if let Some(weight) = view.weight(voxel, tap, quad) {
                    sum = value.mul_add(weight, sum);
                }
            }
            pixel.store(sum);
        }
    }
}

#[inline(always)]
fn rows_exchanged<T>([a, b, c, d]: [T; 4]) -> [T; 4] {
    [c, d, a, b]
}

/// The quads of the strip from the voxel column `at`, which has so many `[columns, rows]`.
#[inline(always)]
fn sweep_strip<S: Simd>(
    simd: S,
    [back, forward]: &[Groups; 2],
    images: &mut [Block],
    (values, limits): (&mut [Block], Limits),
    (at, width, size): (usize, usize, [usize; 2]),
    ahead: isize,
) {
    for quad in 0..LANES {
        let [x, y] = [quad % 8 * 2, quad / 8 * 2];
        let place = |voxel: usize| {
            let [x, y] = [x + voxel % 2, y + voxel / 2];
            (limits.full || (x < size[0] && y < size[1])).then_some(at + y * width + x)
        };
        let mut voxels = [f32x16::splat(simd, 0.0); 4];
        for (voxel, value) in voxels.iter_mut().enumerate() {
            if let Some(place) = place(voxel) {
                prefetch(simd, &values[place], ahead);
                *value = values[place].load(simd);
            }
        }
        if !back.iter().all(Vec::is_empty) {
            voxels = rows_exchanged(voxels);
            gather(simd, &back[1], quad, images, &mut voxels);
            voxels = rows_exchanged(voxels);
            gather(simd, &back[0], quad, images, &mut voxels);
            for (voxel, value) in voxels.iter_mut().enumerate() {
                if let Some(place) = place(voxel) {
                    *value = limits.on(simd, place, *value);
                    values[place].store(*value);
                } else {
                    *value = f32x16::splat(simd, 0.0);
                }
            }
        }
        scatter(simd, &forward[0], quad, images, &voxels);
        scatter(simd, &forward[1], quad, images, &rows_exchanged(voxels));
    }
}

#[inline(always)]
pub(crate) fn sweep_slices<S: Simd>(simd: S, share: Share<'_>) {
    let Share {
        layout,
        top,
        values,
        mask,
        bounds,
        back,
        forward,
        sums,
        spare,
    } = share;
    let targets = back
        .iter()
        .map(|view| view.0)
        .chain(forward.iter().copied());
    let Some(columns) = targets.clone().next().map(|to| to.plan.columns) else {
        return;
    };
    // All images lie end to end, so that one index finds a pixel.
    let (length, width) = (columns + 2 * TAPS, layout.size[0]);
    spare.resize((back.len() + forward.len()) * length, Block::ZERO);
    floats_mut(spare).fill(0.0);
    let mut groups = <[Groups; 2]>::default();
    for (i, (to, image)) in targets.zip(spare.chunks_exact_mut(length)).enumerate() {
        let quads = Quads::new(to, i * length);
        if let Some((_, given)) = back.get(i) {
            image[TAPS..][..columns].copy_from_slice(given);
            if quads.mirrored {
                image.reverse();
            }
        }
        groups[usize::from(i >= back.len())][usize::from(quads.mapping[1] < 0.0)].push(quads);
    }

    let height = values.len() / width;
    for y in (0..height).step_by(LANES) {
        for x in (0..width).step_by(LANES) {
            for group in groups.as_flattened_mut() {
                for quads in group {
                    quads.aim(simd, [x, top + y]);
                }
            }
            for row in (0..LANES.min(height - y)).step_by(STRIP) {
                let (at, size) = (
                    (y + row) * width + x,
                    [LANES.min(width - x), STRIP.min(height - y - row)],
                );
                let [any, all] = (0..size[1]).fold([0, u16::MAX], |both, line| {
                    mask[at + line * width..][..size[0]]
                        .iter()
                        .fold(both, |[any, all], bits| [any | bits, all & bits])
                });
                if any == 0 {
                    continue;
                }
                for group in groups.as_flattened_mut() {
                    for quads in group {
                        quads.set(simd, row);
                    }
                }
                let ahead = if row + STRIP < LANES {
                    STRIP * width
                } else {
                    LANES.wrapping_sub(row * width)
                } as isize;
                let (limits, place) = (
                    Limits {
                        mask,
                        full: false,
                        bounds,
                    },
                    (at, width, size),
                );
                // Each arm is compiled with what it knows.
                if all == u16::MAX && size == [LANES, STRIP] {
                    sweep_strip(
                        simd,
                        &groups,
                        spare,
                        (
                            values,
                            Limits {
                                full: true,
                                ..limits
                            },
                        ),
                        place,
                        ahead,
                    );
                } else {
                    sweep_strip(simd, &groups, spare, (values, limits), place, ahead);
                }
            }
        }
    }

    let images = spare.chunks_exact_mut(length).skip(back.len());
    for ((sums, image), to) in sums.iter_mut().zip(images).zip(forward) {
        if to.view.affine[0][0] < 0.0 {
            image.reverse();
        }
        for (sum, own) in sums.iter_mut().zip(&image[TAPS..]) {
            sum.store(sum.load(simd) + own.load(simd));
        }
    }
}
