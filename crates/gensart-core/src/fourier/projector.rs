//! The projection of whole volumes, and its exact transpose.

use gensart_geom::{Geometry, Grid, Support};
use gensart_proj::Projector;
use ndarray::{Array3, ArrayView3};

use super::slab::Slab;
use super::views::Views;
use crate::error::Error;

/// The trips to real space in a pass, if the bounds or the support take part in the fit. Otherwise one ends each pass:
/// without it an object that fills the support comes out a few per cent too low at its rim.
pub(crate) const TRIPS_IF_CONSTRAINED: usize = 4;

/// The projection of a [`Projector`], computed in the Fourier domain. It differs from that by about a thousandth for a
/// smooth volume, and leaves out the frequencies that no detector row can hold.
///
/// [`Solver::fourier`](crate::Solver::fourier) and [`Fbp::fourier`](crate::Fbp::fourier) work the same way.
#[derive(Debug)]
pub struct FourierProjector<'a> {
    projector: &'a Projector,
    views: Views,
}

impl<'a> FourierProjector<'a> {
    /// Whether this is a parallel beam about z in which each slice is seen by one detector row alone.
    pub fn serves(geometry: &Geometry, grid: &Grid) -> bool {
        Views::fit(geometry, grid)
    }

    /// How often in a pass a solver takes its slices to real space, with or without bounds.
    #[doc(hidden)]
    pub fn trips_in_a_pass(support: &Support, bounded: bool) -> usize {
        match (support, bounded) {
            (Support::Cylinder | Support::Box, false) => 1,
            _ => TRIPS_IF_CONSTRAINED,
        }
    }

    /// On the projector's geometry and support, which it must [serve](Self::serves).
    pub fn new(projector: &'a Projector) -> Result<Self, Error> {
        Ok(Self {
            projector,
            views: Views::new(projector)?,
        })
    }

    fn slab(&self) -> Result<(Slab, usize), Error> {
        let length = self.views.line_length();
        Ok((Slab::zeros(self.views.clone(), &vec![1.0; length])?, length))
    }

    /// `P f`: the scan `[view, row, column]` of a volume `[z, y, x]`.
    pub fn forward(&self, volume: ArrayView3<'_, f32>) -> Result<Array3<f32>, Error> {
        let (mut slab, length) = self.slab()?;
        slab.load(&self.projector.volume_from(volume)?);
        let mut scan = Array3::zeros(self.projector.geometry().shape());
        for (view, image) in scan.outer_iter_mut().enumerate() {
            slab.aim(view, None);
            slab.project(
                0..length,
                image.into_slice().expect("a new array is contiguous"),
            );
        }
        Ok(scan)
    }

    /// `Pᵀ g`: the back projection `[z, y, x]` of a scan `[view, row, column]`.
    pub fn adjoint(&self, scan: ArrayView3<'_, f32>) -> Result<Array3<f32>, Error> {
        let expected = self.projector.geometry().shape();
        if scan.shape() != expected {
            return Err(gensart_proj::Error::Shape {
                what: "scan",
                found: scan.shape().into(),
                expected: expected.into(),
            }
            .into());
        }
        let ((mut slab, _), mut volume) = (self.slab()?, self.projector.volume()?);
        for (view, image) in scan.outer_iter().enumerate() {
            slab.aim(view, None);
            let image = image.as_standard_layout();
            slab.spread(image.as_slice().expect("the layout is standard"), 0);
        }
        slab.store(&mut volume, -1);
        volume.confine(f32::NEG_INFINITY, f32::INFINITY);
        Ok(volume.to_array())
    }
}
