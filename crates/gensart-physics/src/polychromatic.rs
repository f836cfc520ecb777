//! Beam hardening, after De Man and others.
//!
//! A voxel's value `f` is its attenuation at the reference energy `E₀`. At the energy `E` it attenuates by
//! `φ(f) Φ(E) + θ(f) Θ(E)`: a photoelectric part with `Φ = (E₀/E)³`, and a Compton part with `Θ` the ratio of
//! Klein–Nishina cross sections. The curves `φ` and `θ` pass through the origin and through each material.

use fearless_simd::{Level, dispatch, f32x16, prelude::*};
use gensart_prox::{exp, ln};

use crate::error::{Error, positive};
use crate::spline::Splines;
use crate::{Material, Spectrum};

/// Energies are merged into at most this many bands, of equal ratio.
const BANDS: f64 = 32.0;

/// Values handled together: one vector of the widest processors.
const LANES: usize = 16;

/// The attenuation of a polychromatic beam by a few known materials and their mixtures.
#[derive(Debug, Clone, PartialEq)]
pub struct Polychromatic {
    /// Weight, `Φ` and `Θ` of each band.
    bands: Vec<[f32; 3]>,
    curves: Splines,
}

/// The total Klein–Nishina cross section, up to a constant.
fn klein_nishina(energy: f64) -> f64 {
    let a = energy / 510.999;
    let (b, log) = (1.0 + 2.0 * a, (2.0 * a).ln_1p());
    (1.0 + a) / (a * a) * (2.0 * (1.0 + a) / b - log / a) + log / (2.0 * a)
        - (1.0 + 3.0 * a) / (b * b)
}

/// The `[φ, θ]` that fit a material's attenuation with the least relative error over the spectrum.
fn fit(material: &Material, spectrum: &Spectrum, basis: impl Fn(f64) -> [f64; 2]) -> [f64; 2] {
    // Two faint lines keep the fit determined when the spectrum has only one.
    let faint = [0.9, 1.1].map(|ratio| (ratio * spectrum.mean_energy(), 1e-6));
    let (mut normal, mut right) = ([0.0; 3], [0.0; 2]);
    for &(energy, weight) in spectrum.lines().iter().chain(&faint) {
        let [a, b] = basis(energy).map(|x| x / material.attenuation(energy));
        normal = [
            normal[0] + weight * a * a,
            normal[1] + weight * a * b,
            normal[2] + weight * b * b,
        ];
        right = [right[0] + weight * a, right[1] + weight * b];
    }
    let determinant = normal[0] * normal[2] - normal[1] * normal[1];
    [
        normal[2] * right[0] - normal[1] * right[1],
        normal[0] * right[1] - normal[1] * right[0],
    ]
    .map(|x| x / determinant)
}

/// Calls `work` on runs of `LANES` values. The last run is padded.
#[inline(always)]
fn in_runs<const I: usize, const O: usize>(
    inputs: [&[f32]; I],
    mut outputs: [&mut [f32]; O],
    work: impl Fn([&[f32; LANES]; I]) -> [[f32; LANES]; O],
) {
    let length = inputs
        .iter()
        .map(|x| x.len())
        .chain(outputs.iter().map(|x| x.len()))
        .min()
        .unwrap_or(0);
    let mut run = [&[0.0; LANES]; I];
    for index in 0..length / LANES {
        for i in 0..I {
            run[i] = &inputs[i].as_chunks().0[index];
        }
        let results = work(run);
        for i in 0..O {
            outputs[i].as_chunks_mut().0[index] = results[i];
        }
    }
    let rest = length / LANES * LANES..length;
    if !rest.is_empty() {
        let run =
            inputs.map(|input| std::array::from_fn(|i| input[(rest.start + i).min(length - 1)]));
        for (output, result) in outputs.iter_mut().zip(&work(run.each_ref())) {
            output[rest.clone()].copy_from_slice(&result[..rest.len()]);
        }
    }
}

impl Polychromatic {
    /// Fits the `materials` over the `spectrum`. Volumes are in 1/mm at `reference_energy` keV.
    pub fn new(
        spectrum: &Spectrum,
        materials: &[Material],
        reference_energy: f64,
    ) -> Result<Self, Error> {
        let reference = positive("the reference energy", reference_energy)?;
        let spectrum = spectrum.trimmed();
        let basis = |energy: f64| {
            [
                (reference / energy).powi(3),
                klein_nishina(energy) / klein_nishina(reference),
            ]
        };
        let mut points = Vec::new();
        for material in materials {
            let [low, high] = material.energy_range();
            let covered = |energy: f64| (0.8 * low..=1.25 * high).contains(&energy);
            let outside: f64 = spectrum
                .lines()
                .iter()
                .filter(|line| !covered(line.0))
                .map(|line| line.1)
                .sum();
            if outside > 0.05 || !covered(reference) {
                return Err(Error::Invalid(format!(
                    "`{}` is tabulated from {low:.3} to {high:.0} keV, which does not cover the spectrum (mean {:.1} keV) \
                     and the reference energy ({reference} keV); check their unit, or give a wider table",
                    material.name(),
                    spectrum.mean_energy()
                )));
            }
            points.push((
                material.attenuation(reference),
                fit(material, &spectrum, basis),
                material.name(),
            ));
        }
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        if points.is_empty() {
            return Err(Error::Invalid(
                "the polychromatic model needs at least one material".into(),
            ));
        }
        if let Some(pair) = points.windows(2).find(|pair| pair[1].0 < 1.01 * pair[0].0) {
            return Err(Error::Invalid(format!(
                "`{}` and `{}` attenuate alike at {reference} keV, so no volume can tell them apart; leave one out",
                pair[0].2, pair[1].2
            )));
        }
        let curves = Splines::new(
            &points
                .iter()
                .map(|point| (point.0, point.1))
                .collect::<Vec<_>>(),
        );

        let lines = spectrum.lines();
        let span = (lines[lines.len() - 1].0 / lines[0].0).ln() * 1.001;
        let band = |line: &(f64, f64)| ((line.0 / lines[0].0).ln() / span * BANDS) as usize;
        let merge = |lines: &[(f64, f64)]| {
            let weight: f64 = lines.iter().map(|line| line.1).sum();
            let mean = |i: usize| {
                lines
                    .iter()
                    .map(|line| line.1 * basis(line.0)[i])
                    .sum::<f64>()
                    / weight
            };
            [weight, mean(0), mean(1)].map(|x| x as f32)
        };
        Ok(Self {
            bands: lines
                .chunk_by(|a, b| band(a) == band(b))
                .map(merge)
                .collect(),
            curves,
        })
    }

    /// The normalised intensity behind a path, given as pairs of a voxel's value and a length in mm.
    pub fn transmission(&self, path: impl IntoIterator<Item = (f32, f32)>) -> f32 {
        let (mut projections, [mut a, mut b, mut c]) = ([[0.0]; 2], [[0.0]; 3]);
        for (value, length) in path {
            self.decompose(&[value], [&mut a, &mut b, &mut c]);
            projections = [
                [projections[0][0] + length * a[0]],
                [projections[1][0] + length * b[0]],
            ];
        }
        self.attenuate([&projections[0], &projections[1]], [&mut a, &mut b, &mut c]);
        (-a[0]).exp()
    }

    /// Writes `φ(f)`, `θ(f)` and `φ′(f)²` for each value `f`.
    #[doc(hidden)]
    pub fn decompose(&self, values: &[f32], out: [&mut [f32]; 3]) {
        dispatch!(Level::new(), simd => in_runs([values], out, #[inline(always)] |[f]| {
            let [[phi, slope], [theta, _]] = self.curves.evaluate(simd, f32x16::load_array_ref(simd, f));
            [*phi, *theta, *(slope * slope)]
        }));
    }

    /// Given `[a, b]`, adds `φ′(f)·a + θ′(f)·b` to each value `f`: a step along the adjoint of [`Self::decompose`].
    #[doc(hidden)]
    pub fn recompose(&self, values: &mut [f32], [a, b]: [&[f32]; 2]) {
        dispatch!(Level::new(), simd => {
            let (mut rest, whole) = ([[0.0; LANES]; 3], values.len().min(a.len()).min(b.len()) / LANES * LANES);
            for (rest, all) in rest.iter_mut().zip([&*values, a, b]) {
                rest.iter_mut().zip(&all[whole..]).for_each(|(to, from)| *to = *from);
            }
            let (runs, tail) = values.split_at_mut(whole);
            for ((f, a), b) in runs.as_chunks_mut().0.iter_mut().zip(a.as_chunks().0).zip(b.as_chunks().0) {
                self.stepped(simd, [f, a, b]).store_array(f);
            }
            if !tail.is_empty() {
                tail.iter_mut().zip(*self.stepped(simd, rest.each_ref())).for_each(|(to, from)| *to = from);
            }
        });
    }

    #[inline(always)]
    fn stepped<S: Simd>(&self, simd: S, [f, a, b]: [&[f32; LANES]; 3]) -> f32x16<S> {
        let f = f32x16::load_array_ref(simd, f);
        let [[_, phi], [_, theta]] = self.curves.evaluate(simd, f);
        phi.mul_add(
            f32x16::load_array_ref(simd, a),
            theta.mul_add(f32x16::load_array_ref(simd, b), f),
        )
    }

    /// The largest `|θ′|`.
    #[doc(hidden)]
    pub fn steepest_compton(&self) -> f32 {
        self.curves.steepest[1]
    }

    /// From the projections of `φ(f)` and `θ(f)`, writes the apparent line integral `−ln G` and its derivatives
    /// by the two. `G` is the normalised intensity.
    #[doc(hidden)]
    pub fn attenuate(&self, projections: [&[f32]; 2], out: [&mut [f32]; 3]) {
        dispatch!(Level::new(), _ => in_runs(
            projections,
            out,
            #[inline(always)]
            |[photo, compton]| {
                let [mut light, mut by_photo, mut by_compton] = [[0.0; LANES]; 3];
                for &[weight, phi, theta] in &self.bands {
                    for i in 0..LANES {
                        // Negative line integrals occur while iterating, and must not overflow the sums.
                        let exponent = -phi * photo[i] - theta * compton[i];
                        let share = weight * exp(exponent.clamp(-70.0, 30.0));
                        light[i] += share;
                        by_photo[i] += phi * share;
                        by_compton[i] += theta * share;
                    }
                }
                for i in 0..LANES {
                    (by_photo[i], by_compton[i], light[i]) =
                        (by_photo[i] / light[i], by_compton[i] / light[i], -ln(light[i]));
                }
                [light, by_photo, by_compton]
            },
        ));
    }
}
