//! The projection of whole arrays, as a sweep for each view.

use ndarray::{Array2, Array3, ArrayView3, ArrayViewMut3};

use crate::error::{Error, check_shape};
use crate::{Projector, Sweep, Sweeper, Volume, Weighting};

impl Projector {
    /// `P f`: the scan `[view, row, column]` of a volume `[z, y, x]`.
    pub fn forward(&self, volume: ArrayView3<'_, f32>) -> Result<Array3<f32>, Error> {
        let mut scan = Array3::zeros(self.geometry().shape());
        self.forward_into(volume, scan.view_mut()).map(|()| scan)
    }

    /// As [`Projector::forward`], into a `scan` that is there.
    pub fn forward_into(
        &self,
        volume: ArrayView3<'_, f32>,
        mut scan: ArrayViewMut3<'_, f32>,
    ) -> Result<(), Error> {
        check_shape("scan", scan.shape(), &self.geometry().shape())?;
        let mut volume = self.volume_from(volume)?;
        let mut image = Array2::zeros([scan.dim().1, scan.dim().2]);
        // Inside the pool, the many short sweeps need not wake a thread each.
        rayon::scope(|_| {
            let mut sweeper = Sweeper::new(self);
            scan.outer_iter_mut()
                .enumerate()
                .try_for_each(|(view, mut out)| {
                    let pixels = image.as_slice_mut().expect("a new array is contiguous");
                    sweeper.run(
                        &mut volume,
                        Sweep::new().forward(view, pixels, Weighting::Plain),
                    )?;
                    out.assign(&image);
                    Ok(())
                })
        })
    }

    /// `Pᵀ g`: the back projection `[z, y, x]` of a scan `[view, row, column]`.
    pub fn adjoint(&self, scan: ArrayView3<'_, f32>) -> Result<Array3<f32>, Error> {
        Ok(self.back_projection(scan)?.to_array())
    }

    /// As [`Projector::adjoint`], into a `volume` that is there.
    pub fn adjoint_into(
        &self,
        scan: ArrayView3<'_, f32>,
        volume: ArrayViewMut3<'_, f32>,
    ) -> Result<(), Error> {
        let found = self.back_projection(scan)?;
        check_shape("volume", volume.shape(), &found.shape())?;
        found.copy_part([0; 3], volume);
        Ok(())
    }

    fn back_projection(&self, scan: ArrayView3<'_, f32>) -> Result<Volume, Error> {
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
        Ok(volume)
    }
}
