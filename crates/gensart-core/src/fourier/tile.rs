//! Tiles of cells, with their rows and columns exchanged.

use fearless_simd::{f64x8, prelude::*};
use num_complex::Complex32;

use super::shape::{BAND, MOST_PAIRS};

/// Transposes eight cells of eight pairs, by three perfect shuffles.
#[inline(always)]
pub(super) fn transposed<S: Simd>(
    simd: S,
    tile: [[Complex32; MOST_PAIRS]; BAND],
) -> [[Complex32; BAND]; MOST_PAIRS] {
    let mut vectors = [f64x8::splat(simd, 0.0); BAND];
    for (vector, cell) in vectors.iter_mut().zip(tile) {
        *vector = f64x8::load_array(simd, bytemuck::cast(cell));
    }
    for _ in 0..3 {
        let old = vectors;
        for i in 0..BAND / 2 {
            (vectors[2 * i], vectors[2 * i + 1]) = old[i].interleave(old[i + BAND / 2]);
        }
    }
    let mut out = [[0.0; BAND]; MOST_PAIRS];
    for (vector, out) in vectors.into_iter().zip(&mut out) {
        vector.store_array(out);
    }
    bytemuck::cast(out)
}
