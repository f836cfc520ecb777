//! Where a volume that does not fit is cut. Rays cross more slices far from the source's plane, so slabs there keep fewer.

use std::ops::Range;

use super::approach::{Approach, Path};
use super::memory::{Demand, Memory};
use super::partition::Partition;
use crate::cluster::Cluster;
use crate::domain::{Reach, THINNEST_SLAB};
use crate::error::{Error, bad_settings};

/// In a helix each view sweeps the whole slab, though it sees little of it. So thicker slabs than this are slower.
const HELIX_SLAB_OVER_THINNEST: usize = 3;

/// The least of `range` for which `holds`, which then holds for all greater ones. Its end if there is none.
fn least_with(
    range: Range<usize>,
    mut holds: impl FnMut(usize) -> Result<bool, Error>,
) -> Result<usize, Error> {
    let Range { mut start, mut end } = range;
    while start < end {
        let middle = start.midpoint(end);
        if holds(middle)? {
            end = middle
        } else {
            start = middle + 1
        }
    }
    Ok(start)
}

pub(super) struct Cutter<'a> {
    approach: &'a Approach,
    demand: Demand<'a>,
    reach: Reach<'a>,
}

impl<'a> Cutter<'a> {
    /// `None` if the domain cannot be cut along z.
    pub fn new(approach: &'a Approach, demand: Demand<'a>) -> Option<Self> {
        let reach = Reach::new(&approach.domain, demand.method, approach.surroundings)?;
        Some(Self {
            approach,
            demand,
            reach: if approach.path == Path::Planes {
                reach.for_bands()
            } else {
                reach
            },
        })
    }

    /// The fewest cuts with which each slab solves for at most so many `slices`, or keeps only the thinnest.
    fn cuts_within(&self, slices: usize) -> Result<Vec<usize>, Error> {
        let (kept, mut cuts) = (self.approach.domain.kept(), Vec::new());
        let mut start = kept.start;
        loop {
            let is_too_thick = |end: usize| Ok(self.reach.solved(&(start..end + 1)).len() > slices);
            start = least_with(start + THINNEST_SLAB..kept.end, is_too_thick)?;
            if start >= kept.end {
                return Ok(cuts);
            }
            cuts.push(start - kept.start);
        }
    }

    /// This process's part of the volume that has these `cuts`.
    pub fn at(&self, cuts: &[usize], cluster: Cluster) -> Result<(Partition, Memory), Error> {
        let (domain, kept) = (&self.approach.domain, self.approach.domain.kept());
        if let Some(cut) = cuts.last().filter(|&&cut| cut >= kept.len()) {
            return bad_settings(format!(
                "--cuts names slice {cut}, but the volume's are 0..{}; give --cuts auto",
                kept.len()
            ));
        }
        let ends = [&[0], cuts, &[kept.len()]].concat();
        let slabs = ends
            .windows(2)
            .map(|two| self.reach.slab(kept.start + two[0]..kept.start + two[1]));
        let partition = Partition::overlapping(domain, slabs.collect::<Result<_, _>>()?, cluster);
        let memory = self.demand.arrange(self.approach, &partition)?;
        Ok((partition, memory))
    }

    /// The memory that the thinnest slabs take.
    pub fn least(&self) -> Result<Memory, Error> {
        Ok(self.at(&self.cuts_within(0)?, Cluster::default())?.1)
    }

    /// The most slices that are worth solving for at once.
    fn most_slices(&self) -> Result<usize, Error> {
        let (domain, kept) = (&self.approach.domain, self.approach.domain.kept());
        let middle = kept.start.midpoint(kept.end);
        let thinnest = self
            .reach
            .slab(middle..kept.end.min(middle + THINNEST_SLAB))?;
        let is_helix = 2 * thinnest.views.len() < domain.views.len();
        Ok(if is_helix {
            HELIX_SLAB_OVER_THINNEST * thinnest.solved.len()
        } else {
            domain.grid.size()[2]
        })
    }

    /// The fewest cuts that fit the budget and give all `ranks` as many slabs, placed so that the slabs cost the same.
    /// The thinnest slabs must fit.
    pub fn best(&self, ranks: usize) -> Result<Vec<usize>, Error> {
        let all = self.most_slices()?;
        let is_too_large = |slices: usize| {
            Ok(!self
                .at(&self.cuts_within(slices + 1)?, Cluster::default())?
                .1
                .fits())
        };
        let most = least_with(0..all, is_too_large)?;
        let thickest = self.cuts_within(most)?;
        let count = (thickest.len() + 1).next_multiple_of(ranks);
        let even = self.cuts_within(least_with(0..most, |slices| {
            Ok(self.cuts_within(slices)?.len() < count)
        })?)?;
        Ok(if self.at(&even, Cluster::default())?.1.fits() {
            even
        } else {
            thickest
        })
    }
}
