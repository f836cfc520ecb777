//! What the data decide: the centre, the padding, nu, alpha and the scale of total variation.

use gensart_geom::{Geometry, Grid};
use gensart_prep::{Fan, Statistics};
use gensart_proj::Projector;
use ndarray::{ArrayView2, s};

use super::alpha::Prediction;
use super::geometry::{Rays, Trajectory};
use super::physics::Physics;
use super::survey::{Sample, Survey};
use crate::error::{Error, unfit};
use crate::input::{Input, Window};
use crate::settings::{Auto, Detector, Fidelity, Model, Settings, Signal, Support};

/// Three significant digits, so that a printed value repeats the run.
pub(super) fn rounded(value: f64) -> f64 {
    format!("{value:.2e}").parse().unwrap_or(value)
}

/// The centre before binning, or why there is none. The angles are negated where a format leaves their sense
/// open and the data say so.
pub(super) fn center(
    input: &mut Input,
    trajectory: &mut Trajectory,
    survey: &Survey<'_>,
) -> Result<Result<f64, String>, Error> {
    let (settings, rows, bin) = (&input.settings, input.frames.shape()[1], input.window.bin as f64);
    let (Trajectory::Orbit(angles), 0.0, 0.0) =
        (trajectory, settings.pitch.unwrap_or(0.0), settings.tilt.unwrap_or(0.0))
    else {
        return Ok(Err("the centre cannot be found, because the views are not on a level circle".into()));
    };
    let step = |source: f64| {
        bin * settings.pixel_size.unwrap_or(1.0) / (source + settings.detector_distance.unwrap_or(0.0))
    };
    let (fan, used) = match settings.source_distance {
        None => (Fan::Parallel, rows / 4..rows - rows / 4),
        Some(source) => {
            // Only near the source's plane is a ray measured twice.
            let level = ((input.window.shape[1] / 2).saturating_sub(input.window.rows.start)
                / input.window.bin)
                .min(rows - 1);
            let half = (input.window.shape[1] / input.window.bin / 64).max(2);
            let fan = if settings.detector == Some(Detector::Cylindrical) {
                Fan::Cylindrical(step(source))
            } else {
                Fan::Flat(step(source))
            };
            (fan, level.saturating_sub(half)..rows.min(level + half))
        }
    };
    let sinogram = survey.sinogram(used)?;
    let mut found = gensart_prep::find_center(sinogram.view(), angles, fan);
    if fan != Fan::Parallel {
        let reversed: Vec<f64> = angles.iter().map(|angle| -angle).collect();
        let other = gensart_prep::find_center(sinogram.view(), &reversed, fan);
        let mismatch = |center: &Result<gensart_prep::Center, _>| {
            center.as_ref().ok().and_then(|center| center.mismatch).unwrap_or(1.0)
        };
        if survey.cluster.agree(mismatch(&other) / mismatch(&found)) < 0.8 {
            if input.scan.sense_is_unsure && settings.angles.is_none() {
                input.remarks.notes.push(
                    "the data show that the object turns the other way, so the angles are negated".into(),
                );
                input.settings.angles =
                    Some(crate::settings::Numbers::Through(reversed[0], reversed[reversed.len() - 1]));
                (*angles, found) = (reversed, other);
            } else {
                input.remarks.warnings.push("opposite rays agree better if the object turns the other way; try negated --angles, such as 0..-360".into());
            }
        }
    }
    let column = survey.cluster.agree(found.as_ref().map_or(f64::NAN, |center| center.column));
    Ok(found
        .map(|_| (100.0 * ((column + 0.5) * bin - 0.5)).round() / 100.0)
        .map_err(|error| error.to_string()))
}

/// What a sample of the data shows.
pub(super) struct Evidence {
    sample: Sample,
    statistics: Statistics,
    /// The geometric and the harmonic mean of the data term's curvature, which for plain least squares is 1.
    curvature: [f64; 2],
}

fn mean(values: ArrayView2<'_, f32>) -> f64 {
    let finite = || values.iter().filter(|value| value.is_finite()).map(|&value| f64::from(value));
    finite().sum::<f64>() / finite().count() as f64
}

impl Evidence {
    pub fn new(settings: &Settings, survey: &Survey<'_>) -> Result<Self, Error> {
        let xpct = settings.the_model() == Model::Xpct;
        let mut sample = survey.sample(survey.data.correction.gives_intensities() && !xpct)?;
        if xpct {
            sample.values -= 1.0;
        }
        let Some(statistics) = Statistics::of(sample.values.view(), settings.is_robust()) else {
            return unfit(
                "the rows that were sampled hold no usable pixel; check --flat, --dark and --signal",
            );
        };
        let poisson = settings.fidelity == Some(Fidelity::Poisson);
        let curvature = |(&p, &weight): (&f32, &f32)| {
            let (p, weight) = (f64::from(p), f64::from(weight));
            match (poisson, settings.signal) {
                (true, Some(Signal::Emission)) => weight / (2.0 * p.max(0.5 * statistics.size)),
                (true, _) => weight * (-p).exp() / 2.0,
                (false, _) => weight,
            }
        };
        // Rays through the object matter, not those through air.
        let through =
            |(p, _): &(&f32, &f32)| p.is_finite() && (!poisson || f64::from(**p) >= 0.3 * statistics.size);
        let all: Vec<f64> = sample
            .values
            .iter()
            .zip(&sample.weights)
            .filter(through)
            .map(curvature)
            .filter(|c| c.is_normal())
            .collect();
        let average = |f: fn(f64) -> f64| all.iter().copied().map(f).sum::<f64>() / all.len() as f64;
        let curvature =
            if all.is_empty() { [1.0; 2] } else { [average(f64::ln).exp(), average(f64::recip).recip()] };
        Ok(Self { sample, statistics, curvature })
    }

    /// A warning if the data do not look like their signal.
    pub fn doubt(&self, settings: &Settings) -> Option<&'static str> {
        let (values, columns) = (&self.sample.values, self.sample.values.ncols());
        let edge = (columns / 32).max(1);
        let rim = (mean(values.slice(s![.., ..edge])) + mean(values.slice(s![.., columns - edge..]))) / 2.0;
        let (inside, spread) =
            (mean(values.slice(s![.., columns / 4..columns - columns / 4])), self.statistics.spread);
        let hollow = rim - inside > 0.7 * spread;
        match (settings.signal, settings.the_model()) {
            (_, Model::Xpct) if (inside.abs() > 0.9 && rim.abs() > 0.5) || rim < -0.7 => {
                Some("the holograms are not near 1 in the open beam; give --flat, or normalise them")
            }
            (_, Model::Xpct) => None,
            (Some(Signal::Transmission), _) if inside < -1.0 && !hollow => Some(
                "the intensities are far above the open beam's; give --flat with its frames or its level",
            ),
            (Some(Signal::Transmission), _) if hollow || (rim.is_nan() && inside.is_finite()) => Some(
                "the frames are darkest at their edges, as line integrals are; if they are, give --signal line-integrals",
            ),
            _ if hollow && inside > 0.0 => Some(
                "the frames are brightest at their edges, as intensities are; if they are, give --flat, or --signal transmission if they are normalised",
            ),
            _ => None,
        }
    }

    /// The voxels to add on each side, across and along the axis, so that the grid holds all that the rays pass.
    pub fn padding(
        &self,
        settings: &Settings,
        (trajectory, window): (&Trajectory, &Window),
        geometry: &Geometry,
        grid: &Grid,
    ) -> [usize; 2] {
        let ([nx, ny, nz], voxel) = (grid.size(), grid.voxel_size());
        let plain = matches!(trajectory, Trajectory::Orbit(_))
            && settings.tilt.is_none()
            && settings.the_model() != Model::Xpct;
        if !plain || settings.support == Some(Support::Ball) || self.doubt(settings).is_some() {
            return [0; 2];
        }
        let profile = &self.statistics.profile;
        let peak = f64::from(profile.iter().copied().fold(0.0, f32::max));
        let lit = |level: f64| level > (0.06 * peak).max(self.statistics.noise);
        let [width, height] = geometry.pixel_at_axis().map(|side| side / voxel);
        let (sides, last) = (trajectory.sides(settings, window), profile.len() - 1);
        let source = settings.source_distance.map(|source| source / voxel);
        let reach = |side: usize| {
            let level = |i: usize| f64::from(profile[if side == 0 { i } else { last - i }]);
            let Some(dark) = (0..=last).position(|i| lit(level(i))) else { return 0.0 };
            let offset = (sides[side] - dark as f64) * width;
            let radius = source.map_or(offset, |source| offset / (offset / source).hypot(1.0));
            // A disc with this shadow at the edge would reach so far. The solution fades outwards, so it needs more.
            let beyond = 1.0 / (1.0 - (level(0) / peak).powi(2)).max(0.0).sqrt() - 1.0;
            if dark > 0 { radius } else { radius * (1.04 + 0.25 * level(0) / peak + 1.3 * beyond).min(2.0) }
        };
        let longer = usize::from(sides[1] > sides[0]);
        let radius =
            if trajectory.is_shifted(settings, window) { reach(longer) } else { reach(0).max(reach(1)) };
        let across = (radius.min(0.8 * source.unwrap_or(f64::MAX)) - nx as f64 / 2.0).ceil() as usize;
        let across =
            if across > 1 && nx == ny && settings.support != Some(Support::Box) { across } else { 0 };

        // Where the object goes on past the grid's ends, the rays there must stay within the grid.
        let separate = Projector::row_of_first_slice(geometry, grid).is_some() || geometry.is_planar(grid);
        let (rows, half) =
            (geometry.rows() as f64, (nz as f64 / 2.0 / height).min(geometry.rows() as f64 / 2.0));
        let sampled = |row: f64| {
            (row / rows * self.sample.rows as f64).clamp(0.0, self.sample.rows as f64 - 1.0) as usize
        };
        let ends = [-half, half]
            .map(|end| mean(self.sample.values.slice(s![sampled(rows / 2.0 + end)..;self.sample.rows, ..])));
        if separate || settings.pitch.is_some() || !ends.into_iter().any(lit) {
            return [across, 0];
        }
        let rays = Rays::new(settings, window, geometry, voxel, nx.max(ny) as f64 / 2.0 + across as f64);
        // A grid that is lower than the detector needs room for the rows that see its ends from outside.
        let spare = if 2.0 * half < rows - 0.5 { 4.0 + rays.farthest(half) / height - half } else { 0.0 };
        let needed = [-1.0, 1.0].map(|side| rays.farthest(side * (half + spare).min(rows / 2.0)));
        [across, (needed[0].max(needed[1]) - nz as f64 / 2.0 - 1e-6).ceil() as usize]
    }

    /// The paper's 20 % of the data's spread, but well above the noise.
    pub fn nu(&self) -> f64 {
        rounded((0.2 * self.statistics.spread).max(4.0 * self.statistics.noise).max(1e-12))
    }

    /// A typical value of the volume, from the size and the width of its shadow.
    pub fn typical_value(&self, geometry: &Geometry) -> f64 {
        let Statistics { size, width, ref profile, .. } = self.statistics;
        rounded(
            size * (profile.len() as f64 / width).sqrt()
                / (width.max(0.25 * profile.len() as f64) * geometry.pixel_at_axis()[0]),
        )
    }

    /// The share of the data that no volume can explain, outliers included.
    pub fn noise_share(&self) -> f64 {
        Statistics::of(self.sample.values.view(), false).map_or(0.0, |all| all.noise / all.size)
    }

    /// The data term's typical weight.
    pub fn weight(&self) -> f64 {
        self.curvature[0]
    }

    pub fn alpha(&self, settings: &Settings, physics: &Physics, geometry: &Geometry, grid: &Grid) -> f64 {
        if let Some(Auto::Value(alpha)) = settings.alpha {
            return alpha;
        }
        let ([nx, ny, _], rays) = (grid.size().map(|n| n as f64), geometry.directions());
        let diameter = nx.max(ny);
        let chord = rays
            .iter()
            .map(|ray| 1.0 / (ray[0] / nx).hypot(ray[1] / ny).hypot(ray[2] / diameter))
            .sum::<f64>()
            / rays.len() as f64;
        let lit_rows = grid.size()[2] as f64 * grid.voxel_size()
            / (geometry.rows() as f64 * geometry.pixel_at_axis()[1]);
        let lit_rows = if geometry.rows() == 1 { 1.0 } else { lit_rows };
        let prediction = Prediction {
            statistics: &self.statistics,
            noise_factor: self.curvature[1] / self.curvature[0] * lit_rows.min(1.0),
            views: geometry.views().len(),
            // Total variation holds the noise down however long the run.
            passes: if settings.tv.is_some_and(|tv| tv > 0.0) {
                settings.passes.unwrap_or(2).min(4)
            } else {
                settings.passes.unwrap_or(2)
            },
            variational: settings.is_variational(),
            bounded: settings.min.is_some_and(|min| min >= 0.0),
            gamma: settings.gamma.unwrap_or(0.0),
            pixel: geometry.pixel_at_axis()[0] / grid.voxel_size(),
            diameter,
            length: 0.85 * chord,
            fresnel: if let Physics::Xpct(_, number) = physics {
                Some([*number, settings.beta_delta.unwrap_or(0.0)])
            } else {
                None
            },
        };
        // A robust term pulls less than least squares while sharp edges still leave residuals beyond nu.
        let noise = self.statistics.noise / settings.nu.unwrap_or(1.0);
        let pull = match settings.fidelity {
            Some(Fidelity::Huber) => (5.0 * noise).clamp(0.5, 1.0),
            Some(Fidelity::StudentT) => (3.0 * noise).clamp(0.2, 0.75),
            _ => 1.0,
        };
        let mut alpha = prediction.best() * pull;
        if let Some(r) = settings.power {
            // Match the penalties' slopes at the change that a residual of twice the noise makes.
            alpha *= 2.0 / r
                * (2.0 * self.statistics.noise.max(1e-3 * self.statistics.size) / (diameter + alpha))
                    .powf(2.0 - r);
        }
        if let Physics::Polychromatic(_, spectrum, materials) = physics {
            let gain = materials[0].attenuation(spectrum.mean_energy())
                / materials[0].attenuation(settings.reference_energy.unwrap_or(1.0));
            alpha *= gain * gain;
        }
        Some(rounded(alpha * self.weight())).filter(|alpha| alpha.is_normal()).unwrap_or(diameter)
    }
}
