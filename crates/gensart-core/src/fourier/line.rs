//! One view's line through a plane, and the detector rows that it is the transform of.

use std::f64::consts::{PI, TAU};
use std::ops::{Mul, Range};
use std::sync::Arc;

use fearless_simd::{Level, dispatch, prelude::*};
use gensart_physics::Planner;
use gensart_physics::fast_length;
use gensart_proj::lanes::{Block, LANES, store_part, transpose};
use num_complex::{Complex32, Complex64};
use rustfft::Fft;

use super::gridding::{Path, Spectrum, interpolate, spread};
use super::lanes::LaneFft;
use super::plane::Plane;
use super::shape::{Shape, with_pairs};
use super::single::Walk;

/// How a view sees a slice.
#[derive(Debug, Clone, Copy)]
pub(super) struct Ray {
    /// The columns from one voxel to the next, along x and along y.
    pub slope: [f64; 2],
    /// The column of the voxel that is the plane's origin.
    pub origin: f64,
    /// `κ`: a pair of slices is one complex slice, which counts `e^{iκt}` times at `t` voxels past the origin.
    pub shear: f64,
}

impl Ray {
    /// A voxel's width, in columns.
    pub fn width(&self) -> f64 {
        self.slope[0].hypot(self.slope[1])
    }
}

pub(super) fn sinc(x: f64) -> f64 {
    if x == 0.0 {
        1.0
    } else {
        (PI * x).sin() / (PI * x)
    }
}

/// The least length from `least` on that a line's rows may have.
pub(crate) fn line_length(least: usize) -> usize {
    2 * fast_length(least.div_ceil(2))
}

/// The rows of a line.
enum Rows {
    /// Of one pair of slices, with the transforms forward and back, and their scratch.
    One(Vec<Complex32>, [Arc<dyn Fft<f32>>; 2], Vec<Complex32>),
    /// With a lane for each slice.
    Many(Vec<Block>, LaneFft),
}

/// Periodic rows, each of a pair of slices, which reach beyond the detector.
pub(super) struct Line {
    shape: Shape,
    length: usize,
    /// The column at which the rows start.
    first: isize,
    rows: Rows,
    path: Path,
    /// Of a single pair: the path's footprints, and whether their cells are in the cache.
    walk: Walk,
    is_warm: bool,
    /// In the order of a transformed row: the transfer of a voxel and a pixel, and the voxel's width that it is for.
    transfer: (Vec<f32>, f64),
    /// In the same order: that transfer times the shift from the origin to the rows' start, a further factor on what is
    /// spread, and the factors in use.
    shifted: Vec<Complex32>,
    filter: Vec<f32>,
    factors: Vec<Complex32>,
}

/// `row[i] = first · turnⁱ · transfer[i]`
#[inline(always)]
fn turn_along(row: &mut [Complex32], transfer: &[f32], first: Complex64, turn: Complex64) {
    const RUN: usize = 32;
    let (mut powers, mut step, mut phase) = ([Complex32::ZERO; RUN], Complex64::ONE, first);
    for power in &mut powers {
        (*power, step) = (Complex32::new(step.re as f32, step.im as f32), step * turn);
    }
    for (run, transfer) in row.chunks_mut(RUN).zip(transfer.chunks(RUN)) {
        let start = Complex32::new(phase.re as f32, phase.im as f32);
        for ((out, power), transfer) in run.iter_mut().zip(&powers).zip(transfer) {
            *out = start * power * transfer;
        }
        phase *= step;
    }
}

impl Line {
    /// The rows repeat after as many columns as the `filter` has frequencies, which is a [`line_length`].
    pub fn new(shape: Shape, filter: &[f32]) -> Self {
        let (length, zeros) = (filter.len(), |count: usize| vec![Complex32::ZERO; count]);
        let rows = if shape.pairs == 1 {
            let mut planner = Planner::new();
            let transforms = [
                planner.plan_fft_forward(length),
                planner.plan_fft_inverse(length),
            ];
            let scratch = transforms[0]
                .get_inplace_scratch_len()
                .max(transforms[1].get_inplace_scratch_len());
            Rows::One(zeros(length), transforms, zeros(scratch))
        } else {
            Rows::Many(vec![Block::ZERO; length], LaneFft::new(length))
        };
        Self {
            shape,
            length,
            first: 0,
            rows,
            path: Path::default(),
            walk: Walk::default(),
            is_warm: false,
            transfer: (Vec::new(), 0.0),
            shifted: zeros(length),
            filter: filter.into(),
            factors: zeros(length),
        }
    }

    /// What a line of this length holds, its transforms included.
    pub fn bytes(length: usize) -> u64 {
        (2 * size_of::<Block>() * length) as u64
    }

    pub fn len(&self) -> usize {
        self.length
    }

    /// The place of a column in the rows, to a fraction.
    pub fn place_of(&self, column: f64) -> f64 {
        column - self.first as f64
    }

    /// Those of so many `columns` that lie within `places` of the rows, and where they lie.
    pub fn overlap(&self, columns: usize, places: Range<usize>) -> [Range<usize>; 2] {
        let [start, end] = [places.start, places.end]
            .map(|place| (place as isize + self.first).clamp(0, columns as isize));
        let place = if start < end {
            (start - self.first) as usize
        } else {
            0
        };
        [
            start as usize..end as usize,
            place..place + (end - start) as usize,
        ]
    }

    /// The row of a line that has only one.
    pub fn row_mut(&mut self) -> &mut [Complex32] {
        match &mut self.rows {
            Rows::One(row, ..) => row,
            Rows::Many(..) => &mut [],
        }
    }

    /// Copies the rows, from the place `start` on, into an `image` that has one row for each slice.
    pub fn copy_to(&self, start: usize, mut image: Vec<&mut [f32]>) {
        dispatch!(Level::new(), simd => match &self.rows {
            Rows::One(row, ..) => {
                let row: &[[f32; 2]] = bytemuck::cast_slice(&row[start..]);
                for (part, out) in image.iter_mut().enumerate() {
                    out.iter_mut().zip(row).for_each(|(out, pair)| *out = if part == 0 { pair[0] } else { pair[1] });
                }
            }
            Rows::Many(blocks, _) => {
                for (i, run) in blocks[start..][..image[0].len()].chunks(LANES).enumerate() {
                    let mut tile = [Block::ZERO.load(simd); LANES];
                    for (j, column) in tile.iter_mut().enumerate() {
                        *column = run[j.min(run.len() - 1)].load(simd);
                    }
                    let tile = transpose(tile);
                    for (row, values) in tile.iter().enumerate() {
                        if let Some(out) = image.get_mut(row) {
                            store_part(*values, &mut out[i * LANES..]);
                        }
                    }
                }
            }
        });
    }

    /// The reverse of [`Line::copy_to`]. The other `places`, and the slices that the image lacks, become zero.
    pub fn copy_from(&mut self, places: Range<usize>, start: usize, image: Vec<&[f32]>) {
        let filled = start.max(places.start)..start.max(places.start) + image[0].len();
        let outside = [places.start..filled.start, filled.end..places.end];
        dispatch!(Level::new(), simd => match &mut self.rows {
            Rows::One(row, ..) => {
                outside.into_iter().for_each(|part| row[part].fill(Complex32::ZERO));
                let pairs = row[filled].iter_mut().zip(image[0]);
                match image.get(1) {
                    Some(second) => pairs.zip(*second).for_each(|((out, &re), &im)| *out = Complex32::new(re, im)),
                    None => pairs.for_each(|(out, &re)| *out = re.into()),
                }
            }
            Rows::Many(blocks, _) => {
                outside.into_iter().for_each(|part| blocks[part].fill(Block::ZERO));
                for (i, run) in blocks[filled].chunks_mut(LANES).enumerate() {
                    let mut tile = [Block::ZERO.load(simd); LANES];
                    for (values, row) in tile.iter_mut().zip(&image) {
                        match row[i * LANES..].first_chunk() {
                            Some(whole) => *values = Block(*whole).load(simd),
                            None => values.as_mut_slice()[..run.len()].copy_from_slice(&row[i * LANES..]),
                        }
                    }
                    for (j, column) in transpose(tile).iter().enumerate() {
                        if let Some(out) = run.get_mut(j) {
                            out.store(*column);
                        }
                    }
                }
            }
        });
    }

    /// Multiplies each place by its factor.
    pub fn scale(&mut self, factors: &[f32]) {
        dispatch!(Level::new(), simd => match &mut self.rows {
            Rows::One(row, ..) => row.iter_mut().zip(factors).for_each(|(value, factor)| *value *= factor),
            Rows::Many(blocks, _) => blocks.iter_mut().zip(factors).for_each(|(block, &factor)| block.store(block.load(simd) * factor)),
        });
    }

    /// As [`continue_row`].
    pub fn continue_rows(&mut self, measured: Range<usize>, margin: usize) {
        match &mut self.rows {
            Rows::One(row, ..) => continue_row(row, measured, margin),
            Rows::Many(blocks, _) => continue_row(blocks, measured, margin),
        }
    }

    /// Turns the line to a view, with the column `middle` in the middle of its rows.
    pub fn aim(&mut self, ray: Ray, middle: f64) {
        let (length, width) = (self.length, ray.width());
        self.first = middle.round() as isize - (length / 2) as isize;
        self.path = Path::new(&self.shape, ray.slope, ray.shear, length);
        // Voxels and pixels are boxes, as they are for the direct kernels.
        if (self.transfer.1 / width - 1.0).abs() > 1e-6 {
            let blur = |i: usize| {
                let frequency = i.min(length - i) as f64 / length as f64;
                (sinc(frequency) * sinc(width * frequency)) as f32
            };
            self.transfer = ((0..length).map(blur).collect(), width);
        }
        let (angle, last) = (
            -TAU * self.place_of(ray.origin) / length as f64,
            self.path.last as usize,
        );
        let (turn, size) = (Complex64::cis(angle), width / length as f64);
        let lowest = Complex64::from_polar(size, -angle * last as f64);
        self.shifted[last + 1..length - last].fill(Complex32::ZERO);
        self.is_warm = false;
        dispatch!(Level::new(), _ => {
            if self.shape.pairs == 1 {
                self.walk.follow(&self.shape, self.path, length);
            }
            turn_along(&mut self.shifted[..=last], &self.transfer.0, size.into(), turn);
            turn_along(&mut self.shifted[length - last..], &self.transfer.0[length - last..], lowest, turn);
        });
    }

    /// Fills the rows with `scale` times the projections of the plane's slices, in voxel lengths.
    pub fn project(&mut self, plane: &Plane, scale: f32) {
        let Self {
            shape,
            path,
            shifted,
            factors,
            ..
        } = self;
        let (scale, last) = (
            scale * (shape.cells[0] * shape.cells[1]) as f32,
            path.last as usize,
        );
        match &mut self.rows {
            Rows::One(row, transforms, scratch) => {
                dispatch!(Level::new(), simd => self.walk.interpolate(simd, plane.values(), row.as_chunks_mut().0));
                self.is_warm = true;
                // Beyond the line's ends the row still holds the last step.
                row[last + 1..self.length - last].fill(Complex32::ZERO);
                dispatch!(Level::new(), _ => row.iter_mut().zip(&*shifted).for_each(|(value, factor)| *value *= factor * scale));
                transforms[1].process_with_scratch(row, scratch);
            }
            Rows::Many(blocks, fft) => {
                factors
                    .iter_mut()
                    .zip(&*shifted)
                    .for_each(|(out, factor)| *out = factor * scale);
                let spectrum = Spectrum {
                    blocks,
                    places: &fft.places,
                    factors,
                };
                with_pairs!(
                    shape.pairs,
                    |PAIRS| dispatch!(Level::new(), simd => interpolate::<_, PAIRS>(simd, shape, *path, plane.values(), spectrum))
                );
                fft.inverse(blocks);
            }
        }
    }

    /// The filter, and then the transpose of [`Line::project`], which adds to the plane. The rows then hold nothing of use.
    pub fn spread(&mut self, plane: &mut Plane, scale: f32) {
        let Self {
            shape,
            path,
            factors,
            ..
        } = self;
        let filtered = self
            .shifted
            .iter()
            .zip(&self.filter)
            .map(|(factor, gain)| factor * (scale * gain));
        match &mut self.rows {
            Rows::One(row, transforms, scratch) => {
                transforms[0].process_with_scratch(row, scratch);
                dispatch!(Level::new(), _ => row.iter_mut().zip(filtered).for_each(|(value, factor)| *value *= factor.conj()));
                dispatch!(Level::new(), simd => self.walk.spread(simd, plane.values_mut(), row.as_chunks().0, !self.is_warm));
            }
            Rows::Many(blocks, fft) => {
                fft.forward(blocks);
                factors
                    .iter_mut()
                    .zip(filtered)
                    .for_each(|(out, factor)| *out = factor);
                let spectrum = Spectrum {
                    blocks,
                    places: &fft.places,
                    factors,
                };
                with_pairs!(
                    shape.pairs,
                    |PAIRS| dispatch!(Level::new(), simd => spread::<_, PAIRS>(simd, shape, *path, plane.values_mut(), spectrum))
                );
            }
        }
    }
}

/// Continues the `measured` part of a row by `margin` columns on either side, fading out. An object that is wider than
/// the detector then gets no bright rim.
pub(crate) fn continue_row<T: Copy + Mul<f32, Output = T>>(
    row: &mut [T],
    measured: Range<usize>,
    margin: usize,
) {
    if measured.is_empty() {
        return;
    }
    let (first, last) = (row[measured.start], row[measured.end - 1]);
    let (before, after) = row.split_at_mut(measured.start);
    let outwards = before.iter_mut().rev().zip(&mut after[measured.len()..]);
    for (distance, (before, after)) in (1..=margin).zip(outwards) {
        let x = 1.0 - distance as f32 / margin as f32;
        let factor = x * x * (3.0 - 2.0 * x);
        (*before, *after) = (first * factor, last * factor);
    }
}
