//! The projector of each slab.

use std::ops::Range;

use gensart_geom::{Geometry, Grid, Support};
use gensart_proj::{Projector, ProjectorMemory};
use ndarray::Array3;

use super::partition::Partition;
use crate::cluster::Cluster;
use crate::domain::Domain;
use crate::error::Error;
use crate::method::Method;

impl Domain {
    /// The views and the grid of a slab that is a problem of its own, centred on the origin.
    fn separate(&self, first_row: usize, slab: &Range<usize>) -> Result<(Geometry, Grid), Error> {
        let [nx, ny, _] = self.grid.size();
        let height = self
            .grid
            .position([0.0, 0.0, (slab.start + slab.end - 1) as f64 / 2.0])[2];
        let rows = first_row + slab.start..first_row + slab.end;
        let geometry = self.geometry.cropped(rows, 0..self.geometry.columns())?;
        let grid = Grid::new([nx, ny, slab.len()], self.grid.voxel_size())?;
        Ok((geometry.translated([0.0, 0.0, -height])?, grid))
    }

    /// The projector of a slab, or `None` if none of it is in the support.
    pub fn projector(
        &self,
        method: &Method,
        partition: &Partition,
        slab: &Range<usize>,
        cluster: Cluster,
    ) -> Result<Option<Projector>, Error> {
        let Some(first_row) = partition.first_row else {
            let mut geometry = self.geometry.clone();
            if method.holograms().is_some() {
                let [rows, columns] = self.window(method);
                geometry = geometry.cropped(rows, columns)?;
            }
            let builder = Projector::builder(&geometry, &self.grid, &self.support)
                .slices(slab.clone())
                .band(partition.band.clone());
            if cluster.size() == 1 {
                return Ok(Some(builder.build()?));
            }
            return Ok(Some(
                builder
                    .complete_sweeps_with(move |images| cluster.sum(images))
                    .build()?,
            ));
        };
        let (geometry, grid) = self.separate(first_row, slab)?;
        let mut support = self.support.clone();
        if !support.is_prism() {
            let inside = |(z, y, x)| self.support.contains(&self.grid, [x, y, slab.start + z]);
            let mask = Array3::from_shape_fn(grid.shape(), inside);
            if !mask.iter().any(|&inside| inside) {
                return Ok(None);
            }
            support = Support::Mask(mask.into());
        }
        Ok(Some(Projector::new(&geometry, &grid, &support)?))
    }

    /// What the projector of the largest slab would need. This checks the geometry, and allocates nothing.
    pub fn projector_memory(&self, partition: &Partition) -> Result<ProjectorMemory, Error> {
        let slab = partition.slabs.first().cloned().unwrap_or(0..1);
        let whole = Projector::builder(&self.geometry, &self.grid, &self.support)
            .slices(slab.clone())
            .band(partition.band.clone())
            .memory()?;
        let Some(first_row) = partition.first_row else {
            return Ok(whole);
        };
        let (geometry, grid) = self.separate(first_row, &slab)?;
        Ok(Projector::builder(&geometry, &grid, &Support::Box).memory()?)
    }
}
