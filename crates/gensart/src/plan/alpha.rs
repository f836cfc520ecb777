//! Chooses alpha by predicting the error, frequency by frequency.
//!
//! By the Fourier slice theorem the rows' power spectrum, less the noise, is the object's. A mode of `k` cycles
//! per voxel is seen by `m = N / (π k D)` of the `N` views, `D` being the object's width. Each visit corrects
//! it by the share `ω = u G / (u G + α Q)`, where `u` is a ray's length, `G` the transfer of the projector and of
//! the model, and `Q` the penalty's. So the passes recover `φ = 1 − (1 − ω)^(m · passes)` of it, and let in
//! `φ² max(1/m, ω / (2 − ω))` of one view's noise. The sum of what is missed and what is let in is minimised.

use std::f64::consts::PI;

use gensart_prep::Statistics;

/// A scan, as far as the prediction needs it. Lengths are in voxels.
pub(super) struct Prediction<'a> {
    pub statistics: &'a Statistics,
    /// A factor on the noise's variance.
    pub noise_factor: f64,
    pub views: usize,
    pub passes: usize,
    pub variational: bool,
    pub bounded: bool,
    pub gamma: f64,
    pub pixel: f64,
    pub diameter: f64,
    /// Of a typical ray.
    pub length: f64,
    /// For phase contrast, the Fresnel number and `β/δ`.
    pub fresnel: Option<[f64; 2]>,
}

fn sinc(x: f64) -> f64 {
    (PI * x).sin() / (PI * x)
}

impl Prediction<'_> {
    /// The transfer of the model at `k` cycles per pixel, without its oscillation.
    fn contrast(&self, k: f64) -> f64 {
        self.fresnel.map_or(1.0, |[number, ratio]| {
            (4.0 * (PI * k * k / number + ratio).powi(2)).min(2.0 * (1.0 + ratio * ratio))
        })
    }

    /// Frequencies, in cycles per pixel, each with the object's power and the noise's.
    fn signal(&self) -> Vec<[f64; 3]> {
        let Statistics {
            spectrum,
            noise_spectrum: noise,
            ..
        } = self.statistics;
        let frequency = |i: usize| i as f64 / (2 * spectrum.len()) as f64;
        let resolved = (1..spectrum.len()).filter(|&i| frequency(i) <= 0.5 * self.pixel);
        if self.fresnel.is_some() {
            // A hologram's rows mix all frequencies, so only their total tells the object's power.
            let edges = |k: f64| k.hypot(self.pixel / self.diameter).powi(-3);
            let all_noise: f64 = noise.iter().sum();
            let total = (spectrum.iter().sum::<f64>() - all_noise).max(0.01 * all_noise);
            let level = total
                / (1..spectrum.len())
                    .map(frequency)
                    .map(|k| edges(k) * self.contrast(k))
                    .sum::<f64>();
            return resolved
                .map(|i| [frequency(i), level * edges(frequency(i)), noise[i]])
                .collect();
        }
        // Edges give a power that falls as k⁻³. That continues it from where the noise takes over.
        let mut tail = None;
        let power = |i: usize| {
            let (k, around) = (
                frequency(i),
                &spectrum[i - i / 8..spectrum.len().min(i + i / 8 + 1)],
            );
            let excess = (around.iter().sum::<f64>() / around.len() as f64 - noise[i]).max(0.0);
            tail = tail.or((excess < noise[i] && i >= 3).then_some(excess * k.powi(3)));
            [k, tail.map_or(excess, |tail| tail / k.powi(3)), noise[i]]
        };
        resolved.map(power).collect()
    }

    fn error(&self, signal: &[[f64; 3]], alpha: f64) -> f64 {
        let scale = self.noise_factor * PI / 4.0 * self.diameter
            / (self.statistics.profile.len() as f64 * self.pixel);

        let at = |&[k, power, noise]: &[f64; 3]| {
            let (cycles, contrast) = (k / self.pixel, self.contrast(k));
            let seen = self.views as f64 / (PI * cycles * self.diameter);
            let (visits, gain) = (seen.max(1.0), self.length * contrast);
            let penalty = alpha
                * (1.0 - self.gamma + self.gamma * (2.0 * (PI * k).sin() / self.pixel).powi(2));
            let blur = (sinc(k) * sinc(cycles)).powi(2);
            let omega = blur * gain / (gain + penalty);
            let (recovered, share) = match self.variational {
                true => (1.0 / (1.0 + penalty / (visits * gain * blur)), 1.0 / visits),
                false => (
                    1.0 - (1.0 - omega).powf(visits * self.passes as f64),
                    (omega / (2.0 - omega)).max(1.0 / visits),
                ),
            };
            // The model takes a voxel's mean for its value throughout, so an exact fit is a little too sharp. A lower
            // bound cuts off half of that overshoot.
            let missed = sinc(cycles).powi(if self.bounded { 1 } else { 2 }) - recovered;
            k * seen.min(1.0)
                * (power * missed * missed
                    + scale * noise * recovered * recovered * share / contrast)
                / blur
        };
        signal.iter().map(at).sum()
    }

    /// The alpha with the least predicted error, for data of unit weight.
    pub fn best(&self) -> f64 {
        let signal = self.signal();
        // Below this, what the model does not explain leaves the mark of the last views.
        let least = self.fresnel.map_or(0.03 * self.length, |[number, _]| {
            // Holograms can afford no more than still lets the longest wave within the support arrive.
            let contrast = 4.0 * (PI * (0.5 * self.pixel / self.diameter).powi(2) / number).powi(2);
            let arrives = ((self.views * self.passes) as f64 * contrast)
                .powf(0.85)
                .min(1.0);
            (0.25 + 0.003 * self.length).max(1.5 * arrives * self.length)
        });
        let tried = (0..80)
            .map(|i| least * 1.2f64.powi(i))
            .map(|alpha| (alpha, self.error(&signal, alpha)));
        tried
            .min_by(|a, b| a.1.total_cmp(&b.1))
            .map_or(least, |best| best.0)
    }
}
