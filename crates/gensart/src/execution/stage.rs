//! The plan: the fastest approach that the memory allows, and how its work is cut up.

use gensart_core::Fbp;
use gensart_estimate::hardening_fit_bytes;

use super::approach::{Approach, Path, cost_if_fourier, straightening};
use super::memory::{Demand, Memory};
use super::partition::{Partition, SLAB};
use crate::corrections::Corrections;
use crate::domain::{Domain, unpadded};
use crate::error::Error;
use crate::finding::{Finding, FindingKind};
use crate::frames::Needs;
use crate::header::Header;
use crate::method::Method;
use crate::report::report_bytes;
use crate::settings::{Auto, Bytes, Curve};

/// Padding may make the solver's memory this many times larger, so a scan is cached only if that still fits.
const ROOM_FOR_PADDING: u64 = 3;

pub(crate) struct Execution {
    pub approach: Approach,
    pub partition: Partition,
    pub memory: Memory,
}

/// What a plan must make room for.
struct Planner<'a> {
    header: &'a Header,
    method: &'a Method,
    /// The bytes that the frames hold, and the rows beyond its own that a warped row reads.
    held: u64,
    reach: usize,
}

impl Planner<'_> {
    /// With separate slices in slabs of this `thickness`.
    fn in_slabs(&self, approach: &Approach, thickness: usize) -> Result<Execution, Error> {
        let (header, domain) = (self.header, &approach.domain);
        let partition = Partition::new(self.method, approach, header.cluster(), thickness)?;
        let returned = u64::from(header.destination.is_none()) * 4 * domain.output_grid.voxels();
        let report = u64::from(header.has_report()) * report_bytes(domain);
        let ([views, _, columns], fits_curve) = (
            header.input.frames.shape(),
            header.settings().hardening == Some(Curve::Auto),
        );
        let demand = Demand {
            searching: u64::from(fits_curve) * hardening_fit_bytes([views, columns]),
            method: self.method,
            approach,
            partition: &partition,
            ranks: header.cluster().size(),
            held: self.held + returned + report,
            reach: self.reach,
        };
        let memory = demand.arrange(header.resources)?;
        if let Method::Fbp(..) = self.method {
            let [x, y] = domain.axis;
            Fbp::check_geometry(&domain.geometry.translated([-x, -y, 0.0])?, &domain.grid)?;
        }
        Ok(Execution {
            approach: approach.clone(),
            partition,
            memory,
        })
    }

    fn arrange(&self, approach: &Approach) -> Result<Execution, Error> {
        let resumed = self
            .header
            .asked
            .resumed
            .as_ref()
            .and_then(|resumed| resumed.slab);
        let thickest = match (approach.path, resumed) {
            (Path::Direct(_), _) => return self.in_slabs(approach, SLAB),
            (_, Some(thickness @ 1..=SLAB)) => return self.in_slabs(approach, thickness),
            // Filtered back-projection writes a plane only once. Getting its memory then costs more than full lanes gain.
            _ if self.method.passes().is_none() => SLAB / 2,
            _ => SLAB,
        };
        // One thread takes a slab's steps, so thinner slabs are better than idle threads.
        let thinner = [SLAB / 2, SLAB / 4, SLAB / 8]
            .into_iter()
            .filter(|&thickness| thickness < thickest);
        thinner.fold(self.in_slabs(approach, thickest), |best, thickness| match (
            best,
            self.in_slabs(approach, thickness),
        ) {
            (Ok(best), Ok(other)) if other.memory.workers > best.memory.workers => Ok(other),
            (Err(_), other) => other,
            (best, _) => best,
        })
    }

    /// The `fastest` approach, or else single steps, which need the least. A path that is asked for stays.
    fn within_budget(
        &self,
        fastest: Approach,
        findings: &mut Vec<Finding>,
    ) -> Result<Execution, Error> {
        let settings = self.header.settings();
        let (is_asked, name) = match fastest.path {
            Path::Fourier => (settings.projector.is_some(), "the Fourier path"),
            Path::Direct(block) => (
                block == 1 || settings.block.and_then(Auto::value).is_some(),
                "blocks of views",
            ),
        };
        match self.arrange(&fastest) {
            Err(Error::Memory(_)) if !is_asked => {
                let plain = self.arrange(&Approach {
                    path: Path::Direct(1),
                    ..fastest
                })?;
                findings.push(FindingKind::TightMemory.says(format!(
                    "{} of memory leave no room for {name}, so the views are taken one by one on the direct kernels; that is slower, and the volume differs by a few per cent from that of a larger --memory",
                    Bytes(plain.memory.budget)
                )));
                Ok(plain)
            }
            arranged => arranged,
        }
    }
}

/// What the solver needs at the least, and whether its frames will be straightened. What cannot fit is refused here,
/// before anything is read.
pub(crate) fn least(header: &Header) -> Result<(Needs, bool), Error> {
    let (settings, method, domain) = (header.settings(), &header.method, unpadded(header)?);
    let straightens = straightening(settings, method, &domain).is_some();
    let path =
        cost_if_fourier(settings, method, &domain)?.map_or(Path::Direct(1), |_| Path::Fourier);
    let planner = Planner {
        header,
        method,
        held: header.input.correction_bytes(),
        reach: 0,
    };
    let Execution {
        partition, memory, ..
    } = planner.within_budget(Approach::plain(domain, path), &mut Vec::new())?;
    let needs = Needs {
        surveyed: partition.surveyed,
        solved: partition.needed,
        bytes: ROOM_FOR_PADDING * memory.bytes,
    };
    Ok((needs, straightens))
}

pub(crate) fn execution(
    header: &Header,
    corrections: &Corrections,
    domain: &Domain,
    method: &Method,
    findings: &mut Vec<Finding>,
) -> Result<Execution, Error> {
    let fastest = Approach::fastest(
        header.settings(),
        method,
        domain,
        corrections.upright.is_some(),
        findings,
    )?;
    let planner = Planner {
        header,
        method,
        held: corrections.bytes,
        reach: corrections.reach(),
    };
    planner.within_budget(fastest, findings)
}
