//! What a method needs to solve one slab.

use std::ops::{ControlFlow, Range};

use gensart_core::{DataSource, Progress, Solver, Surroundings};
use gensart_geom::Geometry;
use gensart_proj::{Projector, Volume};

use crate::cluster::Cluster;
use crate::frames::Data;

/// The numbers that come from the data unless they are given. A method uses those that it has.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Parameters {
    pub alpha: f64,
    pub nu: f64,
    /// A typical value of the volume, by which the weight of total variation is multiplied.
    pub tv_scale: f64,
    /// The data term's typical weight.
    pub weight: f64,
}

/// One slab's projector, data and starting point.
pub(crate) struct Task<'a> {
    pub projector: &'a Projector,
    /// Whether it works in the Fourier domain.
    pub fourier: bool,
    /// The most views in one sweep.
    pub block: usize,
    pub surroundings: Option<Surroundings>,
    /// The slab's slices in the whole grid.
    pub slab: Range<usize>,
    /// The scan that the projector's is a part of, and the place of each of its views there.
    pub whole: Option<(&'a Geometry, &'a [usize])>,
    pub data: &'a dyn DataSource,
    /// Of holograms, the data at further distances.
    pub other_distances: &'a [Data],
    pub parameters: Parameters,
    /// The part of the data's `[rows, columns]` that the projector covers.
    pub window: [Range<usize>; 2],
    /// The rows and columns, `[before, after]` the detector, into which the first pass continues its steps.
    pub margins: [[usize; 2]; 2],
    /// A factor on the steps for each of the data's columns.
    pub taper: Option<&'a [f32]>,
    /// Where the axis passes the plane z = 0.
    pub axis: [f64; 2],
    /// The views that look damaged.
    pub suspect_views: &'a [usize],
    /// The processes that hold the other slices.
    pub cluster: Cluster,
    /// A checkpoint's volume, and its steps.
    pub resumed: Option<(Volume, usize)>,
    /// The row of the data whose residuals the observer gets.
    pub watched_row: Option<usize>,
}

impl<'a> Task<'a> {
    /// The views of the whole scan.
    pub(super) fn all_views(&self) -> usize {
        self.whole
            .map_or(self.projector.geometry(), |whole| whole.0)
            .views()
            .len()
    }

    /// This task's share of so many `steps` of a run on the whole scan.
    pub(super) fn share_of(&self, steps: usize) -> usize {
        steps
            .saturating_mul(self.projector.geometry().views().len())
            .div_ceil(self.all_views())
    }

    pub(super) fn solver(&self) -> Solver<'a> {
        with(
            Solver::new(self.projector),
            self.whole,
            |solver, (whole, places)| solver.part_of(whole, places),
        )
    }
}

/// Hears of each step, and may stop the run.
pub(crate) type Observer<'a> = &'a mut (dyn FnMut(&Progress<'_>) -> ControlFlow<()> + Send);

/// Sets an option of a builder, if there is a value for it.
pub(super) fn with<B, T>(builder: B, value: Option<T>, set: impl FnOnce(B, T) -> B) -> B {
    match value {
        Some(value) => set(builder, value),
        None => builder,
    }
}

/// The bounds as a solver takes them.
pub(super) fn limits([min, max]: [Option<f64>; 2]) -> [f32; 2] {
    [
        min.unwrap_or(f64::NEG_INFINITY) as f32,
        max.unwrap_or(f64::INFINITY) as f32,
    ]
}
