//! Some slices of a domain as a problem of their own: with the rows and views that see them, and the slices that the
//! rays of those cross.

use std::ops::Range;
use std::sync::Arc;

use gensart_core::Surroundings;
use gensart_geom::{Geometry, Grid, Support};
use gensart_proj::Projector;
use ndarray::Array3;

use super::heights::Heights;
use super::value::{Domain, Whole};
use crate::error::Error;
use crate::method::{Method, Overlap};

/// The fewest slices that a slab is planned for. They fill the lanes of the kernels.
pub(crate) const THINNEST_SLAB: usize = 16;

/// Voxels that only some views see are less right, and their error spreads inwards along the rays. So all rays are taken
/// for so many slices beyond a slab's own. With 12 the seams were hardly smaller.
const GUARD_SLICES: f64 = 4.0;

/// A band's spare samples, and the taps of their interpolation.
const ROWS_AROUND_A_BAND: usize = 6;

/// Slices are counted in the domain's grid, and rows and views in its geometry.
#[derive(Debug, Clone)]
pub(crate) struct Slab {
    /// The slices that it gives to the volume, and those that it solves for.
    pub own: Range<usize>,
    pub solved: Range<usize>,
    /// Either is empty if no ray sees the slab.
    pub rows: Range<usize>,
    pub views: Arc<[usize]>,
    /// The rows `[before, after]` its own into which the first pass continues its steps.
    pub margins: [usize; 2],
    pub surroundings: Option<Surroundings>,
}

/// A part of the plane. Each holds those before it.
#[derive(Clone, Copy)]
enum Region {
    Output,
    Grid,
    Surroundings,
}

/// What the geometry, the model and the prior need beyond a slab's own slices.
pub(crate) struct Reach<'a> {
    domain: &'a Domain,
    surroundings: Option<Surroundings>,
    /// For each region.
    heights: [Heights; 3],
    overlap: Overlap,
    /// At the axis, in slices.
    row_height: f64,
    /// Whether each ray is fitted, so that all which it crosses must be solved for.
    fits_rays: bool,
    continues_steps: bool,
}

impl<'a> Reach<'a> {
    /// `None` if the domain cannot be cut along z.
    pub fn new(
        domain: &'a Domain,
        method: &Method,
        surroundings: Option<Surroundings>,
    ) -> Option<Self> {
        Self::with_overlap(domain, method, Overlap::of(method, false), surroundings)
    }

    pub(super) fn with_overlap(
        domain: &'a Domain,
        method: &Method,
        overlap: Overlap,
        surroundings: Option<Surroundings>,
    ) -> Option<Self> {
        let ([nx, ny, _], [x, y, _]) = (
            domain.grid.size(),
            surroundings.map_or([0; 3], |around| around.pad()),
        );
        let [width, depth, _] = domain.output_grid.size();
        let within = |size| Heights::new(&domain.geometry, &domain.grid, size, &domain.support);
        Some(Self {
            heights: [
                within([width, depth])?,
                within([nx, ny])?,
                within([nx + 2 * x, ny + 2 * y])?,
            ],
            domain,
            surroundings,
            overlap,
            row_height: domain.geometry.pixel_at_axis()[1] / domain.grid.voxel_size(),
            fits_rays: method.passes().is_some(),
            continues_steps: method.kaczmarz().is_some()
                && !method.forms_images()
                && domain.support.is_prism(),
        })
    }

    /// For bands of the Fourier path, which hold what their rays cross by themselves.
    pub fn for_bands(self) -> Self {
        let overlap = Overlap {
            filtered_rows: ROWS_AROUND_A_BAND,
            ..self.overlap
        };
        Self {
            fits_rays: false,
            continues_steps: false,
            overlap,
            ..self
        }
    }

    /// The heights that are passed within the `region` by the rays that see the `target`.
    fn passed(&self, region: Region, target: [f64; 2]) -> [f64; 2] {
        let seen = &self.heights[Region::Output as usize];
        let [low, high] = self.heights[region as usize]
            .passed(seen.rows_seeing(target), seen.views_seeing(target));
        [low.min(target[0]), high.max(target[1])]
    }

    /// The heights for which the slab of these slices must have all rays.
    fn target(&self, own: &Range<usize>) -> [f64; 2] {
        let coupled = self.overlap.slices + self.overlap.coupled_rows * self.row_height;
        let near = [own.start as f64 - coupled, own.end as f64 + coupled];
        let passed = self.passed(Region::Output, near);
        let guard = if self.fits_rays { GUARD_SLICES } else { 1.0 };
        [
            near[0] - guard.min(near[0] - passed[0]),
            near[1] + guard.min(passed[1] - near[1]),
        ]
    }

    /// The surroundings, if they go on above and below the grid. Then they also take what a slab's rays cross there.
    fn tall_surroundings(&self) -> Option<Surroundings> {
        self.surroundings.filter(|around| around.pad()[2] > 0)
    }

    /// The slices that are solved for with these.
    pub fn solved(&self, own: &Range<usize>) -> Range<usize> {
        if !self.fits_rays {
            let more = self.overlap.slices as usize;
            return own.start.saturating_sub(more)..self.domain.grid.size()[2].min(own.end + more);
        }
        let (region, rim) = self
            .tall_surroundings()
            .map_or((Region::Surroundings, 0), |around| {
                (Region::Grid, around.rim())
            });
        let [low, high] = self.passed(region, self.target(own));
        (low as usize).min(own.start.saturating_sub(rim))
            ..(high.ceil() as usize)
                .max(own.end + rim)
                .min(self.domain.grid.size()[2])
    }

    /// The rows that these slices need.
    pub fn rows(&self, own: &Range<usize>) -> Range<usize> {
        let (rows, more) = (
            self.heights[Region::Output as usize].rows_seeing(self.target(own)),
            self.overlap.filtered_rows,
        );
        let more = if rows.is_empty() { 0 } else { more };
        rows.start.saturating_sub(more)
            ..self
                .domain
                .geometry
                .rows()
                .min(rows.end.saturating_add(more))
    }

    pub fn slab(&self, own: Range<usize>) -> Result<Slab, Error> {
        let (domain, target, rows, solved) = (
            self.domain,
            self.target(&own),
            self.rows(&own),
            self.solved(&own),
        );
        let [low, high] = self.passed(Region::Surroundings, target);
        let surroundings = self.tall_surroundings().map(|around| {
            let ([x, y, z], slices) = (around.pad(), domain.grid.size()[2]);
            let below = if solved.start == 0 {
                z
            } else {
                (solved.start as f64 - low).ceil() as usize
            };
            let above = if solved.end == slices {
                z
            } else {
                (high - solved.end as f64).ceil() as usize
            };
            Surroundings::new([x, y, below.max(above).max(1)], around.factor())
        });
        // Without continued steps, the seam in a cone is three to seven times as large.
        let crossed = (target[0] - low).max(high - target[1]) / self.row_height;
        let margin = |is_end: bool, end: usize| match is_end {
            true => domain.margins[0][end],
            false => usize::from(self.continues_steps) * crossed as usize,
        };
        let mut slab = Slab {
            margins: [
                margin(rows.start == 0, 0),
                margin(rows.end == domain.geometry.rows(), 1),
            ],
            views: self.heights[Region::Output as usize]
                .views_seeing(target)
                .filter(|_| !rows.is_empty())
                .collect(),
            surroundings: surroundings.or(self.surroundings),
            own,
            solved,
            rows,
        };
        slab.views = domain.not_blind(&slab)?;
        Ok(slab)
    }
}

impl Domain {
    /// The views and the grid of a slab, centred on the origin.
    pub fn centred(&self, slab: &Slab) -> Result<(Geometry, Grid), Error> {
        let ([nx, ny, _], solved) = (self.grid.size(), &slab.solved);
        let height = self
            .grid
            .position([0.0, 0.0, (solved.start + solved.end - 1) as f64 / 2.0])[2];
        let geometry = self
            .geometry
            .selected(&slab.views)?
            .cropped(slab.rows.clone(), 0..self.geometry.columns())?;
        Ok((
            geometry.translated([0.0, 0.0, -height])?,
            Grid::new([nx, ny, solved.len()], self.grid.voxel_size())?,
        ))
    }

    /// The support of a slab's `grid`. It may be empty.
    fn support_of(&self, slab: &Slab, grid: &Grid) -> Support {
        if self.support.is_prism() {
            return self.support.clone();
        }
        let inside = |(z, y, x)| {
            self.support
                .contains(&self.grid, [x, y, slab.solved.start + z])
        };
        Support::Mask(Array3::from_shape_fn(grid.shape(), inside).into())
    }

    /// Those of a slab's views that see some of its support.
    fn not_blind(&self, slab: &Slab) -> Result<Arc<[usize]>, Error> {
        if slab.views.is_empty() {
            return Ok(Arc::default());
        }
        let (geometry, grid) = self.centred(slab)?;
        let support = self.support_of(slab, &grid);
        if support.check(&grid).is_err() {
            return Ok(Arc::default());
        }
        let blind = Projector::blind_views(&geometry, &grid, &support)?;
        Ok((0..slab.views.len())
            .filter(|i| blind.binary_search(i).is_err())
            .map(|i| slab.views[i])
            .collect())
    }

    /// Whether a slab is the scan's whole problem.
    pub fn is_all_of_it(&self, slab: &Slab) -> bool {
        self.whole.is_none()
            && slab.solved.len() == self.grid.size()[2]
            && slab.views.len() == self.views.len()
    }

    /// The domain of a slab that has some views.
    pub fn part(&self, slab: &Slab, method: &Method) -> Result<Self, Error> {
        let (geometry, grid) = self.centred(slab)?;
        let whole = match &self.whole {
            Some(whole) => Whole {
                geometry: whole.geometry.clone(),
                places: slab.views.iter().map(|&view| whole.places[view]).collect(),
            },
            None => Whole {
                geometry: self.projected(method)?.into(),
                places: slab.views.clone(),
            },
        };
        Ok(Self {
            support: self.support_of(slab, &grid),
            below: slab.own.start - slab.solved.start,
            margins: [slab.margins, self.margins[1]],
            views: slab.views.iter().map(|&view| self.views[view]).collect(),
            rows: self.rows.start + slab.rows.start..self.rows.start + slab.rows.end,
            whole: (!self.is_all_of_it(slab)).then_some(whole),
            geometry,
            grid,
            output_support: self.output_support.clone(),
            taper: self.taper.clone(),
            ..*self
        })
    }
}
