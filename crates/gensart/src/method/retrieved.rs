//! Holograms as the line integrals that Paganin's filter makes of them.

use std::ops::Range;

use gensart_core::DataSource;
use gensart_physics::Paganin;
use gensart_proj::image::fill_gaps;

use super::model::Holograms;
use super::task::Task;
use crate::error::Error;

pub(super) struct Retrieved<'a> {
    holograms: &'a dyn DataSource,
    filter: Paganin,
    window: [Range<usize>; 2],
}

impl<'a> Retrieved<'a> {
    pub fn new(optics: &Holograms, task: &Task<'a>) -> Result<Self, Error> {
        let [_, rows, columns] = task.data.shape();
        let numbers = [optics.aspect.powi(2), 1.0].map(|factor| factor * optics.fresnel_number);
        Ok(Self {
            holograms: task.data,
            filter: Paganin::new([rows, columns], numbers, optics.beta_delta)?,
            window: task.window.clone(),
        })
    }
}

impl DataSource for Retrieved<'_> {
    fn shape(&self) -> [usize; 3] {
        [
            self.holograms.shape()[0],
            self.window[0].len(),
            self.window[1].len(),
        ]
    }

    fn read(
        &self,
        view: usize,
        data: &mut [f32],
        _: &mut [f32],
    ) -> Result<(), gensart_core::Error> {
        let [_, rows, columns] = self.holograms.shape();
        let [mut image, mut weights] = [0.0, 1.0].map(|fill| vec![fill; rows * columns]);
        self.holograms.read(view, &mut image, &mut weights)?;
        for (row, weights) in image
            .chunks_exact_mut(columns)
            .zip(weights.chunks_exact(columns))
        {
            if !fill_gaps(row, |column, value| {
                value.is_finite() && weights[column] > 0.0
            }) {
                row.fill(1.0);
            }
        }
        self.filter
            .retrieve(&mut image)
            .map_err(|error| gensart_core::Error::Data(error.into()))?;
        for (out, row) in data
            .chunks_exact_mut(self.window[1].len())
            .zip(self.window[0].clone())
        {
            out.copy_from_slice(&image[row * columns..][self.window[1].clone()]);
        }
        Ok(())
    }
}
