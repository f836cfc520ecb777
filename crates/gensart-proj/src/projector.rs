use std::fmt;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use gensart_geom::{Geometry, Grid, Support};
use ndarray::ArrayView3;

use crate::error::Error;
use crate::layout::{Extent, Layout};
use crate::memory::ProjectorMemory;
use crate::norm::SupportRuns;
use crate::plan::{self, KernelPath, Plan};
use crate::volume::map_zeros;
use crate::{InstructionSet, Volume};

/// What adds up images between processes, and whether it takes those of a sweep at once.
type Completion = (Arc<dyn Fn(&mut [f32]) + Send + Sync>, bool);

/// The projection `P` of a grid's support onto the views of a geometry, and its exact transpose.
///
/// `P f` holds line integrals, in the geometry's unit of length times the unit of `f`. The work runs on the
/// current rayon pool.
pub struct Projector {
    geometry: Geometry,
    grid: Grid,
    support: Support,
    slices: Range<usize>,
    band: Range<usize>,
    completion: Option<Completion>,
    runs: OnceLock<SupportRuns>,
    pub(crate) plan: Plan,
    pub(crate) layout: Arc<Layout>,
    pub(crate) instructions: InstructionSet,
    /// A fan beam's `ũ`, kept once computed: it costs a sweep and is only one row. Otherwise empty.
    pub(crate) norms: Vec<OnceLock<Vec<f32>>>,
}

/// The rarer options of a [`Projector`].
#[must_use]
pub struct ProjectorBuilder<'a> {
    geometry: &'a Geometry,
    grid: &'a Grid,
    support: &'a Support,
    slices: Range<usize>,
    band: Range<usize>,
    instructions: InstructionSet,
    completion: Option<Completion>,
    by_slices: bool,
}

impl ProjectorBuilder<'_> {
    /// Work on these slices of the grid only. Volumes then hold only them.
    pub fn slices(self, slices: Range<usize>) -> Self {
        Self { slices, ..self }
    }

    /// Work on this range of y only. Unlike a thin slab, a band keeps whole voxel columns, which are what the kernel
    /// for an upright detector works on.
    pub fn band(self, band: Range<usize>) -> Self {
        Self { band, ..self }
    }

    fn extent(&self, path: KernelPath) -> Extent {
        Extent::new(
            [self.grid.size()[0], self.band.len(), self.slices.len()],
            path,
        )
    }

    /// Use this instruction set in place of the fastest.
    pub fn instruction_set(self, instructions: InstructionSet) -> Self {
        Self {
            instructions,
            ..self
        }
    }

    /// Pass each projected image through `add_others`. Processes that each hold some
    /// [slices](Self::slices) sum their images here, and so all see the projection of the whole grid.
    pub fn complete_with(self, add_others: impl Fn(&mut [f32]) + Send + Sync + 'static) -> Self {
        Self {
            completion: Some((Arc::new(add_others), false)),
            ..self
        }
    }

    /// As [`complete_with`](Self::complete_with), but all images of a sweep come in one call, end to end.
    pub fn complete_sweeps_with(
        self,
        add_others: impl Fn(&mut [f32]) + Send + Sync + 'static,
    ) -> Self {
        Self {
            completion: Some((Arc::new(add_others), true)),
            ..self
        }
    }

    fn plan(&self) -> Result<Plan, Error> {
        let (geometry, grid, slices) = (self.geometry, self.grid, &self.slices);
        if slices.is_empty() || slices.end > grid.size()[2] {
            return Err(Error::Argument(
                "the range of slices must lie within the grid and hold at least one",
            ));
        }
        if self.band.is_empty() || self.band.end > grid.size()[1] {
            return Err(Error::Argument(
                "the band must lie within the grid and hold at least one row",
            ));
        }
        if geometry.rows() * (geometry.columns() + 64) > i32::MAX as usize {
            return Err(Error::Argument(
                "the detector has more than 2³¹ pixels; bin or crop it",
            ));
        }
        let mappings = geometry.mappings(grid);
        plan::check(geometry, grid, self.support, &mappings)?;
        Ok(Plan::new(
            geometry,
            grid,
            mappings,
            (self.band.start, slices),
            self.by_slices,
        ))
    }

    /// Checks the geometry, and tells what the projector would take without allocating it.
    pub fn memory(&self) -> Result<ProjectorMemory, Error> {
        let plan = self.plan()?;
        let extent = self.extent(plan.path);
        Ok(ProjectorMemory::new(
            self.geometry,
            self.grid,
            self.support,
            &plan,
            extent,
        ))
    }

    /// Checks the geometry and plans the kernel. Fails if the system has no memory for one volume.
    pub fn build(self) -> Result<Projector, Error> {
        let plan = self.plan()?;
        // Ask before the layout is filled, which visits every voxel.
        map_zeros(self.extent(plan.path))?;
        self.assemble(plan)
    }

    fn assemble(self, plan: Plan) -> Result<Projector, Error> {
        let Self {
            geometry,
            grid,
            support,
            slices,
            band,
            instructions,
            completion,
            ..
        } = self;
        let layout = Layout::new(grid, support, [band.clone(), slices.clone()], plan.path)?;
        let fan = plan.path == KernelPath::Fan;
        Ok(Projector {
            geometry: geometry.clone(),
            grid: *grid,
            support: support.clone(),
            slices,
            band,
            completion,
            runs: OnceLock::new(),
            norms: vec![OnceLock::new(); if fan { plan.views.len() } else { 0 }],
            plan,
            layout: Arc::new(layout),
            instructions,
        })
    }
}

impl Projector {
    /// Checks the geometry and plans the kernel.
    pub fn new(geometry: &Geometry, grid: &Grid, support: &Support) -> Result<Self, Error> {
        Self::builder(geometry, grid, support).build()
    }

    /// As [`Projector::new`], with options.
    pub fn builder<'a>(
        geometry: &'a Geometry,
        grid: &'a Grid,
        support: &'a Support,
    ) -> ProjectorBuilder<'a> {
        let (slices, instructions) = (0..grid.size()[2], InstructionSet::best());
        ProjectorBuilder {
            geometry,
            grid,
            support,
            slices,
            band: 0..grid.size()[1],
            instructions,
            completion: None,
            by_slices: true,
        }
    }

    /// Checks a geometry and tells the kernel that it would get, without allocating.
    #[doc(hidden)]
    pub fn path_for(
        geometry: &Geometry,
        grid: &Grid,
        support: &Support,
    ) -> Result<KernelPath, Error> {
        let mappings = geometry.mappings(grid);
        plan::check(geometry, grid, support, &mappings)?;
        Ok(Plan::new(geometry, grid, mappings, (0, &(0..grid.size()[2])), true).path)
    }

    /// The kernel that a geometry would get, whatever it sees of the grid.
    #[doc(hidden)]
    pub fn unchecked_path_for(geometry: &Geometry, grid: &Grid) -> KernelPath {
        Plan::new(
            geometry,
            grid,
            geometry.mappings(grid),
            (0, &(0..grid.size()[2])),
            true,
        )
        .path
    }

    /// The views whose detector sees none of the support. [`Projector::new`] refuses them, so leave them out
    /// with [`Geometry::selected`]. A source inside the support is an error.
    pub fn blind_views(
        geometry: &Geometry,
        grid: &Grid,
        support: &Support,
    ) -> Result<Vec<usize>, Error> {
        let mut views = Vec::new();
        plan::for_each_blind_view(geometry, grid, support, &geometry.mappings(grid), |view| {
            views.push(view);
            Ok(())
        })?;
        Ok(views)
    }

    /// If each slice is seen by one detector row alone, so that slices are separate problems: the row of slice 0.
    #[doc(hidden)]
    pub fn row_of_first_slice(geometry: &Geometry, grid: &Grid) -> Option<usize> {
        plan::aligned_row(geometry, grid, &geometry.mappings(grid))
    }

    /// The same volumes, seen by a detector with `[before, after]` more rows and more columns.
    #[doc(hidden)]
    pub fn widened(&self, margins: [[usize; 2]; 2]) -> Result<Self, Error> {
        let geometry = self.geometry.widened(margins[0], margins[1])?;
        let builder = Self::builder(&geometry, &self.grid, &self.support)
            .slices(self.slices())
            .band(self.band());
        // More rows may cover every slice, but another kernel would store volumes otherwise.
        let by_slices = self.path() != KernelPath::Upright;
        let builder = ProjectorBuilder {
            instructions: self.instructions,
            completion: self.completion.clone(),
            by_slices,
            ..builder
        };
        let plan = builder.plan()?;
        builder.assemble(plan)
    }

    /// The views.
    pub fn geometry(&self) -> &Geometry {
        &self.geometry
    }

    /// The whole grid.
    pub fn grid(&self) -> &Grid {
        &self.grid
    }

    /// The support.
    pub fn support(&self) -> &Support {
        &self.support
    }

    /// The slices of the grid that volumes hold.
    pub fn slices(&self) -> Range<usize> {
        self.slices.clone()
    }

    /// The range of y that volumes hold.
    pub fn band(&self) -> Range<usize> {
        self.band.clone()
    }

    /// The kernel in use.
    pub fn path(&self) -> KernelPath {
        self.plan.path
    }

    /// Whether other processes [add to its images](ProjectorBuilder::complete_with).
    #[doc(hidden)]
    pub fn is_shared(&self) -> bool {
        self.completion.is_some()
    }

    /// Whether `volume` is stored as this projector needs it.
    #[doc(hidden)]
    pub fn owns(&self, volume: &Volume) -> bool {
        Arc::ptr_eq(&volume.layout, &self.layout) || volume.layout == self.layout
    }

    /// A volume of zeros.
    pub fn volume(&self) -> Result<Volume, Error> {
        Volume::zeros(&self.layout)
    }

    /// A volume with the values of an array `[z, y, x]` inside the support.
    pub fn volume_from(&self, values: ArrayView3<'_, f32>) -> Result<Volume, Error> {
        let mut volume = self.volume()?;
        volume.assign(values)?;
        Ok(volume)
    }

    /// The support's runs, where they give `ũ`.
    pub(crate) fn runs(&self) -> Option<&SupportRuns> {
        let sliced = matches!(
            self.plan.path,
            KernelPath::Slices | KernelPath::SingleSlices
        );
        sliced.then(|| {
            self.runs
                .get_or_init(|| SupportRuns::new(&self.layout, self.support.is_prism()))
        })
    }

    /// Adds the other processes' shares to `images`.
    pub(crate) fn complete(&self, mut images: Vec<&mut [f32]>, message: &mut Vec<f32>) {
        let Some((add_others, joined)) = &self.completion else {
            return;
        };
        if !joined || images.len() < 2 {
            return images.into_iter().for_each(|image| add_others(image));
        }
        message.clear();
        images
            .iter()
            .for_each(|image| message.extend_from_slice(image));
        add_others(message);
        let length = images[0].len();
        for (image, sums) in images.iter_mut().zip(message.chunks_exact(length)) {
            image.copy_from_slice(sums);
        }
    }
}

impl fmt::Debug for Projector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Projector");
        fields
            .field("scan", &self.geometry.shape())
            .field("grid", &self.grid)
            .field("path", &self.plan.path);
        fields.finish_non_exhaustive()
    }
}
