//! How beam hardening weakens the data's response to the volume.

use gensart_physics::{Material, Spectrum};

/// The least line integral that is solved for, so that an empty scan still has a length.
const LEAST_DEPTH: f64 = 0.1;
/// The greatest line integral that is solved for. Beyond it no detector sees any light.
const MOST_DEPTH: f64 = 12.0;
/// The line integral is concave in the length, so Newton's method rises straight to it in a few steps.
const NEWTON_STEPS: usize = 8;

/// A material's attenuation of the beam that has passed enough of it for the line integral `depth`.
fn hardened_attenuation(spectrum: &Spectrum, material: &Material, depth: f64) -> f64 {
    let (mut length, mut slope) = (0.0, 0.0);
    for _ in 0..NEWTON_STEPS {
        let (mut light, mut absorbed) = (0.0, 0.0);
        for &(energy, weight) in spectrum.lines() {
            let attenuation = material.attenuation(energy);
            let share = weight * (-attenuation * length).exp();
            light += share;
            absorbed += attenuation * share;
        }
        slope = absorbed / light;
        length += (depth.clamp(LEAST_DEPTH, MOST_DEPTH) + light.ln()) / slope;
    }
    slope
}

/// The factor on alpha for line integrals up to `depth`, when the volume holds the attenuation at
/// `reference_energy`. It is 1 without materials.
pub(crate) fn hardening_factor(
    spectrum: &Spectrum,
    materials: &[Material],
    reference_energy: f64,
    depth: f64,
) -> f64 {
    let Some(first) = materials.first() else {
        return 1.0;
    };
    let open = first.attenuation(spectrum.mean_energy()) / first.attenuation(reference_energy);
    // Rays through the material that hardens most respond least, and must still converge.
    let gains = materials.iter().map(|material| {
        hardened_attenuation(spectrum, material, depth) / material.attenuation(reference_energy)
    });
    (open * gains.clone().fold(f64::MAX, f64::min) / gains.fold(0.0, f64::max)).powi(2)
}
