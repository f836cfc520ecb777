//! The views and the voxels that the solver works with.

use std::ops::Range;
use std::sync::Arc;

use gensart_core::{Straightening, Surroundings};
use gensart_geom::{Geometry, Grid, Support};

use crate::method::{Holograms, Method};

#[derive(Debug, Clone)]
pub(crate) struct Domain {
    pub geometry: Geometry,
    /// The grid that is solved for, and the part in its middle that is kept.
    pub grid: Grid,
    pub output_grid: Grid,
    /// The supports of those two.
    pub support: Support,
    pub output_support: Support,
    /// Where the axis passes the plane z = 0.
    pub axis: [f64; 2],
    /// The rows and columns, `[before, after]` the detector, on which the grid's shadow falls too.
    pub margins: [[usize; 2]; 2],
    /// Fades the steps out towards the short edge of a shifted detector.
    pub taper: Option<Vec<f32>>,
    /// What lies around the grid, and is solved for coarsely.
    pub surroundings: Option<Surroundings>,
    /// How the frames get onto the detector of `geometry`, unless they were measured there.
    pub straightening: Option<Arc<Straightening>>,
    /// The most views in one sweep.
    pub block: usize,
}

impl Domain {
    /// With no padding.
    pub fn plain(geometry: Geometry, grid: Grid, support: Support, axis: [f64; 2]) -> Self {
        Self {
            geometry,
            grid,
            output_grid: grid,
            output_support: support.clone(),
            support,
            axis,
            margins: [[0; 2]; 2],
            taper: None,
            surroundings: None,
            straightening: None,
            block: 1,
        }
    }

    /// The rows and columns onto which the volume is projected.
    pub fn window(&self, method: &Method) -> [Range<usize>; 2] {
        match method.holograms() {
            Some(_) => Holograms::shadow(&self.geometry, &self.grid, &self.support),
            None => [0..self.geometry.rows(), 0..self.geometry.columns()],
        }
    }
}
