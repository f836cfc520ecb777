//! Filtered back-projection, and Feldkamp, Davis and Kress's form of it for a cone.
//!
//! Each row is weighted by the cosine of its rays and their redundancy, and convolved with the ramp. It is then
//! back-projected with the weight `(R / depth)²`, which is the density of rays that the kernels know.

use std::f64::consts::PI;
use std::ops::ControlFlow;

use gensart_geom::{Beam, Geometry, Grid, Mapping};
use gensart_proj::{KernelPath, Projector, ProjectorMemory, Sweep, Sweeper, Volume, Weighting};
use gensart_prox::{fade, fill_gaps};
use num_complex::Complex32;
use rayon::prelude::*;
use rustfft::{Fft, FftPlanner};

use super::redundancy::Coverage;
use crate::data::Frame;
use crate::error::{Error, unsupported};
use crate::progress::{Observer, no_observer};
use crate::{DataSource, Misfit, Progress, Solution, Stop};

/// Filtered back-projection of line integrals from a circle about z: parallel, fan or cone beam.
///
/// Angles may be uneven or repeated, the scan may be short, and the detector shifted. Pixels that are left out
/// are filled in from their row.
#[must_use]
pub struct Fbp<'a> {
    projector: &'a Projector,
    axis: [f64; 2],
    observer: Observer<'a>,
}

/// The circle, in voxels and pixels.
struct Circle {
    angles: Vec<f64>,
    /// The pixel's width and height at the axis, over the source's distance; 0 in a parallel beam.
    opening: [f64; 2],
    /// +1 if columns run along the direction of rising angles.
    handedness: f64,
    /// Where the axis falls, level with the source, in each view.
    centers: Vec<[f64; 2]>,
    bent: bool,
}

impl Circle {
    fn new(geometry: &Geometry, grid: &Grid, path: KernelPath) -> Result<Self, Error> {
        let parallel = geometry.beam() == Beam::Parallel;
        let vectors: Vec<_> = geometry.views().iter().map(|view| view.vectors()).collect();
        let radius = |v: &[f64; 12]| v[0].hypot(v[1]);
        let first = &vectors[0];
        let on_circle = |v: &[f64; 12]| {
            let facing = (v[0] * v[6] + v[1] * v[7]).abs() <= 0.02 * radius(v) * v[6].hypot(v[7]);
            let level = if parallel {
                v[2].abs()
            } else {
                (v[2] - first[2]).abs() + (radius(v) - radius(first)).abs()
            };
            level <= 1e-3 * radius(v) && (facing || geometry.beam() != Beam::Cone)
        };
        if path == KernelPath::General || !vectors.iter().all(on_circle) {
            return unsupported(
                "filtered back-projection needs a circle about z and an upright detector that faces the axis; use the iterative method",
            );
        }
        let middle = grid.size().map(|n| (n - 1) as f64 / 2.0);
        let axis = [
            middle[0],
            middle[1],
            middle[2]
                + if parallel {
                    0.0
                } else {
                    first[2] / grid.voxel_size()
                },
        ];
        Ok(Self {
            angles: vectors.iter().map(|v| v[0].atan2(-v[1])).collect(),
            opening: geometry
                .pixel_at_axis()
                .map(|side| if parallel { 0.0 } else { side / radius(first) }),
            handedness: (first[0] * first[7] - first[1] * first[6]).signum(),
            centers: geometry
                .mappings(grid)
                .iter()
                .map(|m| m.locate(axis))
                .map(|at| [at.column, at.row])
                .collect(),
            bent: geometry.beam() == Beam::CylindricalCone,
        })
    }

    fn fan_angle(&self, view: usize, column: f64) -> f64 {
        let along = (column - self.centers[view][0]) * self.opening[0];
        if self.bent { along } else { along.atan() }
    }

    /// Each column's share of its line, times the view's angle.
    fn shares(&self, coverage: &Coverage, view: usize, columns: usize) -> Vec<f64> {
        let (center, last) = (self.centers[view][0], columns as f64 - 1.0);
        // A shifted detector fades out over as many columns as it is shifted by, or over all that are seen twice.
        let shift = (2.0 * center - last)
            .abs()
            .min(2.0 * center.min(last - center) + 1.0)
            .max(1e-3);
        let seen = |column: f64| fade((column.min(last - column) + 0.5) / shift);
        let share = |column: f64| {
            let opposite =
                self.angles[view] + PI - 2.0 * self.handedness * self.fan_angle(view, column);
            let own = coverage.confidence(self.angles[view]) * seen(column);
            coverage.cells[view] * own
                / (own + coverage.confidence(opposite) * seen(2.0 * center - column)).max(1e-300)
        };
        (0..columns).map(|column| share(column as f64)).collect()
    }

    fn cosine(&self, view: usize, fan_cosine: f32, row: usize) -> f32 {
        let rise = ((row as f64 - self.centers[view][1]) * self.opening[1]) as f32
            * if self.bent { 1.0 } else { fan_cosine };
        fan_cosine / (1.0 + rise * rise).sqrt()
    }
}

/// The band-limited ramp, for rows of `columns` that are continued by `margin` on either side.
struct Ramp {
    transfer: Vec<f32>,
    transforms: [std::sync::Arc<dyn Fft<f32>>; 2],
    margin: usize,
}

impl Ramp {
    fn length(columns: usize, margin: usize) -> usize {
        (2 * (columns + 2 * margin)).div_ceil(3).next_power_of_two() * 3
    }

    fn new(columns: usize, margin: usize, arc_step: f64) -> Self {
        let length = Self::length(columns, margin);
        let tap = |i: usize| match i.min(length - i) {
            0 => 0.25,
            n if n % 2 == 0 || n as f64 * arc_step > 3.0 => 0.0,
            n if arc_step > 0.0 => -(arc_step / (PI * (n as f64 * arc_step).sin())).powi(2),
            n => -(PI * n as f64).powi(-2),
        };
        let mut kernel: Vec<_> = (0..length)
            .map(|i| Complex32::from((tap(i) / length as f64) as f32))
            .collect();
        let mut planner = FftPlanner::new();
        let transforms = [
            planner.plan_fft_forward(length),
            planner.plan_fft_inverse(length),
        ];
        transforms[0].process(&mut kernel);
        Self {
            transfer: kernel.iter().map(|value| value.re).collect(),
            transforms,
            margin,
        }
    }

    /// Filters two rows at once, as the real and imaginary parts of `line[margin..][..columns]`. They fade out
    /// past their ends, so that an object wider than the detector gets no bright rim.
    fn apply(&self, line: &mut [Complex32], columns: usize, scratch: &mut [Complex32]) {
        let (first, last) = (self.margin, self.margin + columns - 1);
        line[last + 1..].fill(Complex32::ZERO);
        for distance in 1..=self.margin {
            let x = 1.0 - distance as f32 / self.margin as f32;
            let factor = x * x * (3.0 - 2.0 * x);
            (line[first - distance], line[last + distance]) =
                (line[first] * factor, line[last] * factor);
        }
        self.transforms[0].process_with_scratch(line, scratch);
        line.iter_mut()
            .zip(&self.transfer)
            .for_each(|(value, gain)| *value *= gain);
        self.transforms[1].process_with_scratch(line, scratch);
    }
}

/// Columns to add on either side, so that every voxel meets the filtered rows' tails.
fn overhang(geometry: &Geometry, circle: &Circle) -> [usize; 2] {
    let excess = 2.0 * circle.centers[0][0] - (geometry.columns() - 1) as f64;
    [-excess, excess].map(|side| (side.ceil() as usize).min(geometry.columns()))
}

impl<'a> Fbp<'a> {
    /// On the projector's geometry and support.
    pub fn new(projector: &'a Projector) -> Self {
        Self {
            projector,
            axis: [0.0; 2],
            observer: no_observer(),
        }
    }

    /// Where the axis passes the plane z = 0, as `[x, y]`, if not through the grid's middle.
    pub fn axis(self, axis: [f64; 2]) -> Self {
        Self { axis, ..self }
    }

    /// The views, moved so that their axis passes the origin.
    fn centred(&self) -> Result<Geometry, Error> {
        Ok(self
            .projector
            .geometry()
            .translated([-self.axis[0], -self.axis[1], 0.0])?)
    }

    /// Calls `observer` after each view. If it breaks, the run returns the sum so far.
    pub fn observer(
        self,
        observer: impl FnMut(&Progress<'_>) -> ControlFlow<()> + Send + 'a,
    ) -> Self {
        Self {
            observer: Box::new(observer),
            ..self
        }
    }

    /// Checks the geometry without running.
    pub fn check(&self) -> Result<(), Error> {
        Self::check_geometry(&self.centred()?, self.projector.grid())
    }

    /// Checks a geometry as [`check`](Self::check) does, without a projector.
    pub fn check_geometry(geometry: &Geometry, grid: &Grid) -> Result<(), Error> {
        Circle::new(
            geometry,
            grid,
            Projector::unchecked_path_for(geometry, grid),
        )
        .map(drop)
    }

    /// What a run allocates besides its result.
    pub(crate) fn scratch_bytes(projector: &ProjectorMemory, threads: usize) -> u64 {
        // The overhang of a shifted detector at most doubles its width.
        let columns = projector.scan_shape()[2];
        let wide = projector.widened([[0; 2], [0, columns]]);
        // Each thread has a line and the transform's scratch. The ramp and its plans take as much as two threads.
        let lines = (2 * size_of::<Complex32>() * Ramp::length(columns, columns)) as u64;
        (Frame::IMAGES * projector.image() + wide.image() + wide.tables())
            .saturating_add(wide.sweeper(threads, 1, 0))
            .saturating_add(lines.saturating_mul((threads as u64).saturating_add(2)))
    }

    /// Reconstructs the volume.
    pub fn run(self, data: &dyn DataSource) -> Result<Volume, Error> {
        self.solve(data).map(Solution::into_volume)
    }

    /// As [`run`](Self::run), and tells how the run ended.
    pub fn solve(mut self, data: &dyn DataSource) -> Result<Solution, Error> {
        let (geometry, grid) = (self.projector.geometry(), self.projector.grid());
        let [views, rows, columns] = geometry.shape();
        let centred = self.centred()?;
        let circle = Circle::new(&centred, grid, self.projector.path())?;
        let mut frame = Frame::new(data, geometry.shape())?;
        let [before, after] = overhang(geometry, &circle);
        let projector = self.projector.widened([[0; 2], [before, after]])?;
        let wide = projector.geometry();
        let coverage = Coverage::new(&circle.angles);
        let ramp = Ramp::new(
            columns,
            (columns / 4).max(before).max(after),
            if circle.bent { circle.opening[0] } else { 0.0 },
        );
        let (weighting, power) = if geometry.is_planar(grid) {
            (Weighting::Density, 2)
        } else {
            (Weighting::Plain, 1)
        };
        let (mut volume, mut filtered) = (projector.volume()?, vec![0.0; rows * wide.columns()]);
        let axis = [self.axis[0], self.axis[1], 0.0];
        let axis =
            [0, 1, 2].map(|i| (grid.size()[i] - 1) as f64 / 2.0 + axis[i] / grid.voxel_size());
        let width = centred.pixel_at_axis()[0];

        let mut filter = |view: usize, mapping: &Mapping, filtered: &mut [f32]| {
            frame.read(data, view)?;
            let shares = circle.shares(&coverage, view, columns);
            let cosines: Vec<f32> = (0..columns)
                .map(|c| circle.fan_angle(view, c as f64).cos() as f32)
                .collect();
            // The sweep multiplies by the whole density; keep only the voxel's factor, relative to the axis.
            let scale = (1.0
                / (width * (grid.voxel_size() * mapping.locate(axis).density).powi(power)))
                as f32;
            let pairs = frame
                .data
                .par_chunks_mut(2 * columns)
                .zip(frame.weights.par_chunks(2 * columns));
            pairs
                .zip(filtered.par_chunks_mut(2 * wide.columns()))
                .enumerate()
                .with_min_len(8)
                .for_each_init(
                    || {
                        [
                            ramp.transfer.len(),
                            ramp.transforms
                                .iter()
                                .map(|fft| fft.get_inplace_scratch_len())
                                .sum(),
                        ]
                        .map(|n| vec![Complex32::ZERO; n])
                    },
                    |[line, scratch], (pair, ((data, weights), out))| {
                        line.fill(Complex32::ZERO);
                        for (part, (data, weights)) in data
                            .chunks_mut(columns)
                            .zip(weights.chunks(columns))
                            .enumerate()
                        {
                            fill_gaps(data, |c, _| weights[c] > 0.0);
                            for (c, value) in line[ramp.margin..][..columns].iter_mut().enumerate()
                            {
                                let weighted = data[c]
                                    * shares[c] as f32
                                    * circle.cosine(view, cosines[c], 2 * pair + part);
                                *(if part == 0 {
                                    &mut value.re
                                } else {
                                    &mut value.im
                                }) = weighted;
                            }
                        }
                        ramp.apply(line, columns, scratch);
                        for (part, out) in out.chunks_mut(wide.columns()).enumerate() {
                            let q = mapping
                                .pixel_factor_squared((2 * pair + part) as f64)
                                .map(|q| q as f32);
                            for (c, (out, value)) in out
                                .iter_mut()
                                .zip(&line[ramp.margin - before..])
                                .enumerate()
                            {
                                let x = c as f32 - mapping.origin()[0] as f32;
                                let square = q[0] + x * (q[1] + x * q[2]);
                                *out = scale * if part == 0 { value.re } else { value.im }
                                    / if power == 2 { square } else { square.sqrt() };
                            }
                        }
                    },
                );
            Ok::<(), Error>(())
        };
        let steps = rayon::scope(|_| {
            let mut sweeper = Sweeper::new(&projector);
            for (view, mapping) in wide.mappings(grid).iter().enumerate() {
                filter(view, mapping, &mut filtered)?;
                sweeper.run(&mut volume, Sweep::new().back(view, &filtered, weighting))?;
                let progress = Progress {
                    step: view + 1,
                    steps: views,
                    view,
                    misfit: Misfit::default(),
                    volume: &volume,
                };
                if (self.observer)(&progress).is_break() {
                    return Ok(view + 1);
                }
            }
            Ok::<usize, Error>(views)
        })?;
        Ok(Solution {
            volume,
            stop: Stop::after(steps, views),
            steps,
            capped_steps: 0,
        })
    }
}
