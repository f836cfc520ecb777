//! Holograms as the line integrals that a filter makes of them.

use std::ops::Range;

use gensart_core::DataSource;
use gensart_physics::{ContrastTransfer, Paganin};
use gensart_proj::image::fill_gaps;

use super::distances::AllDistances;
use super::model::{Holograms, Retrieval};
use super::task::Task;
use crate::error::Error;

enum Filter {
    Paganin(Paganin),
    Ctf(ContrastTransfer),
}

pub(super) struct Retrieved<'a> {
    holograms: AllDistances<'a>,
    /// One hologram's.
    pixels: usize,
    filter: Filter,
    window: [Range<usize>; 2],
}

impl<'a> Retrieved<'a> {
    pub fn new(optics: &Holograms, task: &Task<'a>) -> Result<Self, Error> {
        let [_, rows, columns] = task.data.shape();
        let numbers = Vec::from_iter(
            optics
                .numbers
                .iter()
                .map(|number| [optics.aspect.powi(2) * number, *number]),
        );
        Ok(Self {
            holograms: AllDistances::new(task),
            pixels: rows * columns,
            filter: match optics.retrieval {
                Some(Retrieval::Ctf) => Filter::Ctf(ContrastTransfer::new(
                    [rows, columns],
                    &numbers,
                    optics.beta_delta,
                )?),
                _ => Filter::Paganin(Paganin::new(
                    [rows, columns],
                    numbers[0],
                    optics.beta_delta,
                )?),
            },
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
        let phase = match &self.filter {
            Filter::Paganin(filter) => filter.retrieve(&mut image[..self.pixels]).map(|()| image),
            Filter::Ctf(filter) => filter.retrieve(&image),
        };
        let phase = phase.map_err(|error| gensart_core::Error::Data(error.into()))?;
        for (out, row) in data
            .chunks_exact_mut(self.window[1].len())
            .zip(self.window[0].clone())
        {
            out.copy_from_slice(&phase[row * columns..][self.window[1].clone()]);
        }
        Ok(())
    }
}
