//! A volume that a setting names: a mask, the start, a reference or weights.

use std::ops::Range;
use std::path::PathBuf;

use gensart_geom::Grid;
use gensart_io::Stack;
use gensart_proj::{Projector, Volume};
use ndarray::{Array3, s};

use crate::error::{Error, bad_data};
use crate::slabs::groups;

#[derive(Debug, Clone)]
pub(crate) struct NamedVolume {
    pub path: PathBuf,
    pub stack: Stack,
}

impl NamedVolume {
    pub fn check_shape(&self, grid: &Grid) -> Result<(), Error> {
        if self.stack.shape() == grid.shape() {
            return Ok(());
        }
        bad_data(format!(
            "{} has shape {:?}, but the volume is {:?} in [z, y, x]; give --size, or another file",
            self.path.display(),
            self.stack.shape(),
            grid.shape()
        ))
    }

    /// Visits the `slices`, a few at a time. `visit` is also told their place among `slices`.
    pub fn for_each_group(
        &self,
        slices: Range<usize>,
        mut visit: impl FnMut(Range<usize>, Array3<f32>) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let [_, ny, nx] = self.stack.shape();
        groups(slices.len(), ny * nx).try_for_each(|part| {
            let within = slices.start + part.start..slices.start + part.end;
            visit(part, self.stack.array(&[within, 0..ny, 0..nx])?)
        })
    }

    pub(super) fn load(&self, projector: &Projector, slab: &Range<usize>) -> Result<Volume, Error> {
        let mut volume = projector.volume()?;
        self.for_each_group(slab.clone(), |part, values| {
            if !values.iter().all(|value| value.is_finite()) {
                return bad_data(format!(
                    "{} holds values that are not finite; replace them",
                    self.path.display()
                ));
            }
            volume
                .view_mut()
                .slice_mut(s![part, .., ..])
                .assign(&values);
            Ok(())
        })?;
        volume.confine(f32::NEG_INFINITY, f32::INFINITY);
        Ok(volume)
    }
}
