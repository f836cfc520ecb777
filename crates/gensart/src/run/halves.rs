//! `--halves`: the problems of the even and the odd views, and the resolution that their volumes show.

use gensart_estimate::{ShellCorrelation, rounded};
use ndarray::{Array3, ArrayView3, s};

use crate::domain::{Slab, Whole};
use crate::error::Error;
use crate::execution::COMPARED_VOXELS;
use crate::finding::{Finding, FindingKind};
use crate::problem::Problem;

/// Where each half is as much noise as signal, and the threshold of electron microscopy for their sum.
const THRESHOLDS: [f64; 2] = [0.5, 0.143];

/// The middle of a volume.
pub(super) struct Middle {
    corner: [usize; 3],
    pub values: Array3<f32>,
}

impl Middle {
    pub fn new(shape: [usize; 3]) -> Self {
        Self {
            corner: shape.map(|side| side.saturating_sub(COMPARED_VOXELS) / 2),
            values: Array3::zeros(shape.map(|side| side.min(COMPARED_VOXELS))),
        }
    }

    /// Takes the part of the volume that starts at `corner`.
    pub fn add(&mut self, corner: [usize; 3], values: ArrayView3<'_, f32>) {
        let common = [0, 1, 2].map(|i| {
            corner[i].max(self.corner[i])
                ..(corner[i] + values.shape()[i]).min(self.corner[i] + self.values.shape()[i])
        });
        if common.iter().all(|range| !range.is_empty()) {
            let [[z, y, x], from] = [self.corner, corner].map(|corner| {
                [0, 1, 2].map(|i| common[i].start - corner[i]..common[i].end - corner[i])
            });
            self.values.slice_mut(s![z, y, x]).assign(&values.slice(s![
                from[0].clone(),
                from[1].clone(),
                from[2].clone()
            ]));
        }
    }
}

impl Problem {
    /// The same problem with every second view, from the `first` on. With half the alpha, it is as sharp.
    pub(super) fn half(&self, first: usize) -> Result<Self, Error> {
        let (mut half, views) = (
            self.clone(),
            Vec::from_iter((first..self.domain().views.len()).step_by(2)),
        );
        let domain = &mut half.execution.approach.domain;
        domain.geometry = domain.geometry.selected(&views)?;
        domain.views = views.iter().map(|&view| domain.views[view]).collect();
        domain.whole = domain.whole.take().map(|whole| Whole {
            places: views.iter().map(|&view| whole.places[view]).collect(),
            ..whole
        });
        for Slab { views, .. } in &mut half.execution.partition.slabs {
            *views = views
                .iter()
                .filter(|&&view| view % 2 == first)
                .map(|view| view / 2)
                .collect();
        }
        half.parameters.alpha /= 2.0;
        let destination = self
            .destination
            .as_ref()
            .map(|whole| whole.half(first))
            .transpose()?;
        Ok(Self {
            data: self.data.selected(&views),
            destination,
            network: None,
            checkpoints: None,
            has_report: false,
            ..half
        })
    }
}

/// The note on the resolution. Every process has the whole `middles`.
pub(super) fn resolution(problem: &Problem, middles: [&Middle; 2]) -> Option<Finding> {
    let (correlation, units) = (
        ShellCorrelation::new(middles.map(|middle| middle.values.view()))?,
        problem.units(),
    );
    let [coarse, fine] =
        THRESHOLDS.map(|threshold| rounded(units.voxel_size * correlation.resolution(threshold)));
    let limit = if correlation.resolution(THRESHOLDS[1]) <= 2.0 {
        ", which is the limit of two voxels"
    } else {
        ""
    };
    let message = format!(
        "by the Fourier shell correlation of the halves, the resolution is {coarse} {0} at 0.5, and {fine} {0} at 0.143{limit}",
        units.length
    );
    Some(
        FindingKind::Resolution
            .says(message)
            .with("at-0.5", coarse)
            .with("at-0.143", fine),
    )
}
