//! Scans of analytic phantoms. No projector takes part, so they can judge one.

use std::path::{Path, PathBuf};

use gensart_geom::{Ellipsoid, Geometry, Grid, Phantom};
use gensart_io::{ArrayWriter, PendingFile};
use gensart_physics::Material;
use ndarray::{Array3, Axis, Zip};
use rand::{RngExt, SeedableRng};
use rand_distr::{Distribution, Poisson, StandardNormal};

use crate::cluster::Cluster;
use crate::error::{Error, bad_settings};
use crate::frames::Window;
use crate::machine::Resources;
use crate::method::{Hardening, Model, given_model, record_model};
use crate::output::claim;
use crate::pose::{Pose, given_scanner, listed_views};
use crate::settings::{Center, Counts, Image, Numbers, Settings, Signal, choice};

choice! {
    /// The object of a simulation.
    PhantomKind {
        /// Random ellipsoids in a body
        Ellipsoids = "ellipsoids",
        /// The head of Shepp and Logan
        SheppLogan = "shepp-logan",
        /// A colloidal crystal
        Crystal = "crystal",
    }
}

/// What to simulate, beyond the geometry, the grid and the model of the [`Settings`].
#[derive(Debug, Clone, PartialEq, Default)]
#[cfg_attr(feature = "clap", derive(clap::Args), command(about = None, long_about = None))]
#[non_exhaustive]
pub struct Simulation {
    /// The object (default: ellipsoids; a polychromatic scan shows the first material with balls of the others)
    #[cfg_attr(feature = "clap", arg(long))]
    pub phantom: Option<PhantomKind>,
    /// The number of views (default: 180)
    #[cfg_attr(feature = "clap", arg(long, value_name = "N"))]
    pub views: Option<usize>,
    /// The detector's size (default: as high and as wide as the volume, or 16,256)
    #[cfg_attr(feature = "clap", arg(long, value_name = "ROWS,COLUMNS"))]
    pub pixels: Option<Counts<2>>,
    /// The greatest line integral, or phase shift in radians (default: 2)
    #[cfg_attr(feature = "clap", arg(long, value_name = "X"))]
    pub peak: Option<f64>,
    /// Gaussian noise, as a share of the data's root mean square
    #[cfg_attr(feature = "clap", arg(long, value_name = "SHARE"))]
    pub noise: Option<f64>,
    /// Photons for each pixel in the open beam; the scan then holds Poisson counts
    #[cfg_attr(feature = "clap", arg(long, value_name = "N"))]
    pub counts: Option<f64>,
    /// The share of pixels that are stuck at the data's maximum
    #[cfg_attr(feature = "clap", arg(long, value_name = "SHARE"))]
    pub dead_pixels: Option<f64>,
}

/// What a [`Simulation`] gives.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct SimulatedScan {
    /// The frames, `[view, row, column]`.
    pub scan: Array3<f32>,
    /// The true volume, `[z, y, x]`.
    pub truth: Array3<f32>,
    /// The settings that reconstruct the scan on the grid of the truth.
    pub settings: Settings,
}

/// Where the parts of a [`SimulatedScan`] were written.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct SimulatedFiles {
    /// The frames.
    pub scan: PathBuf,
    /// The true volume.
    pub truth: PathBuf,
    /// The settings file.
    pub settings: PathBuf,
}

/// Rays along each side of a pixel, and points along each side of a voxel.
const SAMPLES: usize = 2;

/// A body of the first material, and a ring of balls of each other one, as the space that each takes.
fn material_phantoms(grid: &Grid, count: usize) -> Vec<Phantom> {
    let [x, y, z] = grid.size().map(|n| n as f64 * grid.voxel_size() / 2.0);
    let radius = (0.5 / count as f64).min(0.12) * x.min(y);
    let tall = if grid.size()[2] == 1 { x } else { z };
    let balls = |material: usize, value: f64| {
        let turns = [0.0, 0.5]
            .map(|half| std::f64::consts::TAU * (half + material as f64 / (2 * count - 2) as f64));
        turns.map(|turn| {
            Ellipsoid::new(
                [0.45 * x * turn.cos(), 0.45 * y * turn.sin(), 0.0],
                [radius, radius, radius.min(0.4 * tall)],
                value,
            )
        })
    };
    let body = std::iter::once(Ellipsoid::new(
        [0.0; 3],
        [0.9 * x, 0.8 * y, 0.9 * tall],
        1.0,
    ))
    .chain((1..count).flat_map(|material| balls(material, -1.0)));
    std::iter::once(Phantom::new(body.collect()))
        .chain((1..count).map(|material| Phantom::new(balls(material, 1.0).into())))
        .collect()
}

/// The noise-free scan: line integrals, or normalised intensities for a nonlinear model.
fn measure(phantoms: &[Phantom], geometry: &Geometry, model: &Model) -> Result<Array3<f32>, Error> {
    let mut lengths: Vec<Array3<f32>> = phantoms
        .iter()
        .map(|phantom| phantom.project(geometry, SAMPLES))
        .collect();
    match model {
        Model::Linear => Ok(lengths.remove(0)),
        Model::Holograms(optics) => {
            if optics.numbers.len() > 1 {
                return bad_settings(
                    "a simulation takes one Fresnel number; simulate each distance into a file of its own",
                );
            }
            let detector = [geometry.rows(), geometry.columns()];
            let mut model = optics.model(detector, &detector.map(|count| 0..count))?;
            for image in lengths[0]
                .outer_iter_mut()
                .filter_map(|image| image.into_slice())
            {
                let phase = image.to_vec();
                model.value(&phase, image);
            }
            Ok(lengths.remove(0))
        }
        Model::Hardening(Hardening {
            spectrum,
            materials,
            ..
        }) => {
            let mut light = Array3::zeros(geometry.shape());
            for &(energy, weight) in spectrum.lines() {
                let mut depth = Array3::<f32>::zeros(geometry.shape());
                lengths
                    .iter()
                    .zip(materials)
                    .for_each(|(length, material)| {
                        depth.scaled_add(material.attenuation(energy) as f32, length)
                    });
                Zip::from(&mut light).and(&depth).for_each(|light, depth| {
                    *light += weight as f32 * gensart_prox::exp(-depth.max(0.0))
                });
            }
            Ok(light)
        }
    }
}

/// With the angles and the centre that are left open.
fn with_trajectory(mut settings: Settings, window: &Window) -> Result<Settings, Error> {
    if settings.vectors.is_none() {
        settings.angles.get_or_insert(Numbers::Until(
            0.0,
            if settings.source_distance.is_some() {
                360.0
            } else {
                180.0
            },
        ));
        match settings.center {
            Some(Center::Auto) => {
                return bad_settings("--center auto has no effect in a simulation; give a column");
            }
            Some(Center::Column(_)) => {}
            _ => settings.center = Some(Center::Column(window.middle()[1])),
        }
    }
    Ok(settings)
}

/// The threads, unless the arrays do not fit.
fn threads_within_memory(
    settings: &Settings,
    model: &Model,
    grid: &Grid,
    window: &Window,
) -> Result<usize, Error> {
    let arrays = if let Model::Hardening(Hardening { materials, .. }) = model {
        materials.len() + 2
    } else {
        1
    };
    let Resources { threads, budget } = Resources::new(settings.threads, None, Cluster::default());
    if 4 * (grid.voxels() + (arrays * window.shape.iter().product::<usize>()) as u64) > budget {
        return Err(Error::Memory(
                "the scan and the volume do not fit into memory together; lower --size, --pixels or --views"
                    .into(),
            ));
    }

    Ok(threads)
}

impl Simulation {
    fn window(&self, settings: &Settings) -> Result<Window, Error> {
        let listed = listed_views(settings)?;
        let [rows, columns] = self
            .pixels
            .map(|pixels| pixels.0)
            .or(settings
                .size
                .map(|size| [size.0[2], size.0[0].max(size.0[1])]))
            .unwrap_or([16, 256]);
        let window = Window::whole([self.views.or(listed).unwrap_or(180), rows, columns]);
        if !(1..=1 << 20).contains(&window.shape[0]) {
            return bad_settings("--views must be from 1 to 1048576");
        }
        Ok(window)
    }

    fn check(&self, model: &Model) -> Result<(), Error> {
        let ranges = [
            ("peak", self.peak, 1e-9, 1e9),
            ("noise", self.noise, 0.0, 1e3),
            ("counts", self.counts, 1e-3, 1e12),
            ("dead-pixels", self.dead_pixels, 0.0, 1.0),
        ];
        if let Some((name, _, least, most)) = ranges
            .into_iter()
            .find(|(_, value, least, most)| value.is_some_and(|x| !(*least..=*most).contains(&x)))
        {
            return bad_settings(format!("--{name} must be from {least} to {most}"));
        }
        if matches!(model, Model::Hardening(_)) && (self.phantom.is_some() || self.peak.is_some()) {
            return bad_settings(
                "--phantom and --peak have no effect with --model polychromatic, whose materials make the object; leave them out",
            );
        }
        Ok(())
    }

    /// Adds the noise and the dead pixels to exact data, which are intensities unless they are `linear`.
    fn damage(&self, scan: &mut Array3<f32>, linear: bool, seed: u64) {
        let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
        if let Some(counts) = self.counts {
            let mean = |value: f32| counts * f64::from(if linear { (-value).exp() } else { value });
            scan.mapv_inplace(|value| {
                Poisson::new(mean(value)).map_or(0.0, |poisson| poisson.sample(&mut rng) as f32)
            });
        }
        if let Some(noise) = self.noise {
            let sigma = noise
                * (scan.iter().map(|&x| f64::from(x).powi(2)).sum::<f64>() / scan.len() as f64)
                    .sqrt();
            scan.mapv_inplace(|value| value + sigma as f32 * rng.sample::<f32, _>(StandardNormal));
        }
        if let Some(share) = self.dead_pixels {
            let (highest, (_, rows, columns)) = (scan.fold(f32::MIN, |a, b| a.max(*b)), scan.dim());
            for pixel in rand::seq::index::sample(
                &mut rng,
                rows * columns,
                (share * (rows * columns) as f64).round() as usize,
            ) {
                scan.index_axis_mut(Axis(1), pixel / columns)
                    .column_mut(pixel % columns)
                    .fill(highest);
            }
        }
    }

    /// Simulates the scan in memory.
    pub fn run(&self, settings: &Settings) -> Result<SimulatedScan, Error> {
        Ok(self.simulate(settings)?.0)
    }

    /// Also gives the angles, if the views are on an orbit.
    fn simulate(&self, settings: &Settings) -> Result<(SimulatedScan, Vec<f64>), Error> {
        let mut settings = settings.effective(settings, true)?;
        settings.check_ranges()?;
        let window = self.window(&settings)?;
        settings = with_trajectory(settings, &window)?;
        let pose = Pose::new(
            given_scanner(&settings, None, window.clone(), &mut Vec::new())?,
            &settings,
        )?;
        let (grid, model) = (
            pose.output_grid(&settings)?,
            given_model(&settings, &pose, &mut Vec::new())?,
        );
        let Pose {
            scanner, geometry, ..
        } = pose;
        settings = settings.over(record_model(&model));
        self.check(&model)?;
        let threads = threads_within_memory(&settings, &model, &grid, &window)?;
        let seed = settings.storable_seed().unwrap_or(0);
        settings.seed = None;
        let (mut scan, truth) = crate::threads::pool(0..threads, threads)?.install(|| {
            let (phantoms, values) = self.phantoms(&settings, &model, &geometry, &grid, seed)?;
            let mut truth = Array3::zeros(grid.shape());
            phantoms.iter().zip(values).for_each(|(phantom, value)| {
                truth.scaled_add(value as f32, &phantom.sample(&grid, 2 * SAMPLES))
            });
            Ok::<_, Error>((measure(&phantoms, &geometry, &model)?, truth))
        })?;
        let linear = matches!(model, Model::Linear);
        self.damage(&mut scan, linear, seed);
        settings.flat = self.counts.map(Image::Number);
        settings.signal = Some(if linear && self.counts.is_none() {
            Signal::LineIntegrals
        } else {
            Signal::Transmission
        });
        (settings.size, settings.voxel_size) = (Some(Counts(grid.size())), Some(grid.voxel_size()));
        let angles = scanner.orbit().map(|orbit| orbit.angles());
        Ok((
            SimulatedScan {
                scan,
                truth,
                settings,
            },
            angles.unwrap_or_default(),
        ))
    }

    /// The object's parts, and the value of each.
    fn phantoms(
        &self,
        settings: &Settings,
        model: &Model,
        geometry: &Geometry,
        grid: &Grid,
        seed: u64,
    ) -> Result<(Vec<Phantom>, Vec<f64>), Error> {
        if let Model::Hardening(Hardening { materials, .. }) = model {
            let value = |material: &Material| {
                material.attenuation(settings.reference_energy.unwrap_or(1.0))
            };
            return Ok((
                material_phantoms(grid, materials.len()),
                materials.iter().map(value).collect(),
            ));
        }
        let phantom = match self.phantom.unwrap_or(PhantomKind::Ellipsoids) {
            PhantomKind::Ellipsoids => {
                Phantom::random_ellipsoids(grid, if grid.size()[2] == 1 { 16 } else { 40 }, seed)
            }
            PhantomKind::SheppLogan => Phantom::shepp_logan(grid),
            PhantomKind::Crystal => Phantom::colloidal_crystal(grid, 9, seed),
        };
        let some = geometry
            .views()
            .iter()
            .step_by(geometry.views().len().div_ceil(12))
            .copied()
            .collect();
        let highest = phantom
            .project(
                &Geometry::new(geometry.beam(), geometry.rows(), geometry.columns(), some)?,
                1,
            )
            .fold(0.0, |a: f32, b| a.max(*b));
        if highest == 0.0 {
            return bad_settings(
                "the detector sees none of the phantom; check --center, --size and the vectors",
            );
        }
        Ok((
            vec![phantom.scaled(self.peak.unwrap_or(2.0) / f64::from(highest))],
            vec![1.0],
        ))
    }

    /// Writes the scan to `path`, and beside it the true volume and the settings.
    pub fn write(&self, settings: &Settings, path: &Path) -> Result<SimulatedFiles, Error> {
        ArrayWriter::check_format(path).or_else(|error| bad_settings(error.to_string()))?;
        let beside = |suffix: &str| {
            path.with_file_name(format!(
                "{}_{suffix}",
                path.file_stem().unwrap_or_default().to_string_lossy()
            ))
        };
        let paths = [
            path.into(),
            beside(&format!(
                "truth.{}",
                path.extension().unwrap_or_default().to_string_lossy()
            )),
            beside("settings.toml"),
        ];
        claim(&paths, &settings.inputs(), settings.force == Some(true))?;

        let (
            SimulatedScan {
                scan,
                truth,
                mut settings,
            },
            angles,
        ) = self.simulate(settings)?;
        let in_mm = settings.pixel_size.is_some() || settings.vectors.is_some();
        let writers = [
            ArrayWriter::create_scan(&paths[0], scan.dim().into(), settings.pixel_size, &angles)?,
            ArrayWriter::create(
                &paths[1],
                truth.dim().into(),
                settings.voxel_size.filter(|_| in_mm),
            )?,
        ];
        (settings.scan, settings.threads) = (Some(path.into()), None);
        let mut files = vec![PendingFile::with_bytes(
            &paths[2],
            settings.for_file(&[]).to_toml().as_bytes(),
        )?];
        for (writer, array) in writers.into_iter().zip([scan, truth]) {
            writer.write(0, array.view())?;
            files.push(writer.finish()?);
        }
        files.into_iter().try_for_each(PendingFile::commit)?;
        let [scan, truth, settings] = paths;
        Ok(SimulatedFiles {
            scan,
            truth,
            settings,
        })
    }
}
