//! Places the grid among the views.

use std::ops::Range;

use gensart_estimate::{Circle, Placement};
use gensart_geom::{Geometry, Grid, Support};
use gensart_proj::Projector;

use super::padding::{Around, choose_padding, slices_for_all_rays};
use super::support::{padded_support, support};
use super::value::Domain;
use crate::corrections::Corrections;
use crate::error::Error;
use crate::finding::{Finding, FindingKind};
use crate::frames::{Views, Window};
use crate::header::Header;
use crate::pose::Pose;
use crate::settings::{Settings, SkippedViews};
use crate::words::counted;

fn offset(settings: &Settings) -> [f64; 3] {
    settings.offset.map_or([0.0; 3], |offset| offset.0)
}

/// The views as a grid at `offset` sees them. Grids are centred on the origin, so the scanner moves the other way.
fn from_grid(geometry: &Geometry, offset: [f64; 3]) -> Result<Geometry, Error> {
    Ok(geometry.translated(offset.map(|length| -length))?)
}

/// The output's grid, with those of the `used` views that see its `support`. If none does, all are kept, and the
/// projector says why.
fn seen(
    settings: &Settings,
    pose: &Pose,
    used: &[usize],
    grid: Grid,
    support: Support,
) -> Result<Domain, Error> {
    let [x, y, z] = offset(settings);
    let geometry = from_grid(&pose.geometry, [x, y, z])?;
    let mut blind = Projector::blind_views(&geometry.selected(used)?, &grid, &support)?;
    if blind.len() == used.len() {
        blind.clear();
    }
    let views: Vec<usize> = (0..used.len())
        .filter(|i| blind.binary_search(i).is_err())
        .map(|i| used[i])
        .collect();
    Ok(Domain {
        geometry: geometry.selected(&views)?,
        grid,
        output_grid: grid,
        output_support: support.clone(),
        support,
        axis: [-x, -y],
        margins: [[0; 2]; 2],
        taper: None,
        views,
        rows: 0..geometry.rows(),
    })
}

/// The domain before the data are read: with the pose as it is given, and no padding.
pub(crate) fn unpadded(header: &Header) -> Result<Domain, Error> {
    let (settings, pose) = (header.settings(), &header.pose);
    let all = Vec::from_iter(0..pose.geometry.views().len());
    seen(
        settings,
        pose,
        &all,
        pose.output_grid(settings)?,
        support(header.request(), settings, None)?,
    )
}

/// A note on those of the `used` views that the domain does not have.
fn blind_views(used: &[usize], domain: &Domain) -> Option<Finding> {
    let blind: Vec<usize> = used
        .iter()
        .copied()
        .filter(|view| domain.views.binary_search(view).is_err())
        .collect();
    let (count, list) = (counted(blind.len(), "view"), SkippedViews::of(&blind));
    let message = format!("left out for seeing none of the volume: {count} ({list})");
    (!blind.is_empty()).then(|| FindingKind::BlindViews.says(message).about(blind))
}

/// A warning if a band of a cone's rows is too thin for the slope of its rays, which cross `drift` binned rows.
fn thin_band(window: &Window, drift: f64) -> Option<Finding> {
    let (Range { start, end }, all) = (window.rows.clone(), window.shape[1]);
    let crossed = drift * window.bin as f64;
    let more = crossed.ceil() as usize + 1;
    let message = format!(
        "so far from the source's plane, rays leave these rows' slices, so up to {more} rows' worth at either end will be wrong; take the middle of --rows {}..{}, or rows around {}",
        start.saturating_sub(more),
        all.min(end + more),
        all / 2
    );
    (crossed > ((end - start) as f64 / 8.0).max(1.0)).then(|| {
        FindingKind::ThinBand
            .says(message)
            .with("rows", more as f64)
    })
}

/// The voxels on each side of `plain`.
fn padding(
    settings: &Settings,
    plain: &Domain,
    (views, pose): (&Views, &Pose),
    corrections: &Corrections,
    around: Option<Around>,
    findings: &mut Vec<Finding>,
) -> Result<[usize; 3], Error> {
    let mut pad = [0; 3];
    if !settings.can_pad() {
        return Ok(pad);
    }
    if let Some(around) = around.filter(|_| corrections.is_trusted) {
        let measured = from_grid(&pose.geometry, offset(settings))?.selected(&views.sound)?;
        pad = around.needed(
            &corrections.statistics,
            &measured,
            (&plain.grid, &plain.support),
            &corrections.method,
        );
    }
    // The views that see a part of a helix see the object beyond that part too.
    let is_part = plain.views.len() < views.used.len()
        && matches!(plain.support, Support::Box | Support::Cylinder);
    if is_part || (pad[2] > 0 && around.is_some_and(|around| !around.is_upright)) {
        pad[2] = pad[2].max(slices_for_all_rays(&plain.geometry, &plain.grid));
    }
    Ok(choose_padding(settings, &plain.grid, pad, findings))
}

pub(crate) fn domain(
    header: &Header,
    views: &Views,
    pose: &Pose,
    corrections: &Corrections,
    findings: &mut Vec<Finding>,
) -> Result<Domain, Error> {
    let (settings, method, window) = (header.settings(), &corrections.method, &header.input.window);
    let grid = pose.output_grid(settings)?;
    let plain = seen(
        settings,
        pose,
        &views.used,
        grid,
        support(header.request(), settings, Some(&grid))?,
    )?;
    method
        .volumes()
        .try_for_each(|volume| volume.check_shape(&grid))?;
    let around = Around::new(settings, pose, method, offset(settings));
    let pad = padding(
        settings,
        &plain,
        (views, pose),
        corrections,
        around,
        findings,
    )?;
    findings.extend(blind_views(&views.used, &plain));
    let level = around
        .filter(|around| around.is_upright)
        .map(|around| around.circle);
    let band = level.filter(|_| plain.geometry.rows() > 1 && window.rows.len() < window.shape[1]);
    findings.extend(
        band.and_then(|circle| thin_band(window, circle.ray_drift(&plain.geometry, &grid))),
    );

    let support = padded_support(&plain.support, pad);
    let placement = Placement::new(
        level.as_ref(),
        &plain.geometry,
        &grid,
        &support,
        pad,
        method.kaczmarz().is_some(),
    )?;
    if placement.is_lowered() {
        findings.push(FindingKind::Lowered.says(
            "the volume is lowered by half a voxel, so that its slices lie on detector rows",
        ));
    }
    let resumed = header
        .asked
        .resumed
        .as_ref()
        .and_then(|resumed| resumed.margins);
    Ok(Domain {
        geometry: placement.geometry().clone(),
        grid: *placement.grid(),
        support,
        margins: resumed.unwrap_or(placement.margins()),
        taper: pose
            .circle
            .and_then(|circle| Circle::from(circle).taper(plain.geometry.columns())),
        rows: placement.rows(),
        ..plain
    })
}
