//! A rough volume, for planes of steep rays to start from.
//!
//! Such rays leave a cone of frequencies unmeasured. The ends of the grid fill it in, a little with each step that keeps
//! to them. Planes do not. But most of what is missing is coarse, so a binned problem on the direct
//! kernels finds it for a small part of the cost.

use gensart_geom::Grid;
use gensart_proj::{Projector, Volume};
use ndarray::{Array3, Axis, Zip, s};
use rayon::prelude::*;

use super::options::Solver;
use crate::data::Frame;
use crate::error::Error;
use crate::{DataSource, Straightening};

/// The rough volume has at most so many slices, and its voxels are at least so many times as wide.
const SLICES: usize = 16;
const LEAST_RATIO: usize = 2;
/// Its passes, and its alpha over its width. Twice the passes or half the alpha gained at most 3 % on plates of ellipsoids,
/// and lost on a crystal.
const PASSES: usize = 8;
const ALPHA_OVER_WIDTH: f64 = 0.15;

/// The means of `factor²` pixels in these `views`. They are NaN where all are left out.
fn binned(data: &dyn DataSource, views: &[usize], factor: usize) -> Result<Array3<f32>, Error> {
    let shape @ [_, rows, columns] = data.shape();
    let mut scan = Array3::zeros([views.len(), rows / factor, columns / factor]);
    let images: Vec<_> = scan.outer_iter_mut().zip(views).collect();
    images.into_par_iter().try_for_each(|(mut image, &view)| {
        let mut frame = Frame::new(data, shape)?;
        frame.read(data, view)?;
        for ((row, column), out) in image.indexed_iter_mut() {
            let pixels = (0..factor)
                .flat_map(|i| ((row * factor + i) * columns + column * factor..).take(factor));
            let [sum, weight] = pixels.fold([0.0; 2], |[sum, weight], i| {
                [
                    sum + frame.weights[i] * frame.data[i],
                    weight + frame.weights[i],
                ]
            });
            *out = sum / weight;
        }
        Ok::<_, Error>(())
    })?;
    Ok(scan)
}

/// Interpolates linearly from voxels that are `ratio` times as wide.
fn refine(rough: &Array3<f32>, ratio: f64, fine: &mut Volume) {
    let shape = fine.shape();
    let [slices, rows, columns] = [0, 1, 2].map(|axis| {
        let last = rough.len_of(Axis(axis)) - 1;
        let between = |i: usize| {
            let place = ((i as f64 - (shape[axis] - 1) as f64 / 2.0) / ratio + last as f64 / 2.0)
                .clamp(0.0, last as f64);
            (
                place as usize,
                last.min(place as usize + 1),
                place.fract() as f32,
            )
        };
        (0..shape[axis]).map(between).collect::<Vec<_>>()
    });
    let mut view = fine.view_mut();
    let planes: Vec<_> = view.axis_iter_mut(Axis(1)).zip(rows).collect();
    planes
        .into_par_iter()
        .for_each(|(mut plane, (front, back, share))| {
            let mixed = &rough.slice(s![.., front, ..]) * (1.0 - share)
                + &rough.slice(s![.., back, ..]) * share;
            let tall = ndarray::Array2::from_shape_fn([mixed.ncols(), slices.len()], |(x, z)| {
                let (low, high, share) = slices[z];
                mixed[[low, x]] * (1.0 - share) + mixed[[high, x]] * share
            });
            for (line, &(left, right, share)) in plane.axis_iter_mut(Axis(1)).zip(&columns) {
                Zip::from(line)
                    .and(tall.row(left))
                    .and(tall.row(right))
                    .for_each(|value, left, right| *value = left + share * (right - left));
            }
        });
}

impl Solver<'_> {
    /// `None` if the problem is too small to be binned.
    pub(super) fn rough_volume(&self, data: &dyn DataSource) -> Result<Option<Volume>, Error> {
        let (geometry, grid) = (self.projector.geometry(), self.projector.grid());
        let ([nx, ny, nz], [views, rows, columns]) = (grid.size(), geometry.shape());
        let slices = SLICES.min(nz.div_ceil(LEAST_RATIO));
        let ratio = nz as f64 / slices as f64;
        let factor = ((ratio * grid.voxel_size() / geometry.pixel_at_axis()[0]) as usize).max(1);
        if rows.min(columns) < 4 * factor {
            return Ok(None);
        }
        let [x, y] = [nx, ny].map(|count| (count as f64 / ratio).ceil() as usize);
        // The first steps of a pass are spread evenly.
        let kept = &crate::Order::Multilevel.schedule(geometry, 1)
            [..views.min((2 * x.max(y)).min(views.div_ceil(ratio as usize)))];
        let (coarse, geometry) = (
            Grid::new([x, y, slices], ratio * grid.voxel_size())?,
            geometry.selected(kept)?.binned(factor)?,
        );
        let (scan, onto) = (
            binned(data, kept, factor)?,
            Straightening::new(&geometry, &coarse),
        );
        let upright = onto.as_ref().map(|onto| onto.scan(&scan));
        let Ok(projector) = Projector::new(
            onto.as_ref().map_or(&geometry, Straightening::geometry),
            &coarse,
            self.projector.support(),
        ) else {
            return Ok(None);
        };
        let relaxation = self.relaxation_in_runs(factor).filter(|_| onto.is_none());
        let solver = Solver {
            relaxation: relaxation
                .as_ref()
                .map(|factors| &factors[..columns / factor]),
            bounds: self.bounds,
            ..Solver::new(&projector)
        };
        let solver = solver
            .passes(PASSES)
            .alpha(ALPHA_OVER_WIDTH * x.max(y) as f64)
            .extrapolate([0; 2], self.margins[1].map(|count| count.div_ceil(factor)));
        let (rough, mut fine) = (
            solver.run(
                upright
                    .as_ref()
                    .map_or(&scan as &dyn DataSource, |scan| scan),
            )?,
            self.projector.volume()?,
        );
        refine(&rough.to_array(), ratio, &mut fine);
        fine.confine(self.bounds[0], self.bounds[1]);
        Ok(Some(fine))
    }
}
