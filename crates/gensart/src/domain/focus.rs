//! A few slices of a scan. They are cut out of the volume that all rows would give, so they need the rows around them.

use std::ops::Range;

use gensart_geom::{Grid, Support};
use gensart_proj::Projector;

use super::slab::Reach;
use super::value::Domain;
use crate::error::Error;
use crate::finding::{Finding, FindingKind};
use crate::frames::{Input, Window};
use crate::method::{Method, Overlap, blurred_rows};
use crate::pose::{Pose, Scanner};
use crate::settings::{self, Settings};

/// A scan of up to so many pixels is read in less than a second, so none of it is passed over.
const SMALL_SCAN: usize = 1 << 26;
/// A grid is a few slices, and no tight box around an object, if it is this many times as wide as it is high.
const WIDTH_OVER_THIN: usize = 4;
/// Before the data are read, the rows are planned for a padding that makes the grid this many times as wide, and for a
/// roll that moves them by one part in so many of the width.
const ASSUMED_GROWTH: f64 = 1.3;
const WIDTH_OVER_SWAY: usize = 50;

/// Whether the output may be a part of a taller volume. A ball, a mask or a given volume has its own height.
fn may_be_part(settings: &Settings, pose: &Pose, method: &Method) -> bool {
    let is_prism = matches!(
        settings.support,
        None | Some(settings::Support::Cylinder | settings::Support::Box)
    );
    is_prism
        && pose.is_level
        && settings.crop != Some(true)
        && !settings.is_legacy()
        && method.volumes().next().is_none()
}

pub(super) fn overlap(settings: &Settings, method: &Method) -> Overlap {
    Overlap::of(method, settings.tune == Some(true))
}

/// The grid that goes on from `plain` as far as the detector sees, and its slices below. `None` unless `plain` is a few
/// slices that depend on others.
pub(super) fn taller(
    settings: &Settings,
    pose: &Pose,
    method: &Method,
    plain: &Domain,
) -> Result<Option<(Grid, usize)>, Error> {
    let (Domain { geometry, grid, .. }, [nx, ny, nz]) = (plain, plain.grid.size());
    let is_widened = pose.scanner.window.is_widened() && settings.rows.is_some();
    let is_few = is_widened || WIDTH_OVER_THIN * nz <= nx.min(ny);
    let is_separate = !is_widened
        && overlap(settings, method).is_none()
        && Projector::row_of_first_slice(geometry, grid).is_some();
    if !(is_few && may_be_part(settings, pose, method)) || is_separate || geometry.rows() == 1 {
        return Ok(None);
    }
    let middle = geometry.heights().iter().sum::<f64>() / geometry.views().len() as f64;
    let half = geometry.rows() as f64 * geometry.pixel_at_axis()[1] / 2.0;
    let beyond =
        [half - middle, half + middle].map(|reach| reach / grid.voxel_size() - nz as f64 / 2.0);
    // A centred grid whose slices lie halfway between rows is lowered onto them, by its padding.
    let is_halfway = |slices: f64| (slices.fract() - 0.5).abs() < 1e-3;
    if beyond.into_iter().all(is_halfway)
        && middle.abs() < 1e-3 * grid.voxel_size()
        && settings.can_pad()
        && !method.forms_images()
    {
        return Ok(None);
    }
    let [below, above] = beyond.map(|slices| (slices + 0.49) as usize);
    let taller = Grid::new([nx, ny, below + nz + above], grid.voxel_size())?;
    Ok((below + above > 0).then_some((taller, below)))
}

/// A warning if holograms are cut off at the ends of `--rows`, though nobody asked for that.
pub(super) fn cut_fringes(
    settings: &Settings,
    window: &Window,
    method: &Method,
) -> Option<Finding> {
    let is_cut =
        window.rows.len() < window.shape[1] && !window.is_widened() && settings.crop != Some(true);
    let message = "the fringes reach beyond --rows, but those rows are not read here, so the slices near either end are wrong; give more --rows";
    (is_cut && method.holograms().is_some()).then(|| FindingKind::ThinBand.says(message))
}

/// The part of a scan that a few slices need.
pub(crate) struct Focus {
    /// The rows that the run may read, around those that were asked for.
    pub window: Window,
    /// Those of its binned rows that the slices depend on. Of the others only samples are read.
    pub needed: Range<usize>,
}

/// The binned rows of `pose` that the output needs, and whether that is more than its own.
fn needed_rows(
    settings: &Settings,
    pose: &Pose,
    method: &Method,
) -> Result<Option<(Range<usize>, bool)>, Error> {
    let (output, [_, rows, columns]) = (pose.output_grid(settings)?, pose.geometry.shape());
    let [nx, ny, nz] = output.size();
    let [width, depth] = [nx, ny].map(|side| (ASSUMED_GROWTH * side as f64) as usize);
    let wide = Domain::plain(
        settings,
        pose,
        Grid::new([width, depth, nz], output.voxel_size())?,
        Support::Box,
    )?;
    // The rows of the blur are only read, so no slab solves for them.
    let mut overlap = overlap(settings, method);
    overlap.filtered_rows += blurred_rows(settings, method);
    let is_coupled =
        !overlap.is_none() || Projector::row_of_first_slice(&wide.geometry, &output).is_none();
    let sway = columns / WIDTH_OVER_SWAY;
    let needed =
        Reach::with_overlap(&wide, method, overlap, None).map(|reach| reach.rows(&(0..nz)));
    Ok(needed.filter(|needed| !needed.is_empty()).map(|needed| {
        (
            needed.start.saturating_sub(sway)..rows.min(needed.end + sway),
            is_coupled,
        )
    }))
}

/// `None` if the `input` and its `pose` have the right rows already.
pub(crate) fn focus(
    settings: &Settings,
    input: &Input,
    pose: &Pose,
    method: &Method,
) -> Result<Option<Focus>, Error> {
    let has_rows = input.window.rows.len() < input.window.shape[1];
    let is_large = input.window.shape.iter().product::<usize>() > SMALL_SCAN;
    let is_part = has_rows || (is_large && settings.size.is_some());
    if !(is_part && may_be_part(settings, pose, method)) {
        return Ok(None);
    }
    let lit = if has_rows {
        input.lit_rows()?
    } else {
        input.window.rows.clone()
    };
    let whole = input.window.widened(lit);
    if whole.binned_shape()[0] < 2 {
        return Ok(None);
    }
    let wide = Pose::new(
        Scanner {
            window: whole.clone(),
            ..pose.scanner.clone()
        },
        settings,
    )?;
    Ok(match needed_rows(settings, &wide, method)? {
        None => None,
        Some((_, false)) if has_rows => None,
        Some(_) if !is_large => Some(Focus {
            needed: 0..whole.binned_shape()[0],
            window: whole,
        }),
        // With all rows at hand, the samples and so the decisions are those of the whole run.
        Some((needed, _)) if input.frames.is_direct() => Some(Focus {
            window: whole,
            needed,
        }),
        Some((needed, _)) => {
            let [start, end] =
                [needed.start, needed.end].map(|row| whole.rows.start + row * whole.bin);
            Some(Focus {
                window: Window {
                    rows: start..end,
                    ..whole
                },
                needed: 0..needed.len(),
            })
        }
    })
}
