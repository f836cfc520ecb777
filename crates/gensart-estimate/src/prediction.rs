//! Predicts a reconstruction's error, frequency by frequency, and finds the alpha that minimises it.
//!
//! By the Fourier slice theorem the rows' power spectrum, less the noise, is the object's. A mode of `k` cycles
//! per voxel is seen by `m = N / (π k D)` of the `N` views, `D` being the object's width. Each visit corrects
//! it by the share `ω = u G / (u G + α Q)`, where `u` is a ray's length, `G` the transfer of the projector and of
//! the model, and `Q` the penalty's. So the passes recover `φ = 1 − (1 − ω)^(m · passes)` of it, and let in
//! `φ² max(1/m, ω / (2 − ω))` of one view's noise. The sum of what is missed and what is let in is minimised.

use std::f64::consts::PI;

use gensart_prep::Statistics;

/// Sharp edges give a power spectrum that falls as the frequency to this power.
const EDGE_DECAY: i32 = 3;
/// The spectrum is averaged over one part in this many of the frequency on each side, which evens out its ripples.
const SMOOTHING_DIVISOR: usize = 8;
/// The first index at which the noise may take over. Lower ones dip with the object's outline.
const FIRST_NOISY_INDEX: usize = 3;
/// The least power of a hologram over that of its noise, so that there is always something to recover.
const LEAST_HOLOGRAM_POWER: f64 = 0.01;
/// The least alpha over a ray's length. Below it, what the model does not explain leaves the mark of the last views.
const LEAST_ALPHA_OVER_LENGTH: f64 = 0.03;
/// For holograms, the least alpha at which a Newton step stays stable is this, plus a share of a ray's length.
const LEAST_HOLOGRAM_ALPHA: f64 = 0.25;
/// That share. It is small because the lowest frequencies have little contrast and need long steps.
const LEAST_HOLOGRAM_ALPHA_OVER_LENGTH: f64 = 0.003;
/// The least alpha over a ray's length for holograms whose lowest frequency converges within the passes.
const CONVERGED_HOLOGRAM_ALPHA_OVER_LENGTH: f64 = 1.5;
/// That limit falls a little more slowly than the lowest frequency's convergence, by this exponent.
const CONVERGENCE_EXPONENT: f64 = 0.85;
/// The ratio of successive candidates for alpha. The error is flat over such a step.
const CANDIDATE_RATIO: f64 = 1.2;
/// The number of candidates. They span six decades.
const CANDIDATES: i32 = 80;

/// The parameters of phase contrast.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Holograms {
    pub fresnel_number: f64,
    pub beta_delta: f64,
}

/// A scan and a method, as far as the prediction needs them. Lengths are in voxels.
pub(crate) struct Prediction<'a> {
    pub statistics: &'a Statistics,
    /// A factor on the noise's variance.
    pub noise_factor: f64,
    pub views: usize,
    pub passes: usize,
    pub variational: bool,
    pub non_negative: bool,
    pub gamma: f64,
    pub pixel: f64,
    pub diameter: f64,
    pub ray_length: f64,
    pub holograms: Option<Holograms>,
}

/// The power of the object and of the noise at one frequency, in cycles per pixel.
struct Mode {
    frequency: f64,
    power: f64,
    noise: f64,
}

/// What a run makes of one frequency.
pub(crate) struct Response {
    /// Its weight in the volume's squared error.
    pub weight: f64,
    /// The share of it that a right volume would have, and the share that the run recovers.
    pub target: f64,
    pub recovered: f64,
    /// The factor on the noise's power.
    pub let_in: f64,
}

fn sinc(x: f64) -> f64 {
    (PI * x).sin() / (PI * x)
}

impl Prediction<'_> {
    /// The transfer of the model at `k` cycles per pixel, without its oscillation.
    fn contrast(&self, k: f64) -> f64 {
        self.holograms.map_or(1.0, |holograms| {
            let (number, ratio) = (holograms.fresnel_number, holograms.beta_delta);
            (4.0 * (PI * k * k / number + ratio).powi(2)).min(2.0 * (1.0 + ratio * ratio))
        })
    }

    /// The frequency at an index of the spectrum, in cycles per pixel.
    fn frequency(&self, index: usize) -> f64 {
        index as f64 / (2 * self.statistics.spectrum.len()) as f64
    }

    /// The indices of the frequencies that the grid can hold.
    fn resolved(&self) -> impl Iterator<Item = usize> {
        (1..self.statistics.spectrum.len()).filter(|&i| self.frequency(i) <= 0.5 * self.pixel)
    }

    /// A hologram's rows mix all frequencies, so only their total tells the object's power.
    fn hologram_modes(&self) -> Vec<Mode> {
        let (spectrum, noise) = (&self.statistics.spectrum, &self.statistics.noise_spectrum);
        let edges = |k: f64| k.hypot(self.pixel / self.diameter).powi(-EDGE_DECAY);
        let all_noise: f64 = noise.iter().sum();
        let total =
            (spectrum.iter().sum::<f64>() - all_noise).max(LEAST_HOLOGRAM_POWER * all_noise);
        let unit_total: f64 = (1..spectrum.len())
            .map(|i| self.frequency(i))
            .map(|k| edges(k) * self.contrast(k))
            .sum();
        let mode = |i: usize| Mode {
            frequency: self.frequency(i),
            power: total / unit_total * edges(self.frequency(i)),
            noise: noise[i],
        };
        self.resolved().map(mode).collect()
    }

    /// The measured power less the noise. From where the noise takes over, it goes on as that of sharp edges.
    fn projection_modes(&self) -> Vec<Mode> {
        let (spectrum, noise) = (&self.statistics.spectrum, &self.statistics.noise_spectrum);
        let mut tail = None;
        let mode = |i: usize| {
            let (frequency, reach) = (self.frequency(i), i / SMOOTHING_DIVISOR);
            let around = &spectrum[i - reach..spectrum.len().min(i + reach + 1)];
            let excess = (around.iter().sum::<f64>() / around.len() as f64 - noise[i]).max(0.0);
            let decay = frequency.powi(EDGE_DECAY);
            if tail.is_none() && excess < noise[i] && i >= FIRST_NOISY_INDEX {
                tail = Some(excess * decay);
            }
            Mode {
                frequency,
                power: tail.map_or(excess, |tail| tail / decay),
                noise: noise[i],
            }
        };
        self.resolved().map(mode).collect()
    }

    /// What a run with this `alpha` makes of the frequency `k`, in cycles per pixel.
    pub fn response(&self, k: f64, alpha: f64) -> Response {
        let columns = self.statistics.profile.len() as f64;
        let noise_scale = self.noise_factor * PI / 4.0 * self.diameter / (columns * self.pixel);

        let (cycles, contrast) = (k / self.pixel, self.contrast(k));
        let seen = self.views as f64 / (PI * cycles * self.diameter);
        let (visits, gain) = (seen.max(1.0), self.ray_length * contrast);
        let gradient = (2.0 * (PI * k).sin() / self.pixel).powi(2);
        let penalty = alpha * (1.0 - self.gamma + self.gamma * gradient);
        let blur = (sinc(k) * sinc(cycles)).powi(2);
        let omega = blur * gain / (gain + penalty);
        let (recovered, noise_share) = if self.variational {
            (1.0 / (1.0 + penalty / (visits * gain * blur)), 1.0 / visits)
        } else {
            (
                1.0 - (1.0 - omega).powf(visits * self.passes as f64),
                (omega / (2.0 - omega)).max(1.0 / visits),
            )
        };
        // The model takes a voxel's mean for its value throughout, so an exact fit is a little too sharp. A lower
        // bound cuts off half of that overshoot.
        let target = sinc(cycles).powi(if self.non_negative { 1 } else { 2 });
        Response {
            weight: k * seen.min(1.0) / blur,
            target,
            recovered,
            let_in: noise_scale * recovered * recovered * noise_share / contrast,
        }
    }

    /// One frequency's part of the squared error, up to a common factor.
    fn error(&self, mode: &Mode, alpha: f64) -> f64 {
        let Response {
            weight,
            target,
            recovered,
            let_in,
        } = self.response(mode.frequency, alpha);
        weight * (mode.power * (target - recovered).powi(2) + let_in * mode.noise)
    }

    /// The candidates for alpha.
    pub fn alphas(&self) -> impl Iterator<Item = f64> + use<> {
        let least = self.least_alpha();
        (0..CANDIDATES).map(move |i| least * CANDIDATE_RATIO.powi(i))
    }

    /// The lower limit on alpha.
    fn least_alpha(&self) -> f64 {
        let Some(holograms) = self.holograms else {
            return LEAST_ALPHA_OVER_LENGTH * self.ray_length;
        };
        // The limit must let the lowest frequency in the support converge within the given passes.
        let lowest = 0.5 * self.pixel / self.diameter;
        let contrast = 4.0 * (PI * lowest.powi(2) / holograms.fresnel_number).powi(2);
        let steps = self.views.saturating_mul(self.passes) as f64;
        let convergence = (steps * contrast).powf(CONVERGENCE_EXPONENT).min(1.0);
        (LEAST_HOLOGRAM_ALPHA + LEAST_HOLOGRAM_ALPHA_OVER_LENGTH * self.ray_length)
            .max(CONVERGED_HOLOGRAM_ALPHA_OVER_LENGTH * convergence * self.ray_length)
    }

    /// The alpha with the least predicted error, for data of unit weight.
    pub fn best_alpha(&self) -> f64 {
        let modes = match self.holograms {
            Some(_) => self.hologram_modes(),
            None => self.projection_modes(),
        };
        let least = self.least_alpha();
        let error = |alpha| -> f64 { modes.iter().map(|mode| self.error(mode, alpha)).sum() };
        self.alphas()
            .map(|alpha| (alpha, error(alpha)))
            .min_by(|a, b| a.1.total_cmp(&b.1))
            .map_or(least, |best| best.0)
    }
}
