//! The volumes that settings name: the support's mask, the start, the reference and the weights.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use gensart_geom::{Grid, Support};
use gensart_io::Stack;
use ndarray::{Array3, s};

use crate::Job;
use crate::error::{Error, unfit};
use crate::settings::{self, Settings};

/// A volume that a setting names. A mask may have one slice for all.
fn open_volume(job: &Job, path: &Path, grid: &Grid, is_mask: bool) -> Result<Stack, Error> {
    let (stack, shape) = (job.open_named(path)?.frames, grid.shape());
    if stack.shape() != shape && !(is_mask && stack.shape() == [1, shape[1], shape[2]]) {
        return unfit(format!(
            "{} has shape {:?}, but the volume is {shape:?} in [z, y, x]; give --size, or another file",
            path.display(),
            stack.shape()
        ));
    }
    Ok(stack)
}

pub(super) fn support(job: &Job, settings: &Settings, grid: &Grid) -> Result<Support, Error> {
    Ok(match &settings.support {
        None | Some(settings::Support::Cylinder) => Support::Cylinder,
        Some(settings::Support::Box) => Support::Box,
        Some(settings::Support::Ball) => Support::Ball,
        Some(settings::Support::File(path)) => {
            let stack = open_volume(job, path, grid, true)?;
            let ([slices, ny, nx], mut mask) = (stack.shape(), Array3::default(stack.shape()));
            for z in 0..slices {
                mask.slice_mut(s![z..=z, .., ..])
                    .zip_mut_with(&stack.array(&[z..z + 1, 0..ny, 0..nx])?, |inside, value| {
                        *inside = value.abs() > 0.0
                    });
            }
            Support::Mask(mask.into())
        }
    })
}

pub(super) fn named(
    job: &Job,
    settings: &Settings,
    grid: &Grid,
) -> Result<HashMap<PathBuf, Stack>, Error> {
    let paths = [
        &settings.initial,
        &settings.reference,
        &settings.voxel_weights,
        &settings.projector_weights,
    ];
    paths
        .into_iter()
        .flatten()
        .map(|path| Ok((path.clone(), open_volume(job, path, grid, false)?)))
        .collect()
}
