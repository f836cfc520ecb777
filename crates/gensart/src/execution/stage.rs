//! The plan: the fastest approach that the memory allows, and how its work is cut up.

use gensart_core::TiltedScan;
use gensart_estimate::hardening_fit_bytes;
use gensart_geom::{Grid, Support};
use gensart_prep::Blur;

use super::approach::{Approach, Path, cost_if_fourier, straightening};
use super::cuts::Cutter;
use super::memory::{Demand, Memory};
use super::partition::{Coupling, Partition, SLAB, row_of_separate_slices};
use super::planes::{Candidate, check_fbp};
use crate::corrections::Corrections;
use crate::domain::{Domain, unpadded};
use crate::error::{Error, bad_settings};
use crate::finding::{Finding, FindingKind};
use crate::frames::Needs;
use crate::header::Header;
use crate::method::{Fitted, Method, blurred_rows};
use crate::report::report_bytes;
use crate::settings::{Auto, Bytes, Curve, Cuts};

/// Padding may make the solver's memory this many times larger, so a scan is cached only if that still fits.
const ROOM_FOR_PADDING: u64 = 3;
/// The most voxels along each side of the middle part in which halves are compared.
pub(crate) const COMPARED_VOXELS: usize = 192;
/// The factors on `--bin` that a refusal may name.
const BINNINGS: [usize; 7] = [2, 3, 4, 6, 8, 12, 16];

#[derive(Clone)]
pub(crate) struct Execution {
    pub approach: Approach,
    pub partition: Partition,
    pub memory: Memory,
}

impl Execution {
    /// A note if the volume is cut.
    pub fn finding(&self) -> Option<Finding> {
        let (cuts, memory) = (&self.partition.cuts, Bytes(self.memory.bytes));
        let message = format!(
            "the volume is cut along z into {} overlapping slabs, so that it takes {memory} of memory",
            cuts.len() + 1
        );
        (!cuts.is_empty()).then(|| {
            FindingKind::Cut
                .says(message)
                .with("slabs", cuts.len() as f64 + 1.0)
        })
    }
}

/// Whether these are steep rays in planes, with nothing above or below the grid. The result leans on that, so they are not
/// cut by choice.
fn is_plate(Approach { domain, path, .. }: &Approach) -> bool {
    let is_steep = || {
        TiltedScan::new(&domain.geometry, &domain.grid, &domain.support)
            .is_ok_and(|scan| scan.is_steep())
    };
    *path == Path::Planes && domain.whole.is_none() && domain.pad[2] == 0 && is_steep()
}

#[derive(Clone, Copy)]
struct Planner<'a> {
    header: &'a Header,
    demand: Demand<'a>,
}

impl<'a> Planner<'a> {
    /// The frames hold `held` bytes, and a warped row reads `reach` others.
    fn new(
        header: &'a Header,
        method: &'a Method,
        domain: &Domain,
        held: u64,
        reach: usize,
    ) -> Self {
        let ([views, _, columns], [nx, ny, nz]) =
            (header.input.frames.shape(), domain.output_grid.size());
        let returned = u64::from(header.destination.is_none()) * 4 * domain.output_grid.voxels();
        let report = u64::from(header.has_report()) * report_bytes(domain);
        let preview = 4 * (nz * (nx + ny)) as u64;
        // The middles of two halves, and their transforms.
        let halves = u64::from(header.asked.given.halves == Some(true))
            * 32
            * [nx, ny, nz]
                .map(|side| side.min(COMPARED_VOXELS) as u64)
                .iter()
                .product::<u64>();
        let fits_curve = header.settings().hardening == Some(Curve::Auto);
        let demand = Demand {
            method,
            resources: header.resources,
            ranks: header.cluster().size(),
            held: held + returned + report + preview + halves,
            searching: u64::from(fits_curve) * hardening_fit_bytes([views, columns]),
            reach,
        };
        Self { header, demand }
    }

    /// With separate slices in slabs of this `thickness`.
    fn in_slabs(&self, approach: &Approach, thickness: usize) -> Result<Execution, Error> {
        let partition = Partition::uncut(
            self.demand.method,
            approach,
            self.header.cluster(),
            thickness,
        )?;
        let memory = self.demand.arrange(approach, &partition)?;
        Ok(Execution {
            approach: approach.clone(),
            partition,
            memory,
        })
    }

    /// In planes. Each of the thick bands is a slab, so that it reads only its own rows.
    fn in_bands(&self, approach: &Approach) -> Result<Execution, Error> {
        let (domain, kept) = (&approach.domain, approach.domain.kept());
        if is_plate(approach) {
            let partition = Partition::whole(approach, self.header.cluster());
            return Ok(Execution {
                approach: approach.clone(),
                memory: self.demand.arrange(approach, &partition)?,
                partition,
            });
        }
        let Some(cutter) = Cutter::new(approach, self.demand) else {
            return self.in_slabs(approach, SLAB);
        };
        let bands =
            TiltedScan::new(&domain.geometry, &domain.grid, &domain.support)?.parts(kept.clone());
        let cuts = bands
            .windows(2)
            .filter(|two| two[0].len().max(two[1].len()) >= 2 * SLAB)
            .map(|two| two[1].start - kept.start);
        let (partition, memory) = cutter.at(&Vec::from_iter(cuts), self.header.cluster())?;
        Ok(Execution {
            approach: approach.clone(),
            partition: Partition {
                cuts: Vec::new(),
                ..partition
            },
            memory,
        })
    }

    /// With no cut that the memory calls for. It may not fit.
    fn uncut(&self, approach: &Approach) -> Result<Execution, Error> {
        if approach.path == Path::Planes {
            return self.in_bands(approach);
        }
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
            _ if self.demand.method.passes().is_none() => SLAB / 2,
            _ => SLAB,
        };
        // One thread takes a slab's steps, so thinner slabs are better than idle threads.
        let mut thinner = [SLAB / 2, SLAB / 4, SLAB / 8]
            .into_iter()
            .filter(|&thickness| thickness < thickest);
        thinner.try_fold(self.in_slabs(approach, thickest)?, |best, thickness| {
            let other = self.in_slabs(approach, thickness)?;
            Ok(
                if !best.memory.fits() || other.memory.workers > best.memory.workers {
                    other
                } else {
                    best
                },
            )
        })
    }

    /// Planes if the `candidate` takes them, the `fastest` other approach, and then single steps, which need the least. A
    /// path that is asked for stays.
    fn approaches(
        candidate: &Candidate<'_>,
        fastest: impl FnOnce(&mut Vec<Finding>) -> Result<Approach, Error>,
        findings: &mut Vec<Finding>,
    ) -> Result<Vec<Approach>, Error> {
        let (settings, planes) = (candidate.settings, candidate.choose(findings)?);
        if let Some((planes, true)) = planes {
            return Ok(vec![planes]);
        }
        let fastest = fastest(findings)?;
        let stays = match fastest.path {
            Path::Fourier | Path::Planes => settings.projector.is_some(),
            Path::Direct(block) => block == 1 || settings.block.and_then(Auto::value).is_some(),
        };
        let single = (!stays).then(|| Approach {
            path: Path::Direct(1),
            ..fastest.clone()
        });
        Ok(planes
            .map(|(planes, _)| planes)
            .into_iter()
            .chain([fastest])
            .chain(single)
            .collect())
    }

    /// What cuts an approach, unless its slices are separate, or the run is to stay uncut.
    fn cutter<'b>(&self, approach: &'b Approach) -> Option<Cutter<'b>>
    where
        'a: 'b,
    {
        let (asked, cuts) = (&self.header.asked, self.header.settings().cuts.as_ref());
        let stays_whole = cuts.map_or(asked.resumed.is_some(), |cuts| {
            *cuts == Cuts::At(Vec::new())
        });
        let is_coupled = row_of_separate_slices(self.demand.method, approach).is_none();
        (is_coupled && !stays_whole)
            .then(|| Cutter::new(approach, self.demand))
            .flatten()
    }

    /// The least memory of an approach.
    fn least_bytes(&self, approach: &Approach) -> Result<u64, Error> {
        let whole = self.uncut(approach)?.memory;
        Ok(
            match (self.cutter(approach), &self.header.settings().cuts) {
                (Some(cutter), Some(Cuts::At(cuts))) => {
                    cutter.at(cuts, self.header.cluster())?.1.bytes
                }
                (Some(cutter), _) if !whole.fits() => cutter.least()?.bytes.min(whole.bytes),
                _ => whole.bytes,
            },
        )
    }

    /// The least memory of an approach whose pixels are binned by another `factor`.
    fn least_bytes_if_binned(&self, approach: &Approach, factor: usize) -> Result<u64, Error> {
        let (domain, settings) = (&approach.domain, self.header.settings());
        let voxel = domain.grid.voxel_size()
            * if settings.voxel_size.is_some() {
                1.0
            } else {
                factor as f64
            };
        let shrink = if settings.voxel_size.is_some() || settings.size.is_some() {
            1
        } else {
            factor
        };
        let binned = |grid: Grid| Grid::new(grid.size().map(|side| side.div_ceil(shrink)), voxel);
        let (grid, output_grid) = (binned(domain.grid)?, binned(domain.output_grid)?);
        let domain = Domain {
            geometry: domain.geometry.binned(factor)?,
            below: (domain.below / shrink).min(grid.size()[2] - output_grid.size()[2]),
            grid,
            output_grid,
            support: if domain.support == Support::Box {
                Support::Box
            } else {
                Support::Cylinder
            },
            margins: domain
                .margins
                .map(|sides| sides.map(|side| side.div_ceil(factor))),
            ..domain.clone()
        };
        let demand = Demand {
            held: self.demand.held / (shrink * shrink) as u64,
            ..self.demand
        };
        Self { demand, ..*self }.least_bytes(&Approach {
            domain,
            ..approach.clone()
        })
    }

    /// Names the least budget, and the binning that would fit this one.
    fn refusal(&self, smallest: &Approach) -> Result<Error, Error> {
        let (settings, budget) = (self.header.settings(), self.header.resources.budget);
        let [least, budget] = [self.least_bytes(smallest)?, budget].map(Bytes);
        let fits = |factor: &usize| {
            self.least_bytes_if_binned(smallest, *factor)
                .is_ok_and(|bytes| bytes <= budget.0)
        };
        let other = match (&settings.cuts, BINNINGS.into_iter().find(fits)) {
            (Some(_), _) => "--cuts auto".into(),
            (None, Some(factor)) => format!("--bin {}", factor * self.header.input.window.bin),
            (None, None) => "a smaller --size with --bin or --rows".into(),
        };
        Ok(Error::Memory(format!(
            "this run needs {least} of memory, but may use {budget}; raise --memory to {least}, or give {other}"
        )))
    }

    /// In overlapping slabs, if those fit all processes. The first one places the cuts.
    fn cut(&self, approach: &Approach) -> Result<Option<Execution>, Error> {
        let (Some(cutter), cluster) = (self.cutter(approach), self.header.cluster()) else {
            return Ok(None);
        };
        let cuts = match &self.header.settings().cuts {
            Some(Cuts::At(cuts)) => cuts.clone(),
            _ if cluster.any(!cutter.least()?.fits()) => return Ok(None),
            _ => {
                let own = if cluster.rank() == 0 {
                    cutter.best(cluster.size())?
                } else {
                    Vec::new()
                };
                bytemuck::pod_collect_to_vec(&cluster.broadcast(bytemuck::cast_slice(&own)))
            }
        };
        let (partition, memory) = cutter.at(&cuts, cluster)?;
        Ok((!cluster.any(!memory.fits())).then(|| Execution {
            approach: approach.clone(),
            partition,
            memory,
        }))
    }

    /// Whether processes can solve an approach without cuts. Fourier steps and networks need whole slabs.
    fn can_be_shared(&self, approach: &Approach) -> bool {
        let needs_slabs = approach.path == Path::Fourier
            || (self.demand.method.denoises() && approach.path != Path::Planes);
        self.demand.ranks == 1
            || !needs_slabs
            || row_of_separate_slices(self.demand.method, approach).is_some()
    }

    /// The whole volume where it fits, and else slabs of it.
    fn first_that_fits(&self, approaches: &[Approach]) -> Result<Execution, Error> {
        let is_cut =
            matches!(&self.header.settings().cuts, Some(Cuts::At(cuts)) if !cuts.is_empty());
        for approach in approaches.iter().filter(|_| !is_cut) {
            let is_shared = self.can_be_shared(approach);
            let uncut = is_shared.then(|| self.uncut(approach)).transpose()?;
            if let Some(uncut) =
                uncut.filter(|uncut| !self.header.cluster().any(!uncut.memory.fits()))
            {
                return Ok(uncut);
            }
            // Slabs on the Fourier path are still faster than the direct kernels.
            if let Some(cut) = (!is_shared || (approach.path.is_fourier() && !is_plate(approach)))
                .then(|| self.cut(approach))
                .transpose()?
                .flatten()
            {
                return Ok(cut);
            }
        }
        if is_cut && self.cutter(&approaches[0]).is_none() {
            return bad_settings(
                "--cuts has no effect, because the slices are separate already, or the rows do not follow each other along z; leave it out",
            );
        }
        for approach in approaches
            .iter()
            .filter(|approach| approaches.len() == 1 || !is_plate(approach))
        {
            if let Some(cut) = self.cut(approach)? {
                return Ok(cut);
            }
        }
        Err(self.refusal(&approaches[approaches.len() - 1])?)
    }
}

/// What the solver needs at the least, and whether its frames will be straightened. What cannot fit is refused here,
/// before anything is read.
pub(crate) fn least(header: &Header) -> Result<(Needs, bool), Error> {
    let (settings, method, domain) = (header.settings(), &header.method, unpadded(header)?);
    let straightens = straightening(settings, method, &domain).is_some();
    let plain = |_: &mut Vec<Finding>| {
        let path =
            cost_if_fourier(settings, method, &domain)?.map_or(Path::Direct(1), |_| Path::Fourier);
        Ok(Approach::plain(domain.clone(), path))
    };
    let planner = Planner::new(header, method, &domain, header.input.correction_bytes(), 0);
    let approaches = Planner::approaches(
        &Candidate {
            settings,
            method,
            domain: &domain,
            statistics: None,
        },
        plain,
        &mut Vec::new(),
    )?;
    let (mut uncut, smallest) = (
        planner.uncut(&approaches[0])?,
        &approaches[approaches.len() - 1],
    );
    if !uncut.memory.fits() {
        if planner.least_bytes(smallest)? > header.resources.budget {
            return Err(planner.refusal(smallest)?);
        }
        uncut = planner.uncut(smallest)?;
    }
    if !straightens {
        check_fbp(method, smallest)?;
    }
    let Execution {
        partition, memory, ..
    } = uncut;
    let rows = blurred_rows(settings, method);
    Ok((
        Needs {
            surveyed: partition.surveyed,
            solved: partition.needed.start.saturating_sub(rows)
                ..header.input.frames.shape()[1].min(partition.needed.end + rows),
            bytes: ROOM_FOR_PADDING * memory.bytes,
        },
        straightens,
    ))
}

pub(crate) fn execution(
    header: &Header,
    corrections: &Corrections,
    domain: &Domain,
    Fitted { method, blur, .. }: &Fitted,
    findings: &mut Vec<Finding>,
) -> Result<Execution, Error> {
    let (settings, statistics) = (header.settings(), Some(&corrections.statistics));
    let fastest = |findings: &mut Vec<Finding>| {
        Approach::fastest(settings, method, domain, corrections, findings)
    };
    let approaches = Planner::approaches(
        &Candidate {
            settings,
            method,
            domain,
            statistics,
        },
        fastest,
        findings,
    )?;
    let execution = Planner::new(
        header,
        method,
        domain,
        corrections.bytes,
        corrections.reach() + Blur::reach_of(blur[1]).max(usize::from(blur[0] > 0.0)),
    )
    .first_that_fits(&approaches)?;
    check_fbp(method, &execution.approach)?;
    if execution.approach.straightening.is_some() {
        findings.push(
            FindingKind::Straightened
                .says("the detector is not upright, so the frames are resampled onto one that is"),
        );
    }
    if execution.approach.path != approaches[0].path {
        findings.push(FindingKind::TightMemory.says(format!(
            "{} of memory leave no room for {}, so the views are taken {} on the direct kernels; that is slower, and the volume differs by up to a few per cent from that of a larger --memory",
            Bytes(execution.memory.budget),
            if approaches[0].path.is_fourier() { "the Fourier path" } else { "blocks of views" },
            if execution.approach.path.block() > 1 { "in blocks" } else { "one by one" }
        )));
    }
    // These methods can go on only from a finished slab.
    if header.settings().checkpoint.is_some()
        && method.kaczmarz().is_none()
        && execution.partition.coupling == Coupling::Shared
    {
        return bad_settings(format!(
            "--checkpoint has no effect with --method {} on a volume that is not cut; leave it out",
            method.name()
        ));
    }
    Ok(execution)
}
