//! What lies around the grid is needed only roughly, so it is solved on a coarse grid first.
//!
//! That solution is cut in two along a ramp at the fine grid's rim. The inner part starts the fine volume. The outer
//! part stays as it is, and its projection is added to `p` in every step. `ũ` is that of the whole, so that a step
//! leaves the surroundings their share of each residual.

use gensart_geom::{Grid, Support};
use gensart_proj::{Projector, ProjectorMemory, Sweep, Sweeper, Volume, Weighting};
use ndarray::{Array3, Axis, Zip};
use rayon::prelude::*;

use crate::coarse::{Binning, Coarse, neighbours};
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
    /// `pad` voxels on each side along `[x, y, z]`, of which `factor` along each axis become one.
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
        self.factor.saturating_add(self.factor / 2)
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
        let slices = match projector.path() {
            gensart_proj::KernelPath::Slices | gensart_proj::KernelPath::SingleSlices => nz,
            _ => nz.div_ceil(self.factor),
        };
        let voxels = [nx, ny]
            .map(|n| n.div_ceil(self.factor) as u64)
            .into_iter()
            .fold(slices as u64 + 16, u64::saturating_mul);
        voxels
            .saturating_mul(9)
            .saturating_add((2 + threads as u64) * projector.image())
    }

    pub(crate) fn coarse(&self, fine: &Projector) -> Result<(Coarse, Projector), Error> {
        if !matches!(fine.support(), Support::Box | Support::Cylinder) {
            return unsupported("surroundings need a box or a cylinder as the support");
        }
        let whole = Grid::new(self.size(fine.grid().size()), fine.grid().voxel_size())?;
        // Separate slices stay separate, so that the result does not depend on how they are cut into slabs.
        let separate = Projector::row_of_first_slice(fine.geometry(), &whole).is_some();
        let coarse = Coarse::new(
            fine.geometry(),
            &whole,
            self.factor,
            if separate { 1 } else { self.factor },
        )?;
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
        let (size, first) = (fine.grid().size(), fine.slices().start);
        let samples = |axis: usize| -> Vec<_> {
            let count = coarse.grid.size()[axis];
            let sample = |i: usize| {
                let place = i as f64 - (size[axis] - 1) as f64 / 2.0;
                (
                    place,
                    neighbours(
                        place / coarse.factors[axis] as f64 + (count - 1) as f64 / 2.0,
                        count,
                    ),
                )
            };
            (0..size[axis]).map(sample).collect()
        };
        let ([columns, rows, slices], mut volume) = ([0, 1, 2].map(samples), fine.volume()?);
        let heights: Vec<f32> = slices
            .iter()
            .map(|slice| self.inner_share(fine, [0.0, 0.0, slice.0]))
            .collect();
        let mut view = volume.view_mut();
        let planes: Vec<_> = view
            .axis_iter_mut(Axis(1))
            .zip(&rows[fine.band()])
            .collect();
        planes
            .into_par_iter()
            .for_each(|(mut plane, &(y, ([front, back], share)))| {
                let [front, back] = [front, back].map(|row| solution.index_axis(Axis(1), row));
                let mixed = &front + (&back - &front) * share;
                for (mut line, &(x, ([left, right], share))) in
                    plane.axis_iter_mut(Axis(1)).zip(&columns)
                {
                    let (left, right) = (mixed.column(left), mixed.column(right));
                    let column =
                        (&left + (&right - &left) * share) * self.inner_share(fine, [x, y, 0.0]);
                    for ((value, &(_, ([low, high], share))), height) in
                        line.iter_mut().zip(&slices[first..]).zip(&heights[first..])
                    {
                        *value = height * (column[low] + share * (column[high] - column[low]));
                    }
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

/// A scan on the coarse detector: the weighted mean of each block, and its mean weight.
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
        [
            self.data.shape()[0],
            self.binning.coarse[0],
            self.binning.coarse[1],
        ]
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
        let scale = ((self.binning.factors[0] * self.binning.factors[1]) as f32).recip();
        self.binning.sum(&frame.data, scale, data);
        self.binning.sum(&frame.weights, scale, weights);
        data.iter_mut()
            .zip(&*weights)
            .for_each(|(datum, weight)| *datum /= weight);
        let Binning {
            factors,
            fine,
            coarse: [rows, columns],
        } = *self.binning;
        // The last row and column reach beyond the detector. What they hold of it is continued linearly to their centres.
        for (axis, step, first, stride, count) in [
            (0, columns, (rows - 1) * columns, 1, columns),
            (1, 1, columns - 1, columns, rows),
        ] {
            let (all, held) = (factors[axis] as f32, (fine[axis] % factors[axis]) as f32);
            for last in (first..)
                .step_by(stride)
                .take(count)
                .filter(|_| held > 0.0 && fine[axis] > 2 * factors[axis])
            {
                let slope = steady_slope([0, 1, 2].map(|i| data[last - i * step]));
                // Counts must not become negative.
                data[last] += (slope * (all - held) / (all + held)).max(-data[last].abs());
                weights[last] *= all / held;
            }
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
