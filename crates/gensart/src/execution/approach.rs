//! The fastest path that gives as good a volume. Costs are counted in sweeps of the direct kernels over the padded grid,
//! and do not depend on the machine, so results repeat.

use std::sync::Arc;

use gensart_core::{FourierProjector, Straightening, TiltedScan};
use gensart_estimate::{Nesting, block_size, fourier_cost, fourier_pays};
use gensart_geom::{Grid, Support};

use super::exactness::flaw;
use crate::corrections::Corrections;
use crate::domain::Domain;
use crate::error::{Error, bad_settings};
use crate::finding::{Finding, FindingKind};
use crate::method::{Method, Paths, Use};
use crate::settings::{Auto, Frames, Projector, Settings, Surroundings};

/// How the steps are taken.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Path {
    /// By the direct kernels, with at most so many views in one sweep.
    Direct(usize),
    /// On the Fourier path: slice by slice, or for a cone or a tilted beam in planes.
    Fourier,
    Planes,
}

impl Path {
    pub fn block(self) -> usize {
        match self {
            Self::Direct(views) => views,
            Self::Fourier | Self::Planes => 1,
        }
    }

    pub fn is_fourier(self) -> bool {
        !matches!(self, Self::Direct(_))
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Approach {
    /// As the solver has it: on the upright detector, and without the coarse part of the padding.
    pub domain: Domain,
    pub path: Path,
    /// What lies around the grid, and is solved for coarsely.
    pub surroundings: Option<gensart_core::Surroundings>,
    /// How the frames get onto the domain's detector, unless they were measured there.
    pub straightening: Option<Arc<Straightening>>,
}

/// The upright detector onto which the frames are resampled, if they are.
pub(crate) fn straightening(
    settings: &Settings,
    method: &Method,
    domain: &Domain,
) -> Option<Straightening> {
    let is_allowed = Paths::of(method).upright != Use::Never && domain.taper.is_none();
    (is_allowed && settings.frames != Some(Frames::Measured))
        .then(|| Straightening::new(&domain.geometry, &domain.grid))
        .flatten()
}

/// Why `--frames upright` cannot be followed.
fn not_upright<T>(method: &Method, domain: &Domain) -> Result<T, Error> {
    bad_settings(
        if Paths::of(method).upright == Use::Never || domain.taper.is_some() {
            "--frames upright takes no holograms and no shifted detector; give --frames auto"
        } else {
            "--frames upright needs a flat detector that is rolled or tilted, by at most 36°; give --frames auto"
        },
    )
}

/// The note on a large scan that the Fourier path does not take, because of this `obstacle`.
pub(super) fn direct_because(obstacle: &str) -> Finding {
    FindingKind::DirectPath.says(format!(
        "the direct kernels are used, because the faster Fourier path {obstacle}"
    ))
}

/// The cost of the Fourier path, if that is asked for, or else pays.
pub(super) fn cost_if_fourier(
    settings: &Settings,
    method: &Method,
    domain: &Domain,
) -> Result<Option<f64>, Error> {
    let Domain {
        geometry,
        grid,
        support,
        ..
    } = domain;
    let (in_blocks, bounded) = (
        settings.block.and_then(Auto::value) > Some(1),
        method.bounds() != [None; 2],
    );
    let obstacle = if Paths::of(method).fourier == Use::Never {
        Some(
            "takes only --method fbp, or gensart with the linear model and no --tv-every, --gamma, --power or voxel weights",
        )
    } else if !FourierProjector::serves(geometry, grid) {
        Some("needs a parallel beam about z, with one detector row for each slice")
    } else {
        None
    };
    let takes = match (settings.projector, obstacle) {
        (Some(Projector::Fourier), _) if in_blocks => {
            return bad_settings("--block has no effect with --projector fourier; leave it out");
        }
        _ if TiltedScan::applies(geometry, grid) => false,
        (Some(Projector::Fourier), Some(obstacle)) => {
            return bad_settings(format!(
                "--projector fourier {obstacle}; give --projector auto"
            ));
        }
        (Some(given), _) => given == Projector::Fourier,
        (None, Some(_)) => false,
        (None, None) => {
            !in_blocks && fourier_pays(geometry, grid, support, method.passes(), bounded)
        }
    };
    Ok(takes.then(|| fourier_cost(geometry, grid, support, method.passes(), bounded)))
}

/// The fine grid and its coarse surroundings, if they are asked for or beat the `cost` of doing without.
fn nesting(
    settings: &Settings,
    method: &Method,
    domain: &Domain,
    cost: f64,
) -> Result<Option<Nesting>, Error> {
    let fits = matches!(domain.support, Support::Box | Support::Cylinder)
        && settings.projector != Some(Projector::Fourier);
    // Surroundings are as thick above the grid as below it, which the rest of a few slices' slab is not.
    let [nx, ny, _] = domain.output_grid.size();
    let kept = Grid::new(
        [
            nx,
            ny,
            if domain.whole.is_some() {
                domain.grid.size()[2]
            } else {
                domain.kept().len()
            },
        ],
        domain.grid.voxel_size(),
    )?;
    let nesting = Nesting::new(&domain.grid, &kept);
    match (
        settings.surroundings,
        if fits {
            Paths::of(method).surroundings
        } else {
            Use::Never
        },
    ) {
        (Some(Surroundings::Coarse), Use::Never) => bad_settings(
            "--surroundings coarse takes only the linear model on the direct kernels, with a box or a cylinder as the support and no --power; give --surroundings auto",
        ),
        (Some(Surroundings::Coarse), _) => Ok(nesting),
        (None, Use::Auto) => Ok(nesting.filter(|nesting| nesting.beats(cost))),
        _ => Ok(None),
    }
}

/// The most views in a sweep of the direct kernels.
fn block(
    settings: &Settings,
    method: &Method,
    domain: &Domain,
    findings: &mut Vec<Finding>,
) -> Result<usize, Error> {
    let (
        given,
        Domain {
            geometry,
            grid,
            support,
            ..
        },
    ) = (settings.block.and_then(Auto::value), domain);
    let (size, order) = match (given, Paths::of(method).blocks, method.kaczmarz()) {
        (Some(2..), Use::Never, _) => {
            return bad_settings(
                "--block takes no voxel weights, reference or --model polychromatic; give --block auto",
            );
        }
        (Some(given), _, Some(steps)) => (given, steps.order),
        (None, Use::Auto, Some(steps)) => (block_size(geometry, grid, steps.order), steps.order),
        _ => return Ok(1),
    };
    if size == 1 || settings.is_legacy() || order.largest_block(geometry, grid, support, size) > 1 {
        return Ok(size);
    }
    let message = "the views are taken one by one, because successive ones are too alike for a block, or the source is too near the volume";
    findings.extend(given.map(|_| FindingKind::NoBlocks.says(message)));
    Ok(1)
}

impl Approach {
    /// With the frames resampled `onto` an upright detector, if there is one.
    pub(super) fn onto(mut self, onto: Option<Straightening>) -> Self {
        if let Some(onto) = onto {
            self.domain.geometry = onto.geometry().clone();
            self.straightening = Some(Arc::new(onto));
        }
        self
    }

    /// With no shortcut but the `path`.
    pub(super) fn plain(domain: Domain, path: Path) -> Self {
        Self {
            domain,
            path,
            surroundings: None,
            straightening: None,
        }
    }

    /// The fastest but for planes.
    pub(super) fn fastest(
        settings: &Settings,
        method: &Method,
        domain: &Domain,
        Corrections {
            statistics,
            upright,
            ..
        }: &Corrections,
        findings: &mut Vec<Finding>,
    ) -> Result<Self, Error> {
        let mut fourier = cost_if_fourier(settings, method, domain)?;
        let is_open = fourier.is_some() && settings.projector.is_none() && !settings.is_legacy();
        if let Some(flaw) = is_open
            .then(|| flaw(method, domain, Some(statistics)))
            .flatten()
        {
            fourier = None;
            findings.push(direct_because(flaw));
        }
        let mut approach = Self::plain(domain.clone(), Path::Fourier)
            .onto(straightening(settings, method, domain));
        if approach.straightening.is_none()
            && settings.frames == Some(Frames::Upright)
            && upright.is_none()
        {
            return not_upright(method, domain);
        }
        if let Some(nesting) = nesting(settings, method, domain, fourier.unwrap_or(1.0))? {
            (approach.domain.grid, approach.surroundings) =
                (*nesting.grid(), Some(nesting.surroundings()));
            approach.domain.below -= nesting.surroundings().pad()[2];
        }
        if fourier.is_none() || approach.surroundings.is_some() {
            approach.path = Path::Direct(block(settings, method, &approach.domain, findings)?);
        }
        Ok(approach)
    }
}
