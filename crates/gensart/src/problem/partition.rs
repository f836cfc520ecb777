//! How the volume is cut into slabs, and those are shared between processes.

use std::ops::Range;

use gensart_geom::{Geometry, Grid};
use gensart_proj::Projector;

use crate::cluster::Cluster;
use crate::error::{Error, bad_settings};
use crate::method::Method;

/// Slices in a slab: the lanes of the kernels. The Fourier path also works with half as many, down to a pair.
pub(crate) const SLAB: usize = 16;

/// A rank exchanges up to three slices with either neighbour, and needs one more of its own.
const LEAST_SLICES_OF_A_RANK: usize = 4;

/// The slabs of one process.
#[derive(Debug, Clone)]
pub(crate) struct Partition {
    /// If slabs are separate problems: the detector row of slice 0.
    pub first_row: Option<usize>,
    /// Whether they are solved in the Fourier domain, and then their thickness.
    pub fourier: Option<usize>,
    pub slabs: Vec<Range<usize>>,
    /// The rows that this process surveys, and those that it needs.
    pub surveyed: Range<usize>,
    pub needed: Range<usize>,
}

impl Partition {
    pub fn new(
        method: &Method,
        geometry: &Geometry,
        grid: &Grid,
        cluster: Cluster,
        fourier: Option<usize>,
    ) -> Result<Self, Error> {
        let (slices, rows, ranks) = (grid.size()[2], geometry.rows(), cluster.size());
        let first_row =
            Projector::row_of_first_slice(geometry, grid).filter(|_| !method.couples_slices());
        let Some(first) = first_row else {
            if ranks > 1 && method.is_variational() {
                return bad_settings(
                    "tikhonov and spdhg share only separate slices between ranks; run one process",
                );
            }
            if ranks > 1 && slices < LEAST_SLICES_OF_A_RANK * ranks {
                return bad_settings(format!(
                    "{slices} slices are too few for {ranks} ranks, which need {LEAST_SLICES_OF_A_RANK} each; start fewer"
                ));
            }
            return Ok(Self {
                first_row,
                fourier: None,
                slabs: vec![cluster.share(slices)],
                surveyed: cluster.share(rows),
                needed: 0..rows,
            });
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
        let (own, thickness) = (
            own.start * SLAB..slices.min(own.end * SLAB),
            fourier.unwrap_or(SLAB),
        );
        let slabs = own
            .clone()
            .step_by(thickness)
            .map(|start| start..own.end.min(start + thickness))
            .collect();
        Ok(Self {
            first_row,
            fourier,
            slabs,
            surveyed: start..end,
            needed: start..end,
        })
    }
}
