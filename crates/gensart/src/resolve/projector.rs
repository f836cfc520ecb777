//! The direct kernels or the Fourier path, and how thick its slabs are.

use gensart_core::FourierProjector;
use gensart_estimate::fourier_pays;

use super::outline::Outline;
use crate::error::{Error, bad_settings};
use crate::method::Method;
use crate::problem::{Domain, Memory, Partition, SLAB};
use crate::settings::{Projector, Settings};

/// Whether the Fourier path is asked for, or else pays. It does not depend on the machine, so results repeat.
pub(super) fn takes_fourier(
    settings: &Settings,
    method: &Method,
    domain: &Domain,
) -> Result<bool, Error> {
    let Domain {
        geometry,
        grid,
        support,
        ..
    } = domain;
    let obstacle = if !method.has_fourier_form() {
        Some(
            "takes only --method fbp, or gensart with the linear model and no --tv, --gamma, --power or voxel weights",
        )
    } else if !FourierProjector::serves(geometry, grid) {
        Some("needs a parallel beam about z, with one detector row for each slice")
    } else {
        None
    };
    match (settings.projector, obstacle) {
        (Some(Projector::Fourier), Some(obstacle)) => bad_settings(format!(
            "--projector fourier {obstacle}; give --projector auto"
        )),
        (Some(given), _) => Ok(given == Projector::Fourier),
        (None, Some(_)) => Ok(false),
        (None, None) => Ok(fourier_pays(
            geometry,
            grid,
            support,
            method.passes(),
            method.bounds() != [None; 2],
        )),
    }
}

/// The fastest way to work on `domain` within the budget, beside what the frames `hold`.
pub(super) fn arrange(
    outline: &Outline<'_>,
    settings: &Settings,
    method: &Method,
    domain: &Domain,
    hold: (u64, usize),
) -> Result<(Partition, Memory), Error> {
    if !takes_fourier(settings, method, domain)? {
        return outline.arrange(method, domain, hold, None);
    }
    if let Some(thickness) = outline
        .opened
        .earlier
        .slab
        .filter(|thickness| (1..=SLAB).contains(thickness))
    {
        return outline.arrange(method, domain, hold, Some(thickness));
    }
    // Filtered back-projection writes a plane only once. Getting its memory then costs more than full lanes gain.
    let thickest = if method.passes().is_some() {
        SLAB
    } else {
        SLAB / 2
    };
    // One thread takes a slab's steps, so thinner slabs are better than idle threads.
    let ways = [SLAB, SLAB / 2, SLAB / 4, SLAB / 8]
        .into_iter()
        .filter(|&thickness| thickness <= thickest)
        .map(|thickness| outline.arrange(method, domain, hold, Some(thickness)));
    let best = ways.reduce(|best, way| match (&best, &way) {
        (Ok((_, best)), Ok((_, memory))) if memory.workers > best.workers => way,
        (Ok(_), _) => best,
        (Err(_), _) => way,
    });
    match best {
        Some(Ok(best)) => Ok(best),
        Some(Err(error)) if settings.projector.is_some() => Err(error),
        _ => outline.arrange(method, domain, hold, None),
    }
}
