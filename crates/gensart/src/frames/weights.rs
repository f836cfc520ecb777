//! Weights and variances that are given as one number for each view.

use std::path::Path;

use gensart_io::{Frames, Region, Stack};

use crate::error::Error;
use crate::request::Request;

/// Frames that each have one value throughout.
struct EvenFrames {
    values: Vec<f32>,
    size: [usize; 2],
}

impl Frames for EvenFrames {
    fn shape(&self) -> [usize; 3] {
        [self.values.len(), self.size[0], self.size[1]]
    }

    fn read(
        &self,
        [frames, rows, columns]: &Region,
        out: &mut [f32],
    ) -> Result<(), gensart_io::Error> {
        for (out, &value) in out
            .chunks_mut(rows.len() * columns.len())
            .zip(&self.values[frames.clone()])
        {
            out.fill(value);
        }
        Ok(())
    }
}

/// Frames of `[rows, columns]` from one number for each.
pub(super) fn even_frames(values: Vec<f32>, size: [usize; 2]) -> Stack {
    Stack::new(EvenFrames { values, size })
}

/// The numbers of a text table, as an array with one axis. `None` if `path` is no such table.
pub(super) fn table(request: &Request, path: &Path) -> Result<Option<Stack>, Error> {
    let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
    if request.arrays.contains_key(path)
        || !["txt", "csv", "tsv", "dat"]
            .iter()
            .any(|text| extension == *text)
    {
        return Ok(None);
    }
    let values = gensart_io::read_weights(path)?
        .into_iter()
        .map(|weight| weight as f32);
    Ok(Some(even_frames(values.collect(), [1, 1])))
}

/// The numbers of an array that has one for each of so many `views`, along any of its axes.
pub(super) fn for_each_view(stack: &Stack, views: usize) -> Result<Option<Vec<f32>>, Error> {
    let shape = stack.shape();
    let fits = shape.contains(&views) && shape.iter().product::<usize>() == views;
    Ok(fits
        .then(|| stack.to_array())
        .transpose()?
        .map(|values| values.into_iter().collect()))
}
