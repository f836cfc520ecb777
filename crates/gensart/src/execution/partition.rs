//! How the volume is cut into slabs, and those are shared between processes.

use std::ops::Range;

use gensart_geom::Support;
use gensart_proj::Projector;

use super::approach::Approach;
use crate::cluster::Cluster;
use crate::domain::Domain;
use crate::error::{Error, bad_settings};
use crate::method::Method;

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

/// The slabs of one process.
#[derive(Debug, Clone)]
pub(crate) struct Partition {
    /// If slabs are separate problems: the detector row of slice 0.
    pub first_row: Option<usize>,
    /// Of a slab of separate slices.
    pub thickness: usize,
    pub slabs: Vec<Range<usize>>,
    /// The range of y in each of them.
    pub band: Range<usize>,
    /// The rows that this process surveys, and those that it needs.
    pub surveyed: Range<usize>,
    pub needed: Range<usize>,
}

impl Partition {
    /// One slab, which the ranks share.
    fn coupled(method: &Method, approach: &Approach, cluster: Cluster) -> Result<Self, Error> {
        let (domain @ Domain { geometry, grid, .. }, ranks) = (&approach.domain, cluster.size());
        let (slices, rows) = (grid.size()[2], geometry.rows());
        if ranks > 1 && method.is_variational() {
            return bad_settings(
                "tikhonov and spdhg share only separate slices between ranks; run one process",
            );
        }
        let by_bands = approach.path.block() > 1
            && method.tv().is_none()
            && method.volumes().next().is_none()
            && grid.size()[1] >= LEAST_ROWS_OF_A_RANK * ranks;
        if ranks > 1 && !by_bands && slices < LEAST_SLICES_OF_A_RANK * ranks {
            return bad_settings(format!(
                "{slices} slices are too few for {ranks} ranks, which need {LEAST_SLICES_OF_A_RANK} each; start fewer"
            ));
        }
        Ok(Self {
            first_row: None,
            thickness: slices,
            slabs: vec![if by_bands {
                0..slices
            } else {
                cluster.share(slices)
            }],
            band: if by_bands {
                band(domain, cluster)
            } else {
                0..grid.size()[1]
            },
            surveyed: cluster.share(rows),
            needed: 0..rows,
        })
    }

    pub fn new(
        method: &Method,
        approach: &Approach,
        cluster: Cluster,
        thickness: usize,
    ) -> Result<Self, Error> {
        let Domain { geometry, grid, .. } = &approach.domain;
        // Such a frame is read whole, so its rows make no separate slabs.
        let resampled = approach.straightening.is_some();
        let (slices, rows, ranks) = (grid.size()[2], geometry.rows(), cluster.size());
        let first_row = Projector::row_of_first_slice(geometry, grid)
            .filter(|_| !resampled && !method.couples_slices());
        let Some(first) = first_row else {
            return Self::coupled(method, approach, cluster);
        };
        let own = cluster.share(slices.div_ceil(SLAB));
        let row_of = |slab: usize| first + slices.min(slab * SLAB);
        let start = if cluster.rank() == 0 {
            0
        } else {
            row_of(own.start)
        };
        let end = if cluster.rank() + 1 == ranks {
            rows
        } else {
            row_of(own.end)
        };
        let own = own.start * SLAB..slices.min(own.end * SLAB);
        let slabs = own
            .clone()
            .step_by(thickness)
            .map(|start| start..own.end.min(start + thickness))
            .collect();
        Ok(Self {
            first_row,
            thickness,
            slabs,
            band: 0..grid.size()[1],
            surveyed: start..end,
            needed: start..end,
        })
    }
}
