//! Between a plain detector row and the skewed one that the kernel for single slices reads.

use fearless_simd::{f32x16, prelude::*};

use super::taps::tap_count;
use crate::simd::{Block, LANES, floats, floats_mut, transpose};

/// How one view's row is skewed.
#[derive(Debug, Clone)]
pub(crate) struct Skew {
    /// `⌊l·s⌋`, counted from its least value, and what remains of `l·s`.
    shifts: [usize; LANES],
    pub(super) fractions: Block,
    /// That least value.
    pub(super) least: isize,
    pub(super) taps: usize,
}

impl Skew {
    pub fn new(slope: f64, width: f32) -> Self {
        let places: [f64; LANES] = std::array::from_fn(|lane| lane as f64 * slope);
        let least = places[LANES - 1].floor().min(0.0);
        Self {
            shifts: places.map(|place| (place.floor() - least) as usize),
            fractions: Block(places.map(|place| (place - place.floor()) as f32)),
            least: least as isize,
            // The lane's fraction can move a footprint on by one pixel.
            taps: tap_count(width, usize::MAX) + 1,
        }
    }

    /// The skewed blocks on either side of the detector that let the outermost ones miss it in every lane.
    pub fn margin(&self) -> usize {
        (self.shifts[0].max(self.shifts[LANES - 1]) + self.taps).next_multiple_of(LANES)
    }

    /// A plain row of zeros that the skewed one can be cut from, and where the detector starts in it.
    pub fn plain_row(&self, row_blocks: usize, margin: usize) -> (Vec<Block>, usize) {
        let blocks = (row_blocks + margin) / LANES;
        (
            vec![Block::ZERO; blocks],
            margin + self.least.unsigned_abs(),
        )
    }

    #[inline(always)]
    pub fn skew<S: Simd>(&self, simd: S, plain: &[Block], skewed: &mut [Block]) {
        for (out, start) in skewed.chunks_exact_mut(LANES).zip((0..).step_by(LANES)) {
            let mut tile = [f32x16::splat(simd, 0.0); LANES];
            for (values, shift) in tile.iter_mut().zip(self.shifts) {
                *values = f32x16::from_slice(simd, &floats(plain)[start + shift..][..LANES]);
            }
            for (out, values) in out.iter_mut().zip(transpose(tile)) {
                out.store(values);
            }
        }
    }

    /// The transpose of [`Skew::skew`], added to `plain`.
    #[inline(always)]
    pub fn unskew<S: Simd>(&self, simd: S, skewed: &[Block], plain: &mut [Block]) {
        for (blocks, start) in skewed.chunks_exact(LANES).zip((0..).step_by(LANES)) {
            let mut tile = [f32x16::splat(simd, 0.0); LANES];
            for (values, block) in tile.iter_mut().zip(blocks) {
                *values = block.load(simd);
            }
            for (values, shift) in transpose(tile).into_iter().zip(self.shifts) {
                let sums = &mut floats_mut(plain)[start + shift..][..LANES];
                (f32x16::from_slice(simd, sums) + values).store_slice(sums);
            }
        }
    }
}
