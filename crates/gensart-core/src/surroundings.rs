//! What lies around the grid is needed only roughly, so it is solved on a coarse grid first.
//!
//! That solution is cut in two along a ramp at the fine grid's rim. The inner part starts the fine volume. The outer
//! part stays as it is, and its projection is added to `p` in every step. `ũ` is that of the whole, so that a step
//! leaves the surroundings their share of each residual.

use gensart_geom::{Grid, Support};
use gensart_proj::{Projector, ProjectorMemory, Sweep, Sweeper, Volume, Weighting};
use ndarray::{Array1, Array3, Axis, Zip, s};
use rayon::prelude::*;

use crate::coarse::{Binning, Coarse};
use crate::data::{DataSource, Frame};
use crate::error::{Error, unsupported};
use crate::margins::steady_slope;
use crate::model::Images;

/// Voxels around a projector's grid that are solved for on a coarser one. See
/// [`Solver::surroundings`](crate::Solver::surroundings).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Surroundings {
    pad: [usize; 3],
    factor: usize,
}

impl Surroundings {
    /// `pad` voxels on each side along `[x, y, z]`, of which `factor` along x and along y become one.
    pub fn new(pad: [usize; 3], factor: usize) -> Self {
        Self {
            pad,
            factor: factor.max(1),
        }
    }

    /// The voxels on each side along `[x, y, z]`.
    pub fn pad(&self) -> [usize; 3] {
        self.pad
    }

    /// The width of a coarse voxel, in fine ones.
    pub fn factor(&self) -> usize {
        self.factor
    }

    /// The voxels at the rim of the projector's grid that are blended with the surroundings, and should not be kept.
    pub fn rim(&self) -> usize {
        self.factor.saturating_add(self.factor.div_ceil(5))
    }

    /// The fine steps are continued across only, as far as the rim's shadow reaches. Along z it gains nothing.
    pub(crate) fn fine_margins(&self, [_, columns]: [[usize; 2]; 2]) -> [[usize; 2]; 2] {
        [
            [0; 2],
            columns.map(|side| side.min(self.rim().saturating_mul(3))),
        ]
    }

    fn size(&self, fine: [usize; 3]) -> [usize; 3] {
        [0, 1, 2].map(|i| fine[i].saturating_add(self.pad[i].saturating_mul(2)))
    }

    /// An upper bound on the bytes that they take.
    pub(crate) fn bytes(&self, projector: &ProjectorMemory, threads: usize) -> u64 {
        let [nx, ny, nz] = self.size(projector.grid_size());
        let voxels = [nx, ny]
            .map(|n| n.div_ceil(self.factor) as u64)
            .into_iter()
            .fold((nz as u64).saturating_add(16), u64::saturating_mul);
        voxels
            .saturating_mul(9)
            .saturating_add((2 + threads as u64) * projector.image())
    }

    pub(crate) fn coarse(&self, fine: &Projector) -> Result<(Coarse, Projector), Error> {
        if !matches!(fine.support(), Support::Box | Support::Cylinder) {
            return unsupported("surroundings need a box or a cylinder as the support");
        }
        let whole = Grid::new(self.size(fine.grid().size()), fine.grid().voxel_size())?;
        let coarse = Coarse::new(fine.geometry(), &whole, self.factor)?;
        let projector = Projector::new(&coarse.geometry, &coarse.grid, fine.support())?;
        Ok((coarse, projector))
    }

    /// The inner part's share at a `place`, in fine voxels from the middle.
    fn inner_share(&self, fine: &Projector, place: [f64; 3]) -> f32 {
        let half = fine.grid().size().map(|n| n as f64 / 2.0);
        let mut depth = [0, 1, 2].map(|i| {
            if self.pad[i] > 0 {
                half[i] - place[i].abs()
            } else {
                f64::MAX
            }
        });
        if *fine.support() == Support::Cylinder && self.pad[..2] != [0; 2] {
            let [x, y] = [place[0] / half[0], place[1] / half[1]];
            depth[..2].fill((1.0 - (x * x + y * y).sqrt()) * half[0].min(half[1]));
        }
        let ramp = |depth: f64| (depth / self.rim() as f64).clamp(0.0, 1.0);
        (ramp(depth[0].min(depth[1])) * ramp(depth[2])) as f32
    }

    /// The inner part of the coarse `solution`, on the fine grid.
    pub(crate) fn inner(
        &self,
        fine: &Projector,
        coarse: &Coarse,
        solution: &Array3<f32>,
    ) -> Result<Volume, Error> {
        let (size, slices) = (fine.grid().size(), fine.slices());
        let place = |axis: usize, i: usize| i as f64 - (size[axis] - 1) as f64 / 2.0;
        // Each fine place, the two nearest coarse voxels, and the second one's share on the line through them.
        let samples = |axis: usize| -> Vec<_> {
            let count = coarse.grid.size()[axis];
            let sample = |i: usize| {
                let at = place(axis, i) / coarse.factor as f64 + (count - 1) as f64 / 2.0;
                let low = (at as usize).min(count.saturating_sub(2));
                (
                    place(axis, i),
                    [low, (low + 1).min(count - 1)],
                    (at - low as f64) as f32,
                )
            };
            (0..size[axis]).map(sample).collect()
        };
        let ([columns, rows], mut volume) = ([0, 1].map(samples), fine.volume()?);
        let heights: Array1<f32> = slices
            .clone()
            .map(|z| self.inner_share(fine, [0.0, 0.0, place(2, z)]))
            .collect();
        let own = self.pad[2] + slices.start..self.pad[2] + slices.end;
        let mut view = volume.view_mut();
        let planes: Vec<_> = view
            .axis_iter_mut(Axis(1))
            .zip(&rows[fine.band()])
            .collect();
        planes
            .into_par_iter()
            .for_each(|(mut plane, &(y, rows, share))| {
                let [front, back] = rows.map(|row| solution.slice(s![own.clone(), row, ..]));
                let mixed = &front + (&back - &front) * share;
                for (line, &(x, [left, right], share)) in plane.axis_iter_mut(Axis(1)).zip(&columns)
                {
                    let inner = self.inner_share(fine, [x, y, 0.0]);
                    let sources = Zip::from(line)
                        .and(mixed.column(left))
                        .and(mixed.column(right))
                        .and(&heights);
                    sources.for_each(|value, left, right, height| {
                        *value = inner * height * (left + share * (right - left))
                    });
                }
            });
        Ok(volume)
    }

    /// Leaves the outer part of the coarse `solution`.
    pub(crate) fn keep_outer(&self, fine: &Projector, coarse: &Coarse, solution: &mut Volume) {
        Zip::indexed(solution.view_mut()).for_each(|(z, y, x), value| {
            let place = coarse.grid.position([x, y, z].map(|i| i as f64));
            *value *=
                1.0 - self.inner_share(fine, place.map(|length| length / fine.grid().voxel_size()));
        });
    }
}

/// A scan on the coarse detector: the weighted mean of each run, and its mean weight.
pub(crate) struct BinnedScan<'a> {
    data: &'a dyn DataSource,
    binning: &'a Binning,
    frame: std::sync::Mutex<Frame>,
}

impl<'a> BinnedScan<'a> {
    pub fn new(data: &'a dyn DataSource, binning: &'a Binning) -> Result<Self, Error> {
        let frame = Frame::new(data, data.shape())?.into();
        Ok(Self {
            data,
            binning,
            frame,
        })
    }
}

impl DataSource for BinnedScan<'_> {
    fn shape(&self) -> [usize; 3] {
        [self.data.shape()[0], self.binning.rows, self.binning.coarse]
    }

    fn read(&self, view: usize, data: &mut [f32], weights: &mut [f32]) -> Result<(), Error> {
        let frame = &mut *self
            .frame
            .lock()
            .unwrap_or_else(std::sync::PoisonError::into_inner);
        frame.read(self.data, view)?;
        frame
            .data
            .iter_mut()
            .zip(&frame.weights)
            .for_each(|(datum, weight)| *datum *= weight);
        let scale = (self.binning.factor as f32).recip();
        self.binning.sum(&frame.data, scale, data);
        self.binning.sum(&frame.weights, scale, weights);
        data.iter_mut()
            .zip(&*weights)
            .for_each(|(datum, weight)| *datum /= weight);
        let Binning {
            factor,
            fine,
            coarse,
            ..
        } = *self.binning;
        let (all, held) = (factor as f32, (fine % factor) as f32);
        // The last column reaches beyond the detector. What it holds of that is continued linearly to its centre.
        for last in (coarse - 1..data.len())
            .step_by(coarse)
            .filter(|_| held > 0.0 && coarse > 2)
        {
            let slope = steady_slope([0, 1, 2].map(|i| data[last - i]));
            // Counts must not become negative.
            data[last] += (slope * (all - held) / (all + held)).max(-data[last].abs());
            weights[last] *= all / held;
        }
        Ok(())
    }
}

/// The outer part, as the fine steps see it.
pub(crate) struct Exterior<'a> {
    coarse: &'a Coarse,
    sweeper: Sweeper<'a>,
    volume: Volume,
    images: [Vec<f32>; 2],
}

impl<'a> Exterior<'a> {
    pub fn new(coarse: &'a Coarse, projector: &'a Projector, volume: Volume) -> Self {
        let images = [(); 2].map(|()| vec![0.0; coarse.binning.pixels()]);
        Self {
            coarse,
            sweeper: Sweeper::new(projector),
            volume,
            images,
        }
    }

    pub fn add_to(
        &mut self,
        view: usize,
        images: &mut Images,
        margins: [[usize; 2]; 2],
    ) -> Result<(), Error> {
        let [projection, norm] = &mut self.images;
        let sweep = Sweep::new()
            .forward(view, projection, Weighting::Plain)
            .norm(view, norm);
        self.sweeper.run(&mut self.volume, sweep)?;
        let (binning, scale) = (&self.coarse.binning, self.coarse.density.recip());
        binning.spread(
            projection,
            &mut images.projection,
            margins,
            |pixel, outer| *pixel += outer,
        );
        binning.spread(norm, &mut images.norm, margins, |pixel, whole| {
            *pixel = pixel.max(scale * whole)
        });
        Ok(())
    }
}
