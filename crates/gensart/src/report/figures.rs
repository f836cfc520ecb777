//! The numbers behind a report.

use ndarray::{Array2, Array3, ArrayView2, ArrayView3};

use crate::finding::Finding;

/// Slices across one axis.
#[derive(Debug, Clone, Default)]
pub(crate) struct Slices {
    pub numbers: Vec<usize>,
    pub images: Array3<f32>,
}

/// The units of a volume.
#[derive(Debug, Clone, Default)]
pub(crate) struct Units {
    pub voxel_size: f64,
    pub length: &'static str,
    pub value: String,
}

/// What a run found and how well its volume fits, for a user to check. [`Settings::report`](crate::Settings::report)
/// asks for it.
#[derive(Debug, Clone, Default)]
pub struct Report {
    pub(crate) title: String,
    pub(crate) summary: String,
    pub(crate) findings: Vec<Finding>,
    pub(crate) command: Option<String>,
    pub(crate) settings: String,
    pub(crate) shape: [usize; 3],
    pub(crate) units: Units,
    pub(crate) slices: [Slices; 3],
    pub(crate) views: Vec<usize>,
    pub(crate) view_residuals: Vec<f64>,
    pub(crate) sinogram: Array2<f32>,
    pub(crate) shifts: Vec<[f64; 2]>,
    pub(crate) center: Option<f64>,
    /// The first slice of each slab but the lowest.
    pub(crate) cuts: Vec<usize>,
    pub(crate) center_curve: Vec<[f64; 2]>,
    pub(crate) trials: Vec<[f64; 4]>,
}

impl Report {
    /// Evenly spaced slices across z, y and x, each group with the slices' numbers. Large ones are binned to at most
    /// 512 pixels a side.
    pub fn slices(&self) -> [(&[usize], ArrayView3<'_, f32>); 3] {
        self.slices
            .each_ref()
            .map(|slices| (&slices.numbers[..], slices.images.view()))
    }

    /// The views that were used, by their numbers in the scan.
    pub fn views(&self) -> &[usize] {
        &self.views
    }

    /// `‖prediction − data‖ / ‖data‖` of each of those views, just before its last step. It is NaN where that step was
    /// taken before a checkpoint, and empty if the method does not tell.
    pub fn view_residuals(&self) -> &[f64] {
        &self.view_residuals
    }

    /// Data minus prediction in the detector's middle row, likewise, as `[view, column]`. A pixel that is left out is NaN.
    pub fn residual_sinogram(&self) -> ArrayView2<'_, f32> {
        self.sinogram.view()
    }

    /// Each of those views' shift `[across, along]` the axis, in pixels before binning. It is empty if none is shifted.
    pub fn shifts(&self) -> &[[f64; 2]] {
        &self.shifts
    }

    /// Pairs of a column near the centre, and how much opposite rays differ if the axis is there: 0 if they are equal,
    /// and 1 if they are unrelated. It is empty if no rays are measured from both sides.
    pub fn center_curve(&self) -> &[[f64; 2]] {
        &self.center_curve
    }

    /// The trials of `--tune` in their order, as `[tv, alpha, passes, error]` on the views that were held out.
    pub fn trials(&self) -> &[[f64; 4]] {
        &self.trials
    }

    /// The command that repeats the run, if it wrote its settings to a file.
    pub fn command(&self) -> Option<&str> {
        self.command.as_deref()
    }
}
