//! Filtered back-projection, and Feldkamp, Davis and Kress's form of it for a cone.
//!
//! Each row is weighted by the cosine of its rays and their redundancy, and convolved with the ramp. It is then
//! back-projected with the weight `(R / depth)²`, which is the density of rays that the kernels know.

use std::ops::ControlFlow;

use gensart_geom::{Geometry, Grid, Mapping};
use gensart_proj::image::fill_gaps;
use gensart_proj::{Projector, ProjectorMemory, Sweep, Sweeper, Volume, Weighting};
use ndarray::Array2;
use num_complex::Complex32;
use rayon::prelude::*;

use super::ramp::{Filter, Ramp};
use super::rays::Rays;
use super::redundancy::{Coverage, LEAST_GAP};
use crate::data::{DataSource, Frame};
use crate::error::Error;
use crate::fourier::{Slab, Views};
use crate::planes::{self, Fans, Fit, TiltedScan};
use crate::progress::{Misfit, Observer, Progress, no_observer};
use crate::solution::{Solution, Stop};

/// The detector is this many times as wide as the margin into which its rows are continued.
const WIDTH_OVER_MARGIN: usize = 4;

/// Filtered back-projection of line integrals from a circle about z: parallel, fan or cone beam.
///
/// Angles may be uneven or repeated, the scan may be short, and the detector shifted. Pixels that are left out
/// are filled in from their row.
#[must_use]
pub struct Fbp<'a> {
    projector: &'a Projector,
    axis: [f64; 2],
    filter: Filter,
    fourier: bool,
    observer: Observer<'a>,
}

/// Columns to add on either side, so that every voxel meets the filtered rows' tails.
fn overhang(geometry: &Geometry, rays: &Rays) -> [usize; 2] {
    let excess = 2.0 * rays.centers[0][0] - (geometry.columns() - 1) as f64;
    [-excess, excess].map(|side| (side.ceil() as usize).min(geometry.columns()))
}

impl<'a> Fbp<'a> {
    /// On the projector's geometry and support.
    pub fn new(projector: &'a Projector) -> Self {
        Self {
            projector,
            axis: [0.0; 2],
            filter: Filter::Ramp,
            fourier: false,
            observer: no_observer(),
        }
    }

    /// Where the axis passes the plane z = 0, as `[x, y]`, if not through the grid's middle.
    pub fn axis(self, axis: [f64; 2]) -> Self {
        Self { axis, ..self }
    }

    /// The window on the ramp.
    pub fn filter(self, filter: Filter) -> Self {
        Self { filter, ..self }
    }

    /// Back-projects in the Fourier domain, at `n log n` a view, for a geometry that the
    /// [`FourierProjector`](crate::FourierProjector) serves, for a cone or fan beam with about as many views as columns, and
    /// for a tilted parallel beam. Laminography has no other filtered back-projection.
    pub fn fourier(self, fourier: bool) -> Self {
        Self { fourier, ..self }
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

    fn is_in_planes(&self) -> bool {
        self.fourier && TiltedScan::applies(self.projector.geometry(), self.projector.grid())
    }

    /// Checks the geometry without running.
    pub fn check(&self) -> Result<(), Error> {
        if self.is_in_planes() {
            return TiltedScan::of(self.projector).map(drop);
        }
        self.fourier
            .then(|| Views::new(self.projector))
            .transpose()?;
        Self::check_geometry(&self.centred()?, self.projector.grid())
    }

    /// Checks a geometry as [`check`](Self::check) does, without a projector.
    pub fn check_geometry(geometry: &Geometry, grid: &Grid) -> Result<(), Error> {
        Rays::new(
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
        if self.is_in_planes() {
            return self.in_planes(data);
        }
        let (geometry, centred) = (self.projector.geometry(), self.centred()?);
        let rays = Rays::new(&centred, self.projector.grid(), self.projector.path())?;
        let mut scan = Weighted {
            frame: Frame::new(data, geometry.shape())?,
            data,
            coverage: Coverage::new(&rays.angles),
            rays,
            columns: geometry.columns(),
            pixel: centred.pixel_at_axis()[0],
        };
        let mut volume = self.projector.volume()?;
        let steps = rayon::scope(|_| match self.fourier {
            true => self.by_gridding(&mut scan, &mut volume),
            false => self.by_sweeps(&mut scan, &mut volume),
        })?;
        Ok(Solution {
            volume,
            stop: Stop::after(steps, geometry.views().len()),
            steps,
            capped_steps: 0,
        })
    }

    /// Tells the observer that `view` is done, and that `volume` holds so many. Returns whether to stop.
    fn stops_after(&mut self, view: usize, volume: &Volume, volume_step: usize) -> bool {
        let steps = self.projector.geometry().views().len();
        (self.observer)(&Progress {
            residuals: &[],
            step: view + 1,
            steps,
            view,
            misfit: Misfit::default(),
            volume,
            volume_step,
        })
        .is_break()
    }

    /// The filter of the Fourier path, and the margin by which it continues the rows.
    fn transfer(&self, views: &Views) -> (Vec<f32>, usize) {
        let margin = views.columns / WIDTH_OVER_MARGIN;
        let length = views.filtered_length(margin);
        // The back projection multiplies by the ray density, which is the voxel's area over the pixel.
        let scale = (length as f64 / self.projector.grid().voxel_size().powi(2)) as f32;
        (
            self.filter
                .transfer(length, 0.0)
                .iter()
                .map(|gain| scale * gain)
                .collect(),
            margin,
        )
    }

    /// The ramp serves a plane as it does a slice, though its lines miss the origin.
    fn in_planes(mut self, data: &dyn DataSource) -> Result<Solution, Error> {
        let scan = TiltedScan::of(self.projector)?;
        let (fans, [views, _, columns]) = (Fans::new(&scan, LEAST_GAP)?, scan.shape);
        let centred = fans
            .spacing
            .is_none()
            .then(|| self.centred())
            .transpose()?
            .map(|views| Rays::of(&views, &scan.grid, false));
        let (rays, coverage) = (
            centred.as_ref().unwrap_or(&scan.rays),
            Coverage::new(&scan.rays.angles),
        );
        let of_view = |view: usize| {
            let cells = fans
                .spacing
                .map_or(1.0, |spacing| spacing / coverage.cells[view]);
            rays.shares(&coverage, view, columns)
                .into_iter()
                .map(move |share| (cells * share) as f32)
        };
        let factors = Array2::from_shape_vec(
            [views, columns],
            (0..views).into_par_iter().flat_map_iter(of_view).collect(),
        );
        let (transfer, margin) = self.transfer(&fans.views);
        let fit = Fit::Filter {
            transfer,
            margin,
            factors: factors.map_err(|error| Error::Data(error.into()))?,
        };
        planes::solve(
            (self.projector, None),
            (&scan, &fans),
            &fit,
            data,
            &mut self.observer,
        )
    }

    /// Returns the views that are done.
    fn by_gridding(
        &mut self,
        scan: &mut Weighted<'_>,
        volume: &mut Volume,
    ) -> Result<usize, Error> {
        let (views, count) = (Views::new(self.projector)?, scan.rays.angles.len());
        let ((transfer, margin), middle) =
            (self.transfer(&views), (scan.columns as f64 - 1.0) / 2.0);
        let mut slab = Slab::zeros(views, &transfer)?;
        let mut done = 0;
        while done < count {
            scan.read(done)?;
            slab.aim(done, Some(middle));
            slab.spread(&scan.frame.data, margin);
            done += 1;
            if self.stops_after(done - 1, volume, 0) {
                break;
            }
        }
        slab.store(volume, -1);
        volume.confine(f32::NEG_INFINITY, f32::INFINITY);
        Ok(done)
    }

    /// Returns the views that are done.
    fn by_sweeps(&mut self, scan: &mut Weighted<'_>, volume: &mut Volume) -> Result<usize, Error> {
        let (geometry, grid, columns) = (
            self.projector.geometry(),
            self.projector.grid(),
            scan.columns,
        );
        let [before, after] = overhang(geometry, &scan.rays);
        let projector = self.projector.widened([[0; 2], [before, after]])?;
        let wide = projector.geometry();
        let arc_step = if scan.rays.bent {
            scan.rays.opening[0]
        } else {
            0.0
        };
        let ramp = Ramp::new(
            self.filter,
            columns,
            (columns / WIDTH_OVER_MARGIN).max(before).max(after),
            arc_step,
        );
        let (weighting, power) = if geometry.is_planar(grid) {
            (Weighting::Density, 2)
        } else {
            (Weighting::Plain, 1)
        };
        let axis = [self.axis[0], self.axis[1], 0.0];
        let axis =
            [0, 1, 2].map(|i| (grid.size()[i] - 1) as f64 / 2.0 + axis[i] / grid.voxel_size());

        let (mut sweeper, mut filtered) = (
            Sweeper::new(&projector),
            vec![0.0; wide.rows() * wide.columns()],
        );
        for (view, mapping) in wide.mappings(grid).iter().enumerate() {
            scan.read(view)?;
            // The sweep multiplies by the whole density; keep only the voxel's factor, relative to the axis.
            let scale = (1.0
                / (scan.pixel * (grid.voxel_size() * mapping.locate(axis).density).powi(power)))
                as f32;
            let pairs = scan
                .frame
                .data
                .par_chunks(2 * columns)
                .zip(filtered.par_chunks_mut(2 * wide.columns()));
            pairs.enumerate().with_min_len(8).for_each_init(
                || ramp.buffers(),
                |[line, scratch], (pair, (rows, out))| {
                    line.fill(Complex32::ZERO);
                    for (c, value) in line[ramp.margin..][..columns].iter_mut().enumerate() {
                        *value =
                            Complex32::new(rows[c], rows.get(columns + c).copied().unwrap_or(0.0));
                    }
                    ramp.apply(line, columns, scratch);
                    for (part, out) in out.chunks_mut(wide.columns()).enumerate() {
                        let values = line[ramp.margin - before..]
                            .iter()
                            .map(|value| scale * if part == 0 { value.re } else { value.im });
                        divide_by_pixel_factor(values, mapping, 2 * pair + part, power, out);
                    }
                },
            );
            sweeper.run(volume, Sweep::new().back(view, &filtered, weighting))?;
            if self.stops_after(view, volume, view + 1) {
                return Ok(view + 1);
            }
        }
        Ok(wide.views().len())
    }
}

/// Divides a `row` by the pixels' factor of the ray density, to the `power` 1 or 2.
fn divide_by_pixel_factor(
    values: impl Iterator<Item = f32>,
    mapping: &Mapping,
    row: usize,
    power: i32,
    out: &mut [f32],
) {
    let q = mapping.pixel_factor_squared(row as f64).map(|q| q as f32);
    for (c, (out, value)) in out.iter_mut().zip(values).enumerate() {
        let x = c as f32 - mapping.origin()[0] as f32;
        let square = q[0] + x * (q[1] + x * q[2]);
        *out = value / if power == 2 { square } else { square.sqrt() };
    }
}

/// The scan, with its gaps filled and each ray weighted.
struct Weighted<'a> {
    data: &'a dyn DataSource,
    frame: Frame,
    rays: Rays,
    coverage: Coverage,
    columns: usize,
    /// A pixel's width at the axis.
    pixel: f64,
}

impl Weighted<'_> {
    /// Into `frame`.
    fn read(&mut self, view: usize) -> Result<(), Error> {
        let Self {
            frame,
            rays,
            columns,
            ..
        } = self;
        frame.read(self.data, view)?;
        let shares: Vec<f32> = rays
            .shares(&self.coverage, view, *columns)
            .into_iter()
            .map(|share| share as f32)
            .collect();
        let diverges = rays.opening != [0.0; 2];
        let cosines: Vec<f32> = (0..*columns)
            .filter(|_| diverges)
            .map(|c| rays.fan_angle(view, c as f64).cos() as f32)
            .collect();
        let rows = frame
            .data
            .par_chunks_mut(*columns)
            .zip(frame.weights.par_chunks(*columns));
        rows.enumerate()
            .with_min_len(16)
            .for_each(|(row, (data, weights))| {
                if weights
                    .iter()
                    .fold(false, |gap, &weight| gap | (weight <= 0.0))
                {
                    fill_gaps(data, |c, _| weights[c] > 0.0);
                }
                data.iter_mut()
                    .zip(&shares)
                    .for_each(|(value, share)| *value *= share);
                data.iter_mut()
                    .zip(&cosines)
                    .for_each(|(value, &fan)| *value *= rays.cosine(view, fan, row));
            });
        Ok(())
    }
}
