//! What a sample of the data shows, and what follows from it: nu, alpha and the scale of total variation.

use gensart_geom::{Geometry, Grid};
use gensart_prep::Statistics;
use ndarray::{Array2, ArrayView2, Axis, s};

use super::alpha::Prediction;
use super::physics::{Physics, hardened_attenuation};
use super::survey::{Sample, Survey};
use crate::error::{Error, unfit};
use crate::input::Input;
use crate::settings::{Auto, Fidelity, Model, Settings, Signal};

/// Three significant digits, so that a printed value repeats the run.
pub(super) fn rounded(value: f64) -> f64 {
    format!("{value:.2e}").parse().unwrap_or(value)
}

pub(super) struct Evidence {
    pub sample: Sample,
    pub statistics: Statistics,
    /// The noise at the highest frequencies.
    with_outliers: f64,
    without_outliers: f64,
    /// Whether neither a flag nor a flat says what the frames hold.
    pub signal_is_assumed: bool,
    pub has_flat: bool,
    /// The geometric and the harmonic mean of the data term's curvature, which for plain least squares is 1.
    curvature: [f64; 2],
}

/// The angle between successive views, in radians: the median.
fn angular_step(geometry: &Geometry) -> f64 {
    let between = |pair: &[[f64; 3]]| {
        (0..3)
            .map(|i| pair[0][i] * pair[1][i])
            .sum::<f64>()
            .min(1.0)
            .acos()
    };
    let mut steps: Vec<f64> = geometry.directions().windows(2).map(between).collect();
    steps.sort_by(f64::total_cmp);
    steps.get(steps.len() / 2).copied().unwrap_or(f64::MAX)
}

/// The mean of the finite values.
pub(super) fn mean(values: ArrayView2<'_, f32>) -> f64 {
    let finite = || {
        values
            .iter()
            .filter(|value| value.is_finite())
            .map(|&value| f64::from(value))
    };
    finite().sum::<f64>() / finite().count() as f64
}

/// Each value's mean with its neighbours in the row; of the intensities, if the values are their `logarithm`.
fn local_means(values: ArrayView2<'_, f32>, logarithm: bool) -> Array2<f32> {
    let linear = values.mapv(|p| if logarithm { (-p).exp() } else { p });
    let (columns, reach) = (values.ncols(), (values.ncols() / 16).min(8));
    Array2::from_shape_fn(values.dim(), |(row, i)| {
        let level = mean(linear.slice(s![
            row..=row,
            i.saturating_sub(reach)..columns.min(i + reach + 1)
        ])) as f32;
        if logarithm { -level.ln() } else { level }
    })
}

impl Evidence {
    pub fn new(input: &Input, geometry: &Geometry, survey: &Survey<'_>) -> Result<Self, Error> {
        let (settings, xpct) = (&input.settings, input.settings.the_model() == Model::Xpct);
        let logarithm = survey.data.correction.gives_intensities() && !xpct;
        let mut sample = survey.sample(logarithm, 0)?;
        if xpct {
            sample.values -= 1.0;
        }
        let of = |robust| Statistics::of(sample.values.view(), robust);
        let (Some(plain), Some(robust)) = rayon::join(|| of(false), || of(true)) else {
            return unfit(
                "the rows that were sampled hold no usable pixel; check --flat, --dark and --signal",
            );
        };
        let (with_outliers, without_outliers) = (plain.noise, robust.noise);
        let mut statistics = if settings.is_robust() { robust } else { plain };
        // The columns that the object's rim moves from one view to the next. Holograms change too fast anyway.
        if !xpct
            && geometry.views().len() >= 16
            && 0.55 * statistics.width * angular_step(geometry) < 3.5
        {
            let [before, after] = [survey.sample(logarithm, -1)?, survey.sample(logarithm, 1)?];
            statistics.measure_blur([
                before.values.view(),
                sample.values.view(),
                after.values.view(),
            ]);
        }
        let poisson = settings.fidelity == Some(Fidelity::Poisson);
        // The curvature goes by the expected counts, which few counts tell only together with their neighbours.
        let expected = if poisson {
            local_means(sample.values.view(), logarithm)
        } else {
            sample.values.clone()
        };
        let size = mean(expected.pow2().view()).sqrt();
        let curvature = |(&p, &weight): (&f32, &f32)| {
            let (p, weight) = (f64::from(p), f64::from(weight));
            match (poisson, settings.signal) {
                (true, Some(Signal::Emission)) => weight / (2.0 * p.max(0.5 * size)),
                (true, _) => weight * (-p).exp() / 2.0,
                (false, _) => weight,
            }
        };
        // Rays through the object matter, not those through air.
        let through =
            |(p, _): &(&f32, &f32)| p.is_finite() && (!poisson || f64::from(**p) >= 0.3 * size);
        let all: Vec<f64> = expected
            .iter()
            .zip(&sample.weights)
            .filter(through)
            .map(curvature)
            .filter(|c| c.is_normal())
            .collect();
        let average =
            |f: fn(f64) -> f64| all.iter().copied().map(f).sum::<f64>() / all.len() as f64;
        let curvature = if all.is_empty() {
            [1.0; 2]
        } else {
            [average(f64::ln).exp(), average(f64::recip).recip()]
        };
        let (signal_is_assumed, has_flat) = (input.signal_is_assumed, input.flat.is_some());
        Ok(Self {
            sample,
            statistics,
            with_outliers,
            without_outliers,
            signal_is_assumed,
            has_flat,
            curvature,
        })
    }

    pub fn has_outliers(&self) -> bool {
        self.with_outliers > 2.0 * self.without_outliers
    }

    /// The highest level of the profile.
    pub fn peak(&self) -> f64 {
        self.statistics
            .profile
            .iter()
            .copied()
            .fold(0.0, f32::max)
            .into()
    }

    /// Whether a ray with this line integral passes the object.
    pub fn is_lit(&self, level: f64) -> bool {
        level > (0.06 * self.peak()).max(self.statistics.noise)
    }

    /// Whether the row at this share of the detector's height sees the object.
    pub fn row_is_lit(&self, share: f64) -> bool {
        let row = ((share * self.sample.rows as f64) as usize).min(self.sample.rows - 1);
        self.is_lit(mean(
            self.sample.values.slice(s![row..;self.sample.rows, ..]),
        ))
    }

    /// How far the object reaches beyond the first or the last edge of the detector, as a share of that edge's
    /// `distance` from the axis. Each row tells the radius of a disc whose shadow falls there as its own does; the
    /// square of a disc's shadow is linear in the squared distance. Too little room does more harm than too much.
    pub fn overreach(&self, side: usize, distance: f64) -> f64 {
        let mut values = self.sample.values.view();
        if side == 1 {
            values.invert_axis(Axis(1));
        }
        let width = values.ncols().div_ceil(24).min(values.ncols() / 2);
        let [outer, inner] = [0.5, 1.5].map(|at| (distance - at * width as f64).powi(2));
        let radius = |row: usize| {
            let [a, b] = [0, width].map(|at| mean(values.slice(s![row..=row, at..at + width])));
            let rise = (b * b - a * a).max(1e-9 * a * a);
            self.is_lit(a)
                .then(|| (outer + a * a * (outer - inner).abs() / rise).sqrt())
        };
        let mut radii: Vec<f64> = (0..values.nrows()).filter_map(radius).collect();
        radii.sort_by(f64::total_cmp);
        radii
            .get(radii.len() * 7 / 10)
            .map_or(0.0, |radius| (radius / distance - 1.0).clamp(0.0, 1.0))
    }

    /// The paper's 20 % of the data's spread, but well above the noise. The shadow of a truncated object varies little, so its size counts too.
    pub fn nu(&self) -> f64 {
        let Statistics {
            spread,
            size,
            noise,
            ..
        } = self.statistics;
        rounded((0.2 * spread).max(0.1 * size).max(4.0 * noise).max(1e-12))
    }

    /// A typical value of the volume, from the size and the width of its shadow.
    pub fn typical_value(&self, geometry: &Geometry) -> f64 {
        let Statistics {
            size,
            width,
            ref profile,
            ..
        } = self.statistics;
        rounded(
            size * (profile.len() as f64 / width).sqrt()
                / (width.max(0.25 * profile.len() as f64) * geometry.pixel_at_axis()[0]),
        )
    }

    /// The share of the data that no volume can explain, outliers included.
    pub fn noise_share(&self) -> f64 {
        self.with_outliers.max(self.statistics.noise) / self.statistics.size
    }

    /// The data term's typical weight.
    pub fn weight(&self) -> f64 {
        self.curvature[0]
    }

    pub fn alpha(
        &self,
        settings: &Settings,
        physics: &Physics,
        geometry: &Geometry,
        grid: &Grid,
    ) -> f64 {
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
        let excess = (self.statistics.detail / settings.nu.unwrap_or(1.0)).powi(2);
        let pull = match settings.fidelity {
            // Outliers still pull on Huber's term, which is more noise.
            Some(Fidelity::Huber) if self.has_outliers() => 2.0,
            Some(Fidelity::Huber) => 1.0 / (1.0 + 0.2 * excess).min(1.7),
            Some(Fidelity::StudentT) => 1.0 / (1.0 + 0.6 * excess).min(3.8),
            // Few counts let in more noise than the term's curvature tells.
            Some(Fidelity::Poisson) => 1.0 + (5.0 * self.noise_share()).min(1.0),
            _ => 1.0,
        };
        let mut alpha = prediction.best() * pull;
        if let Some(r) = settings.power {
            // Match the penalties' slopes at the change that a residual of twice the noise makes.
            alpha *= 2.0 / r
                * (2.0 * self.statistics.noise.max(1e-3 * self.statistics.size)
                    / (diameter + alpha))
                    .powf(2.0 - r);
        }
        if let Physics::Polychromatic(_, spectrum, materials) = physics {
            let reference = settings.reference_energy.unwrap_or(1.0);
            let open = materials[0].attenuation(spectrum.mean_energy())
                / materials[0].attenuation(reference);
            // Rays through the material that hardens most respond least, and must still converge.
            let hardened = |material| {
                hardened_attenuation(spectrum, material, self.peak())
                    / material.attenuation(reference)
            };
            let gains = || materials.iter().map(hardened);
            alpha *=
                (open * gains().fold(f64::MAX, f64::min) / gains().fold(0.0, f64::max)).powi(2);
        }
        Some(rounded(alpha * self.weight()))
            .filter(|alpha| alpha.is_normal())
            .unwrap_or(diameter)
    }
}
