//! How the volume is cut into slabs, and those are shared between processes.

use std::ops::Range;
use std::sync::Arc;

use gensart_geom::Support;
use gensart_proj::{Projector, ProjectorBuilder};

use super::approach::Approach;
use crate::cluster::Cluster;
use crate::domain::{Domain, Slab};
use crate::error::{Error, bad_settings};
use crate::method::{Method, Overlap};

/// Slices in a slab: the lanes of the kernels. The Fourier path also works with half as many, down to a pair.
pub(crate) const SLAB: usize = 16;

/// A rank exchanges up to three slices with either neighbour, and needs one more of its own.
const LEAST_SLICES_OF_A_RANK: usize = 4;

/// Enough that no band is empty where the support is widest.
const LEAST_ROWS_OF_A_RANK: usize = 4;

/// This process's range of y. All have about as many voxels of a cylinder or a box.
fn band(domain: &Domain, cluster: Cluster) -> Range<usize> {
    let count = domain.grid.size()[1];
    let width = |y: usize| match domain.support {
        Support::Cylinder | Support::Ball => {
            (1.0 - ((2 * y + 1) as f64 / count as f64 - 1.0).powi(2)).sqrt()
        }
        _ => 1.0,
    };
    let widths = (0..count).map(|y| (width(y) * 1e4) as usize + 1);
    let sums: Vec<usize> = widths
        .scan(0, |sum, width| {
            *sum += width;
            Some(*sum)
        })
        .collect();
    let share = cluster.share(sums[count - 1]);
    let [start, end] =
        [share.start, share.end].map(|work| sums.partition_point(|&sum| sum <= work));
    start..end
}

/// How the slabs relate to each other.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Coupling {
    /// They are one problem, and each process holds one. The processes take each step together.
    Shared,
    /// No slice depends on another.
    Separate,
    /// Each is a problem of its own, which reaches into its neighbours.
    Overlapping,
}

/// The slabs of one process.
#[derive(Debug, Clone)]
pub(crate) struct Partition {
    pub coupling: Coupling,
    pub slabs: Vec<Slab>,
    /// Of a slab of separate slices.
    pub thickness: usize,
    /// The output's slices at which overlapping slabs meet, in all processes.
    pub cuts: Vec<usize>,
    /// The range of y in each slab.
    pub band: Range<usize>,
    /// The rows that this process surveys, and those that it needs.
    pub surveyed: Range<usize>,
    pub needed: Range<usize>,
}

/// With all views, and no other slices.
fn plain_slab(
    approach: &Approach,
    slices: Range<usize>,
    rows: Range<usize>,
    views: Arc<[usize]>,
) -> Slab {
    let (margins, surroundings) = (approach.domain.margins[0], approach.surroundings);
    Slab {
        own: slices.clone(),
        solved: slices,
        rows,
        views,
        margins,
        surroundings,
    }
}

/// If the slices are separate problems: the detector row of slice 0.
pub(super) fn row_of_separate_slices(method: &Method, approach: &Approach) -> Option<usize> {
    let is_coupled = approach.straightening.is_some() || !Overlap::of(method, false).is_none();
    Projector::row_of_first_slice(&approach.domain.geometry, &approach.domain.grid)
        .filter(|_| !is_coupled)
}

impl Partition {
    /// This process's share of overlapping `slabs`.
    pub fn overlapping(domain: &Domain, slabs: Vec<Slab>, cluster: Cluster) -> Self {
        Self {
            coupling: Coupling::Overlapping,
            cuts: slabs
                .iter()
                .skip(1)
                .map(|slab| slab.own.start - domain.below)
                .collect(),
            slabs: slabs[cluster.share(slabs.len())].into(),
            thickness: SLAB,
            band: 0..domain.grid.size()[1],
            surveyed: cluster.share(domain.geometry.rows()),
            needed: 0..domain.geometry.rows(),
        }
    }

    /// One slab that is the whole problem, for one of the processes.
    pub fn whole(approach: &Approach, cluster: Cluster) -> Self {
        let (domain, [views, rows, _]) = (&approach.domain, approach.domain.geometry.shape());
        let slab = plain_slab(
            approach,
            0..domain.grid.size()[2],
            0..rows,
            (0..views).collect(),
        );
        Self::overlapping(
            domain,
            vec![Slab {
                own: domain.kept(),
                ..slab
            }],
            cluster,
        )
    }

    fn shared(method: &Method, approach: &Approach, cluster: Cluster) -> Result<Self, Error> {
        let (domain, ranks) = (&approach.domain, cluster.size());
        let ([_, depth, slices], [views, rows, _]) = (domain.grid.size(), domain.geometry.shape());
        if ranks > 1 && method.is_variational() {
            return bad_settings(
                "tikhonov and spdhg share only separate slices between ranks; run one process",
            );
        }
        let by_bands = approach.path.block() > 1
            && method.tv().is_none()
            && method.volumes().next().is_none()
            && depth >= LEAST_ROWS_OF_A_RANK * ranks;
        if ranks > 1 && !by_bands && slices < LEAST_SLICES_OF_A_RANK * ranks {
            return bad_settings(format!(
                "{slices} slices are too few for {ranks} ranks, which need {LEAST_SLICES_OF_A_RANK} each; start fewer"
            ));
        }
        let (own, band) = if by_bands {
            (0..slices, band(domain, cluster))
        } else {
            (cluster.share(slices), 0..depth)
        };
        Ok(Self {
            coupling: Coupling::Shared,
            slabs: vec![plain_slab(approach, own, 0..rows, (0..views).collect())],
            band,
            ..Self::overlapping(domain, Vec::new(), cluster)
        })
    }

    /// With no overlap. Separate slices are in slabs of this `thickness`.
    pub fn uncut(
        method: &Method,
        approach: &Approach,
        cluster: Cluster,
        thickness: usize,
    ) -> Result<Self, Error> {
        let Some(first) = row_of_separate_slices(method, approach) else {
            return Self::shared(method, approach, cluster);
        };
        let ([_, depth, slices], [views, rows, _]) = (
            approach.domain.grid.size(),
            approach.domain.geometry.shape(),
        );
        let groups = cluster.share(slices.div_ceil(SLAB));
        let (own, views) = (
            slices.min(groups.start * SLAB)..slices.min(groups.end * SLAB),
            Arc::<[_]>::from_iter(0..views),
        );
        let start = if cluster.rank() == 0 {
            0
        } else {
            first + own.start
        };
        let end = if cluster.rank() + 1 == cluster.size() {
            rows
        } else {
            first + own.end
        };
        let slab = |start: usize| {
            let end = own.end.min(start + thickness);
            plain_slab(
                approach,
                start..end,
                first + start..first + end,
                views.clone(),
            )
        };
        Ok(Self {
            coupling: Coupling::Separate,
            slabs: own.clone().step_by(thickness).map(slab).collect(),
            thickness,
            cuts: Vec::new(),
            band: 0..depth,
            surveyed: start..end,
            needed: start..end,
        })
    }

    /// A slab's domain, and what `work` makes of its projector's builder. `None` if the slab has no ray or no support.
    pub fn with_builder<T>(
        &self,
        domain: &Domain,
        method: &Method,
        slab: &Slab,
        work: impl FnOnce(ProjectorBuilder<'_>) -> Result<T, Error>,
    ) -> Result<Option<(Domain, T)>, Error> {
        let (part, slices) = match self.coupling {
            _ if slab.views.is_empty() => return Ok(None),
            Coupling::Shared => (domain.clone(), slab.solved.clone()),
            _ => (domain.part(slab, method)?, 0..slab.solved.len()),
        };
        if self.coupling == Coupling::Separate && part.support.check(&part.grid).is_err() {
            return Ok(None);
        }
        let geometry = part.projected(method)?;
        let done = work(
            Projector::builder(&geometry, &part.grid, &part.support)
                .slices(slices)
                .band(self.band.clone()),
        )?;
        Ok(Some((part, done)))
    }
}
