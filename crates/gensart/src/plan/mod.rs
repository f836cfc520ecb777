//! From an opened scan to a problem in which nothing is left open.

mod alpha;
mod center;
pub(crate) mod data;
pub(crate) mod decisions;
mod doubts;
mod evidence;
pub(crate) mod geometry;
pub(crate) mod memory;
mod padding;
pub(crate) mod physics;
mod summary;
mod survey;
mod volumes;

use std::collections::HashMap;
use std::path::PathBuf;

use data::Data;
use decisions::Decisions;
use evidence::Evidence;
use gensart_geom::{Geometry, Grid, Support};
use gensart_io::Stack;
use gensart_proj::{KernelPath, Projector};
use geometry::Trajectory;
use memory::{Demand, Memory, Partition, Resources};
use padding::Placement;
use physics::Physics;
pub(crate) use summary::{describe, describe_incomplete};
use survey::Survey;

use crate::error::{Error, wrong};
use crate::input::{Input, Remarks};
use crate::run::{Destination, checkpoint};
use crate::settings::{self, Auto, Center, Settings};
use crate::{Cluster, Job, threads};

/// A job with everything decided and checked. Its `Display` says what was understood.
pub struct Plan {
    pub(crate) settings: Settings,
    scan_summary: String,
    remarks: Remarks,
    pub(crate) data: Data,
    /// Of the frames, weights, flats and darks, if there is a checkpoint.
    pub(crate) data_hash: u64,
    pub(crate) decisions: Decisions,
    trajectory: Trajectory,
    pub(crate) geometry: Geometry,
    /// The grid that is solved for, and the part of it that is kept.
    pub(crate) grid: Grid,
    pub(crate) output_grid: Grid,
    pub(crate) support: Support,
    /// See [`Placement`].
    pub(crate) margins: [[usize; 2]; 2],
    pub(crate) taper: Option<Vec<f32>>,
    path: KernelPath,
    pub(crate) physics: Physics,
    /// The volumes that the settings name.
    pub(crate) volumes: HashMap<PathBuf, Stack>,
    /// A typical value of the volume, the data term's typical weight, and the noise's share of the data.
    pub(crate) typical_value: f64,
    pub(crate) typical_weight: f64,
    noise_share: f64,
    pub(crate) partition: Partition,
    pub(crate) memory: Memory,
    pub(crate) cluster: Cluster,
    pub(crate) destination: Option<Destination>,
}

impl std::fmt::Debug for Plan {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Plan")
            .field("settings", &self.settings)
            .finish_non_exhaustive()
    }
}

/// What follows from the header and the settings alone. A centre that is yet to be found is in the middle.
struct Outline {
    trajectory: Trajectory,
    geometry: Geometry,
    grid: Grid,
    physics: Physics,
    partition: Partition,
}

impl Outline {
    fn new(job: &Job, input: &mut Input) -> Result<Self, Error> {
        let (trajectory, warning) =
            Trajectory::new(&input.settings, Some(&input.scan), input.window.shape[0])?;
        input.remarks.notes.retain(|note| {
            !warning
                .as_ref()
                .is_some_and(|warning| warning.contains(note))
        });
        input.remarks.warnings.extend(warning);
        if input.settings.center == Some(Center::Middle) {
            input.settings.center = Some(Center::Column(input.window.middle()));
        }
        let geometry = trajectory.geometry(&input.settings, &input.window)?;
        let grid = trajectory.grid(&input.settings, &input.window, &geometry)?;
        let physics = Physics::new(
            &mut input.settings,
            &input.window,
            &geometry,
            &mut input.remarks,
        )?;
        let partition = Partition::new(&input.settings, &geometry, &grid, job.cluster)?;
        Ok(Self {
            trajectory,
            geometry,
            grid,
            physics,
            partition,
        })
    }
}

pub(crate) fn find_center(job: &Job, mut input: Input) -> Result<f64, Error> {
    let mut trajectory = Outline::new(job, &mut input)?.trajectory;
    let mut data = Data::new(&mut input)?;
    let rows = data.rows.clone();
    data.decode(&rows, &std::env::temp_dir(), |_| false)?;
    data.calibrate(&input.settings, &rows, Cluster::default())?;
    let survey = Survey {
        data: &data,
        rows,
        cluster: Cluster::default(),
    };
    center::find(&mut input, &mut trajectory, &survey)?.map_err(Error::Data)
}

impl Plan {
    pub(crate) fn new(job: &Job, mut input: Input) -> Result<Self, Error> {
        if job.cluster.size() > 1 && job.output.is_none() {
            return wrong("a job that processes share needs an output file");
        }
        let outline = Outline::new(job, &mut input)?;
        input.settings.fill_defaults(input.window.shape[0]);
        let destination = job
            .output
            .as_ref()
            .map(|path| Destination::new(job, path, &input))
            .transpose()?;
        let resources = Resources::new(&input.settings, job.cluster);
        let pool = threads::pool(0..resources.threads, resources.threads)?;
        pool.install(|| Self::decide(job, input, outline, destination, resources))
    }

    fn decide(
        job: &Job,
        mut input: Input,
        Outline {
            mut trajectory,
            geometry,
            grid,
            physics,
            partition,
        }: Outline,
        destination: Option<Destination>,
        resources: Resources,
    ) -> Result<Self, Error> {
        let cluster = job.cluster;
        let returned = |grid: &Grid| {
            if destination.is_none() {
                4 * grid.voxels()
            } else {
                0
            }
        };

        // What cannot fit is refused before anything is read.
        let rough = match input.settings.support {
            Some(settings::Support::File(_)) => Support::Ball,
            _ => volumes::support(job, &input.settings, &grid)?,
        };
        let demand = Demand {
            settings: &input.settings,
            geometry: &geometry,
            margins: [[0; 2]; 2],
            grid: &grid,
            partition: &partition,
            path: Projector::path_for(&geometry, &grid, &rough)?,
            cluster,
            held: returned(&grid),
        };
        let least = demand.arrange(resources)?.bytes;

        let mut data = Data::new(&mut input)?;
        let scratch = destination
            .as_ref()
            .map_or_else(std::env::temp_dir, Destination::folder);
        // The grid may yet grow, for an object that is larger than it.
        let reserved = (3 * least).max(resources.threads as u64 * data.frames.decoding_bytes());
        let cached = data.decode(&partition.needed, &scratch, |bytes| {
            reserved + bytes <= resources.budget
        })?;
        data.calibrate(&input.settings, &partition.surveyed, cluster)?;

        let survey = Survey {
            data: &data,
            rows: partition.surveyed.clone(),
            cluster,
        };
        let census = survey.census(&input)?;
        census.report(&mut input, data.correction.dead_pixels())?;
        let evidence = Evidence::new(&input, &geometry, &survey)?;
        input
            .remarks
            .warnings
            .extend(evidence.warnings(&input.settings));
        let asked = input.settings.clone();
        center::settle(&mut input, &mut trajectory, &survey)?;
        if let Some(path) = &asked.checkpoint {
            checkpoint::decisions(path, census.hash, cluster).restore(&asked, &mut input.settings);
        }

        let scan_summary = summary::scan_lines(&input);
        let Input {
            mut settings,
            window,
            mut remarks,
            ..
        } = input;
        let Placement {
            geometry,
            grid,
            output_grid,
            rows,
            margins,
            taper,
        } = Placement::new(
            &mut settings,
            (&trajectory, &window),
            &evidence,
            &mut remarks,
        )?;
        data.rows = rows;
        let support = volumes::support(job, &settings, &grid)?;
        let path = Projector::path_for(&geometry, &grid, &support)?;
        let partition = Partition::new(&settings, &geometry, &grid, cluster)?;
        let held = cached + returned(&output_grid);
        let memory = Demand {
            settings: &settings,
            geometry: &geometry,
            margins,
            grid: &grid,
            partition: &partition,
            path,
            cluster,
            held,
        }
        .arrange(resources)?;

        settings.nu = settings
            .nu
            .or(settings.is_robust().then(|| cluster.agree(evidence.nu())));
        let alpha =
            || Auto::Value(cluster.agree(evidence.alpha(&settings, &physics, &geometry, &grid)));
        settings.alpha = settings.has_alpha().then(alpha);
        let plan = Self {
            typical_value: cluster.agree(evidence.typical_value(&geometry)),
            typical_weight: cluster.agree(evidence::rounded(evidence.weight())),
            noise_share: evidence.noise_share(),
            volumes: volumes::named(job, &settings, &grid)?,
            data_hash: census.hash,
            decisions: Decisions::between(&asked, &settings),
            settings,
            scan_summary,
            remarks,
            data,
            trajectory,
            geometry,
            grid,
            output_grid,
            support,
            margins,
            taper,
            path,
            physics,
            partition,
            memory,
            cluster,
            destination,
        };
        plan.check()?;
        Ok(plan)
    }

    /// Every setting as it was resolved. A job with these settings repeats the run.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// What was assumed, corrected or left out.
    pub fn notes(&self) -> &[String] {
        &self.remarks.notes
    }

    /// What looks wrong, each with the flag that would mend it.
    pub fn warnings(&self) -> &[String] {
        &self.remarks.warnings
    }

    /// The views, after cropping and binning.
    pub fn geometry(&self) -> &Geometry {
        &self.geometry
    }

    /// The grid of the result.
    pub fn output_grid(&self) -> &Grid {
        &self.output_grid
    }
}
