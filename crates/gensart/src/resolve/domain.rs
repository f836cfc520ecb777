//! The grid that is solved for, its support, and the views and rows that see it.

use std::ops::Range;

use gensart_estimate::{Circle, Placement, ScanStatistics, padding};
use gensart_geom::{Beam, Geometry, Grid, Support, View};
use gensart_proj::Projector;
use ndarray::{Array3, s};

use super::scanner::output_grid;
use crate::error::Error;
use crate::finding::{Finding, FindingKind};
use crate::method::{Method, NamedVolume};
use crate::problem::{Domain, Scanner, Window};
use crate::request::Request;
use crate::settings::{self, Auto, Counts, Settings};
use crate::words::{counted, ranges};

/// The support. Until the `grid` is known, a ball stands in for a mask.
fn support(request: &Request, settings: &Settings, grid: Option<&Grid>) -> Result<Support, Error> {
    Ok(match (&settings.support, grid) {
        (None | Some(settings::Support::Cylinder), _) => Support::Cylinder,
        (Some(settings::Support::Box), _) => Support::Box,
        (Some(settings::Support::Ball), _) | (_, None) => Support::Ball,
        (Some(settings::Support::File(path)), Some(grid)) => {
            let volume = NamedVolume {
                path: path.clone(),
                stack: request.open_named(path)?.frames,
            };
            let (shape, [_, ny, nx]) = (volume.stack.shape(), grid.shape());
            // One slice serves for all.
            if shape != [1, ny, nx] {
                volume.check_shape(grid)?;
            }
            let mut mask = Array3::default(shape);
            volume.for_each_group(0..shape[0], |part, values| {
                mask.slice_mut(s![part, .., ..])
                    .zip_mut_with(&values, |inside, value| *inside = value.abs() > 0.0);
                Ok(())
            })?;
            Support::Mask(mask.into())
        }
    })
}

/// The views that see the support, and those that do not. If none does, all are kept, and the projector says why.
fn split_views(
    geometry: &Geometry,
    grid: &Grid,
    support: &Support,
) -> Result<[Vec<usize>; 2], Error> {
    let (mut blind, count) = (
        Projector::blind_views(geometry, grid, support)?,
        geometry.views().len(),
    );
    if blind.len() == count {
        blind.clear();
    }
    Ok([
        (0..count)
            .filter(|view| blind.binary_search(view).is_err())
            .collect(),
        blind,
    ])
}

/// The domain before the data are read: with the scanner as it is given, and no padding.
pub(super) fn outline(
    request: &Request,
    settings: &Settings,
    scanner: &Scanner,
    geometry: &Geometry,
) -> Result<Domain, Error> {
    let (grid, support) = (
        output_grid(settings, scanner, geometry)?,
        support(request, settings, None)?,
    );
    let [seeing, _] = split_views(geometry, &grid, &support)?;
    Ok(Domain::plain(geometry.selected(&seeing)?, grid, support))
}

/// The slices to add at either end, so that no ray leaves the grid through its top or bottom.
fn slices_for_all_rays(geometry: &Geometry, grid: &Grid) -> usize {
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

/// A domain, and the part of the data that it uses.
pub(super) struct Placed {
    pub domain: Domain,
    pub views: Vec<usize>,
    pub rows: Range<usize>,
    pub record: Settings,
}

/// `statistics` are given if the data look like their signal, and so can tell the padding.
pub(super) fn place(
    request: &Request,
    settings: &Settings,
    scanner: &Scanner,
    method: &Method,
    statistics: Option<&ScanStatistics>,
    findings: &mut Vec<Finding>,
) -> Result<Placed, Error> {
    let all_views = scanner.geometry()?;
    let output_grid = output_grid(settings, scanner, &all_views)?;
    let support = support(request, settings, Some(&output_grid))?;
    method
        .volumes()
        .try_for_each(|volume| volume.check_shape(&output_grid))?;
    let [views, blind] = split_views(&all_views, &output_grid, &support)?;
    let geometry = all_views.selected(&views)?;

    let is_level =
        scanner.orbit().is_some_and(|orbit| orbit.tilt.is_none()) && method.holograms().is_none();
    let (level, extrapolated) = (
        scanner.circle().filter(|_| is_level),
        method.kaczmarz().is_some(),
    );
    let mut pad = [0; 3];
    if let Some(Auto::Value(given)) = settings.pad {
        pad = given.0;
    } else if settings.can_pad() {
        if let Some((circle, statistics)) = level.as_ref().zip(statistics) {
            pad = padding(
                statistics,
                circle,
                &geometry,
                &output_grid,
                &support,
                extrapolated,
            );
        }
        // The views that see a part of a helix see the object beyond that part too.
        if !blind.is_empty() && support != Support::Ball {
            pad[2] = pad[2].max(slices_for_all_rays(&geometry, &output_grid));
        }
        let [x, y, z] = pad;
        let message = format!(
            "the object is larger than the volume, so the grid is padded by {x},{y},{z} voxels on each side"
        );
        let finding = FindingKind::Padded
            .says(message)
            .with("x", x as f64)
            .with("y", y as f64)
            .with("z", z as f64);
        findings.extend((pad != [0; 3]).then_some(finding));
    }
    if !blind.is_empty() {
        let message = format!(
            "the volume is outside {}, left out: {}",
            counted(blind.len(), "view"),
            ranges(&blind)
        );
        findings.push(FindingKind::BlindViews.says(message).about(blind));
    }
    let band = level.filter(|_| geometry.rows() > 1);
    findings.extend(
        band.and_then(|circle| {
            thin_band(&scanner.window, circle.ray_drift(&geometry, &output_grid))
        }),
    );

    let placement = Placement::new(
        level.as_ref(),
        &geometry,
        &output_grid,
        &support,
        pad,
        extrapolated,
    )?;
    if placement.is_lowered() {
        findings.push(FindingKind::Lowered.says(
            "the volume is lowered by half a voxel, so that its slices lie on detector rows",
        ));
    }
    let domain = Domain {
        geometry: placement.geometry().clone(),
        grid: *placement.grid(),
        output_grid,
        support,
        margins: placement.margins(),
        taper: scanner
            .circle()
            .and_then(|circle: Circle| circle.taper(geometry.columns())),
    };
    let record = Settings {
        size: Some(Counts(output_grid.size())),
        voxel_size: Some(output_grid.voxel_size()),
        support: Some(settings::Support::Cylinder),
        pad: Some(Auto::Value(Counts(pad))),
        ..Settings::default()
    };
    Ok(Placed {
        domain,
        views,
        rows: placement.rows(),
        record,
    })
}
