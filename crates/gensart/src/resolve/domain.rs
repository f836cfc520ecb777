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
use crate::settings::{self, Auto, Counts, Settings, SkippedViews};
use crate::words::counted;

/// An object that goes beyond the grid by less than one part in this many of its size leaves only a thin rim.
const SIZE_OVER_HARMLESS_EXCESS: usize = 10;

fn offset(settings: &Settings) -> [f64; 3] {
    settings.offset.map_or([0.0; 3], |offset| offset.0)
}

/// The views as a grid at `offset` sees them. Grids are centred on the origin, so the scanner moves the other way.
fn from_grid(geometry: &Geometry, offset: [f64; 3]) -> Result<Geometry, Error> {
    Ok(geometry.translated(offset.map(|length| -length))?)
}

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
    let offset = offset(settings);
    let geometry = from_grid(geometry, offset)?;
    let [seeing, _] = split_views(&geometry, &grid, &support)?;
    Ok(Domain::plain(
        geometry.selected(&seeing)?,
        grid,
        support,
        [-offset[0], -offset[1]],
    ))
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

/// The support of a grid that is padded by `pad`.
fn padded_support(support: &Support, pad: [usize; 3]) -> Support {
    match support {
        // The object goes on beyond the mask, which then only cuts out the result.
        Support::Mask(_) if pad[..2] != [0; 2] => Support::Box,
        Support::Mask(mask) if pad[2] > 0 && !support.is_prism() => {
            let (slices, ny, nx) = mask.dim();
            let nearest =
                |(z, y, x): (usize, _, _)| mask[[z.saturating_sub(pad[2]).min(slices - 1), y, x]];
            Support::Mask(Array3::from_shape_fn([slices + 2 * pad[2], ny, nx], nearest).into())
        }
        _ => support.clone(),
    }
}

/// What the padding depends on.
pub(super) struct Scene<'a> {
    pub scanner: &'a Scanner,
    pub method: &'a Method,
    /// The scan's views that the solver may use, and those of them that were measured.
    pub used: &'a [usize],
    pub sound: &'a [usize],
    /// Given if the data look like their signal.
    pub statistics: Option<&'a ScanStatistics>,
}

fn padding_finding(kind: FindingKind, [x, y, z]: [usize; 3], message: String) -> Finding {
    kind.says(message)
        .with("x", x as f64)
        .with("y", y as f64)
        .with("z", z as f64)
}

/// The padding that is given, or else the one that is `needed`.
fn choose_padding(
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

pub(super) fn place(
    request: &Request,
    settings: &Settings,
    scene: &Scene<'_>,
    findings: &mut Vec<Finding>,
) -> Result<Placed, Error> {
    let Scene {
        scanner, method, ..
    } = *scene;
    let (centred, offset) = (scanner.geometry()?, offset(settings));
    let output_grid = output_grid(settings, scanner, &centred)?;
    let all_views = from_grid(&centred, offset)?;
    let support = support(request, settings, Some(&output_grid))?;
    method
        .volumes()
        .try_for_each(|volume| volume.check_shape(&output_grid))?;
    let lists = split_views(&all_views.selected(scene.used)?, &output_grid, &support)?;
    let [views, blind] =
        lists.map(|list| list.into_iter().map(|i| scene.used[i]).collect::<Vec<_>>());
    let geometry = all_views.selected(&views)?;

    let is_level =
        scanner.orbit().is_some_and(|orbit| orbit.tilt.is_none()) && method.holograms().is_none();
    let level = scanner
        .circle()
        .filter(|_| is_level)
        .map(|circle| circle.grid_offset(offset));
    let extrapolated = method.kaczmarz().is_some();
    let mut pad = [0; 3];
    if settings.can_pad() {
        // Vectors that lie on a circle are padded too, but their rows are never cropped.
        let of_vectors = || {
            Circle::of(&centred)
                .filter(|_| scanner.orbit().is_none() && method.holograms().is_none())
        };
        let circle = level.or_else(|| of_vectors().map(|circle| circle.grid_offset(offset)));
        if let Some((circle, statistics)) = circle.zip(scene.statistics) {
            let measured = all_views.selected(scene.sound)?;
            pad = padding(
                statistics,
                &circle,
                &measured,
                &output_grid,
                &support,
                extrapolated && is_level,
            );
        }
        // The views that see a part of a helix see the object beyond that part too.
        let is_shape = matches!(support, Support::Box | Support::Cylinder);
        if (!blind.is_empty() && is_shape) || (pad[2] > 0 && !is_level) {
            pad[2] = pad[2].max(slices_for_all_rays(&geometry, &output_grid));
        }
        pad = choose_padding(settings, &output_grid, pad, findings);
    }
    if !blind.is_empty() {
        let (count, list) = (counted(blind.len(), "view"), SkippedViews::of(&blind));
        findings.push(
            FindingKind::BlindViews
                .says(format!(
                    "left out for seeing none of the volume: {count} ({list})"
                ))
                .about(blind),
        );
    }
    let band = level
        .filter(|_| geometry.rows() > 1 && scanner.window.rows.len() < scanner.window.shape[1]);
    findings.extend(
        band.and_then(|circle| {
            thin_band(&scanner.window, circle.ray_drift(&geometry, &output_grid))
        }),
    );

    let padded_support = padded_support(&support, pad);
    let placement = Placement::new(
        level.as_ref(),
        &geometry,
        &output_grid,
        &padded_support,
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
        support: padded_support,
        output_support: support,
        axis: [-offset[0], -offset[1]],
        margins: placement.margins(),
        taper: scanner
            .circle()
            .and_then(|circle| circle.taper(geometry.columns())),
        surroundings: None,
        straightening: None,
        block: 1,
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
