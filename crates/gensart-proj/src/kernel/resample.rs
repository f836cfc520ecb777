//! Integrals of a step function over equal intervals: `out[i] = ∫ source` from `start + i·width` to
//! `start + (i + 1)·width`, where `source[j]` holds on `j..j + 1`.
//!
//! The length shared by a voxel and a detector row is the same seen from either, so this one routine, with
//! `width` or its inverse, gives both directions along z.

use fearless_simd::{f32x16, prelude::*};

use crate::simd::{Block, LANES, floats, lookup};

/// Zero blocks on either side of a line: a block of intervals of width 4, and a window of four vectors.
const MARGIN: usize = 9;

/// Positions within a vector are fixed-point numbers with this unit.
const ONE: i32 = 1 << 24;

/// A step function, zero outside its blocks.
pub(super) struct Line(Vec<Block>);

impl Line {
    pub fn new(blocks: usize) -> Self {
        Self(vec![Block::ZERO; blocks + 2 * MARGIN])
    }

    #[inline(always)]
    pub fn blocks_mut(&mut self) -> &mut [Block] {
        let end = self.0.len() - MARGIN;
        &mut self.0[MARGIN..end]
    }

    /// Calls `put(i, out[i], integrals)` for each block of `out`, all of which must meet the line.
    #[inline(always)]
    pub fn resample<S: Simd>(
        &self,
        simd: S,
        (start, width): (f64, f32),
        out: &mut [Block],
        mut put: impl FnMut(usize, &mut Block, f32x16<S>),
    ) {
        let (source, start) = (floats(&self.0), start + (MARGIN * LANES) as f64);
        // Permutes are cheap only with the widest vectors.
        let reach = match S::f32s::LEN {
            LANES => f32::MAX,
            lanes => 1.0 + width + (lanes - 1) as f32 * (width - 1.0).abs(),
        };
        match width {
            _ if reach <= 3.0 => shifted::<S, 3>(simd, source, (start, width), out, put),
            _ if reach <= 4.0 => shifted::<S, 4>(simd, source, (start, width), out, put),
            ..=1.0 => permuted::<S, 1>(simd, source, (start, width), out, put),
            ..=2.0 => permuted::<S, 2>(simd, source, (start, width), out, put),
            ..=4.0 => permuted::<S, 4>(simd, source, (start, width), out, put),
            _ => {
                for (i, block) in out.iter_mut().enumerate() {
                    let low = |lane: usize| start + (i * LANES + lane) as f64 * f64::from(width);
                    put(
                        i,
                        block,
                        f32x16::from_fn(simd, |lane| integral(source, low(lane), low(lane + 1))),
                    );
                }
            }
        }
    }
}

fn integral(source: &[f32], low: f64, high: f64) -> f32 {
    let steps = low as usize..source.len().min(high as usize + 1);
    steps
        .map(|j| source[j] * (high.min(j as f64 + 1.0) - low.max(j as f64)).max(0.0) as f32)
        .sum()
}

/// For a width near 1: lane `l` meets only the `TAPS` steps from `first + l` on, so plain loads do.
#[inline(always)]
fn shifted<S: Simd, const TAPS: usize>(
    simd: S,
    source: &[f32],
    (start, width): (f64, f32),
    out: &mut [Block],
    mut put: impl FnMut(usize, &mut Block, f32x16<S>),
) {
    let lanes = S::f32s::LEN;
    // The lane that is farthest behind its own step.
    let lag = ((lanes - 1) as f32 * (width - 1.0)).min(0.0);
    let ends = S::f32s::from_fn(simd, |lane| lane as f32) * (width - 1.0) + (width - lag);
    let scale = (1u64 << 32) as f64;
    let mut position = ((start + f64::from(lag)) * scale) as i64;
    let step = (f64::from(width) * lanes as f64 * scale) as i64;
    // The position's fraction, less a half, which wraps round by itself.
    let mut fraction = S::i32s::splat(simd, position as i32 ^ i32::MIN);
    let ends = ends - 0.5;
    for (i, block) in out.iter_mut().enumerate() {
        let mut integrals = Block::ZERO;
        for out in integrals.0.chunks_exact_mut(lanes) {
            let window = &source[(position >> 32) as usize..][..lanes + TAPS - 1];
            let tap = |tap: usize| S::f32s::from_slice(simd, &window[tap..tap + lanes]);
            // The interval's length beyond the first step, and then beyond each further one.
            let beyond = fraction
                .to_float::<S::f32s>()
                .mul_add(1.0 / scale as f32, ends);
            let mut left = beyond.min(width).max(0.0);
            let mut sum = tap(0) * (-left + width);
            for next in 1..TAPS - 1 {
                let rest = (beyond - next as f32).min(width).max(0.0);
                (sum, left) = (tap(next).mul_add(left - rest, sum), rest);
            }
            tap(TAPS - 1).mul_add(left, sum).store_slice(out);
            (position, fraction) = (position + step, fraction + step as i32);
        }
        put(i, block, integrals.load(simd));
    }
}

/// For `width ≤ W`: an interval meets at most `W + 1` steps, and a vector of them starts within `W` vectors.
#[inline(always)]
fn permuted<S: Simd, const W: usize>(
    simd: S,
    source: &[f32],
    (start, width): (f64, f32),
    out: &mut [Block],
    mut put: impl FnMut(usize, &mut Block, f32x16<S>),
) {
    let lanes = S::f32s::LEN;
    let whole = S::f32s::splat(simd, width * ONE as f32);
    let offsets: S::i32s = (S::f32s::from_fn(simd, |lane| lane as f32) * whole).to_int();

    // 32 bits of fraction, so that the position does not drift along the line.
    let scale = (1u64 << 32) as f64;
    let (mut position, step) = (
        (start * scale) as i64,
        (f64::from(width) * lanes as f64 * scale) as i64,
    );
    for (i, block) in out.iter_mut().enumerate() {
        let mut integrals = Block::ZERO;
        for out in integrals.0.chunks_exact_mut(lanes) {
            let window = &source[(position >> 32) as usize..][..W * lanes + W];
            let at = offsets + (position as u32 >> 8) as i32;
            let index = at >> 24;
            let remaining: S::f32s = ((!at & (ONE - 1)) + 1).to_float();
            let mut share = remaining.min(whole);
            let mut left = whole - share;
            let mut sum = lookup::<S, W>(simd, window, index) * share;
            for tap in 1..W + 1 {
                share = if tap == W { left } else { left.min(ONE as f32) };
                left -= share;
                sum = lookup::<S, W>(simd, &window[tap..], index).mul_add(share, sum);
            }
            (sum * (1.0 / ONE as f32)).store_slice(out);
            position += step;
        }
        put(i, block, integrals.load(simd));
    }
}
