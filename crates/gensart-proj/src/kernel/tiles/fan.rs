//! A block of views of one slice, in a fan beam onto a flat detector. Nothing is scattered.
//!
//! In a tile, let `k` count along the axis that is nearest to the rays, and `i` across it. A voxel's footprint lies
//! between the shadows of its two faces `i ∓ ½`, which is that of [`crate::reference`] but for the curvature of the
//! mapping. Footprints then tile the detector, so both directions are differences of running sums:
//!
//! - back: `G(u(i + ½)) − G(u(i − ½))`, where `G` sums `e / |∂(across − u · depth)/∂i|` along the detector;
//! - forward: `Σ_k (S_k(i(u + ½)) − S_k(i(u − ½))) / depth`, where `S_k` sums the voxels of line `k`.

use fearless_simd::{f32x16, prelude::*};

use super::share::Share;
use crate::kernel::interface::{Limits, Target};
use crate::plan::Plan;
use crate::simd::{Block, LANES, apart, floats, floats_mut, lookup, transpose};

/// The most columns from one voxel to the next. Sixteen of them lie within four vectors.
const WIDEST: f64 = 3.0;

/// The voxels by which a tile can reach beyond the support.
const OVERHANG: f64 = 24.0;

/// Values after the detector's end, so that a window can start there.
const MARGIN: usize = 4 * LANES;

type Tile = [Block; LANES];

/// Whether the detector is flat, and the source so far that no footprint is very wide. `highest` bounds an affine
/// function on the support.
pub(crate) fn fan_is_tiled(plan: &Plan, highest: impl Fn([f64; 4]) -> f64) -> bool {
    !plan.parallel
        && plan.views.iter().all(|view| {
            let [across, _, depth] = view.mapping.affine();
            let slope = depth[0].hypot(depth[1]);
            let nearest = -highest(depth.map(|c| -c)) - OVERHANG * slope;
            let width = |edge: usize| {
                let u = edge as f64 - f64::from(view.origin[0]);
                (across[0] - u * depth[0]).hypot(across[1] - u * depth[1])
            };
            view.arc.is_none()
                && nearest > OVERHANG * slope
                && width(0).max(width(plan.columns)) <= WIDEST * nearest
        })
}

/// A view as one tile sees it. Each function is its value at the tile's first voxel, and its slopes along `i` and `k`.
struct Local {
    /// Whether `i` is y.
    turned: bool,
    /// The pixel's edge from which columns count here.
    base: i32,
    across: [f32; 3],
    depth: [f32; 3],
}

impl Local {
    #[inline(always)]
    fn new(to: Target, [x, y]: [usize; 2]) -> Self {
        let ([across, _, depth], origin) = (to.view.affine, f64::from(to.view.origin[0]));
        let at = |c: [f64; 4]| {
            [
                c[0] * x as i32 as f64 + c[1] * y as i32 as f64 + c[3],
                c[0],
                c[1],
            ]
        };
        let (across, depth) = (at(across), at(depth));
        let middle = |c: [f64; 3]| c[0] + 7.5 * (c[1] + c[2]);
        let base = (middle(across) / middle(depth) + origin)
            .clamp(0.0, to.plan.columns as i32 as f64) as i32;
        let across = [0, 1, 2].map(|i| (across[i] - (f64::from(base) - origin) * depth[i]) as f32);
        let turned = across[2].abs() > across[1].abs();
        let sorted = |c: [f32; 3]| if turned { [c[0], c[2], c[1]] } else { c };
        Self {
            turned,
            base,
            across: sorted(across),
            depth: sorted(depth.map(|c| c as f32)),
        }
    }

    /// The columns of the points `[i, k]`, from `base`, and clamped to the detector.
    #[inline(always)]
    fn columns<S: Simd>(&self, i: S::f32s, k: S::f32s, columns: usize) -> S::f32s {
        let Self { across, depth, .. } = *self;
        let across = i.mul_add(across[1], k.mul_add(across[2], across[0]));
        (across / i.mul_add(depth[1], k.mul_add(depth[2], depth[0])))
            .max(-self.base as f32)
            .min((columns as i32 - self.base) as f32)
    }
}

/// For `i` along x and along y: `G` at each pixel's low edge, and its slope there.
fn running_sums(to: Target, image: &[Block]) -> [[Vec<f32>; 2]; 2] {
    let ([across, _, depth], columns) = (to.view.slopes, to.plan.columns);
    [0, 1].map(|axis| {
        let ([mut sums, mut slopes], mut sum) =
            ([(); 2].map(|()| vec![0.0; columns + MARGIN]), 0.0f64);
        for (column, pixel) in floats(image)[..columns].iter().enumerate() {
            let u = column as f32 + 0.5 - to.view.origin[0];
            let [own, other] = [axis, 1 - axis].map(|axis| across[axis] - u * depth[axis]);
            // Rays that run nearly along `i` meet only tiles that are turned the other way.
            slopes[column] = if 8.0 * own.abs() > other.abs() {
                pixel / own
            } else {
                0.0
            };
            sums[column] = sum as f32;
            sum += f64::from(slopes[column]);
        }
        sums[columns..].fill(sum as f32);
        [sums, slopes]
    })
}

/// Adds a view's back projection to `tile[i][k]`. A vector's columns lie within `W` vectors.
#[inline(always)]
fn back<S: Simd, const W: usize>(
    simd: S,
    view: &Local,
    [sums, slopes]: &[Vec<f32>; 2],
    tile: &mut Tile,
) {
    let (lanes, columns) = (S::f32s::LEN, sums.len() - MARGIN);
    let (ramp, splat) = (S::f32s::from_fn(simd, |lane| lane as f32), |value: f32| {
        S::f32s::splat(simd, value)
    });
    let slopes = &slopes[..sums.len()];
    for k in (0..LANES).step_by(lanes) {
        // For each face, the first pixel under these lanes. Columns rise or fall steadily along `k`.
        let (mut lowest, mut windows) = ([0.0; 2 * LANES], [0; 2 * LANES]);
        for face in (0..=LANES).step_by(lanes) {
            let faces = ramp + (face as f32 - 0.5);
            let near = view.columns::<S>(faces, splat(k as f32), columns);
            let first = near
                .min(view.columns::<S>(faces, splat((k + lanes - 1) as f32), columns))
                .floor();
            first.store_slice(&mut lowest[face..face + lanes]);
            (first.to_int::<S::i32s>() + view.base).store_slice(&mut windows[face..face + lanes]);
        }
        let (mut i, mut before) = (splat(-0.5), [splat(0.0); 2]);
        for face in 0..LANES + 1 {
            let place = view.columns::<S>(i, ramp + k as f32, columns) - lowest[face];
            let (index, window) = (place.to_int::<S::i32s>(), windows[face] as u32 as usize);
            let whole = lookup::<S, W>(simd, &sums[window..], index);
            let part = lookup::<S, W>(simd, &slopes[window..], index)
                * (place - index.to_float::<S::f32s>());
            if face > 0 {
                let out = &mut tile[face - 1].0[k..k + lanes];
                (S::f32s::from_slice(simd, out) + ((whole - before[0]) + (part - before[1])))
                    .store_slice(out);
            }
            (i, before) = (i + 1.0, [whole, part]);
        }
    }
}

/// Adds a view's projection to `row`, in which column 0 has the index 1. Within each vector of line `k`, `S(x) = offsets[k][⌊x⌋] + values[k][⌊x⌋] · x`.
#[inline(always)]
fn forward<S: Simd>(simd: S, view: &Local, [offsets, values]: [&Tile; 2], row: &mut [f32]) {
    let (lanes, columns) = (S::f32s::LEN, row.len() - MARGIN);
    let (ramp, splat) = (S::f32s::from_fn(simd, |lane| lane as f32), |value: f32| {
        S::f32s::splat(simd, value)
    });
    let ([across, across_i, across_k], [depth, depth_i, depth_k]) = (view.across, view.depth);
    // Along a ray the depth is proportional to `k − source`.
    let source = (across * depth_i - depth * across_i) / (across_i * depth_k - across_k * depth_i);
    let inverse_area = (depth * across_i - across * depth_i).abs().recip();
    let mut nearness = Block::ZERO;
    nearness.store(f32x16::splat(simd, -source) / (crate::simd::lane_numbers(simd) - source));
    for left in (0..LANES).step_by(lanes) {
        let corners = view.columns::<S>(
            S::f32s::from_fn(simd, |lane| (lane % 2 * lanes) as f32) + (left as f32 - 0.5),
            S::f32s::from_fn(simd, |lane| (lane / 2 % 2 * (LANES - 1)) as f32),
            columns,
        );
        let (low, high) = (
            corners.reduce_min().floor() as i32,
            corners.reduce_max().ceil() as i32,
        );
        let (mut first, mut carried) = (low, splat(0.0));
        while first <= high && low < high {
            let u = ramp + first as f32;
            let inverse = splat(1.0) / u.mul_add(-depth_i, across_i);
            let (start, slope) = (
                u.mul_add(depth, -across) * inverse,
                u.mul_add(depth_k, -across_k) * inverse,
            );
            let (mut place, mut sum) = (start + (0.5 - left as f32), splat(0.0));
            for ((offsets, values), nearness) in offsets.iter().zip(values).zip(nearness.0) {
                let x = place.max(0.0).min(lanes as f32 * (1.0 - f32::EPSILON));
                let index = x.to_int::<S::i32s>();
                let line = lookup::<S, 1>(simd, &values.0[left..], index)
                    .mul_add(x, lookup::<S, 1>(simd, &offsets.0[left..], index));
                (sum, place) = (line.mul_add(nearness, sum), place + slope);
            }
            // Each edge ends a pixel. This is one over the depth of its middle ray in line 0, with the sign of `∂u/∂i`.
            let scale = (u - 0.5).mul_add(-depth_i, across_i) * inverse_area;
            // The last lane is carried in a vector. As a scalar, the compiler extracts it in every turn of the loop above.
            let rotated = sum.rotate_elements_right::<1>();
            let pixels = (sum - ramp.simd_eq(0.0).select(carried, rotated)) * scale;
            let used = u.simd_gt(low as f32) & u.simd_le(high as f32);
            let out = &mut row[(first + view.base) as usize..][..lanes];
            (S::f32s::from_slice(simd, out) + used.select(pixels, splat(0.0))).store_slice(out);
            (first, carried) = (first + lanes as i32, rotated);
        }
    }
}

#[inline(always)]
fn transposed<S: Simd>(simd: S, tile: &Tile) -> Tile {
    let (mut vectors, mut out) = ([f32x16::splat(simd, 0.0); LANES], [Block::ZERO; LANES]);
    apart(
        simd,
        #[inline(always)]
        || {
            vectors
                .iter_mut()
                .zip(tile)
                .for_each(|(vector, block)| *vector = block.load(simd));
            out.iter_mut()
                .zip(transpose(vectors))
                .for_each(|(block, vector)| block.store(vector));
        },
    );
    out
}

/// The offsets of `S`, as `[k][i]`, from a tile `[i][k]`.
#[inline(always)]
fn offsets<S: Simd>(simd: S, tile: &Tile) -> Tile {
    let (mut out, mut sum) = ([Block::ZERO; LANES], f32x16::splat(simd, 0.0));
    for (i, (out, line)) in out.iter_mut().zip(tile).enumerate() {
        let x = i % S::f32s::LEN;
        sum = if x == 0 {
            f32x16::splat(simd, 0.0)
        } else {
            sum
        };
        out.store(line.load(simd).mul_add(-(x as f32), sum));
        sum += line.load(simd);
    }
    transposed(simd, &out)
}

#[inline(always)]
pub(crate) fn sweep_fan<S: Simd>(simd: S, share: Share<'_>) {
    let Share {
        layout,
        top,
        values,
        mask,
        bounds,
        back: images,
        forward: targets,
        sums,
        ..
    } = share;
    let running: Vec<_> = images
        .iter()
        .map(|&(to, image)| running_sums(to, image))
        .collect();
    let mut rows: Vec<_> = targets
        .iter()
        .map(|to| vec![0.0; to.plan.columns + MARGIN])
        .collect();
    let (stride, lanes) = (layout.stride, S::f32s::LEN as f32);
    for (band, (values, mask)) in values
        .chunks_mut(LANES * stride)
        .zip(mask.chunks(LANES * stride))
        .enumerate()
    {
        for column in 0..stride {
            let (mut bits, corner) = ([0; LANES], [column * LANES, top + band * LANES]);
            bits.iter_mut()
                .zip(mask[column..].iter().step_by(stride))
                .for_each(|(bits, mask)| *bits = *mask);
            if bits == [0; LANES] {
                continue;
            }
            // As `[x][y]`, and as `[y][x]`.
            let mut changes = [[Block::ZERO; LANES]; 2];
            for (&(to, _), running) in images.iter().zip(&running) {
                let view = Local::new(to, corner);
                let (running, tile) = (
                    &running[usize::from(view.turned)],
                    &mut changes[usize::from(view.turned)],
                );
                // An upper bound on the columns that a vector's lanes span.
                let [across, depth] =
                    [view.across, view.depth].map(|c| 16.0 * (c[1].abs() + c[2].abs()));
                let nearest = view.depth[0] - depth;
                let farthest = (view.across[0].abs() + across) / nearest;
                let span = (lanes - 1.0) * (view.across[2].abs() + farthest * view.depth[2].abs())
                    / nearest
                    + 1.01;
                if span < lanes {
                    back::<S, 1>(simd, &view, running, tile);
                } else {
                    back::<S, 4>(simd, &view, running, tile);
                }
            }
            let (mut tile, limits) = (
                transposed(simd, &changes[0]),
                Limits {
                    mask: &bits,
                    full: bits == [u16::MAX; LANES],
                    bounds,
                },
            );
            let mut lines = values[column..].iter_mut().step_by(stride);
            for (y, (own, change)) in tile.iter_mut().zip(&changes[1]).enumerate() {
                let Some(line) = lines.next() else {
                    *own = Block::ZERO;
                    continue;
                };
                if !images.is_empty() {
                    line.store(limits.on(
                        simd,
                        y,
                        line.load(simd) + (own.load(simd) + change.load(simd)),
                    ));
                }
                *own = *line;
            }
            let turned = transposed(simd, &tile);
            let lines = [
                [&offsets(simd, &turned), &tile],
                [&offsets(simd, &tile), &turned],
            ];
            for (&to, row) in targets.iter().zip(&mut rows) {
                let view = Local::new(to, corner);
                forward(simd, &view, lines[usize::from(view.turned)], row);
            }
        }
    }
    // A pixel of the fan's sums is a block.
    for ((sums, row), to) in sums.iter_mut().zip(&rows).zip(targets) {
        for (sum, pixel) in floats_mut(sums)
            .iter_mut()
            .step_by(LANES)
            .zip(&row[1..=to.plan.columns])
        {
            *sum += pixel;
        }
    }
}
