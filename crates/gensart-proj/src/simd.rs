//! The instruction sets, and the two operations that `fearless_simd` lacks.

use bytemuck::{Pod, Zeroable};
use fearless_simd::{Level, f32x16, prelude::*};

/// The values in a block.
pub const LANES: usize = 16;

/// Sixteen values on one cache line: the unit of all storage.
#[derive(Debug, Clone, Copy, PartialEq, Pod, Zeroable)]
#[repr(C, align(64))]
pub struct Block(pub [f32; LANES]);

impl Block {
    /// In all lanes.
    pub const ZERO: Self = Self([0.0; LANES]);

    /// As a vector.
    #[inline(always)]
    pub fn load<S: Simd>(&self, simd: S) -> f32x16<S> {
        f32x16::load_array_ref(simd, &self.0)
    }

    /// Becomes these values.
    #[inline(always)]
    pub fn store<S: Simd>(&mut self, values: f32x16<S>) {
        values.store_array(&mut self.0);
    }
}

impl std::ops::Mul<f32> for Block {
    type Output = Self;

    #[inline(always)]
    fn mul(mut self, factor: f32) -> Self {
        self.0.iter_mut().for_each(|value| *value *= factor);
        self
    }
}

#[inline(always)]
pub(crate) fn floats(blocks: &[Block]) -> &[f32] {
    bytemuck::cast_slice(blocks)
}

#[inline(always)]
pub(crate) fn floats_mut(blocks: &mut [Block]) -> &mut [f32] {
    bytemuck::cast_slice_mut(blocks)
}

/// Stores as many of the values as `out` has room for.
#[inline(always)]
pub fn store_part<S: Simd>(values: f32x16<S>, out: &mut [f32]) {
    match out.first_chunk_mut() {
        Some(whole) => values.store_array(whole),
        None => out.copy_from_slice(&values.as_slice()[..out.len()]),
    }
}

/// 0, 1, … 15.
#[inline(always)]
pub fn lane_numbers<S: Simd>(simd: S) -> f32x16<S> {
    f32x16::load_array(
        simd,
        [
            0., 1., 2., 3., 4., 5., 6., 7., 8., 9., 10., 11., 12., 13., 14., 15.,
        ],
    )
}

/// A SIMD instruction set that this processor has.
#[derive(Debug, Clone, Copy)]
pub struct InstructionSet {
    pub(crate) level: Level,
    name: &'static str,
}

impl InstructionSet {
    /// All that this processor has, the fastest first.
    pub fn available() -> Vec<Self> {
        let best = Level::new();
        #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
        let levels = [
            (best.as_avx512().map(Simd::level), "AVX-512"),
            (best.as_avx2().map(Simd::level), "AVX2"),
            (best.as_sse4_2().map(Simd::level), "SSE4.2"),
            (Some(Level::baseline()), "baseline"),
        ];
        #[cfg(not(any(target_arch = "x86", target_arch = "x86_64")))]
        let levels = [(Some(best), "baseline")];
        levels
            .into_iter()
            .filter_map(|(level, name)| {
                Some(Self {
                    level: level?,
                    name,
                })
            })
            .collect()
    }

    /// The fastest that this processor has.
    pub fn best() -> Self {
        Self::available()[0]
    }

    /// Its usual name.
    pub fn name(&self) -> &'static str {
        self.name
    }
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::*;

    use fearless_simd::{Avx2, Avx512, f32x8, f32x16, i32x8, i32x16, kernel, prelude::*};

    kernel!(
        #[inline(always)]
        pub fn lookup_512<const W: usize>(
            simd: Avx512,
            source: &[f32],
            index: &[i32],
        ) -> f32x16<Avx512> {
            let index: __m512i = i32x16::from_slice(simd, index).into();
            let load = |i: usize| -> __m512 {
                f32x16::from_slice(simd, &source[16 * i..16 * i + 16]).into()
            };
            if W == 1 {
                return _mm512_permutexvar_ps(index, load(0)).simd_into(simd);
            }
            let low = _mm512_permutex2var_ps(load(0), index, load(1));
            if W == 2 {
                return low.simd_into(simd);
            }
            let high = _mm512_permutex2var_ps(load(2), index, load(3));
            _mm512_mask_blend_ps(
                _mm512_test_epi32_mask(index, _mm512_set1_epi32(32)),
                low,
                high,
            )
            .simd_into(simd)
        }
    );

    kernel!(
        #[inline(always)]
        pub fn lookup_256<const W: usize>(
            simd: Avx2,
            source: &[f32],
            index: &[i32],
        ) -> f32x8<Avx2> {
            let index: __m256i = i32x8::from_slice(simd, index).into();
            let pick = |i: usize| {
                _mm256_permutevar8x32_ps(
                    f32x8::from_slice(simd, &source[8 * i..8 * i + 8]).into(),
                    index,
                )
            };
            if W == 1 {
                return pick(0).simd_into(simd);
            }
            // A blend follows the sign bit, so move bit 3, then bit 4, of the index there.
            let odd = _mm256_castsi256_ps(_mm256_slli_epi32::<28>(index));
            let low = _mm256_blendv_ps(pick(0), pick(1), odd);
            if W == 2 {
                return low.simd_into(simd);
            }
            let high = _mm256_blendv_ps(pick(2), pick(3), odd);
            _mm256_blendv_ps(
                low,
                high,
                _mm256_castsi256_ps(_mm256_slli_epi32::<27>(index)),
            )
            .simd_into(simd)
        }
    );

    kernel!(
        #[inline(always)]
        pub fn prefetch(_simd: Avx2, address: *const i8) {
            _mm_prefetch::<_MM_HINT_T0>(address);
        }
    );
}

/// `source[index]` in each lane, by permutes. Every index lies within the first `W` (1, 2 or 4) native vectors.
#[inline(always)]
pub(crate) fn lookup<S: Simd, const W: usize>(simd: S, source: &[f32], index: S::i32s) -> S::f32s {
    let source = &source[..W * S::f32s::LEN];
    #[cfg(target_arch = "x86_64")]
    if let Some(wide) = simd.level().as_avx512() {
        return S::f32s::from_slice(
            simd,
            x86::lookup_512::<W>(wide, source, index.as_slice()).as_slice(),
        );
    } else if let Some(wide) = simd.level().as_avx2() {
        return S::f32s::from_slice(
            simd,
            x86::lookup_256::<W>(wide, source, index.as_slice()).as_slice(),
        );
    }
    S::f32s::from_fn(simd, |lane| source[index[lane] as usize % source.len()])
}

/// Asks for the cache line `ahead` blocks after `block`, which may lie anywhere.
#[inline(always)]
#[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
pub(crate) fn prefetch<S: Simd>(simd: S, block: &Block, ahead: isize) {
    #[cfg(target_arch = "x86_64")]
    if let Some(wide) = simd.level().as_avx2() {
        x86::prefetch(
            wide,
            std::ptr::from_ref(block).wrapping_offset(ahead).cast(),
        );
    }
}

/// Asks for the cache line of `values[index]`, which may lie anywhere.
#[doc(hidden)]
#[inline(always)]
#[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
pub fn prefetch_value<S: Simd>(simd: S, values: &[f32], index: usize) {
    #[cfg(target_arch = "x86_64")]
    if let Some(wide) = simd.level().as_avx2() {
        x86::prefetch(wide, values.as_ptr().wrapping_add(index).cast());
    }
}

/// Runs `work` in a function of its own, compiled for `S`. Large loops keep more in registers that way.
#[inline(never)]
pub(crate) fn apart<S: Simd>(simd: S, work: impl FnOnce()) {
    simd.vectorize(work);
}

/// Transposes a 16 × 16 tile, by four perfect shuffles.
#[inline(always)]
pub fn transpose<S: Simd>(mut tile: [f32x16<S>; LANES]) -> [f32x16<S>; LANES] {
    for _ in 0..4 {
        let old = tile;
        for i in 0..LANES / 2 {
            (tile[2 * i], tile[2 * i + 1]) = old[i].interleave(old[i + LANES / 2]);
        }
    }
    tile
}
