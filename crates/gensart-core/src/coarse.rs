//! A coarser copy of a problem, for what is smooth or needed only roughly. It is coarse in x and y, and along the
//! detector's rows. All views see detail along z alike, so there it is as fine as the problem.

use gensart_geom::{Geometry, Grid, Support};
use gensart_proj::{PIXELS_PER_TASK, Projector, Volume};
use ndarray::{Array1, Array3, s};
use rayon::prelude::*;

use crate::error::Error;

/// Between a detector and one whose pixels are runs of its own.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Binning {
    pub factor: usize,
    pub rows: usize,
    /// The columns of either.
    pub fine: usize,
    pub coarse: usize,
}

impl Binning {
    pub fn pixels(&self) -> usize {
        self.rows * self.coarse
    }

    fn rows_per_task(&self) -> usize {
        4 * PIXELS_PER_TASK.div_ceil(self.fine)
    }

    /// Writes `scale` times the sum over each run.
    pub fn sum(&self, fine: &[f32], scale: f32, coarse: &mut [f32]) {
        let rows = coarse
            .par_chunks_mut(self.coarse)
            .zip(fine.par_chunks(self.fine));
        rows.with_min_len(self.rows_per_task())
            .for_each(|(out, row)| {
                for (out, pixels) in out.iter_mut().zip(row.chunks(self.factor)) {
                    let (fours, rest) = pixels.as_chunks::<4>();
                    let sums = fours.iter().fold([0.0; 4], |sums, four| {
                        [0, 1, 2, 3].map(|i| sums[i] + four[i])
                    });
                    *out = scale
                        * rest
                            .iter()
                            .fold((sums[0] + sums[2]) + (sums[1] + sums[3]), |a, b| a + b);
                }
            });
    }

    /// Interpolates `coarse` linearly, also beyond its ends, and lets `put(pixel, value)` take it into `fine`.
    /// That has `margins` of rows and columns `[before, after]` the detector, which are left alone.
    pub fn spread(
        &self,
        coarse: &[f32],
        fine: &mut [f32],
        margins: [[usize; 2]; 2],
        put: impl Fn(&mut f32, f32) + Sync,
    ) {
        let (
            Self {
                factor,
                coarse: width,
                ..
            },
            [[above, _], [before, after]],
        ) = (*self, margins);
        // The pixels before the first coarse centre, and the places of those between two centres.
        let lead = factor / 2;
        let ramp: Vec<f32> = (0..factor)
            .map(|i| ((lead + i) as f32 + 0.5) / factor as f32 - 0.5)
            .collect();
        let rows = fine
            .par_chunks_mut(before + self.fine + after)
            .skip(above)
            .zip(coarse.par_chunks(width));
        rows.with_min_len(self.rows_per_task())
            .for_each(|(out, row)| {
                let (first, rest) = out[before..][..self.fine].split_at_mut(lead);
                let (mut left, mut rise) = (row[0], row[1.min(width - 1)] - row[0]);
                for (pixel, place) in first.iter_mut().zip(&ramp[factor - lead..]) {
                    put(pixel, left + (place - 1.0) * rise);
                }
                for (i, pixels) in rest.chunks_mut(factor).enumerate() {
                    let right = row.get(i + 1).copied().unwrap_or(left + rise);
                    rise = right - left;
                    for (pixel, place) in pixels.iter_mut().zip(&ramp) {
                        put(pixel, left + place * rise);
                    }
                    left = right;
                }
            });
    }
}

/// The views and the grid of the coarser copy.
pub(crate) struct Coarse {
    pub geometry: Geometry,
    pub grid: Grid,
    pub binning: Binning,
    /// The width of a coarse voxel, in fine ones.
    pub factor: usize,
    /// `Pᵀ1` here over that of the fine problem, and so the same for `ũ`.
    pub density: f32,
}

impl Coarse {
    /// With voxels `factor` times as wide, and pixels to match.
    pub fn new(geometry: &Geometry, grid: &Grid, factor: usize) -> Result<Self, Error> {
        let (width, fine) = (
            geometry.pixel_at_axis()[0] / grid.voxel_size(),
            geometry.columns(),
        );
        let joined = ((factor as f64 / width).round() as usize).clamp(1, fine);
        let geometry = geometry.coarsened([1, joined])?;
        Ok(Self {
            binning: Binning {
                factor: joined,
                rows: geometry.rows(),
                fine,
                coarse: geometry.columns(),
            },
            geometry,
            grid: grid.coarsened(factor),
            factor,
            density: (factor as f32).powi(2) / joined as f32,
        })
    }

    /// The share of each coarse voxel that lies in the `support` of the `fine` grid. A prism gets one slice.
    fn shares(&self, fine: &Grid, support: &Support) -> Array3<f32> {
        let ([nx, ny, nz], size) = (fine.size(), self.grid.size());
        // The grids have one centre, so a fine voxel may lie half in each of two coarse ones.
        let halves = |axis: usize, i: usize| {
            let spare = size[axis] * self.factor - fine.size()[axis];
            [0, 1].map(|half| (2 * i + half + spare) / (2 * self.factor))
        };
        let columns: Vec<_> = (0..nx).map(|x| (x, halves(0, x))).collect();
        let mut shares = Array3::zeros([if support.is_prism() { 1 } else { nz }, size[1], size[0]]);
        let (part, mut line) = (
            0.25 / (self.factor as f32).powi(2),
            Array1::<f32>::zeros(size[0]),
        );
        for (z, y) in ndarray::indices([shares.dim().0, ny]) {
            line.fill(0.0);
            for run in columns.chunk_by(|a, b| a.1 == b.1) {
                let count = run
                    .iter()
                    .filter(|(x, _)| support.contains(fine, [*x, y, z]))
                    .count();
                run[0]
                    .1
                    .iter()
                    .for_each(|&i| line[i] += part * count as f32);
            }
            for j in halves(1, y) {
                shares.slice_mut(s![z, j, ..]).scaled_add(1.0, &line);
            }
        }
        shares
    }

    /// Whether the source stays outside of the voxels that [`Coarse::covering`] takes.
    pub fn can_cover(&self, fine: &Grid, support: &Support) -> bool {
        let mask = Support::Mask(self.shares(fine, support).mapv(|share| share > 0.0).into());
        let memory = Projector::builder(&self.geometry, &self.grid, &mask).memory();
        !matches!(memory, Err(gensart_proj::Error::Geometry(_)))
    }

    /// The projector of all coarse voxels that meet the `support` of the `fine` grid, and their shares of it.
    pub fn covering(&self, fine: &Grid, support: &Support) -> Result<(Projector, Volume), Error> {
        let shares = self.shares(fine, support);
        let mask = Support::Mask(shares.mapv(|share| share > 0.0).into());
        let projector = Projector::new(&self.geometry, &self.grid, &mask)?;
        let shares = shares
            .broadcast(self.grid.shape())
            .expect("one slice, or all");
        let volume = projector.volume_from(shares)?;
        Ok((projector, volume))
    }
}
