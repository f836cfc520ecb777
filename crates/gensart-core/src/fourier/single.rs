//! The inner loops for a plane that has its cells to itself. The lanes then run along y: the rows of a band are one
//! vector, and a footprint lies in four columns of two bands.

use std::sync::LazyLock;

use fearless_simd::{f32x16, prelude::*};
use num_complex::Complex32;

use super::gridding::{FETCH_DISTANCE, Path};
use super::kernel::{FRACTION_BITS, TAPS, WEIGHTS};
use super::shape::{BAND, Shape};
use super::tile::transposed;

const LANES: usize = 2 * BAND;
/// A sample moves on by about 1.3 cells, so every third one asks for all that are needed.
const SAMPLES_PER_FETCH: i64 = 3;

type Column = [f32; LANES];

/// For each place between two cells: the weights, twice each for a complex number, between zeros. Any window of two
/// bands' length around them is the footprint's weights down those bands.
static SPREAD_OUT: LazyLock<Vec<f32>> = LazyLock::new(|| {
    let entry = |weights: &[f32; TAPS]| {
        (0..2 * LANES)
            .map(|lane| weights.get(lane / 2).copied().unwrap_or(0.0))
            .collect::<Vec<_>>()
    };
    [0.0; LANES]
        .into_iter()
        .chain(WEIGHTS.iter().flat_map(entry))
        .collect()
});

/// What the samples of a line share.
#[derive(Clone, Copy)]
struct Walk<'a> {
    path: Path,
    band_width: usize,
    across: &'a [[f32; TAPS]; 1 << FRACTION_BITS],
    down: &'a [f32],
}

impl<'a> Walk<'a> {
    fn new(shape: &Shape, path: Path) -> Self {
        Self {
            path,
            band_width: shape.band_width(),
            across: &WEIGHTS,
            down: &SPREAD_OUT,
        }
    }

    /// The footprint's first column in either band. If it lies in one band, the second is that too.
    #[inline(always)]
    fn columns(&self, [x, y]: [usize; 2]) -> [usize; 2] {
        [
            y / BAND * self.band_width + x,
            (y + TAPS - 1) / BAND * self.band_width + x,
        ]
    }

    /// The sample's first columns, its weights along x, and those down either band.
    #[inline(always)]
    fn footprint<S: Simd>(&self, simd: S, j: i64) -> ([usize; 2], [f32; TAPS], [f32x16<S>; 2]) {
        let (first, [along_x, along_y]) = self.path.cell(j);
        let down = &self.down[LANES + 2 * LANES * along_y - 2 * (first[1] % BAND)..][..2 * LANES];
        let down = [
            f32x16::from_slice(simd, &down[..LANES]),
            f32x16::from_slice(simd, &down[LANES..]),
        ];
        (self.columns(first), self.across[along_x], down)
    }

    #[inline(always)]
    fn fetch<S: Simd>(&self, simd: S, j: i64, values: &[f32]) {
        for first in self.columns(self.path.cell(j.clamp(-self.path.last, self.path.last)).0) {
            for tap in 0..TAPS {
                gensart_proj::prefetch_value(simd, values, (first + tap) * LANES);
            }
        }
    }
}

/// As [`interpolate`](super::gridding::interpolate).
#[inline(always)]
pub(super) fn interpolate<S: Simd>(
    simd: S,
    shape: &Shape,
    path: Path,
    values: &[f32],
    runs: &mut [[Complex32; BAND]],
) {
    let (walk, columns): (_, &[Column]) = (Walk::new(shape, path), values.as_chunks().0);
    for (first, run) in path.runs(BAND * runs.len()) {
        let mut tile = [[0.0; LANES]; BAND];
        for (parts, j) in tile.iter_mut().zip(first..) {
            if j.abs() > path.last {
                continue;
            } else if j % SAMPLES_PER_FETCH == 0 {
                walk.fetch(simd, j + FETCH_DISTANCE, values);
            }
            let (starts, across, down) = walk.footprint(simd, j);
            let mut sum = f32x16::splat(simd, 0.0);
            for band in 0..2 {
                let (four, mut mixed) =
                    (&columns[starts[band]..][..TAPS], f32x16::splat(simd, 0.0));
                for tap in 0..TAPS {
                    mixed = f32x16::from_slice(simd, &four[tap]).mul_add(across[tap], mixed);
                }
                sum = mixed.mul_add(down[band], sum);
            }
            sum.store_array(parts);
        }
        // Each sample is the sum of its lanes.
        let mut sum = f32x16::splat(simd, 0.0);
        for part in transposed(simd, bytemuck::cast(tile)) {
            sum += f32x16::from_slice(simd, bytemuck::cast_slice(&part));
        }
        runs[run].copy_from_slice(bytemuck::cast_slice(sum.as_slice()));
    }
}

/// As [`spread`](super::gridding::spread).
#[inline(always)]
pub(super) fn spread<S: Simd>(
    simd: S,
    shape: &Shape,
    path: Path,
    values: &mut [f32],
    runs: &mut [[Complex32; BAND]],
) {
    let walk = Walk::new(shape, path);
    for (first, run) in path.runs(BAND * runs.len()).rev() {
        for i in (0..BAND).rev() {
            let j = first + i as i64;
            if j.abs() > path.last {
                continue;
            } else if j % SAMPLES_PER_FETCH == 0 {
                walk.fetch(simd, j - FETCH_DISTANCE, values);
            }
            let sample: [Complex32; BAND] = [runs[run][i]; BAND];
            let (sample, (starts, across, down)) = (
                f32x16::from_slice(simd, bytemuck::cast_slice(&sample)),
                walk.footprint(simd, j),
            );
            let columns: &mut [Column] = values.as_chunks_mut().0;
            for band in 0..if starts[0] == starts[1] { 1 } else { 2 } {
                let (four, change) = (&mut columns[starts[band]..][..TAPS], sample * down[band]);
                for tap in 0..TAPS {
                    change
                        .mul_add(across[tap], f32x16::from_slice(simd, &four[tap]))
                        .store_array(&mut four[tap]);
                }
            }
        }
    }
}
