//! Four neighbouring pixels for each lane, anywhere on the detector.
//!
//! Images are `[row][column]`. Sums hold four values for each pixel, those for it and for its next three neighbours,
//! so that a lane makes one aligned addition; the detector folds them afterwards.

use fearless_simd::{f32x4, f32x16, prelude::*};

use crate::simd::{Block, LANES, floats, floats_mut};

/// `Σ weights · image[first + tap]`: four taps of each lane at once, then sorted by tap.
#[inline(always)]
pub(super) fn collect<S: Simd>(
    simd: S,
    first: &[i32; LANES],
    weights: [f32x16<S>; 4],
    image: &[f32],
) -> f32x16<S> {
    let mut quads = [Block::ZERO; 4];
    for (quad, &pixel) in floats_mut(&mut quads).chunks_exact_mut(4).zip(first) {
        let pixel = pixel as u32 as usize;
        quad.copy_from_slice(&image[pixel..pixel + 4]);
    }
    let low = quads[0].load(simd).deinterleave(quads[1].load(simd));
    let high = quads[2].load(simd).deinterleave(quads[3].load(simd));
    let (even, odd) = (low.0.deinterleave(high.0), low.1.deinterleave(high.1));
    let [a, b, c, d] = weights;
    even.0.mul_add(a, odd.0 * b) + even.1.mul_add(c, odd.1 * d)
}

/// The transpose of [`collect`]: adds `weights · value` to each lane's quad of `sums`.
#[inline(always)]
pub(super) fn spread<S: Simd>(
    simd: S,
    quads: &[i32; LANES],
    [a, b, c, d]: [f32x16<S>; 4],
    value: f32x16<S>,
    sums: &mut [Block],
) {
    let (even, odd) = (
        (a * value).interleave(c * value),
        (b * value).interleave(d * value),
    );
    let (low, high) = (even.0.interleave(odd.0), even.1.interleave(odd.1));
    let parts = [Block(*low.0), Block(*low.1), Block(*high.0), Block(*high.1)];
    let sums = floats_mut(sums).as_chunks_mut::<4>().0;
    for (&quad, part) in quads.iter().zip(floats(&parts).as_chunks::<4>().0) {
        let sum = &mut sums[quad as u32 as usize];
        (f32x4::load_array_ref(simd, sum) + f32x4::load_array_ref(simd, part)).store_array(sum);
    }
}
