//! The voxels around the output that are solved for too, where the object is larger.

use gensart_estimate::{Circle, ScanStatistics, padding};
use gensart_geom::{Beam, Geometry, Grid, Support, View};

use crate::finding::{Finding, FindingKind};
use crate::legacy;
use crate::method::Method;
use crate::pose::Pose;
use crate::settings::{Auto, Counts, Settings};

/// An object that goes beyond the grid by less than one part in this many of its size leaves only a thin rim.
const SIZE_OVER_HARMLESS_EXCESS: usize = 10;

/// The circle that the padding follows.
#[derive(Clone, Copy)]
pub(super) struct Around {
    pub circle: Circle,
    /// Whether the detector is so upright that its rows can be cropped, and steps continued beyond its edges.
    pub is_upright: bool,
}

impl Around {
    /// For a grid at this `offset`. The fringes at a hologram's edge say nothing of the object's size.
    pub fn new(
        settings: &Settings,
        pose: &Pose,
        method: &Method,
        offset: [f64; 3],
    ) -> Option<Self> {
        let (circle, is_upright) = match settings.is_legacy() {
            true => legacy::circle_for_padding(&pose.scanner, &pose.geometry)?,
            false => (pose.circle?.into(), pose.is_nearly_upright()),
        };
        (!method.forms_images()).then(|| Self {
            circle: circle.grid_offset(offset),
            is_upright,
        })
    }

    /// The padding that the `statistics` of the `measured` views call for.
    pub fn needed(
        &self,
        statistics: &ScanStatistics,
        measured: &Geometry,
        (grid, support): (&Grid, &Support),
        method: &Method,
    ) -> [usize; 3] {
        let continues = self.is_upright && method.kaczmarz().is_some();
        let mut pad = padding(statistics, &self.circle, measured, grid, support, continues);
        // In laminography a low grid says that the object is a plate. Its shadow covers all rows all the same.
        let seen = (measured.rows() as f64 - 1.0) * measured.pixel_at_axis()[1];
        if !self.is_upright
            && grid.size()[2] as f64 * grid.voxel_size() < seen
            && *support != Support::Ball
        {
            pad[2] = 0;
        }
        pad
    }
}

/// The slices to add at either end, so that no ray leaves the grid through its top or bottom.
pub(super) fn slices_for_all_rays(geometry: &Geometry, grid: &Grid) -> usize {
    let [nx, ny, nz] = grid.size().map(|n| n as f64 * grid.voxel_size() / 2.0);
    let reach = |view: &View| {
        let v = view.vectors();
        let at_edge = |side: f64| {
            let pixel: [f64; 3] =
                std::array::from_fn(|i| v[3 + i] + side * v[9 + i] * geometry.rows() as f64);
            let [x, y, z] = std::array::from_fn(|i| {
                if geometry.beam() == Beam::Parallel {
                    v[i]
                } else {
                    pixel[i] - v[i]
                }
            });
            let (level, slope) = (x.hypot(y).max(z.abs()), z / x.hypot(y).max(z.abs()));
            let at_axis = pixel[2] - slope * (pixel[0] * x + pixel[1] * y) / level;
            at_axis.abs() + slope.abs() * nx.hypot(ny)
        };
        at_edge(-0.5).max(at_edge(0.5))
    };
    let farthest = geometry.views().iter().map(reach).fold(0.0, f64::max);
    ((farthest - nz) / grid.voxel_size()).ceil() as usize
}

fn padding_finding(kind: FindingKind, [x, y, z]: [usize; 3], message: String) -> Finding {
    kind.says(message)
        .with("x", x as f64)
        .with("y", y as f64)
        .with("z", z as f64)
}

/// The padding that is given, or else the one that is `needed`.
pub(super) fn choose_padding(
    settings: &Settings,
    grid: &Grid,
    needed: [usize; 3],
    findings: &mut Vec<Finding>,
) -> [usize; 3] {
    let [x, y, z] = needed;
    let Some(Auto::Value(Counts(given))) = settings.pad else {
        let message = format!(
            "the object is larger than the volume, so the grid is padded by {x},{y},{z} voxels on each side"
        );
        findings.extend(
            (needed != [0; 3]).then(|| padding_finding(FindingKind::Padded, needed, message)),
        );
        return needed;
    };
    if (0..2).any(|i| needed[i] > 4 * given[i] + grid.size()[i] / SIZE_OVER_HARMLESS_EXCESS) {
        let message = format!(
            "the object is larger than the grid, which needs a padding of about {x},{y},{z}; give --pad auto"
        );
        findings.push(padding_finding(
            FindingKind::TooLittlePadding,
            needed,
            message,
        ));
    }
    given
}
