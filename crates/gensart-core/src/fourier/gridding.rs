//! The inner loops: interpolating a plane along a line, and the transpose of that.

use std::f64::consts::TAU;

use fearless_simd::{f32x16, prelude::*};
use gensart_proj::lanes::Block;
use num_complex::Complex32;

use super::kernel::{FRACTION_BITS, TAPS, WEIGHTS};
use super::lanes::Factor;
use super::shape::{BAND, MOST_PAIRS, Shape};

/// Places along the line are fixed-point numbers with this many bits after the point.
const PLACE_BITS: u32 = 32;

/// Samples between the fetch of a cell from memory and its use.
const FETCH_DISTANCE: i64 = 32;

/// The samples of a line through a plane. Sample `j` is the frequency `j` of a row.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Path {
    middle: [i64; 2],
    step: [i64; 2],
    /// The samples run from `−last` to `last`.
    pub last: i64,
}

/// The cells that a sample is interpolated from.
struct Footprint {
    /// The first cell of each row.
    rows: [usize; TAPS],
    /// The weights along x and along y.
    weights: [[f32; TAPS]; 2],
}

type Table = [[f32; TAPS]; 1 << FRACTION_BITS];

impl Path {
    /// For rows of this `length`, on which a voxel's neighbours along x and y are `slope` columns away. The line misses the
    /// middle by the frequency `shear`, in radians per voxel along the rays.
    pub fn new(shape: &Shape, slope: [f64; 2], shear: f64, length: usize) -> Self {
        let step = [0, 1].map(|i| slope[i] * shape.cells[i] as f64 / length as f64);
        let along = [-slope[1], slope[0]].map(|x| x / slope[0].hypot(slope[1]));
        let offset = [0, 1].map(|i| -shear * along[i] * shape.cells[i] as f64 / TAU);
        // The line ends where a tap would leave the plane.
        let most = |i: usize| {
            (((shape.cells[i] / 2 - TAPS / 2 - 1) as f64 - offset[i].abs()) / step[i].abs())
                as usize
        };
        Self {
            middle: [0, 1].map(|i| {
                ((shape.cells[i] as i64 / 2) << PLACE_BITS)
                    + (offset[i] * (1u64 << PLACE_BITS) as f64) as i64
            }),
            step: step.map(|step| (step * (1u64 << PLACE_BITS) as f64).round() as i64),
            last: most(0).min(most(1)).min((length - 1) / 2) as i64,
        }
    }

    /// The first cell of the sample `j` along x and y, and its places between two cells.
    #[inline(always)]
    fn cell(&self, j: i64) -> ([usize; 2], [usize; 2]) {
        let [x, y] = [
            self.middle[0] + j * self.step[0],
            self.middle[1] + j * self.step[1],
        ];
        let first = |place: i64| ((place >> PLACE_BITS) - 1) as usize;
        let fraction = |place: i64| (place as u32 >> (PLACE_BITS - FRACTION_BITS)) as usize;
        ([first(x), first(y)], [fraction(x), fraction(y)])
    }

    /// The places of [`BAND`] samples from `first` on, along x and y, with [`FRACTION_BITS`] bits after the point.
    #[inline(always)]
    pub fn places(&self, first: i64) -> [[u32; BAND]; 2] {
        let mut places = [[0; BAND]; 2];
        for (axis, places) in places.iter_mut().enumerate() {
            let mut place = self.middle[axis] + first * self.step[axis];
            for out in places {
                *out = (place as u64 >> (PLACE_BITS - FRACTION_BITS)) as u32;
                place += self.step[axis];
            }
        }
        places
    }

    #[inline(always)]
    fn footprint(&self, shape: &Shape, table: &Table, j: i64) -> Footprint {
        let ([x, y], fractions) = self.cell(j);
        let mut rows = [0; TAPS];
        for (row, start) in rows.iter_mut().enumerate() {
            let [across, down] = shape.offsets([x, y + row]);
            *start = across + down;
        }
        Footprint {
            rows,
            weights: [table[fractions[0]], table[fractions[1]]],
        }
    }

    /// Asks for the cells of the sample `j`.
    #[inline(always)]
    fn fetch<S: Simd>(&self, simd: S, shape: &Shape, table: &Table, j: i64, values: &[f32]) {
        for start in self
            .footprint(shape, table, j.clamp(-self.last, self.last))
            .rows
        {
            for tap in 0..TAPS {
                gensart_proj::prefetch_value(simd, values, (start + tap * BAND) * 2 * shape.pairs);
            }
        }
    }

    /// Each run of [`BAND`] samples that lie together in a row of `length`: its first sample, and its place there. The
    /// length is a multiple of twice that.
    pub fn runs(&self, length: usize) -> impl Iterator<Item = (i64, usize)> + use<> {
        let runs = (-self.last).div_euclid(BAND as i64)..self.last / BAND as i64 + 1;
        runs.map(move |run| (run * BAND as i64, wrapped(run, length / BAND)))
    }
}

/// The frequencies of a line's rows, with a lane for each pair of slices.
pub(super) struct Spectrum<'a> {
    pub blocks: &'a mut [Block],
    /// In the order of a transformed row: where each frequency lies, and the factor between it and its sample.
    pub places: &'a [u32],
    pub factors: &'a [Complex32],
}

#[inline(always)]
fn interpolate_one<S: Simd, const PAIRS: usize>(
    simd: S,
    cells: &[[Complex32; PAIRS]],
    at: &Footprint,
) -> [Complex32; PAIRS] {
    let ([across, down], mut sum) = (at.weights, [Complex32::ZERO; PAIRS]);
    if PAIRS == MOST_PAIRS {
        let mut columns = [f32x16::splat(simd, 0.0); TAPS];
        for (start, weight) in at.rows.into_iter().zip(down) {
            let cells = &cells[start..][..(TAPS - 1) * BAND + 1];
            for (tap, column) in columns.iter_mut().enumerate() {
                *column = f32x16::from_slice(simd, bytemuck::cast_slice(&cells[tap * BAND]))
                    .mul_add(weight, *column);
            }
        }
        let total = columns[0].mul_add(across[0], columns[1] * across[1])
            + columns[2].mul_add(across[2], columns[3] * across[3]);
        sum.copy_from_slice(bytemuck::cast_slice(total.as_slice()));
        return sum;
    }
    for (start, down) in at.rows.into_iter().zip(down) {
        let cells = &cells[start..][..(TAPS - 1) * BAND + 1];
        let [a, b, c, d] = [cells[0], cells[BAND], cells[2 * BAND], cells[3 * BAND]];
        for pair in 0..PAIRS {
            sum[pair] += ((a[pair] * across[0] + b[pair] * across[1])
                + (c[pair] * across[2] + d[pair] * across[3]))
                * down;
        }
    }
    sum
}

#[inline(always)]
fn spread_one<S: Simd, const PAIRS: usize>(
    simd: S,
    cells: &mut [[Complex32; PAIRS]],
    at: &Footprint,
    value: [Complex32; PAIRS],
) {
    let [across, down] = at.weights;
    for (start, down) in at.rows.into_iter().zip(down) {
        let cells = &mut cells[start..][..(TAPS - 1) * BAND + 1];
        for (tap, across) in across.into_iter().enumerate() {
            let cell = &mut cells[tap * BAND];
            if PAIRS == MOST_PAIRS {
                let old = f32x16::from_slice(simd, bytemuck::cast_slice(cell));
                let new = (f32x16::from_slice(simd, bytemuck::cast_slice(&value)) * across)
                    .mul_add(down, old);
                cell.copy_from_slice(bytemuck::cast_slice(new.as_slice()));
            } else {
                let mut new = *cell;
                for pair in 0..PAIRS {
                    new[pair] += value[pair] * (across * down);
                }
                *cell = new;
            }
        }
    }
}

/// Writes the path's samples into the spectrum, and zeros beyond its ends.
#[inline(always)]
pub(super) fn interpolate<S: Simd, const PAIRS: usize>(
    simd: S,
    shape: &Shape,
    path: Path,
    values: &[f32],
    spectrum: Spectrum<'_>,
) {
    let (table, cells) = (
        &*WEIGHTS,
        bytemuck::cast_slice::<_, Complex32>(values)
            .as_chunks::<PAIRS>()
            .0,
    );
    let Spectrum {
        blocks,
        places,
        factors,
    } = spectrum;
    for &place in &places[path.last as usize + 1..places.len() - path.last as usize] {
        blocks[place as usize] = Block::ZERO;
    }
    for j in -path.last..=path.last {
        // Neighbouring samples share most of their cells.
        if j % 2 == 0 {
            path.fetch(simd, shape, table, j + FETCH_DISTANCE, values);
        }
        let (i, mut sample) = (wrapped(j, places.len()), Block::ZERO);
        let pairs = interpolate_one(simd, cells, &path.footprint(shape, table, j));
        sample.0[..2 * PAIRS].copy_from_slice(bytemuck::cast_slice(&pairs));
        blocks[places[i] as usize]
            .store(Factor::from(factors[i]).times::<S, false>(sample.load(simd)));
    }
}

/// The place of the frequency `j` in a row of `length`.
#[inline(always)]
fn wrapped(j: i64, length: usize) -> usize {
    (if j < 0 { j + length as i64 } else { j }) as usize
}

/// The transpose of [`interpolate`], added to the plane. It runs backwards, and so starts with what that has left in the
/// cache.
#[inline(always)]
pub(super) fn spread<S: Simd, const PAIRS: usize>(
    simd: S,
    shape: &Shape,
    path: Path,
    values: &mut [f32],
    spectrum: Spectrum<'_>,
) {
    let (
        table,
        Spectrum {
            blocks,
            places,
            factors,
        },
    ) = (&*WEIGHTS, spectrum);
    for j in (-path.last..=path.last).rev() {
        if j % 2 == 0 {
            path.fetch(simd, shape, table, j - FETCH_DISTANCE, values);
        }
        let (i, mut pairs) = (wrapped(j, places.len()), [Complex32::ZERO; PAIRS]);
        let sample =
            Factor::from(factors[i]).times::<S, true>(blocks[places[i] as usize].load(simd));
        pairs.copy_from_slice(bytemuck::cast_slice(&sample.as_slice()[..2 * PAIRS]));
        let cells = bytemuck::cast_slice_mut::<_, Complex32>(values)
            .as_chunks_mut::<PAIRS>()
            .0;
        spread_one(simd, cells, &path.footprint(shape, table, j), pairs);
    }
}
