//! The views and the voxels that the solver works with.

use std::ops::Range;

use std::sync::Arc;

use gensart_geom::{Geometry, Grid, Support};

use crate::error::Error;
use crate::method::{Holograms, Method};
use crate::pose::Pose;
use crate::settings::Settings;

/// The scan that a domain's is a part of, and the place of each of its views there.
#[derive(Debug, Clone)]
pub(crate) struct Whole {
    pub geometry: Arc<Geometry>,
    pub places: Arc<[usize]>,
}

#[derive(Debug, Clone)]
pub(crate) struct Domain {
    pub geometry: Geometry,
    /// The grid that is solved for, and the part that is kept. That is in the middle along x and y.
    pub grid: Grid,
    pub output_grid: Grid,
    /// The slices below that part.
    pub below: usize,
    /// The padding along `[x, y, z]`, as the settings have it.
    pub pad: [usize; 3],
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
    pub whole: Option<Whole>,
}

impl Domain {
    /// With no padding, and with all views. Grids are centred on the origin, so the scanner moves against the offset.
    pub fn plain(
        settings: &Settings,
        pose: &Pose,
        grid: Grid,
        support: Support,
    ) -> Result<Self, Error> {
        let [x, y, z] = settings.offset.map_or([0.0; 3], |offset| offset.0);
        Ok(Self {
            geometry: pose.geometry.translated([-x, -y, -z])?,
            grid,
            output_grid: grid,
            below: 0,
            pad: [0; 3],
            output_support: support.clone(),
            support,
            axis: [-x, -y],
            margins: [[0; 2]; 2],
            taper: None,
            views: (0..pose.geometry.views().len()).collect(),
            rows: 0..pose.geometry.rows(),
            whole: None,
        })
    }

    /// The slices of the grid that are kept.
    pub fn kept(&self) -> Range<usize> {
        self.below..self.below + self.output_grid.size()[2]
    }

    /// The views of the [window](Self::window).
    pub fn projected(&self, method: &Method) -> Result<Geometry, Error> {
        let [rows, columns] = self.window(method);
        Ok(match method.holograms() {
            Some(_) => self.geometry.cropped(rows, columns)?,
            None => self.geometry.clone(),
        })
    }

    /// The rows and columns onto which the volume is projected.
    pub fn window(&self, method: &Method) -> [Range<usize>; 2] {
        match method.holograms() {
            Some(_) => Holograms::shadow(&self.geometry, &self.grid, &self.support),
            None => [0..self.geometry.rows(), 0..self.geometry.columns()],
        }
    }
}
