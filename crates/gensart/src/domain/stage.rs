//! Places the grid among the views.

use std::ops::Range;

use gensart_estimate::{Circle, Placement};
use gensart_geom::{Grid, Support};
use gensart_proj::Projector;

use super::focus::{cut_fringes, overlap, taller};
use super::padding::{Around, choose_padding, slices_for_all_rays};
use super::slab::Reach;
use super::support::{padded_support, support};
use super::value::Domain;
use crate::corrections::Corrections;
use crate::error::Error;
use crate::finding::{Finding, FindingKind};
use crate::frames::{Views, Window};
use crate::header::Header;
use crate::pose::Pose;
use crate::settings::SkippedViews;
use crate::words::counted;

/// The `plain` domain, with those of the `used` views that see its support. If none does, all are kept, and the projector
/// says why.
fn seen(plain: &Domain, used: &[usize]) -> Result<Domain, Error> {
    let mut blind =
        Projector::blind_views(&plain.geometry.selected(used)?, &plain.grid, &plain.support)?;
    if blind.len() == used.len() {
        blind.clear();
    }
    let views: Vec<usize> = (0..used.len())
        .filter(|i| blind.binary_search(i).is_err())
        .map(|i| used[i])
        .collect();
    Ok(Domain {
        geometry: plain.geometry.selected(&views)?,
        views,
        ..plain.clone()
    })
}

/// The domain before the data are read: with the pose as it is given, and no padding.
pub(crate) fn unpadded(header: &Header) -> Result<Domain, Error> {
    let (settings, pose) = (header.settings(), &header.pose);
    let plain = Domain::plain(
        settings,
        pose,
        pose.output_grid(settings)?,
        support(header.request(), settings, None)?,
    )?;
    seen(&plain, &plain.views)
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

/// What this stage works with.
struct Stage<'a> {
    header: &'a Header,
    views: &'a Views,
    pose: &'a Pose,
    corrections: &'a Corrections,
}

impl Stage<'_> {
    /// The voxels on each side of `plain`, of whose views some are `seen`.
    fn padding(
        &self,
        [plain, seen]: [&Domain; 2],
        around: Option<Around>,
        findings: &mut Vec<Finding>,
    ) -> Result<[usize; 3], Error> {
        let (
            settings,
            Corrections {
                statistics,
                method,
                is_trusted,
                ..
            },
        ) = (self.header.settings(), self.corrections);
        let mut pad = [0; 3];
        if !settings.can_pad() {
            return Ok(pad);
        }
        if let Some(around) = around.filter(|_| *is_trusted) {
            pad = around.needed(
                statistics,
                &plain.geometry.selected(&self.views.sound)?,
                (&plain.grid, &plain.support),
                method,
            );
        }
        // The views that see a part of a helix see the object beyond that part too.
        let is_part = seen.views.len() < self.views.used.len()
            && matches!(plain.support, Support::Box | Support::Cylinder);
        if is_part || (pad[2] > 0 && around.is_some_and(|around| !around.is_upright)) {
            pad[2] = pad[2].max(slices_for_all_rays(&seen.geometry, &plain.grid));
        }
        Ok(choose_padding(settings, &plain.grid, pad, findings))
    }

    /// The `plain` domain with its padding. Its middle is by `rise` above the place that the settings give.
    fn padded(
        &self,
        plain: &Domain,
        rise: f64,
        findings: &mut Vec<Finding>,
    ) -> Result<Domain, Error> {
        let (settings, method, window) = (
            self.header.settings(),
            &self.corrections.method,
            &self.header.input.window,
        );
        let [x, y, z] = settings.offset.map_or([0.0; 3], |offset| offset.0);
        let (around, seen) = (
            Around::new(settings, self.pose, method, [x, y, z + rise]),
            seen(plain, &self.views.used)?,
        );
        let pad = self.padding([plain, &seen], around, findings)?;
        findings.extend(blind_views(&self.views.used, &seen));
        let level = around
            .filter(|around| around.is_upright)
            .map(|around| around.circle);
        let band = level.filter(|_| {
            seen.geometry.rows() > 1 && window.rows.len() < window.shape[1] && !window.is_widened()
        });
        findings.extend(
            band.and_then(|circle| thin_band(window, circle.ray_drift(&seen.geometry, &seen.grid))),
        );

        let support = padded_support(&seen.support, pad);
        let placement = Placement::new(
            level.as_ref(),
            &seen.geometry,
            &seen.grid,
            &support,
            pad,
            method.kaczmarz().is_some(),
        )?;
        let lowered =
            "the volume is lowered by half a voxel, so that its slices lie on detector rows";
        findings.extend(
            placement
                .is_lowered()
                .then(|| FindingKind::Lowered.says(lowered)),
        );
        Ok(Domain {
            geometry: placement.geometry().clone(),
            grid: *placement.grid(),
            below: pad[2],
            pad,
            support,
            margins: placement.margins(),
            taper: (self.pose.circle)
                .and_then(|circle| Circle::from(circle).taper(seen.geometry.columns())),
            rows: placement.rows(),
            ..seen
        })
    }

    /// The slices of `plain` as a slab of the `taller` grid, which has so many slices `below` them.
    fn few_slices(
        &self,
        plain: &Domain,
        (taller, below): (Grid, usize),
        findings: &mut Vec<Finding>,
    ) -> Result<Domain, Error> {
        let (settings, method, count) = (
            self.header.settings(),
            &self.corrections.method,
            plain.grid.size()[2],
        );
        let rise = ((taller.size()[2] - count) as f64 / 2.0 - below as f64) * taller.voxel_size();
        let geometry = plain.geometry.translated([0.0, 0.0, -rise])?;
        let whole = self.padded(
            &Domain {
                geometry,
                grid: taller,
                ..plain.clone()
            },
            rise,
            findings,
        )?;
        let whole = Domain {
            below: whole.below + below,
            ..whole
        };
        let Some(reach) = Reach::with_overlap(&whole, method, overlap(settings, method), None)
        else {
            return Ok(whole);
        };
        let mut slab = reach.slab(whole.kept())?;
        // A few slices have no seam. Without padding across, they are as right with half of the margins, and faster.
        if whole.pad[..2] == [0; 2] {
            slab.margins = slab.margins.map(|rows| rows.div_ceil(2));
        }
        if slab.views.is_empty() {
            return Ok(whole);
        }
        let (part, window) = (whole.part(&slab, method)?, &self.header.input.window);
        let [start, end] = [part.rows.start, part.rows.end]
            .map(|row| window.rows.start + row * window.factors()[0]);
        let message = format!(
            "these slices depend on their neighbours, so they are made from the rows {start}..{end}"
        );
        let finding = FindingKind::RowsAround
            .says(message)
            .with("first", start as f64)
            .with("end", end as f64);
        findings.extend((part.rows.len() > count).then_some(finding));
        Ok(part)
    }
}

pub(crate) fn domain(
    header: &Header,
    views: &Views,
    pose: &Pose,
    corrections: &Corrections,
    findings: &mut Vec<Finding>,
) -> Result<Domain, Error> {
    let (settings, grid) = (header.settings(), pose.output_grid(header.settings())?);
    let plain = Domain::plain(
        settings,
        pose,
        grid,
        support(header.request(), settings, Some(&grid))?,
    )?;
    corrections
        .method
        .volumes()
        .try_for_each(|volume| volume.check_shape(&grid))?;
    let stage = Stage {
        header,
        views,
        pose,
        corrections,
    };
    let domain = match taller(settings, pose, &corrections.method, &plain)? {
        Some(taller) => stage.few_slices(&plain, taller, findings)?,
        None => stage.padded(&plain, 0.0, findings)?,
    };
    findings.extend(cut_fringes(
        settings,
        &header.input.window,
        &corrections.method,
    ));
    let resumed = header
        .asked
        .resumed
        .as_ref()
        .and_then(|resumed| resumed.margins);
    Ok(Domain {
        margins: resumed.unwrap_or(domain.margins),
        ..domain
    })
}
