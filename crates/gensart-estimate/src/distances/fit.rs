//! Gauss–Newton steps on the phases and the overlays together.
//!
//! With the residual `r`, the model's derivative `T`, the band `L` and the changes `J` that an overlay's three numbers make,
//! a step minimises `‖r − T h + J d‖²_L + α ‖h‖²_H¹`. The `d` is eliminated, and conjugate gradients find `h`.

use gensart_physics::{Fresnel, ImageFormation};
use rayon::prelude::*;

use super::level::Level;
use super::overlay::Overlay;
use crate::Error;
use crate::linear::{dot, solve};

const MOST_STEPS: usize = 20;
const ITERATIONS: usize = 10;
/// The overlays wait for so many steps, until the phases explain the fringes.
const WAITING_STEPS: usize = 2;
/// The fit ends when a step moves the fringes by less than this many binned pixels.
const SETTLED_PIXELS: f64 = 0.01;
/// The first and the last `α`, over the model's gain, and its factor from one step to the next. Strong phases need a slow start.
const ALPHA: [f64; 3] = [0.15, 0.0015, 0.4];
/// The weight of `k²` in the penalty, over that of 1.
const SMOOTHNESS: f64 = 250.0;
/// A frequency within the band, in cycles per pixel.
const TYPICAL_FREQUENCY: f64 = 0.16;
/// Where a binned pixel's Fresnel number is above this, it cannot hold a strong phase's wave, and the linear model is near enough.
const NEAR_FIELD: f64 = 0.25;

type Image = Vec<f32>;

#[derive(Clone, Default)]
struct Quality {
    /// Sums of squares: of the residual and of the measured contrast, within the band and then in all.
    squares: [f64; 4],
    /// `JᵀL J`, for the magnification and the shifts in binned pixels.
    curvature: [f64; 9],
}

#[derive(Clone)]
pub(super) struct Fit {
    pub overlays: Vec<Overlay>,
    /// For each view, once a step is taken.
    phases: Vec<Image>,
    qualities: Vec<Quality>,
    bin: [f64; 2],
}

impl Quality {
    /// The root mean square of the binned pixels by which this `change` moves the fringes.
    fn moves(&self, change: [f64; 3]) -> f64 {
        let form: f64 = (0..9)
            .map(|i| change[i / 3] * self.curvature[i] * change[i % 3])
            .sum();
        (form / (self.curvature[4].max(self.curvature[8]))).sqrt()
    }
}

impl Fit {
    pub fn new(overlays: Vec<Overlay>) -> Self {
        Self {
            overlays,
            phases: Vec::new(),
            qualities: Vec::new(),
            bin: [1.0; 2],
        }
    }

    pub fn misfit(&self) -> f64 {
        self.qualities
            .iter()
            .map(|quality| quality.squares[0])
            .sum()
    }

    /// A `distance`'s residual over its measured contrast, as squares: within the band, and in all.
    pub fn relative_misfit(&self, distance: usize) -> [f64; 2] {
        let squares = self.qualities[distance].squares;
        [squares[0] / squares[1], squares[2] / squares[3]]
    }

    /// The pixels by which a `distance`'s overlay moves its fringes.
    pub fn moves(&self, distance: usize) -> f64 {
        let Overlay {
            magnification,
            shift,
        } = self.overlays[distance];
        self.bin[1]
            * self.qualities[distance].moves([
                magnification - 1.0,
                shift[0] / self.bin[0],
                shift[1] / self.bin[1],
            ])
    }

    /// The most by which any magnification does so alone.
    pub fn moves_by_magnifying(&self) -> f64 {
        let each = self.overlays.iter().zip(&self.qualities);
        each.map(|(overlay, quality)| {
            self.bin[1] * quality.moves([overlay.magnification - 1.0, 0.0, 0.0])
        })
        .fold(0.0, f64::max)
    }
}

/// One view at one distance, about the phase so far.
struct Hologram {
    model: Fresnel,
    known: Vec<bool>,
    residual: Image,
    /// `L J`
    motions: [Image; 3],
}

fn add(to: &mut [f32], factor: f64, from: &[f32]) {
    to.iter_mut()
        .zip(from)
        .for_each(|(to, from)| *to += factor as f32 * from);
}

/// `L image`, on the `known` pixels.
fn in_band(level: &Level, known: &[bool], mut image: Image) -> Image {
    let mask = |image: &mut [f32]| {
        image
            .iter_mut()
            .zip(known)
            .filter(|pair| !pair.1)
            .for_each(|pair| *pair.0 = 0.0)
    };
    mask(&mut image);
    image = level.transform.filter(&image, 0.0, &level.band);
    mask(&mut image);
    image
}

/// How an image changes with the magnification and with each shift.
fn motions(level: &Level, image: &[f32]) -> [Image; 3] {
    let ([rows, columns], mut motions) = (level.shape, [(); 3].map(|()| vec![0.0; image.len()]));

    for (i, (row, column)) in (0..rows)
        .flat_map(|row| (0..columns).map(move |column| (row, column)))
        .enumerate()
    {
        let slope = |place: usize, count: usize, step: usize| {
            if 0 < place && place + 1 < count {
                (image[i + step] - image[i - step]) / 2.0
            } else {
                0.0
            }
        };
        let [down, along] = [slope(row, rows, columns), slope(column, columns, 1)];
        motions[0][i] = down * (row as f64 - level.middle[0]) as f32
            + along * (column as f64 - level.middle[1]) as f32;
        (motions[1][i], motions[2][i]) = (down, along);
    }
    motions
}

impl Hologram {
    fn new(
        level: &Level,
        mut model: Fresnel,
        measured: &[f32],
        phase: &[f32],
        is_linear: bool,
    ) -> (Self, Quality) {
        let mut image = vec![0.0; phase.len()];
        if is_linear {
            model.derivative(phase, &mut image);
        } else {
            model.value(phase, &mut image);
            image.iter_mut().for_each(|value| *value -= 1.0);
        }
        let known = Vec::from_iter(measured.iter().map(|value| value.is_finite()));
        let residual = Vec::from_iter(measured.iter().zip(&image).map(|(datum, value)| {
            if datum.is_finite() {
                datum - 1.0 - value
            } else {
                0.0
            }
        }));
        let plain = motions(level, &image);
        let motions = plain.clone().map(|motion| in_band(level, &known, motion));
        let contrast = Vec::from_iter(
            measured
                .iter()
                .map(|datum| if datum.is_finite() { datum - 1.0 } else { 0.0 }),
        );
        let banded = |image: &Image| dot(image, &in_band(level, &known, image.clone()));
        let quality = Quality {
            squares: [
                banded(&residual),
                banded(&contrast),
                dot(&residual, &residual),
                dot(&contrast, &contrast),
            ],
            curvature: std::array::from_fn(|i| dot(&plain[i / 3], &motions[i % 3])),
        };
        (
            Self {
                model,
                known,
                residual,
                motions,
            },
            quality,
        )
    }
}

/// One step's problem. Images are `[distance · views + view]`.
struct Step<'a> {
    level: &'a Level,
    holograms: Vec<Hologram>,
    qualities: Vec<Quality>,
    overlays_move: bool,
}

impl Step<'_> {
    /// `T h`
    fn forward(&mut self, changes: &[Image]) -> Vec<Image> {
        let each = self.holograms.par_iter_mut().enumerate();
        each.map(|(i, hologram)| {
            let mut image = vec![0.0; hologram.known.len()];
            hologram
                .model
                .derivative(&changes[i % changes.len()], &mut image);
            image
        })
        .collect()
    }

    /// For each distance, the `d` whose `J d` is nearest to its `images`.
    fn nearest_motions(&self, images: &[Image]) -> Vec<[f64; 3]> {
        let views = self.level.views();
        let each = self
            .holograms
            .chunks(views)
            .zip(images.chunks(views))
            .zip(&self.qualities)
            .enumerate();
        each.map(|(distance, ((holograms, images), quality))| {
            let mut matrix = quality.curvature;
            // A shift that the object does not show stays where it is.
            let damping = 1e-4 * (matrix[4] + matrix[8]);
            if distance == 0 || !self.overlays_move || damping.is_nan() || damping <= 0.0 {
                return [0.0; 3];
            }
            [0, 4, 8].into_iter().for_each(|i| matrix[i] += damping);
            let right = [0, 1, 2].map(|i| {
                holograms
                    .iter()
                    .zip(images)
                    .map(|(hologram, image)| dot(&hologram.motions[i], image))
                    .sum()
            });
            let found = solve(&matrix, &right);
            [found[0], found[1], found[2]]
        })
        .collect()
    }

    /// `Tᵀ L (images − J d)`
    fn back(&mut self, images: Vec<Image>) -> Vec<Image> {
        let (level, views, nearest) = (
            self.level,
            self.level.views(),
            self.nearest_motions(&images),
        );
        let each = self.holograms.par_iter_mut().zip(images).enumerate();
        let mut parts: Vec<Image> = each
            .map(|(i, (hologram, image))| {
                let (mut image, mut change) = (
                    in_band(level, &hologram.known, image),
                    vec![0.0; hologram.known.len()],
                );
                nearest[i / views]
                    .iter()
                    .zip(&hologram.motions)
                    .for_each(|(d, motion)| add(&mut image, -d, motion));
                hologram.model.adjoint(&image, &mut change);
                change
            })
            .collect();
        for (i, part) in parts.split_off(views).iter().enumerate() {
            add(&mut parts[i % views], 1.0, part);
        }
        parts
    }

    /// The change of each phase, and what is to be taken from each overlay.
    fn solve(&mut self, alpha: f64) -> (Vec<Image>, Vec<[f64; 3]>) {
        let (level, views) = (self.level, self.level.views());
        let gain = |k: [f64; 2]| {
            self.holograms
                .iter()
                .step_by(views)
                .map(|hologram| hologram.model.gain(k))
                .sum::<f64>()
        };
        let scale = alpha * gain([0.0, TYPICAL_FREQUENCY]) / level.distances() as f64;
        let penalty = Vec::from_iter(
            level
                .transform
                .frequencies()
                .map(|[a, b]| (scale * (1.0 + SMOOTHNESS * (a * a + b * b))) as f32),
        );
        let inverse = Vec::from_iter(
            level
                .transform
                .frequencies()
                .zip(&level.band)
                .zip(&penalty)
                .map(|((k, band), penalty)| (gain(k) as f32 * band + penalty).recip()),
        );
        let filter = |images: &[Image], gains: &[f32]| {
            images
                .par_iter()
                .map(|image| level.transform.filter(image, 0.0, gains))
                .collect::<Vec<_>>()
        };
        let product =
            |a: &[Image], b: &[Image]| a.iter().zip(b).map(|(a, b)| dot(a, b)).sum::<f64>();
        let add_all = |to: &mut [Image], factor: f64, from: &[Image]| {
            to.iter_mut()
                .zip(from)
                .for_each(|(to, from)| add(to, factor, from))
        };

        let mut residuals = Vec::from_iter(
            self.holograms
                .iter()
                .map(|hologram| hologram.residual.clone()),
        );
        let mut rest = self.back(residuals.clone());
        let mut changes = vec![vec![0.0; rest[0].len()]; views];
        let (mut direction, mut last) = (changes.clone(), f64::INFINITY);
        for _ in 0..ITERATIONS {
            let mut scaled = filter(&rest, &inverse);
            let size = product(&rest, &scaled);
            add_all(
                &mut scaled,
                size / std::mem::replace(&mut last, size),
                &direction,
            );
            direction = scaled;
            let images = self.forward(&direction);
            let mut curved = self.back(images.clone());
            add_all(&mut curved, 1.0, &filter(&direction, &penalty));
            let length = size / product(&direction, &curved);
            if !length.is_finite() {
                break;
            }
            add_all(&mut changes, length, &direction);
            add_all(&mut rest, -length, &curved);
            add_all(&mut residuals, -length, &images);
        }
        (changes, self.nearest_motions(&residuals))
    }
}

impl<'a> Step<'a> {
    fn new(
        level: &'a Level,
        fit: &Fit,
        rescaled: bool,
        overlays_move: bool,
    ) -> Result<Self, Error> {
        let is_linear =
            (0..level.distances()).all(|distance| level.numbers(distance, 1.0)[1] > NEAR_FIELD);
        let (mut holograms, mut qualities) = (Vec::new(), Vec::new());
        for (distance, &overlay) in fit.overlays.iter().enumerate() {
            let [down, along] =
                level.numbers(distance, if rescaled { 1.0 } else { overlay.magnification });
            let builder = Fresnel::builder(along, level.shape)
                .aspect((down / along).sqrt())
                .continued(true)
                .beta_delta(level.beta_delta);
            let model = builder.build().map_err(|error| Error::Read(error.into()))?;
            let of_view = |(view, phase): (usize, &Image)| {
                Hologram::new(
                    level,
                    model.clone(),
                    &level.frame(distance, view, overlay),
                    phase,
                    is_linear,
                )
            };
            let mut sum = Quality::default();
            for (hologram, Quality { squares, curvature }) in fit
                .phases
                .par_iter()
                .enumerate()
                .map(of_view)
                .collect::<Vec<_>>()
            {
                sum.squares
                    .iter_mut()
                    .chain(&mut sum.curvature)
                    .zip(squares.into_iter().chain(curvature))
                    .for_each(|(sum, part)| *sum += part);
                holograms.push(hologram);
            }
            qualities.push(sum);
        }
        Ok(Self {
            level,
            holograms,
            qualities,
            overlays_move,
        })
    }
}

/// Goes on from a `fit`. If the Fresnel numbers are `rescaled`, they do not change with the magnification.
pub(super) fn fit(level: &Level, mut fit: Fit, rescaled: bool) -> Result<Fit, Error> {
    let [first, last, factor] = ALPHA;
    let fresh = fit.phases.is_empty();
    fit.phases
        .resize(level.views(), vec![0.0; level.shape[0] * level.shape[1]]);
    for number in 0..MOST_STEPS {
        let alpha = if fresh {
            last.max(first * factor.powi(number as i32))
        } else {
            last
        };
        let mut step = Step::new(level, &fit, rescaled, !fresh || number >= WAITING_STEPS)?;
        let (changes, motions) = step.solve(alpha);
        fit.phases
            .iter_mut()
            .zip(changes)
            .for_each(|(phase, change)| add(phase, 1.0, &change));
        for (overlay, [scale, down, along]) in fit.overlays.iter_mut().zip(&motions) {
            let Overlay {
                magnification,
                shift,
            } = *overlay;
            let shift = [
                shift[0] - magnification * down * level.bin[0],
                shift[1] - magnification * along * level.bin[1],
            ];
            *overlay = Overlay::new((magnification * (1.0 - scale)).clamp(0.25, 4.0), shift);
        }
        let moved = step
            .qualities
            .iter()
            .zip(motions)
            .map(|(quality, motion)| quality.moves(motion))
            .fold(0.0, f64::max);
        if alpha == last && number >= WAITING_STEPS && moved < SETTLED_PIXELS {
            break;
        }
    }
    (fit.qualities, fit.bin) = (
        Step::new(level, &fit, rescaled, false)?.qualities,
        level.bin,
    );
    Ok(fit)
}
