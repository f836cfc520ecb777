//! Other centres that a full turn may have. Near an edge of the detector so few rays are opposite that a false centre can outscore the true one.

use super::fits::DETAIL_WIDTHS;
use super::frames::Frames;
use super::mirror::rough_centers;
use super::opposite;
use super::pose::{Measured, Pose};

/// The samples across a part of the detector, and the columns of the narrowest part at an edge.
const SAMPLES: usize = 96;
const NARROWEST: usize = 32;
/// The peaks that are taken from each part, if they have this correlation.
const PEAKS: usize = 3;
const LEAST_CORRELATION: f64 = 0.25;

/// Rough centres from the whole `line`, and from ever narrower parts at its edges.
pub(super) fn centers(line: &Frames, pose: &Pose) -> Vec<f64> {
    let widths = std::iter::successors(Some(line.columns / 3), |width| Some(width / 3))
        .take_while(|&width| 3 * width > NARROWEST);
    let edges = widths
        .map(|width| width.max(NARROWEST).min(line.columns))
        .flat_map(|width| [0..width, line.columns - width..line.columns]);
    let mut centers = Vec::new();
    for (i, part) in std::iter::once(0..line.columns).chain(edges).enumerate() {
        let peaks = rough_centers(&line.cropped(part).narrowed(SAMPLES), pose, true);
        let strong = peaks
            .into_iter()
            .take(if i == 0 { PEAKS } else { 1 })
            .filter(|peak| peak.1 > LEAST_CORRELATION);
        centers.extend(strong.map(|peak| peak.0));
    }
    centers
}

/// The centre at which opposite rays agree, if there is one within `reach` of the pose's.
pub(super) fn refined(line: &Frames, pose: Pose, reach: f64) -> Option<Measured> {
    let fits = DETAIL_WIDTHS
        .iter()
        .filter_map(|&width| opposite::fit(line, pose, [true, false], width));
    let near = fits.filter(|fit| (fit.pose.center - pose.center).abs() < reach);
    near.map(|fit| super::center::measured(&fit, line))
        .min_by(|a, b| a.deviation.total_cmp(&b.deviation))
}
