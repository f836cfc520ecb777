//! The views and the voxels that the solver works with.

use std::ops::Range;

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
    /// The scan's views and the window's rows that `geometry` stands for.
    pub views: Vec<usize>,
    pub rows: Range<usize>,
}

impl Domain {
    /// The voxels on each side of the output, along `[x, y, z]`.
    pub fn pad(&self) -> [usize; 3] {
        [0, 1, 2].map(|i| (self.grid.size()[i] - self.output_grid.size()[i]) / 2)
    }

    /// The rows and columns onto which the volume is projected.
    pub fn window(&self, method: &Method) -> [Range<usize>; 2] {
        match method.holograms() {
            Some(_) => Holograms::shadow(&self.geometry, &self.grid, &self.support),
            None => [0..self.geometry.rows(), 0..self.geometry.columns()],
        }
    }
}
