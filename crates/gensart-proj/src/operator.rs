//! The projection of whole arrays, as a sweep for each view.

use ndarray::{Array3, ArrayView3};

use crate::error::{Error, check_shape};
use crate::{Projector, Sweep, Sweeper, Weighting};

impl Projector {
    /// `P f`: the scan `[view, row, column]` of a volume `[z, y, x]`.
    pub fn forward(&self, volume: ArrayView3<'_, f32>) -> Result<Array3<f32>, Error> {
        let mut volume = self.volume_from(volume)?;
        let mut scan = Array3::zeros(self.geometry().shape());
        // Inside the pool, the many short sweeps need not wake a thread each.
        rayon::scope(|_| {
            let mut sweeper = Sweeper::new(self);
            scan.outer_iter_mut()
                .enumerate()
                .try_for_each(|(view, image)| {
                    let image = image.into_slice().expect("a new array is contiguous");
                    sweeper.run(
                        &mut volume,
                        Sweep::new().forward(view, image, Weighting::Plain),
                    )
                })
        })?;
        Ok(scan)
    }

    /// `Pᵀ g`: the back projection `[z, y, x]` of a scan `[view, row, column]`.
    pub fn adjoint(&self, scan: ArrayView3<'_, f32>) -> Result<Array3<f32>, Error> {
        check_shape("scan", scan.shape(), &self.geometry().shape())?;
        let mut volume = self.volume()?;
        rayon::scope(|_| {
            let mut sweeper = Sweeper::new(self);
            scan.outer_iter().enumerate().try_for_each(|(view, image)| {
                let image = image.as_standard_layout();
                let image = image.as_slice().expect("the layout is standard");
                sweeper.run(
                    &mut volume,
                    Sweep::new().back(view, image, Weighting::Plain),
                )
            })
        })?;
        Ok(volume.to_array())
    }
}
