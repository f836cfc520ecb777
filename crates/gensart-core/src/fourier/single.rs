//! The inner loops for a plane that has its cells to itself. The lanes then run along y: half of a band's rows are one
//! vector, and a footprint lies in four columns of two such halves.

use fearless_simd::{f32x4, f32x8, f64x4, mask32x8, prelude::*, u8x32};
use num_complex::Complex32;

use super::gridding::Path;
use super::kernel::{FRACTION_BITS, TAPS, WEIGHTS};
use super::shape::{BAND, Shape};

/// Runs of samples between the fetch of their cells from memory and their use.
const FETCH_DISTANCE: usize = 4;
/// A sample moves on by about 1.3 cells, so these of a run ask for all that it needs.
const FETCHING: [usize; 3] = [0, 3, 6];
/// The bits of a sample's code: its place between two cells along y, above that along x, above its first row in a half.
const ROW_BITS: u32 = TAPS.ilog2();

type Half = [f32; 2 * TAPS];
type Table = [[f32; TAPS]; 1 << FRACTION_BITS];

/// For each first row: the bytes of the weight of each row's real and imaginary part. Rows before it are those of the
/// second half.
const ROTATIONS: [[u8; 32]; TAPS] = {
    let (mut all, mut i) = ([[0; 32]; TAPS], 0);
    while i < 32 * TAPS {
        let (first, byte) = (i / 32, i % 32);
        all[first][byte] = (4 * ((byte / 8 + TAPS - first) % TAPS) + byte % 4) as u8;
        i += 1;
    }
    all
};

/// Where [`BAND`] samples lie that are next to each other in a row.
#[derive(Clone, Copy, Default)]
struct Run {
    /// The footprints' first column in either half.
    halves: [[u32; BAND]; 2],
    codes: [u32; BAND],
    /// Their place in the row.
    place: usize,
}

/// The footprints along a line. Those of samples beyond its ends are anywhere.
#[derive(Default)]
pub(super) struct Walk(Vec<Run>);

/// The weights of a sample: along x, and on the rows of both halves; and the rows of the first half.
#[inline(always)]
fn weights<S: Simd>(simd: S, table: &Table, code: u32) -> ([f32; TAPS], f32x8<S>, mask32x8<S>) {
    let [across, down] =
        [ROW_BITS, ROW_BITS + FRACTION_BITS].map(|shift| (code >> shift) as usize % table.len());
    let (first, down) = (
        code as usize % TAPS,
        f32x8::block_splat(f32x4::load_array_ref(simd, &table[down])),
    );
    let rows = f32x8::load_array(simd, [0.0, 0.0, 1.0, 1.0, 2.0, 2.0, 3.0, 3.0]);
    (
        table[across],
        down.swizzle_dyn_within_blocks(u8x32::load_array_ref(simd, &ROTATIONS[first])),
        rows.simd_ge([0.0, 1.0, 2.0, 3.0][first]),
    )
}

impl Walk {
    #[inline(always)]
    pub fn follow(&mut self, shape: &Shape, path: Path, length: usize) {
        let (width, most) = (
            shape.band_width() as u32,
            shape.cells.map(|cells| (cells - TAPS) as u32),
        );
        self.0.clear();
        for (first, place) in path.runs(length) {
            let mut run = Run {
                place,
                ..Run::default()
            };
            let [along_x, along_y] = path.places(first);
            for i in 0..BAND {
                let [x, y] =
                    [along_x[i], along_y[i]].map(|place| (place >> FRACTION_BITS).wrapping_sub(1));
                let (x, y) = (x.min(most[0]), y.min(most[1]));
                let half = |y: u32| 2 * (y / BAND as u32 * width + x) + y / TAPS as u32 % 2;
                let fractions = [along_x[i], along_y[i]].map(|place| place % (1 << FRACTION_BITS));
                (run.halves[0][i], run.halves[1][i]) = (half(y), half(y + TAPS as u32 - 1));
                run.codes[i] = ((fractions[1] << FRACTION_BITS | fractions[0]) << ROW_BITS)
                    | (y % TAPS as u32);
            }
            self.0.push(run);
        }
    }

    #[inline(always)]
    fn fetch<S: Simd>(&self, simd: S, run: usize, values: &[f32]) {
        let Some(run) = self.0.get(run) else { return };
        for i in FETCHING {
            for half in [run.halves[0][i], run.halves[1][i]] {
                for tap in 0..TAPS {
                    gensart_proj::prefetch_value(
                        simd,
                        values,
                        (half as usize + 2 * tap) * 2 * TAPS,
                    );
                }
            }
        }
    }

    /// Writes the samples into their runs of the `row`.
    #[inline(always)]
    pub fn interpolate<S: Simd>(&self, simd: S, values: &[f32], row: &mut [[Complex32; BAND]]) {
        let (table, halves): (_, &[Half]) = (&*WEIGHTS, values.as_chunks().0);
        for (index, run) in self.0.iter().enumerate() {
            self.fetch(simd, index + FETCH_DISTANCE, values);
            for (quarter, out) in row[run.place]
                .as_chunks_mut::<TAPS>()
                .0
                .iter_mut()
                .enumerate()
            {
                let mut samples = [f64x4::splat(simd, 0.0); TAPS];
                for (sample, i) in samples.iter_mut().zip(TAPS * quarter..) {
                    let (across, down, is_first) = weights(simd, table, run.codes[i]);
                    let mut mixed = [down; 2];
                    for (mixed, starts) in mixed.iter_mut().zip(&run.halves) {
                        let columns =
                            &halves[starts[i] as usize..starts[i] as usize + 2 * TAPS - 1];
                        *mixed = f32x8::load_array_ref(simd, &columns[0]) * across[0];
                        for tap in 1..TAPS {
                            *mixed = f32x8::load_array_ref(simd, &columns[2 * tap])
                                .mul_add(across[tap], *mixed);
                        }
                    }
                    *sample = (is_first.select(mixed[0], mixed[1]) * down).bitcast();
                }
                // Each sample is the sum of its lanes.
                let sums = add_neighbours(
                    add_neighbours(samples[0], samples[1]),
                    add_neighbours(samples[2], samples[3]),
                );
                sums.bitcast::<f32x8<S>>()
                    .store_array(bytemuck::cast_mut::<_, [f32; 8]>(out));
            }
        }
    }

    /// The transpose of [`Walk::interpolate`], added to the plane. It runs backwards, and so starts with what that has left
    /// in the cache. Where that has not run, the cells are `cold`.
    #[inline(always)]
    pub fn spread<S: Simd>(
        &self,
        simd: S,
        values: &mut [f32],
        row: &[[Complex32; BAND]],
        cold: bool,
    ) {
        let table = &*WEIGHTS;
        for (index, runs) in self.0.chunks(FETCH_DISTANCE).enumerate().rev() {
            for run in (0..FETCH_DISTANCE).filter(|_| cold && index > 0) {
                self.fetch(simd, (index - 1) * FETCH_DISTANCE + run, values);
            }
            let halves: &mut [Half] = values.as_chunks_mut().0;
            // Neighbouring samples share cells, and would wait for each other. So the runs take turns.
            for i in 0..BAND {
                for run in runs {
                    let sample = &row[run.place][i];
                    let (across, down, is_first) = weights(simd, table, run.codes[i]);
                    let (change, zero) = (
                        f64x4::splat(simd, bytemuck::cast::<_, f64>(*sample)).bitcast::<f32x8<S>>()
                            * down,
                        f32x8::splat(simd, 0.0),
                    );
                    for (change, starts) in
                        [is_first.select(change, zero), is_first.select(zero, change)]
                            .into_iter()
                            .zip(&run.halves)
                    {
                        let columns =
                            &mut halves[starts[i] as usize..starts[i] as usize + 2 * TAPS - 1];
                        for tap in 0..TAPS {
                            change
                                .mul_add(
                                    across[tap],
                                    f32x8::load_array_ref(simd, &columns[2 * tap]),
                                )
                                .store_array(&mut columns[2 * tap]);
                        }
                    }
                }
            }
        }
    }
}

/// The sums of neighbouring complex numbers in `a`, and then in `b`.
#[inline(always)]
fn add_neighbours<S: Simd>(a: f64x4<S>, b: f64x4<S>) -> f64x4<S> {
    let (even, odd) = a.deinterleave(b);
    (even.bitcast::<f32x8<S>>() + odd.bitcast::<f32x8<S>>()).bitcast()
}
