//! Whether a cone or a tilted beam takes the Fourier path: where it can, and where that is faster and as exact.

use gensart_core::{Fbp, TiltedScan};
use gensart_estimate::ScanStatistics;
use gensart_geom::{Beam, Support};

use super::approach::{Approach, Path, cost_if_fourier, direct_because, straightening};
use super::exactness::flaw;
use crate::domain::Domain;
use crate::error::{Error, bad_settings};
use crate::finding::Finding;
use crate::method::{Method, Paths, Use};
use crate::settings::{Auto, Frames, Projector, Settings, Surroundings};

/// The width, in voxels, from which planes are more than 1.5 times as fast as blocks of views; and that of a fan. A narrower
/// fan takes the direct kernel only seconds.
const LEAST_WIDTH: usize = 256;
const LEAST_WIDTH_OF_A_FAN: usize = 1024;
/// Sorting rays into fans interpolates between views. With 0.75 views for each column the error rose by 9 %.
const LEAST_VIEWS_PER_COLUMN: f64 = 1.2;
/// The slices by which a point may be misplaced. At twice that the error rose by 9 %.
const MOST_MISPLACEMENT: f64 = 0.28;
/// The passes beyond which the planes were not compared with the direct kernels.
const MOST_PASSES: usize = 4;

/// Refuses views that filtered back-projection cannot take on the direct kernels.
pub(super) fn check_fbp(method: &Method, approach: &Approach) -> Result<(), Error> {
    if matches!(method, Method::Fbp(..)) && approach.path != Path::Planes {
        let ([x, y], Domain { geometry, grid, .. }) = (approach.domain.axis, &approach.domain);
        Fbp::check_geometry(&geometry.translated([-x, -y, 0.0])?, grid)?;
    }
    Ok(())
}

pub(super) struct Candidate<'a> {
    pub settings: &'a Settings,
    pub method: &'a Method,
    pub domain: &'a Domain,
    /// Once the data are read.
    pub statistics: Option<&'a ScanStatistics>,
}

impl Candidate<'_> {
    /// On the upright detector, unless the measured one serves as it is.
    fn approach(&self) -> Approach {
        let Domain { geometry, grid, .. } = self.domain;
        let serves = geometry.beam() == Beam::Parallel
            && TiltedScan::applies(geometry, grid)
            && self.settings.frames != Some(Frames::Upright);
        let onto = (!serves).then(|| straightening(self.settings, self.method, self.domain));
        Approach::plain(self.domain.clone(), Path::Planes).onto(onto.flatten())
    }

    /// The scan, or why the path cannot take it.
    fn scan(&self, domain: &Domain) -> Result<TiltedScan, &'static str> {
        if Paths::of(self.method).planes == Use::Never
            || self.settings.weights.is_some()
            || self.settings.variances.is_some()
        {
            return Err(
                "takes a cone or a tilted beam only with --method fbp, or gensart with --fidelity l2 and no --tv-every, weights or --initial",
            );
        } else if !matches!(domain.support, Support::Box | Support::Cylinder) {
            return Err(
                "takes a cone or a tilted beam only with a box or a cylinder as the support",
            );
        }
        TiltedScan::new(&domain.geometry, &domain.grid, &domain.support)
            .or(Err("needs a parallel beam about z, or a cone on a level circle whose grid reaches at most halfway to the source"))
    }

    /// Why the path would be less exact, if it would.
    fn flaw(&self, scan: &TiltedScan) -> Option<&'static str> {
        let is_cut = scan.is_steep()
            && self.method.passes().is_some()
            && self
                .statistics
                .is_some_and(ScanStatistics::reaches_an_end_row);
        if self.domain.geometry.beam() != Beam::Parallel
            && scan.views_per_column() < LEAST_VIEWS_PER_COLUMN
        {
            Some("is less exact with so few or so uneven views")
        } else if scan.misplacement() > MOST_MISPLACEMENT {
            Some("is less exact in so wide a cone")
        } else if is_cut {
            Some("is less exact where a tilted object's shadow leaves the rows")
        } else {
            (self.method.passes() > Some(MOST_PASSES) && self.method.tv().is_none())
                .then_some("is chosen for a few passes only")
                .or(flaw(self.method, self.domain, self.statistics))
        }
    }

    fn would_pay(&self) -> bool {
        let (settings, [nx, ny, _]) = (self.settings, self.domain.grid.size());
        let least = if self.domain.geometry.rows() == 1 {
            LEAST_WIDTH_OF_A_FAN
        } else {
            LEAST_WIDTH
        };
        let asks_for_direct = settings.block.and_then(Auto::value).is_some()
            || settings.surroundings == Some(Surroundings::Coarse);
        nx.min(ny) >= least && !asks_for_direct && !settings.is_legacy()
    }

    /// The approach in planes, if it is taken, and whether no other may stand in for it. A large scan that stays on the
    /// direct kernels gets a note that says why.
    pub fn choose(&self, findings: &mut Vec<Finding>) -> Result<Option<(Approach, bool)>, Error> {
        let (settings, approach) = (self.settings, self.approach());
        if !TiltedScan::applies(&approach.domain.geometry, &approach.domain.grid)
            || settings.projector == Some(Projector::Direct)
        {
            return Ok(None);
        }
        let (is_asked, scan) = (settings.projector.is_some(), self.scan(&approach.domain));
        let is_needed = || {
            check_fbp(
                self.method,
                &Approach {
                    path: Path::Direct(1),
                    ..approach.clone()
                },
            )
            .is_err()
        };
        let obstacle = match scan {
            Ok(_) if is_asked && settings.block.and_then(Auto::value) > Some(1) => {
                return bad_settings(
                    "--block has no effect with --projector fourier; leave it out",
                );
            }
            Ok(_) if is_asked || is_needed() => return Ok(Some((approach, true))),
            // An earlier run chose it, for another method.
            Err(_) if is_asked && settings.history.has_decided("projector") => return Ok(None),
            Err(obstacle) if is_asked => {
                return bad_settings(format!(
                    "--projector fourier {obstacle}; give --projector auto"
                ));
            }
            _ if !self.would_pay() => return Ok(None),
            Ok(scan) => self.flaw(&scan),
            Err(obstacle) => Some(obstacle),
        };
        findings.extend(obstacle.map(direct_because));
        Ok(obstacle.is_none().then_some((approach, false)))
    }
}

/// Whether a run takes the Fourier path, in planes or in slices, if its memory allows.
pub(crate) fn takes_fourier(
    settings: &Settings,
    method: &Method,
    domain: &Domain,
    statistics: &ScanStatistics,
) -> Result<bool, Error> {
    let candidate = Candidate {
        settings,
        method,
        domain,
        statistics: Some(statistics),
    };
    let is_exact = settings.projector.is_some() || flaw(method, domain, Some(statistics)).is_none();
    Ok(candidate.choose(&mut Vec::new())?.is_some()
        || (is_exact && cost_if_fourier(settings, method, domain)?.is_some()))
}
