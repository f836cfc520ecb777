//! Total variation on a volume whose slabs lie in several processes.

use std::sync::Mutex;

use gensart_core::{Prior, TotalVariation};
use gensart_proj::{Projector, Volume};
use ndarray::{Array3, s};

use crate::cluster::Cluster;
use crate::error::Error;
use crate::threads::lock;

/// A step reaches only a few slices far. So with that many from either neighbour, each process gets exactly what
/// one process would.
pub(super) struct SharedTotalVariation {
    prior: TotalVariation,
    cluster: Cluster,
    /// The slab with its neighbours' slices, and how many of those lie below it.
    wider: Option<(Mutex<Volume>, usize)>,
}

impl SharedTotalVariation {
    pub fn new(
        prior: TotalVariation,
        projector: &Projector,
        cluster: Cluster,
    ) -> Result<Self, Error> {
        if cluster.size() == 1 {
            return Ok(Self {
                prior,
                cluster,
                wider: None,
            });
        }
        let (own, grid) = (projector.slices(), projector.grid());
        let slices =
            own.start.saturating_sub(prior.reach())..grid.size()[2].min(own.end + prior.reach());
        let volume = Projector::builder(projector.geometry(), grid, projector.support())
            .slices(slices.clone())
            .build()?
            .volume()?;
        Ok(Self {
            prior,
            cluster,
            wider: Some((Mutex::new(volume), own.start - slices.start)),
        })
    }
}

impl Prior for SharedTotalVariation {
    fn step(&self, volume: &mut Volume, size: f64) {
        let Some((wider, below)) = &self.wider else {
            return self.prior.step(volume, size);
        };
        let (mut wider, [count, ny, nx], reach) = (lock(wider), volume.shape(), self.prior.reach());
        let own = *below..below + count;
        for (step, sent, received) in [
            (1, count - reach..count, 0..own.start),
            (-1, 0..reach, own.end..wider.shape()[0]),
        ] {
            let (out, mut into) = (volume.slices(sent), Array3::zeros([received.len(), ny, nx]));
            self.cluster.shift(
                step,
                out.as_slice().unwrap_or_default(),
                into.as_slice_mut().unwrap_or_default(),
            );
            wider
                .view_mut()
                .slice_mut(s![received, .., ..])
                .assign(&into);
        }
        wider
            .view_mut()
            .slice_mut(s![own.clone(), .., ..])
            .assign(&volume.view());
        self.prior.step(&mut wider, size);
        volume
            .view_mut()
            .assign(&wider.view().slice(s![own, .., ..]));
    }
}
