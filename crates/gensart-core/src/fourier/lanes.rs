//! Eight Fourier transforms at once. Each is a lane of complex numbers through a run of blocks.
//!
//! Planes keep their lines side by side, so they need no transposition as they would for RustFFT. The frequencies are
//! left in the scrambled order in which the transform finds them: whoever moves them to a plane can sort them for free.

use std::f64::consts::TAU;

use fearless_simd::{Level, dispatch, f32x16, prelude::*, u64x8};
use gensart_proj::lanes::Block;
use num_complex::Complex32;

/// In the order of their use.
const RADICES: [usize; 5] = [4, 2, 3, 5, 7];
/// Parts of so many blocks stay in the first-level cache through all their stages.
const CACHED: usize = 512;

/// A factor on eight complex numbers.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Factor {
    re: f32,
    /// The bits of `[−im, im]`.
    im: u64,
}

impl From<Complex32> for Factor {
    #[inline(always)]
    fn from(value: Complex32) -> Self {
        Self {
            re: value.re,
            im: bytemuck::cast([-value.im, value.im]),
        }
    }
}

/// With real and imaginary parts exchanged.
#[inline(always)]
pub(crate) fn swapped<S: Simd>(values: f32x16<S>) -> f32x16<S> {
    let bits: u64x8<S> = values.bitcast();
    ((bits << 32) | (bits >> 32)).bitcast()
}

/// `[re, im]` in each complex lane.
#[inline(always)]
pub(crate) fn in_pairs<S: Simd>(simd: S, pair: [f32; 2]) -> f32x16<S> {
    u64x8::splat(simd, bytemuck::cast(pair)).bitcast()
}

impl Factor {
    /// The `values` times this factor, or times its conjugate.
    #[inline(always)]
    pub fn times<S: Simd, const CONJUGATE: bool>(self, values: f32x16<S>) -> f32x16<S> {
        let crossed = swapped(values) * in_pairs(values.simd, bytemuck::cast(self.im));
        if CONJUGATE {
            values.mul_sub(self.re, crossed)
        } else {
            values.mul_add(self.re, crossed)
        }
    }
}

/// Splits each part of `length` blocks into `radix` shorter transforms.
struct Stage {
    radix: usize,
    length: usize,
    /// For each butterfly, those of all its legs but the first.
    twiddles: Vec<Factor>,
    /// `[cos, sin]` of the multiples of a turn over the radix.
    roots: [[f32; 2]; 7],
}

impl Stage {
    fn new(radix: usize, length: usize) -> Self {
        let turn = |steps: usize, all: usize| (TAU * steps as f64 / all as f64).sin_cos();
        let twiddle = |i: usize| {
            let (sin, cos) = turn(i / (radix - 1) * (i % (radix - 1) + 1), length);
            Complex32::new(cos as f32, -sin as f32).into()
        };
        Self {
            radix,
            length,
            twiddles: (0..length / radix * (radix - 1)).map(twiddle).collect(),
            roots: std::array::from_fn(|i| turn(i, radix))
                .map(|(sin, cos)| [cos as f32, sin as f32]),
        }
    }

    /// The transform of length `R`. Swapping a value's parts and multiplying them by `turn` is a quarter turn.
    #[inline(always)]
    fn butterfly<S: Simd, const R: usize>(
        roots: &[[f32; 2]; 7],
        turn: f32x16<S>,
        legs: &mut [f32x16<S>; R],
    ) {
        let (x, out) = (*legs, &mut legs[..]);
        let x = &x[..];
        if R == 2 {
            (out[0], out[1]) = (x[0] + x[1], x[0] - x[1]);
        } else if R == 4 {
            let (a, b, c, d) = (x[0] + x[2], x[0] - x[2], x[1] + x[3], swapped(x[1] - x[3]));
            (out[0], out[1], out[2], out[3]) =
                (a + c, d.mul_add(turn, b), a - c, d.mul_add(-turn, b));
        } else {
            let [mut sums, mut differences] = [[turn; R]; 2];
            for j in 1..=R / 2 {
                (sums[j], differences[j]) = (x[j] + x[R - j], swapped(x[j] - x[R - j]));
                out[0] += sums[j];
            }
            for k in 1..=R / 2 {
                let (mut even, mut odd) = (
                    sums[1].mul_add(roots[k][0], x[0]),
                    differences[1] * roots[k][1],
                );
                for j in 2..=R / 2 {
                    let [cos, sin] = roots[j * k % R];
                    (even, odd) = (sums[j].mul_add(cos, even), differences[j].mul_add(sin, odd));
                }
                (out[k], out[R - k]) = (odd.mul_add(turn, even), odd.mul_add(-turn, even));
            }
        }
    }

    /// Each value of the transform is `width` blocks.
    #[inline(always)]
    fn run_with<S: Simd, const R: usize, const INVERSE: bool>(
        &self,
        simd: S,
        blocks: &mut [Block],
        width: usize,
    ) {
        let turn = in_pairs(simd, if INVERSE { [-1.0, 1.0] } else { [1.0, -1.0] });
        let (count, roots, mut x) = (self.length / R * width, self.roots, [turn; R]);
        if count == 1 {
            for part in blocks.as_chunks_mut::<R>().0 {
                for j in 0..R {
                    x[j] = part[j].load(simd);
                }
                Self::butterfly(&roots, turn, &mut x);
                for j in 0..R {
                    part[j].store(x[j]);
                }
            }
            return;
        }
        for mut part in blocks.chunks_exact_mut(self.length * width) {
            let legs: [&mut [Block]; R] = std::array::from_fn(|_| {
                let leg;
                (leg, part) = std::mem::take(&mut part).split_at_mut(count);
                leg
            });
            #[expect(clippy::needless_range_loop, reason = "it is the index into each leg")]
            for k in 0..count {
                let twiddles = &self.twiddles[(k >> width.trailing_zeros()) * (R - 1)..][..R - 1];
                for j in 0..R {
                    x[j] = legs[j][k].load(simd);
                    if INVERSE && j > 0 {
                        x[j] = twiddles[j - 1].times::<S, true>(x[j]);
                    }
                }
                Self::butterfly(&roots, turn, &mut x);
                for j in 0..R {
                    if !INVERSE && j > 0 {
                        x[j] = twiddles[j - 1].times::<S, false>(x[j]);
                    }
                    legs[j][k].store(x[j]);
                }
            }
        }
    }

    #[inline(never)]
    fn run<const INVERSE: bool>(&self, level: Level, blocks: &mut [Block], width: usize) {
        dispatch!(level, simd => match self.radix {
            2 => self.run_with::<_, 2, INVERSE>(simd, blocks, width),
            3 => self.run_with::<_, 3, INVERSE>(simd, blocks, width),
            4 => self.run_with::<_, 4, INVERSE>(simd, blocks, width),
            5 => self.run_with::<_, 5, INVERSE>(simd, blocks, width),
            _ => self.run_with::<_, 7, INVERSE>(simd, blocks, width),
        });
    }
}

/// The stages for a `length`, and what is left of it after them.
fn factorise(mut length: usize) -> (Vec<[usize; 2]>, usize) {
    let mut stages = Vec::new();
    for radix in RADICES {
        while length > 1 && length.is_multiple_of(radix) {
            stages.push([radix, length]);
            length /= radix;
        }
    }
    (stages, length)
}

/// Neither direction is normalised.
pub(crate) struct LaneFft {
    level: Level,
    stages: Vec<Stage>,
    /// Where each frequency lies.
    pub places: Vec<u32>,
}

impl LaneFft {
    /// The least length, from `least` on, that has a transform.
    pub fn length_from(least: usize) -> usize {
        (least.max(1)..)
            .find(|&length| factorise(length).1 == 1)
            .unwrap_or(least)
    }

    /// What the tables for this length hold.
    pub fn bytes(length: usize) -> u64 {
        (2 * size_of::<Factor>() * length) as u64
    }

    pub fn new(length: usize) -> Self {
        let (stages, rest) = factorise(length);
        assert_eq!(rest, 1, "lengths have only small factors");
        let place = |frequency: usize| {
            let digit = |(rest, place): (usize, usize), &[radix, length]: &[usize; 2]| {
                (rest / radix, place + rest % radix * (length / radix))
            };
            stages.iter().fold((frequency, 0), digit).1 as u32
        };
        Self {
            level: Level::new(),
            places: (0..length).map(place).collect(),
            stages: stages
                .iter()
                .map(|&[radix, length]| Stage::new(radix, length))
                .collect(),
        }
    }

    /// Runs the stages from `first` on. Each part is finished before the next, while it is in the cache.
    fn run<const INVERSE: bool>(&self, first: usize, blocks: &mut [Block], width: usize) {
        let (stages, run) = (
            &self.stages[first..],
            |stage: &Stage, blocks: &mut [Block]| stage.run::<INVERSE>(self.level, blocks, width),
        );
        match stages {
            [stage, next, ..] if blocks.len() > CACHED => {
                if !INVERSE {
                    run(stage, blocks);
                }
                blocks
                    .chunks_exact_mut(next.length * width)
                    .for_each(|part| self.run::<INVERSE>(first + 1, part, width));
                if INVERSE {
                    run(stage, blocks);
                }
            }
            _ if INVERSE => stages.iter().rev().for_each(|stage| run(stage, blocks)),
            _ => stages.iter().for_each(|stage| run(stage, blocks)),
        }
    }

    /// From values in their order to frequencies at their [places](Self::places). Each value may be several `blocks`: one,
    /// or a power of two.
    pub fn forward(&self, blocks: &mut [Block]) {
        self.run::<false>(0, blocks, blocks.len() / self.places.len());
    }

    /// The way back.
    pub fn inverse(&self, blocks: &mut [Block]) {
        self.run::<true>(0, blocks, blocks.len() / self.places.len());
    }
}

#[cfg(test)]
mod tests {
    use num_complex::Complex64;

    use super::*;

    #[test]
    fn each_lane_is_transformed_as_the_definition_says() {
        for length in (1..=64).chain([360, 1029, 1400]).map(LaneFft::length_from) {
            let value =
                |i: usize, lane: usize| ((i * i * 7 + i * lane * 3 + lane) % 31) as f32 - 15.0;
            let given: Vec<Block> = (0..length)
                .map(|i| Block(std::array::from_fn(|lane| value(i, lane))))
                .collect();
            let (fft, mut blocks) = (LaneFft::new(length), given.clone());
            let at = |block: &Block, lane: usize| {
                Complex64::new(block.0[2 * lane].into(), block.0[2 * lane + 1].into())
            };
            fft.forward(&mut blocks);
            for (k, &place) in fft.places.iter().enumerate() {
                let turned = |(i, block)| {
                    at(block, k % 8) * Complex64::cis(-TAU * (i * k) as f64 / length as f64)
                };
                let sum: Complex64 = given.iter().enumerate().map(turned).sum();
                assert!(
                    (sum - at(&blocks[place as usize], k % 8)).norm() < 1e-5 * length as f64,
                    "{k} of {length}"
                );
            }
            fft.inverse(&mut blocks);
            for (i, (back, given)) in blocks.iter().zip(&given).enumerate() {
                assert!((at(back, i % 8) / length as f64 - at(given, i % 8)).norm() < 1e-4);
            }
        }
    }
}
