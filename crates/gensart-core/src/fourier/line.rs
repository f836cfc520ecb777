//! One view's line through a plane, and the detector rows that it is the transform of.

use std::f64::consts::{PI, TAU};
use std::ops::Range;
use std::sync::Arc;

use fearless_simd::{Level, dispatch};
use gensart_physics::Planner;
use gensart_physics::fast_length;
use num_complex::{Complex32, Complex64};
use rustfft::Fft;

use super::gridding::{Path, Rows, interpolate, spread};
use super::plane::Plane;
use super::shape::{BAND, Shape, with_pairs};
use super::single;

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

/// Periodic rows, each of a pair of slices, which reach beyond the detector.
pub(super) struct Line {
    shape: Shape,
    length: usize,
    /// The column at which the rows start.
    first: isize,
    rows: Vec<[Complex32; BAND]>,
    path: Path,
    /// From the frequency zero up: the transfer of a voxel and a pixel, and the voxel's width that it is for.
    transfer: (Vec<f64>, f64),
    /// That transfer, times the shift from the origin to the rows' start, in the order of a transformed row.
    factors: Vec<Complex32>,
    /// A further factor on what is spread, in the same order.
    filter: Vec<f32>,
    transforms: [Arc<dyn Fft<f32>>; 2],
    scratch: Vec<Complex32>,
}

impl Line {
    /// The rows repeat after as many columns as the `filter` has frequencies, which is a [`line_length`].
    pub fn new(shape: Shape, filter: &[f32]) -> Self {
        let (length, mut planner) = (filter.len(), Planner::new());
        let transforms = [
            planner.plan_fft_forward(length),
            planner.plan_fft_inverse(length),
        ];
        let scratch = transforms
            .iter()
            .map(|fft| fft.get_inplace_scratch_len())
            .max();
        Self {
            shape,
            length,
            first: 0,
            rows: vec![[Complex32::ZERO; BAND]; shape.pairs * Self::stride(length)],
            path: Path::default(),
            transfer: (Vec::new(), 0.0),
            factors: vec![Complex32::ZERO; length],
            filter: filter.into(),
            scratch: vec![Complex32::ZERO; scratch.unwrap_or(0)],
            transforms,
        }
    }

    /// Runs from one row to the next. The spare one keeps the rows out of each other's sets of the cache.
    fn stride(length: usize) -> usize {
        length / BAND + 1
    }

    /// What a line of this length holds, its transforms included.
    pub fn bytes(shape: Shape, length: usize) -> u64 {
        (size_of::<[Complex32; BAND]>() * (shape.pairs + 8) * Self::stride(length)) as u64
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

    pub fn rows_mut(&mut self) -> impl Iterator<Item = &mut [Complex32]> {
        let rows = self.rows.chunks_exact_mut(Self::stride(self.length));
        rows.map(|row| &mut row.as_flattened_mut()[..self.length])
    }

    /// Turns the line to a view, with the column `middle` in the middle of its rows.
    pub fn aim(&mut self, ray: Ray, middle: f64) {
        let length = self.length;
        self.first = middle.round() as isize - (length / 2) as isize;
        self.path = Path::new(&self.shape, ray.slope, ray.shear, length);
        // Voxels and pixels are boxes, as they are for the direct kernels.
        if (self.transfer.1 / ray.width() - 1.0).abs() > 1e-6 {
            let blur = |j: usize| {
                sinc(j as f64 / length as f64) * sinc(ray.width() * j as f64 / length as f64)
            };
            self.transfer = ((0..=length / 2).map(blur).collect(), ray.width());
        }
        let turn = Complex64::cis(-TAU * self.place_of(ray.origin) / length as f64);
        let (mut phase, last) = (
            Complex64::from(ray.width() / length as f64),
            self.path.last as usize,
        );
        self.factors[last + 1..length - last].fill(Complex32::ZERO);
        for (j, transfer) in self.transfer.0[..=last].iter().enumerate() {
            let factor = Complex32::new((phase.re * transfer) as f32, (phase.im * transfer) as f32);
            self.factors[if j > 0 { length - j } else { 0 }] = factor.conj();
            self.factors[j] = factor;
            phase *= turn;
        }
    }

    /// Fills the rows with `scale` times the projections of the plane's slices, in voxel lengths.
    pub fn project(&mut self, plane: &Plane, scale: f32) {
        let (shape, length, path) = (self.shape, self.length, self.path);
        let stride = Self::stride(length);
        let scale = scale * (shape.cells[0] * shape.cells[1]) as f32;
        let rows = Rows {
            runs: &mut self.rows,
            length,
            stride,
        };
        if shape.pairs == 1 {
            dispatch!(Level::new(), simd => single::interpolate(simd, &shape, path, plane.values(), rows));
        } else {
            with_pairs!(
                shape.pairs,
                |PAIRS| dispatch!(Level::new(), simd => interpolate::<_, PAIRS>(simd, &shape, path, plane.values(), rows))
            );
        }
        for row in self.rows.chunks_exact_mut(stride) {
            let row = &mut row.as_flattened_mut()[..length];
            // Beyond the line's ends the rows still hold the last step.
            row[path.last as usize + 1..length - path.last as usize].fill(Complex32::ZERO);
            dispatch!(Level::new(), _ => row.iter_mut().zip(&self.factors).for_each(|(value, factor)| *value *= factor * scale));
            self.transforms[1].process_with_scratch(row, &mut self.scratch);
        }
    }

    /// The filter, and then the transpose of [`Line::project`], which adds to the plane. The rows then hold nothing of use.
    pub fn spread(&mut self, plane: &mut Plane, scale: f32) {
        let (shape, length, path) = (self.shape, self.length, self.path);
        let stride = Self::stride(length);
        for row in self.rows.chunks_exact_mut(stride) {
            let row = &mut row.as_flattened_mut()[..length];
            self.transforms[0].process_with_scratch(row, &mut self.scratch);
            dispatch!(Level::new(), _ => {
                for ((value, factor), gain) in row.iter_mut().zip(&self.factors).zip(&self.filter) {
                    *value *= factor.conj() * (scale * gain);
                }
            });
        }
        let rows = Rows {
            runs: &mut self.rows,
            length,
            stride,
        };
        if shape.pairs == 1 {
            dispatch!(Level::new(), simd => single::spread(simd, &shape, path, plane.values_mut(), rows));
        } else {
            with_pairs!(
                shape.pairs,
                |PAIRS| dispatch!(Level::new(), simd => spread::<_, PAIRS>(simd, &shape, path, plane.values_mut(), rows))
            );
        }
    }
}
