//! Whether a cone takes the Fourier path: where it can, and where that is faster and as exact.

use gensart_core::Cone;
use gensart_geom::Support;

use crate::domain::Domain;
use crate::error::{Error, bad_settings};
use crate::finding::{Finding, FindingKind};
use crate::method::{Method, Paths, Use};
use crate::settings::{Auto, Projector, Settings};

/// The width, in voxels, from which planes are clearly faster than blocks of views; and that of a fan. A narrower
/// fan takes the direct kernel only seconds.
const LEAST_WIDTH: usize = 448;
const LEAST_WIDTH_OF_A_FAN: usize = 1024;
/// Sorting rays into fans interpolates between views. With 0.75 views for each column the error rose by 9 %.
const LEAST_VIEWS_PER_COLUMN: f64 = 1.2;
/// The slices by which a point may be misplaced. At twice that the error rose by 9 %.
const MOST_MISPLACEMENT: f64 = 0.28;
/// The passes beyond which the planes were not compared with the direct kernels.
const MOST_PASSES: usize = 4;

/// The cone, or why the path cannot take it.
fn cone(settings: &Settings, method: &Method, domain: &Domain) -> Result<Cone, &'static str> {
    if Paths::of(method).planes == Use::Never
        || settings.weights.is_some()
        || settings.variances.is_some()
    {
        return Err(
            "takes a cone only with --method gensart and --fidelity l2, and with no prior, bounds, weights or --initial",
        );
    } else if !matches!(domain.support, Support::Box | Support::Cylinder) {
        return Err("takes a cone only with a box or a cylinder as the support");
    }
    Cone::new(&domain.geometry, &domain.grid).or(Err(
        "needs a parallel beam about z, or a cone on a level circle whose grid reaches at most halfway to the source",
    ))
}

/// The cone, or why the path would be less exact.
fn as_exact(cone: Cone, method: &Method, domain: &Domain) -> Result<Cone, &'static str> {
    if domain.pad[..2] != [0; 2] {
        Err("is less exact for an object that is wider than the volume")
    } else if cone.views_per_column() < LEAST_VIEWS_PER_COLUMN {
        Err("is less exact with so few or so uneven views")
    } else if cone.misplacement() > MOST_MISPLACEMENT {
        Err("is less exact in so wide a cone")
    } else if method.passes() > Some(MOST_PASSES) {
        Err("is chosen for a few passes only")
    } else {
        Ok(cone)
    }
}

/// A large scan that stays on the direct kernels gets a note that says why.
pub(super) fn takes_planes(
    settings: &Settings,
    method: &Method,
    domain: &Domain,
    findings: &mut Vec<Finding>,
) -> Result<bool, Error> {
    let ([nx, ny, _], in_blocks) = (
        domain.grid.size(),
        settings.block.and_then(Auto::value).is_some(),
    );
    let least = if domain.geometry.rows() == 1 {
        LEAST_WIDTH_OF_A_FAN
    } else {
        LEAST_WIDTH
    };
    let would_pay =
        nx.min(ny) >= least && method.passes().is_some() && !in_blocks && !settings.is_legacy();
    match settings.projector {
        Some(Projector::Fourier) => match cone(settings, method, domain) {
            Ok(_) => Ok(true),
            // An earlier run chose it, for another method.
            Err(_) if settings.history.has_decided("projector") => Ok(false),
            Err(obstacle) => bad_settings(format!(
                "--projector fourier {obstacle}; give --projector auto"
            )),
        },
        None if would_pay => {
            let obstacle = cone(settings, method, domain)
                .and_then(|cone| as_exact(cone, method, domain))
                .err();
            let note = |obstacle| {
                FindingKind::DirectPath.says(format!(
                    "the direct kernels are used, because the faster Fourier path {obstacle}"
                ))
            };
            findings.extend(obstacle.map(note));
            Ok(obstacle.is_none())
        }
        _ => Ok(false),
    }
}
