//! Fourier transforms along one axis of a plane, whose cells interleave the lines.

use std::ops::Range;
use std::sync::Arc;

use fearless_simd::{f64x8, prelude::*};
use ndarray::ArrayViewMut3;
use num_complex::Complex32;
use rustfft::{Fft, FftDirection};

use super::shape::{BAND, MOST_PAIRS};

/// The lines that are transformed together. With more, they would leave the second-level cache.
pub(super) const LINES: usize = 16;

/// Groups of cells between their fetch from memory and their use.
const FETCH_DISTANCE: usize = 6;

/// Transposes eight cells of eight pairs, by three perfect shuffles.
#[inline(always)]
fn transposed<S: Simd>(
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

#[inline(always)]
pub(super) fn transpose<S: Simd, const A: usize, const B: usize>(
    simd: S,
    tile: &[[Complex32; A]; B],
) -> [[Complex32; B]; A] {
    let mut out = [[Complex32::ZERO; B]; A];
    if let (MOST_PAIRS, BAND, Ok(tile)) = (A, B, tile.as_flattened().as_chunks().0.try_into()) {
        out.as_flattened_mut()
            .copy_from_slice(transposed(simd, tile).as_flattened());
        return out;
    }
    for (j, row) in tile.iter().enumerate() {
        for (i, value) in row.iter().enumerate() {
            out[i][j] = *value;
        }
    }
    out
}

/// One thread's lines, each in a run of its own.
pub(super) struct Lines {
    fft: Arc<dyn Fft<f32>>,
    values: Vec<[Complex32; BAND]>,
    scratch: Vec<Complex32>,
    /// The groups of cells that hold no voxel. They are taken as zero in real space, and are not written there.
    empty: Range<usize>,
}

impl Lines {
    /// Groups from one line to the next. The spare one keeps the lines out of each other's sets of the cache.
    fn stride(length: usize) -> usize {
        length / BAND + 1
    }

    /// For transforms of this length, their own tables included.
    pub fn bytes(length: usize) -> u64 {
        (size_of::<[Complex32; BAND]>() * (LINES + 4) * Self::stride(length)) as u64
    }

    pub fn new(fft: &Arc<dyn Fft<f32>>, empty: Range<usize>) -> Self {
        Self {
            values: vec![[Complex32::ZERO; BAND]; LINES * Self::stride(fft.len())],
            scratch: vec![Complex32::ZERO; fft.get_inplace_scratch_len()],
            fft: fft.clone(),
            empty,
        }
    }

    /// Transforms `cells` in place. Its axes are the group along the line, the cell within the group, and the lines.
    #[inline(always)]
    pub fn transform<S: Simd, const PAIRS: usize>(
        &mut self,
        simd: S,
        mut cells: ArrayViewMut3<'_, [Complex32; PAIRS]>,
    ) {
        let ((groups, _, count), stride) = (cells.dim(), Self::stride(self.fft.len()));
        let [not_read, not_written] = match self.fft.fft_direction() {
            FftDirection::Forward => [self.empty.clone(), 0..0],
            FftDirection::Inverse => [0..0, self.empty.clone()],
        };
        let fetch = |cells: &ArrayViewMut3<'_, [Complex32; PAIRS]>, group: usize, line: usize| {
            for i in (0..BAND).filter(|_| group + FETCH_DISTANCE < groups) {
                gensart_proj::prefetch_value(
                    simd,
                    bytemuck::cast_slice(&cells[[group + FETCH_DISTANCE, i, line]]),
                    0,
                );
            }
        };
        for group in (0..not_read.start).chain(not_read.end..groups) {
            for line in 0..count {
                fetch(&cells, group, line);
                let mut tile = [[Complex32::ZERO; PAIRS]; BAND];
                for (i, cell) in tile.iter_mut().enumerate() {
                    *cell = cells[[group, i, line]];
                }
                for (pair, run) in transpose(simd, &tile).iter().enumerate() {
                    self.values[(line * PAIRS + pair) * stride + group] = *run;
                }
            }
        }
        for line in self.values.chunks_exact_mut(stride).take(count * PAIRS) {
            line[not_read.clone()]
                .as_flattened_mut()
                .fill(Complex32::ZERO);
            self.fft
                .process_with_scratch(line[..groups].as_flattened_mut(), &mut self.scratch);
        }
        for group in (0..not_written.start).chain(not_written.end..groups) {
            for line in 0..count {
                fetch(&cells, group, line);
                let mut runs = [[Complex32::ZERO; BAND]; PAIRS];
                for (pair, run) in runs.iter_mut().enumerate() {
                    *run = self.values[(line * PAIRS + pair) * stride + group];
                }
                for (i, cell) in transpose(simd, &runs).iter().enumerate() {
                    cells[[group, i, line]] = *cell;
                }
            }
        }
    }
}
