//! The approximations that make the direct kernels fast: an upright detector, coarse surroundings and blocks of views.

use std::sync::Arc;

use gensart_core::Straightening;
use gensart_estimate::{Nesting, block_size, fourier_cost};
use gensart_geom::Support;

use super::outline::Outline;
use super::projector::{self, takes_fourier};
use crate::error::{Error, bad_settings};
use crate::finding::{Finding, FindingKind};
use crate::method::{Fit, Method, Penalty};
use crate::problem::{Domain, Memory, Partition};
use crate::settings::{Auto, Frames, Projector, Settings, Surroundings};

/// The upright detector onto which the frames are resampled, if they are.
pub(super) fn straightening(
    settings: &Settings,
    method: &Method,
    domain: &Domain,
) -> Result<Option<Straightening>, Error> {
    let possible =
        method.passes().is_some() && method.holograms().is_none() && domain.taper.is_none();
    if !possible || settings.frames == Some(Frames::Measured) {
        return match settings.frames {
            Some(Frames::Upright) => bad_settings(
                "--frames upright takes no holograms and no shifted detector; give --frames auto",
            ),
            _ => Ok(None),
        };
    }
    match Straightening::new(&domain.geometry, &domain.grid) {
        None if settings.frames.is_some() => bad_settings(
            "--frames upright needs a flat detector that is rolled or tilted, by at most 36°; give --frames auto",
        ),
        found => Ok(found),
    }
}

/// The fine grid and its coarse surroundings, if there are to be any.
fn nesting(
    settings: &Settings,
    method: &Method,
    domain: &Domain,
    fourier: bool,
) -> Result<Option<Nesting>, Error> {
    let possible = matches!(
        method.fit(),
        Some(Fit::Linear(_, Penalty::Plain | Penalty::Sobolev(_)))
    ) && matches!(domain.support, Support::Box | Support::Cylinder)
        && settings.projector != Some(Projector::Fourier);
    let nesting = Nesting::new(&domain.grid, &domain.output_grid).filter(|_| possible);
    let other_cost = || match fourier {
        true => fourier_cost(
            &domain.geometry,
            &domain.grid,
            &domain.support,
            method.passes(),
            method.bounds() != [None; 2],
        ),
        false => 1.0,
    };
    match settings.surroundings {
        Some(Surroundings::Coarse) if !possible => bad_settings(
            "--surroundings coarse takes only the linear model on the direct kernels, with a box or a cylinder as the support and no --power; give --surroundings auto",
        ),
        Some(Surroundings::Coarse) => Ok(nesting),
        Some(_) => Ok(None),
        // The coarse run has no prior, and a scan that needs one would leave streaks there.
        None => Ok(nesting.filter(|nesting| method.tv().is_none() && nesting.beats(other_cost()))),
    }
}

/// The most views in a sweep of the direct kernels.
fn block(settings: &Settings, method: &Method, domain: &Domain) -> Result<usize, Error> {
    let possible = matches!(
        method.fit(),
        Some(
            Fit::Power(..)
                | Fit::Linear(_, Penalty::Plain | Penalty::Sobolev(_))
                | Fit::Holograms(_, Penalty::Plain | Penalty::Sobolev(_))
        )
    );
    match (settings.block.and_then(Auto::value), method.kaczmarz()) {
        (Some(2..), _) if !possible => bad_settings(
            "--block takes no voxel weights, reference or --model polychromatic; give --block auto",
        ),
        (Some(given), _) => Ok(given),
        (None, Some(steps)) if matches!(method.fit(), Some(Fit::Linear(_, Penalty::Plain))) => {
            Ok(block_size(&domain.geometry, &domain.grid, steps.order))
        }
        (None, _) => Ok(1),
    }
}

/// A domain with its shortcuts, how it is worked on, and the settings that say so.
pub(super) struct Arranged {
    pub domain: Domain,
    pub partition: Partition,
    pub memory: Memory,
    pub record: Settings,
}

/// The fastest way to work on the padded `domain` within the budget, beside what the frames `hold`.
pub(super) fn arrange(
    outline: &Outline<'_>,
    settings: &Settings,
    method: &Method,
    mut domain: Domain,
    hold: (u64, usize),
    findings: &mut Vec<Finding>,
) -> Result<Arranged, Error> {
    let in_blocks = settings.block.and_then(Auto::value) > Some(1);
    if in_blocks && settings.projector == Some(Projector::Fourier) {
        return bad_settings("--block has no effect with --projector fourier; leave it out");
    }
    let fourier = !in_blocks && takes_fourier(settings, method, &domain)?;
    if let Some(straightening) = straightening(settings, method, &domain)? {
        findings.push(
            FindingKind::Straightened
                .says("the detector is not upright, so the frames are resampled onto one that is"),
        );
        domain.geometry = straightening.geometry().clone();
        domain.straightening = Some(Arc::new(straightening));
    }
    if let Some(nesting) = nesting(settings, method, &domain, fourier)? {
        (domain.grid, domain.surroundings) = (*nesting.grid(), Some(nesting.surroundings()));
    }
    let (partition, memory) = if fourier && domain.surroundings.is_none() {
        projector::arrange(outline, settings, method, &domain, hold)?
    } else {
        domain.block = block(settings, method, &domain)?;
        match outline.arrange(method, &domain, hold, None) {
            // Single steps need less.
            Err(Error::Memory(_)) if domain.block > 1 && !in_blocks => {
                domain.block = 1;
                outline.arrange(method, &domain, hold, None)?
            }
            arranged => arranged?,
        }
    };
    let record = Settings {
        projector: Some(
            partition
                .fourier
                .map_or(Projector::Direct, |_| Projector::Fourier),
        ),
        block: Some(Auto::Value(domain.block)),
        surroundings: Some(
            domain
                .surroundings
                .map_or(Surroundings::Fine, |_| Surroundings::Coarse),
        ),
        frames: Some(
            domain
                .straightening
                .as_ref()
                .map_or(Frames::Measured, |_| Frames::Upright),
        ),
        ..Settings::default()
    };
    Ok(Arranged {
        domain,
        partition,
        memory,
        record,
    })
}
