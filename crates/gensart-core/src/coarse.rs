//! A coarser copy of a problem, for what is smooth or needed only roughly.

use gensart_geom::{Geometry, Grid, Support};
use gensart_proj::{PIXELS_PER_TASK, Projector};
use ndarray::Array3;
use rayon::prelude::*;

use crate::error::Error;

/// Between a detector and one whose pixels are whole blocks of its own.
#[derive(Debug, Clone)]
pub(crate) struct Binning {
    /// Each as `[rows, columns]`.
    pub factors: [usize; 2],
    pub fine: [usize; 2],
    pub coarse: [usize; 2],
}

impl Binning {
    pub fn pixels(&self) -> usize {
        self.coarse[0] * self.coarse[1]
    }

    /// Writes `scale` times the sum over each block.
    pub fn sum(&self, fine: &[f32], scale: f32, coarse: &mut [f32]) {
        let ([up, across], columns) = (self.factors, self.fine[1]);
        let rows = coarse
            .par_chunks_mut(self.coarse[1])
            .zip(fine.par_chunks(up * columns));
        rows.with_min_len(4 * PIXELS_PER_TASK.div_ceil(up * columns))
            .for_each(|(out, rows)| {
                out.fill(0.0);
                for row in rows.chunks_exact(columns) {
                    for (out, pixels) in out.iter_mut().zip(row.chunks(across)) {
                        let (fours, rest) = pixels.as_chunks::<4>();
                        let sums = fours.iter().fold([0.0; 4], |sums, four| {
                            [0, 1, 2, 3].map(|i| sums[i] + four[i])
                        });
                        *out += scale
                            * rest
                                .iter()
                                .fold((sums[0] + sums[2]) + (sums[1] + sums[3]), |a, b| a + b);
                    }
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
        let ([up, across], [height, width], columns) = (self.factors, self.coarse, self.fine[1]);
        // The pixels before the first coarse centre, and the places of those between two centres.
        let lead = (across / 2).min(columns);
        let ramp: Vec<f32> = (0..across)
            .map(|i| ((across / 2 + i) as f32 + 0.5) / across as f32 - 0.5)
            .collect();
        let [[above, _], [before, after]] = margins;
        let rows = fine
            .par_chunks_mut(before + columns + after)
            .skip(above)
            .take(self.fine[0])
            .enumerate();
        rows.with_min_len(4 * PIXELS_PER_TASK.div_ceil(columns))
            .for_each(|(row, out)| {
                let ([low, high], share) = neighbours((row as f64 + 0.5) / up as f64 - 0.5, height);
                let [low, high] = [low, high].map(|row| &coarse[row * width..][..width]);
                let at = |i: usize| low[i] + share * (high[i] - low[i]);
                let (first, rest) = out[before..][..columns].split_at_mut(lead);
                let (mut left, mut rise) = (at(0), at(1.min(width - 1)) - at(0));
                for (pixel, place) in first.iter_mut().zip(&ramp[across - across / 2..]) {
                    put(pixel, left + (place - 1.0) * rise);
                }
                for (i, pixels) in rest.chunks_mut(across).enumerate() {
                    let right = if i + 1 < width {
                        at(i + 1)
                    } else {
                        left + rise
                    };
                    rise = right - left;
                    for (pixel, place) in pixels.iter_mut().zip(&ramp) {
                        put(pixel, left + place * rise);
                    }
                    left = right;
                }
            });
    }
}

/// The two of `count` samples that are nearest to `place`, and the second one's share on the line through them.
pub(crate) fn neighbours(place: f64, count: usize) -> ([usize; 2], f32) {
    let low = (place as usize).min(count.saturating_sub(2));
    ([low, (low + 1).min(count - 1)], (place - low as f64) as f32)
}

/// The views and the grid of the coarser copy.
pub(crate) struct Coarse {
    pub geometry: Geometry,
    pub grid: Grid,
    pub binning: Binning,
    /// The fine voxels in a coarse one, along x, y and z.
    pub factors: [usize; 3],
    /// `Pᵀ1` here over that of the fine problem, and so the same for `ũ`.
    pub density: f32,
}

impl Coarse {
    /// With voxels `across` times as wide and `up` times as high, and pixels to match.
    pub fn new(geometry: &Geometry, grid: &Grid, across: usize, up: usize) -> Result<Self, Error> {
        let up = if geometry.is_planar(grid) { 1 } else { up };
        let [width, height] = geometry
            .pixel_at_axis()
            .map(|side| side / grid.voxel_size());
        let joined = |voxels: usize, side: f64, count: usize| {
            ((voxels as f64 / side).round() as usize).clamp(1, count)
        };
        let fine = [geometry.rows(), geometry.columns()];
        let rows = if up == 1 {
            1
        } else {
            joined(up, height, fine[0])
        };
        let factors = [rows, joined(across, width, fine[1])];
        let geometry = geometry.coarsened(factors)?;
        Ok(Self {
            binning: Binning {
                factors,
                fine,
                coarse: [geometry.rows(), geometry.columns()],
            },
            geometry,
            grid: grid.coarsened(across, up),
            factors: [across, across, up],
            density: (across * across * up) as f32 / (factors[0] * factors[1]) as f32,
        })
    }

    /// The share of each coarse voxel that lies in the `support` of the `fine` grid. A prism gets one slice.
    fn shares(&self, fine: &Grid, support: &Support) -> Array3<f32> {
        let ([nx, ny, nz], size) = (fine.size(), self.grid.size());
        let prism = support.is_prism() && self.factors[2] == 1;
        // The grids have one centre, so a fine voxel may lie half in each of two coarse ones.
        let halves = |axis: usize, i: usize| {
            let spare = size[axis] * self.factors[axis] - fine.size()[axis];
            [0, 1].map(|half| (2 * i + half + spare) / (2 * self.factors[axis]))
        };
        let columns: Vec<_> = (0..nx).map(|x| halves(0, x)).collect();
        let mut shares = Array3::zeros([if prism { 1 } else { size[2] }, size[1], size[0]]);
        let part = 0.125 / self.factors.iter().product::<usize>() as f32;
        let mut line = ndarray::Array1::<f32>::zeros(size[0]);
        for z in 0..if prism { 1 } else { nz } {
            for y in 0..ny {
                line.fill(0.0);
                for run in (0..nx)
                    .collect::<Vec<_>>()
                    .chunk_by(|a, b| columns[*a] == columns[*b])
                {
                    let count = run
                        .iter()
                        .filter(|&&x| support.contains(fine, [x, y, z]))
                        .count();
                    columns[run[0]]
                        .iter()
                        .for_each(|&i| line[i] += part * count as f32);
                }
                for (k, j) in halves(2, z)
                    .into_iter()
                    .flat_map(|k| halves(1, y).map(|j| (k, j)))
                {
                    shares
                        .slice_mut(ndarray::s![k, j, ..])
                        .scaled_add(1.0, &line);
                }
            }
        }
        shares
    }

    /// The projector of all coarse voxels that meet the `support` of the `fine` grid, and their shares of it.
    pub fn covering(
        &self,
        fine: &Grid,
        support: &Support,
    ) -> Result<(Projector, gensart_proj::Volume), Error> {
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
