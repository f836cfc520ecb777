//! A view's holograms at all distances, as one image.

use gensart_core::{DataSource, Error};

use super::task::Task;
use crate::frames::Data;

/// Each distance's rows follow those of the one before.
pub(super) struct AllDistances<'a> {
    first: &'a dyn DataSource,
    others: &'a [Data],
}

impl<'a> AllDistances<'a> {
    pub fn new(task: &Task<'a>) -> Self {
        Self {
            first: task.data,
            others: task.other_distances,
        }
    }
}

impl DataSource for AllDistances<'_> {
    fn shape(&self) -> [usize; 3] {
        let [views, rows, columns] = self.first.shape();
        [views, (1 + self.others.len()) * rows, columns]
    }

    fn read(&self, view: usize, data: &mut [f32], weights: &mut [f32]) -> Result<(), Error> {
        let pixels = data.len() / (1 + self.others.len());
        let sources = std::iter::once(self.first).chain(self.others.iter().map(|other| other as _));
        sources
            .zip(data.chunks_mut(pixels).zip(weights.chunks_mut(pixels)))
            .try_for_each(|(source, (data, weights))| source.read(view, data, weights))
    }
}
