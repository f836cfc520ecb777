//! From an opened scan to a problem in which nothing is left open.

mod alpha;
pub(crate) mod data;
mod decide;
pub(crate) mod geometry;
pub(crate) mod memory;
pub(crate) mod physics;
mod summary;
mod survey;

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use data::Data;
use decide::Evidence;
use gensart_geom::{Geometry, Grid, Support};
use gensart_io::Stack;
use gensart_proj::Projector;
use geometry::{Rays, Trajectory};
use memory::{Demand, Memory, Partition};
use ndarray::{Array3, s};
use physics::Physics;
pub(crate) use summary::{describe, describe_incomplete};
use survey::Survey;

use crate::error::{Error, unfit, wrong};
use crate::input::{Input, Remarks};
use crate::run::Destination;
use crate::settings::{self, Auto, Center, Counts, Fidelity, Method, Order, Settings};
use crate::{Cluster, Job, threads};

/// A job with everything decided and checked. Its `Display` says what was understood.
pub struct Plan {
    pub(crate) settings: Settings,
    scan_summary: String,
    pub(crate) remarks: Remarks,
    pub(crate) data: Data,
    /// Of the corrected data, if there is a checkpoint.
    pub(crate) data_hash: u64,
    trajectory: Trajectory,
    pub(crate) geometry: Geometry,
    /// The grid that is solved for, and the part of it that is kept.
    pub(crate) grid: Grid,
    pub(crate) output_grid: Grid,
    pub(crate) support: Support,
    path: gensart_proj::Path,
    pub(crate) physics: Physics,
    /// The volumes that the settings name.
    pub(crate) volumes: HashMap<PathBuf, Stack>,
    /// Fades the steps out towards a detector edge that cuts the object.
    pub(crate) taper: Option<Vec<f32>>,
    /// A typical value of the volume, the data term's typical weight, and the noise's share of the data.
    pub(crate) typical_value: f64,
    pub(crate) typical_weight: f64,
    pub(crate) noise_share: f64,
    pub(crate) partition: Partition,
    pub(crate) memory: Memory,
    budget: u64,
    pub(crate) cluster: Cluster,
    pub(crate) destination: Option<Destination>,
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
        input.remarks.warnings.extend(warning);
        if input.settings.center == Some(Center::Middle) {
            input.settings.center = Some(Center::Column((input.window.shape[2] - 1) as f64 / 2.0));
        }
        let geometry = trajectory.geometry(&input.settings, &input.window)?;
        let grid = trajectory.grid(&input.settings, &input.window, &geometry)?;
        let physics = Physics::new(&mut input.settings, &input.window, &geometry, &mut input.remarks)?;
        let partition = Partition::new(&input.settings, &geometry, &grid, job.cluster)?;
        Ok(Self { trajectory, geometry, grid, physics, partition })
    }
}

fn corrected(input: &Input) -> Result<Data, Error> {
    let (correction, inverse) = (Arc::new(input.correction()?), input.settings.variances.is_some());
    Ok(Data {
        frames: input.frames.clone(),
        correction,
        weights: input.weights.clone(),
        inverse,
        rows: 0..input.frames.shape()[1],
    })
}

pub(crate) fn find_center(job: &Job, mut input: Input) -> Result<f64, Error> {
    let mut trajectory = Outline::new(job, &mut input)?.trajectory;
    let mut data = corrected(&input)?;
    if !data.frames.is_direct() {
        data.frames = data.frames.cached(data.rows.clone(), Some(&std::env::temp_dir()))?;
    }
    let survey = Survey { data: &data, rows: data.rows.clone(), cluster: Cluster::default() };
    decide::center(&mut input, &mut trajectory, &survey)?.map_err(Error::Data)
}

/// A volume that a setting names. A mask may have one slice for all.
fn open_volume(job: &Job, path: &Path, grid: &Grid, is_mask: bool) -> Result<Stack, Error> {
    let (stack, shape) = (job.open_named(path)?.frames, grid.shape());
    if stack.shape() != shape && !(is_mask && stack.shape() == [1, shape[1], shape[2]]) {
        return unfit(format!(
            "{} has shape {:?}, but the volume is {shape:?} in [z, y, x]; give --size, or another file",
            path.display(),
            stack.shape()
        ));
    }
    Ok(stack)
}

fn support(job: &Job, settings: &Settings, grid: &Grid) -> Result<Support, Error> {
    Ok(match &settings.support {
        None | Some(settings::Support::Cylinder) => Support::Cylinder,
        Some(settings::Support::Box) => Support::Box,
        Some(settings::Support::Ball) => Support::Ball,
        Some(settings::Support::File(path)) => {
            let stack = open_volume(job, path, grid, true)?;
            let ([slices, ny, nx], mut mask) = (stack.shape(), Array3::default(stack.shape()));
            for z in 0..slices {
                mask.slice_mut(s![z..=z, .., ..])
                    .zip_mut_with(&stack.array(&[z..z + 1, 0..ny, 0..nx])?, |inside, value| {
                        *inside = value.abs() > 0.0
                    });
            }
            Support::Mask(mask.into())
        }
    })
}

/// Fills in the defaults that do not depend on the data.
fn fill_defaults(settings: &mut Settings, views: usize) {
    let method = *settings.method.get_or_insert(Method::Gensart);
    settings.model = Some(settings.the_model());
    settings.support.get_or_insert(settings::Support::Cylinder);
    let passes = if settings.is_variational() { 200 } else { 2 };
    settings.passes = settings.passes.or((method != Method::Fbp).then_some(passes));
    settings.fidelity = settings.fidelity.or(settings.has_alpha().then_some(Fidelity::L2));
    settings.order = settings.order.or(settings.takes_views_in_turn().then_some(Order::Multilevel));
    settings.relaxation = settings.relaxation.or((method == Method::Sart).then_some(0.5));
    settings.seed =
        settings.seed.or((method == Method::Spdhg || settings.order == Some(Order::Random)).then_some(0));
    let interlaced = settings.tv.is_some() && settings.takes_views_in_turn();
    // With few views, steps that are far apart would be too coarse.
    let every = if views < 48 { views.div_ceil(8) } else { gensart_core::Solver::PRIOR_EVERY };
    settings.tv_every = settings.tv_every.or(interlaced.then_some(every));
}

/// Reads all data once, and reports what is left out. Returns their hash.
fn examine(input: &mut Input, survey: &Survey<'_>) -> Result<u64, Error> {
    let census = survey.census(input.settings.checkpoint.is_some())?;
    let counts = [
        (census.faults.not_finite, "pixels are NaN or infinite"),
        (census.faults.below_dark, "pixels are at or below the dark level"),
        (survey.data.correction.dead_pixels() as u64, "pixels of the flat are dead"),
    ];
    input.remarks.notes.extend(
        counts
            .into_iter()
            .filter(|count| count.0 > 0)
            .map(|(count, what)| format!("{count} {what}, and get weight zero")),
    );
    let all = input.frames.shape().iter().product::<usize>() as u64;
    if census.usable == 0 {
        return unfit("no pixel of the scan is usable; check --flat, --dark and --signal");
    } else if 4 * census.usable < 3 * all && input.weights.is_none() {
        input.remarks.warnings.push(format!(
            "{} % of the pixels are left out; check --flat, --dark and --signal",
            100 - 100 * census.usable / all
        ));
    }
    Ok(census.hash)
}

/// Rises from 0 at the short edge of a shifted detector to 1 at the axis.
fn taper(sides: [f64; 2], columns: usize) -> Vec<f32> {
    let distance = |column: usize| {
        if sides[0] < sides[1] { column as f64 + 0.5 } else { (columns - column) as f64 - 0.5 }
    };
    let share = |column: usize| (distance(column) / sides[0].min(sides[1]).max(1.0)).min(1.0);
    (0..columns).map(|column| (std::f64::consts::FRAC_PI_2 * share(column)).sin().powi(2) as f32).collect()
}

impl Plan {
    pub(crate) fn new(job: &Job, mut input: Input) -> Result<Self, Error> {
        if job.cluster.size() > 1 && job.output.is_none() {
            return wrong("a job that processes share needs an output file");
        }
        let outline = Outline::new(job, &mut input)?;
        fill_defaults(&mut input.settings, input.window.shape[0]);
        let destination = job.output.as_ref().map(|path| Destination::new(job, path, &input)).transpose()?;
        let (threads, budget) = memory::resources(&input.settings, job.cluster);
        threads::pool(0..threads, threads)?
            .install(|| Self::decide(job, input, outline, destination, (threads, budget)))
    }

    fn decide(
        job: &Job,
        mut input: Input,
        outline: Outline,
        destination: Option<Destination>,
        (threads, budget): (usize, u64),
    ) -> Result<Self, Error> {
        let (Outline { mut trajectory, geometry, grid, physics, partition }, cluster) =
            (outline, job.cluster);
        let arrange =
            |settings: &Settings, geometry: &Geometry, grid: &Grid, support: &Support, cached: u64| {
                let (path, partition) = (
                    Projector::path_for(geometry, grid, support)?,
                    Partition::new(settings, geometry, grid, cluster)?,
                );
                let held = cached + if destination.is_none() { 4 * grid.voxels() } else { 0 };
                let memory = Demand { settings, geometry, grid, partition: &partition, path, cluster, held }
                    .arrange(threads, budget)?;
                Ok::<_, Error>((path, partition, memory))
            };
        // What cannot fit is refused before anything is read.
        let rough = if matches!(input.settings.support, Some(settings::Support::File(_))) {
            Support::Ball
        } else {
            support(job, &input.settings, &grid)?
        };
        let least = arrange(&input.settings, &geometry, &grid, &rough, 0)?.2.bytes;

        // Frames that are slow to read in pieces are decoded once.
        let mut data = corrected(&input)?;
        let scratch = destination.as_ref().map_or_else(std::env::temp_dir, Destination::folder);
        let (mut cached, decoding) = (0, threads as u64 * data.frames.decoding_bytes());
        for stack in [Some(&mut data.frames), data.weights.as_mut()]
            .into_iter()
            .flatten()
            .filter(|stack| !stack.is_direct() && !partition.needed.is_empty())
        {
            let bytes = 4 * (stack.shape()[0] * partition.needed.len() * stack.shape()[2]) as u64;
            // The grid may yet grow, for an object that is larger than it.
            let fits = (3 * least).max(decoding) + cached + bytes <= budget;
            *stack = stack.cached(partition.needed.clone(), (!fits).then_some(&scratch))?;
            cached += if fits { bytes } else { 0 };
        }
        if input.settings.rings == Some(true) {
            let means = Survey { data: &data, rows: partition.surveyed.clone(), cluster }.group_means()?;
            Arc::make_mut(&mut data.correction).remove_stripes(means.view());
        }
        let survey = Survey { data: &data, rows: partition.surveyed.clone(), cluster };
        let data_hash = examine(&mut input, &survey)?;
        let evidence = Evidence::new(&input.settings, &survey)?;
        input.remarks.warnings.extend(evidence.doubt(&input.settings).map(String::from));
        if matches!(trajectory, Trajectory::Orbit(_))
            && !matches!(input.settings.center, Some(Center::Column(_)))
        {
            let column = decide::center(&mut input, &mut trajectory, &survey)?.unwrap_or_else(|reason| {
                input
                    .remarks
                    .notes
                    .push(format!("{reason}; the middle is used, unless --center says otherwise"));
                (input.window.shape[2] - 1) as f64 / 2.0
            });
            input.settings.center = Some(Center::Column(column));
        }

        let scan_summary = summary::scan_lines(&input);
        let Input { mut settings, window, mut remarks, .. } = input;
        let mut geometry = trajectory.geometry(&settings, &window)?;
        let output_grid = trajectory.grid(&settings, &window, &geometry)?;
        let [across, along] = match settings.pad {
            Some(Auto::Value(pad)) => pad.0,
            _ if settings.can_pad() => {
                evidence.padding(&settings, (&trajectory, &window), &geometry, &output_grid)
            }
            _ => [0; 2],
        };
        if across + along > 0 && !matches!(settings.pad, Some(Auto::Value(_))) {
            remarks.notes.push(format!("the object is larger than the volume, so the grid is padded by {across} voxels across and {along} along the axis"));
        }
        let [nx, ny, nz] = output_grid.size();
        let grid = Grid::new([nx + 2 * across, ny + 2 * across, nz + 2 * along], output_grid.voxel_size())?;
        let level = matches!(trajectory, Trajectory::Orbit(_))
            && settings.pitch.or(settings.tilt).is_none()
            && matches!(physics, Physics::Linear | Physics::Polychromatic(..));
        if along > 0 && level && partition.first_row.is_none() {
            // Other rows see parts of the object that the grid does not hold.
            let rays = Rays::new(
                &settings,
                &window,
                &geometry,
                grid.voxel_size(),
                (nx.max(ny) + 2 * across) as f64 / 2.0,
            );
            // Slices that lie halfway between rows could alternate without any row noticing.
            let halfway = (geometry.rows() + nz) % 2 == 1
                && (geometry.pixel_at_axis()[1] / grid.voxel_size() - 1.0).abs() < 1e-3;
            data.rows = rays.within(grid.size()[2] - usize::from(halfway)).unwrap_or(data.rows);
            geometry = geometry.cropped(data.rows.clone(), 0..geometry.columns())?;
            if halfway {
                geometry = geometry.translated([0.0, 0.0, grid.voxel_size() / 2.0])?;
                remarks.notes.push(
                    "the volume is lowered by half a voxel, so that its slices lie on detector rows".into(),
                );
            }
        }
        let support = support(job, &settings, &grid)?;
        let (path, partition, memory) = arrange(&settings, &geometry, &grid, &support, cached)?;
        let named =
            [&settings.initial, &settings.reference, &settings.voxel_weights, &settings.projector_weights]
                .into_iter()
                .flatten();
        let volumes = named
            .map(|path| Ok((path.clone(), open_volume(job, path, &grid, false)?)))
            .collect::<Result<_, Error>>()?;

        (settings.size, settings.voxel_size) = (Some(Counts(output_grid.size())), Some(grid.voxel_size()));
        settings.pad = settings.can_pad().then_some(Auto::Value(Counts([across, along])));
        settings.nu = settings.nu.or(settings.is_robust().then(|| cluster.agree(evidence.nu())));
        settings.alpha = settings
            .has_alpha()
            .then(|| Auto::Value(cluster.agree(evidence.alpha(&settings, &physics, &geometry, &grid))));
        let plan = Self {
            taper: trajectory
                .is_shifted(&settings, &window)
                .then(|| taper(trajectory.sides(&settings, &window), geometry.columns())),
            typical_value: cluster.agree(evidence.typical_value(&geometry)),
            typical_weight: cluster.agree(decide::rounded(evidence.weight())),
            noise_share: evidence.noise_share(),
            settings,
            scan_summary,
            remarks,
            data,
            data_hash,
            trajectory,
            geometry,
            grid,
            output_grid,
            support,
            path,
            physics,
            volumes,
            partition,
            memory,
            budget,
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
