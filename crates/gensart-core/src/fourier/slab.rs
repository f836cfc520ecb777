//! The planes of a projector's slices, and the way between a detector image and their lines.

use std::ops::Range;

use gensart_proj::{ProjectorMemory, Volume};
use ndarray::Axis;
use rayon::prelude::*;

use super::line::Line;
use super::plane::Plane;
use super::shape::{MOST_PAIRS, Shape};

use super::views::Views;
use crate::error::Error;

/// The slices in one plane.
const SLICES: usize = 2 * MOST_PAIRS;

/// The transforms of a projector's slices, each plane with a line.
pub(crate) struct Slab {
    pub views: Views,
    pub(super) parts: Vec<(Plane, Line)>,
}

impl Slab {
    /// Of slices that are zero, with lines whose rows are as long as the `filter`, which multiplies what is spread.
    pub fn zeros(views: Views, filter: &[f32]) -> Result<Self, Error> {
        let part = |_| Ok((Plane::zeros(views.shape)?, Line::new(views.shape, filter)));
        let parts = (0..views.rows.len().div_ceil(SLICES))
            .map(part)
            .collect::<Result<_, Error>>()?;
        Ok(Self { views, parts })
    }

    /// What the slab of a projector holds, on so many threads.
    pub fn bytes(projector: &ProjectorMemory, threads: usize) -> u64 {
        let size @ [nx, ny, slices] = projector.size();
        let (shape, [views, _, columns]) = (Shape::new(size), projector.scan_shape());
        let part = Plane::bytes(shape, threads) + Line::bytes(3 * nx.max(ny).max(columns));
        (slices.div_ceil(SLICES) as u64).saturating_mul(part) + 64 * views as u64
    }

    pub fn load(&mut self, volume: &Volume) {
        let all = volume.view();
        for ((plane, _), slices) in self
            .parts
            .iter_mut()
            .zip(all.axis_chunks_iter(Axis(0), SLICES))
        {
            plane.load(slices);
        }
    }

    /// Writes the slices, times `φ^power`, also outside the support. The planes then hold nothing of use.
    pub fn store(&mut self, volume: &mut Volume, power: i32) {
        let mut all = volume.view_mut();
        for ((plane, _), slices) in self
            .parts
            .iter_mut()
            .zip(all.axis_chunks_iter_mut(Axis(0), SLICES))
        {
            plane.store(slices, power);
        }
    }

    /// Turns the lines to a view, about the column `middle`, or else about the grid's middle.
    pub fn aim(&mut self, view: usize, middle: Option<f64>) {
        let ray = self.views.rays[view];
        self.parts
            .iter_mut()
            .for_each(|(_, line)| line.aim(ray, middle.unwrap_or(ray.origin)));
    }

    pub(super) fn line(&self) -> &Line {
        &self.parts[0].1
    }

    /// Projects onto the lines' rows, and copies those `places` of them into the slices' rows of `image`.
    pub fn project(&mut self, places: Range<usize>, image: &mut [f32]) {
        let Views {
            rows,
            columns,
            voxel_size,
            ..
        } = &self.views;
        let [used, places] = self.line().overlap(*columns, places);
        let images =
            image[rows.start * columns..rows.end * columns].par_chunks_mut(SLICES * columns);
        self.parts
            .par_iter_mut()
            .zip(images)
            .for_each(|((plane, line), image)| {
                line.project(plane, *voxel_size);
                line.copy_to(
                    places.start,
                    image
                        .chunks_mut(*columns)
                        .map(|row| &mut row[used.clone()])
                        .collect(),
                );
            });
    }

    /// Puts the slices' rows of `image` into those `places` of the lines' rows, where the detector has them, and zero
    /// where it has not. `finish` may then change each line, and is told where the detector lies. The rows are spread.
    pub(super) fn spread_with(
        &mut self,
        places: Range<usize>,
        image: &[f32],
        finish: impl Fn(&mut Line, Range<usize>) + Sync,
    ) {
        let Views {
            rows,
            columns,
            voxel_size,
            ..
        } = &self.views;
        let [used, measured] = self.line().overlap(*columns, places.clone());
        let images = image[rows.start * columns..rows.end * columns].par_chunks(SLICES * columns);
        self.parts
            .par_iter_mut()
            .zip(images)
            .for_each(|((plane, line), image)| {
                line.copy_from(
                    places.clone(),
                    measured.start,
                    image
                        .chunks(*columns)
                        .map(|row| &row[used.clone()])
                        .collect(),
                );
                finish(line, measured.clone());
                line.spread(plane, *voxel_size);
            });
    }

    /// Spreads the slices' rows of `image`, continued by a fading `margin` of columns.
    pub fn spread(&mut self, image: &[f32], margin: usize) {
        self.spread_with(0..self.line().len(), image, |line, measured| {
            line.continue_rows(measured, margin)
        });
    }
}
