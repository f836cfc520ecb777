//! Propagation-based phase contrast.
//!
//! The wave behind the object is `ψ = exp(−κ p)` with `κ = i + β/δ`. At the detector it is `W = 1 + D(ψ − 1)`,
//! and the normalised intensity is `|W|²`. So
//!
//! ```text
//! T h = 2 Re(conj(W) · D(−κψ h))        Tᵀ r = 2 Re(conj(−κψ) · D*(W r))
//! ```
//!
//! `D` runs down the window's columns and then along the detector's rows.

use std::f64::consts::PI;
use std::ops::Range;

use fearless_simd::{Level, dispatch};
use num_complex::Complex32;
use rayon::prelude::*;

use crate::propagator::{Line, Scratch};
use crate::{Error, ImageFormation, Propagator};

/// The near-field hologram of a projected phase shift `p`, in radians.
#[derive(Clone)]
pub struct Fresnel {
    numbers: [f64; 2],
    detector: [usize; 2],
    window: [usize; 2],
    kappa: Complex32,
    /// Down the columns, and along the rows.
    propagators: [Propagator; 2],
    /// `−κψ`, as `[column][row]` of the window.
    slope: Vec<Complex32>,
    /// `W`, where the fringes reach.
    wave: Vec<Complex32>,
    /// Halfway out, `[window column][detector row]`, and halfway back, transposed.
    outward: Vec<Complex32>,
    inward: Vec<Complex32>,
    transposed: Vec<f32>,
    transforms: [u64; 2],
}

/// The options of a [`Fresnel`] model.
#[derive(Debug, Clone)]
#[must_use]
pub struct FresnelBuilder {
    numbers: [f64; 2],
    detector: [usize; 2],
    window: [Range<usize>; 2],
    beta_delta: f64,
    continued: bool,
}

impl FresnelBuilder {
    /// The part of the detector that the object's shadow covers. Projections then have this shape.
    pub fn window(self, rows: Range<usize>, columns: Range<usize>) -> Self {
        Self {
            window: [rows, columns],
            ..self
        }
    }

    /// The ratio `β/δ` of a homogeneous, absorbing object.
    pub fn beta_delta(self, ratio: f64) -> Self {
        Self {
            beta_delta: ratio,
            ..self
        }
    }

    /// Lets an object that reaches the detector's edge go on beyond it. Otherwise it ends there, and that end
    /// casts fringes.
    pub fn continued(self, continued: bool) -> Self {
        Self { continued, ..self }
    }

    /// For oblong pixels: their height over their width.
    pub fn aspect(self, ratio: f64) -> Self {
        Self {
            numbers: [self.numbers[1] * ratio * ratio, self.numbers[1]],
            ..self
        }
    }

    /// Plans the transforms.
    pub fn build(self) -> Result<Fresnel, Error> {
        if !(self.beta_delta >= 0.0 && self.beta_delta.is_finite()) {
            return Err(Error::Invalid(format!(
                "beta/delta must be zero or positive, but is {}",
                self.beta_delta
            )));
        }
        let plan = |axis: usize| {
            Propagator::plan(
                self.numbers[axis],
                self.window[axis].clone(),
                self.detector[axis],
                self.continued,
            )
        };
        let propagators = [plan(0)?, plan(1)?];
        let window = [self.window[0].len(), self.window[1].len()];
        let (kappa, rows) = (
            Complex32::new(self.beta_delta as f32, 1.0),
            propagators[0].reach().len(),
        );
        Ok(Fresnel {
            numbers: self.numbers,
            detector: self.detector,
            window,
            kappa,
            slope: vec![-kappa; window[0] * window[1]],
            wave: vec![Complex32::ONE; rows * propagators[1].reach().len()],
            outward: vec![Complex32::ZERO; rows * window[1]],
            inward: vec![Complex32::ZERO; rows * window[1]],
            transposed: vec![0.0; window[0] * window[1]],
            transforms: [0; 2],
            propagators,
        })
    }
}

/// Lines taken together, so that a transposing read uses whole cache lines.
const GROUP: usize = 8;

fn lines(plan: &Propagator) -> (Vec<Line<'_>>, Scratch) {
    (
        (0..GROUP).map(|_| Line::new(plan)).collect(),
        Scratch::new(plan),
    )
}

/// Fills each of `to` from its column of `from`, which has rows of `length`; the first is column `first`.
fn gather(from: &[Complex32], length: usize, first: usize, mut to: Vec<&mut [Complex32]>) {
    // Whole tiles first: their loads do not wait for each other, and their stores are whole cache lines.
    let tiles = if first + GROUP <= length {
        from.len() / length / GROUP
    } else {
        0
    };
    for tile in 0..tiles {
        let rows: [[Complex32; GROUP]; GROUP] =
            std::array::from_fn(|i| from[(tile * GROUP + i) * length + first..].as_chunks().0[0]);
        for (column, to) in to.iter_mut().enumerate().take(GROUP) {
            to.as_chunks_mut::<GROUP>().0[tile] = std::array::from_fn(|i| rows[i][column]);
        }
    }
    for (i, row) in from.chunks_exact(length).enumerate().skip(tiles * GROUP) {
        to.iter_mut()
            .zip(&row[first..])
            .for_each(|(to, value)| to[i] = *value);
    }
}

impl Fresnel {
    /// The bytes that a model holds on so many threads, if its window is the whole `[rows, columns]` detector.
    #[doc(hidden)]
    pub fn scratch_bytes([rows, columns]: [usize; 2], threads: usize) -> u64 {
        // Four complex images and a real one.
        let pixel = 4 * size_of::<Complex32>() + size_of::<f32>();
        // Each thread pads a group of lines, a spectrum and the transform's scratch to about twice their length.
        let lines = (GROUP + 2) * 2 * size_of::<Complex32>() * rows.max(columns);
        (pixel as u64 * rows as u64 * columns as u64)
            .saturating_add((lines as u64).saturating_mul(threads as u64))
    }

    /// For the pixel Fresnel number `number` and a detector of `[rows, columns]`.
    pub fn builder(number: f64, detector: [usize; 2]) -> FresnelBuilder {
        FresnelBuilder {
            numbers: [number; 2],
            detector,
            window: detector.map(|n| 0..n),
            beta_delta: 0.0,
            continued: false,
        }
    }

    /// The length of the one-dimensional transforms, and how many have run, down columns and along rows.
    #[doc(hidden)]
    pub fn transforms(&self) -> [(usize, u64); 2] {
        [0, 1].map(|axis| {
            (
                self.propagators[axis].transform_length(),
                self.transforms[axis],
            )
        })
    }

    /// Propagates down the window's columns. `field` turns an input pixel and its slope into the field.
    fn columns_out(
        &mut self,
        input: &[f32],
        field: impl Fn(f32, &mut Complex32) -> Complex32 + Sync,
    ) {
        let ([rows, columns], plan) = (self.window, &self.propagators[0]);
        let parts = self
            .outward
            .par_chunks_mut(plan.reach().len())
            .zip(self.slope.par_chunks_mut(rows));
        parts.enumerate().with_min_len(2 * GROUP).for_each_init(
            || (Line::new(plan), Scratch::new(plan)),
            |(line, scratch), (column, (out, slopes))| {
                let pixels = input[column..].iter().step_by(columns);
                for ((value, &pixel), slope) in line.window().iter_mut().zip(pixels).zip(slopes) {
                    *value = field(pixel, slope);
                }
                out.copy_from_slice(line.forward(scratch));
            },
        );
        self.transforms[0] += 2 * columns as u64;
    }

    /// Works along the rows: propagates `outward` if `out`, calls `work(field, W, row's item)`, and
    /// propagates back to `inward` if `back`.
    fn rows<T: Send>(
        &mut self,
        [out, back]: [bool; 2],
        mut items: Vec<T>,
        work: impl Fn(&mut [Complex32], &mut [Complex32], &mut T) + Sync,
    ) {
        let (plan, columns, rows) = (&self.propagators[1], self.window[1], items.len());
        let (outward, width) = (&self.outward, plan.reach().len());
        let groups = items
            .par_chunks_mut(GROUP)
            .zip(self.wave.par_chunks_mut(GROUP * width));
        groups
            .zip(self.inward.par_chunks_mut(GROUP * columns))
            .enumerate()
            .with_min_len(16)
            .for_each_init(
                || lines(plan),
                |(lines, scratch), (group, ((items, waves), inward))| {
                    if out {
                        gather(
                            outward,
                            rows,
                            group * GROUP,
                            lines.iter_mut().map(Line::window).collect(),
                        );
                    }
                    let parts = items
                        .iter_mut()
                        .zip(waves.chunks_exact_mut(width))
                        .zip(inward.chunks_exact_mut(columns));
                    for (line, ((item, wave), inward)) in lines.iter_mut().zip(parts) {
                        let field = if out {
                            line.forward(scratch)
                        } else {
                            line.reach()
                        };
                        dispatch!(Level::new(), _ => work(field, wave, item));
                        if back {
                            inward.copy_from_slice(line.adjoint(scratch));
                        }
                    }
                },
            );
        self.transforms[1] += 2 * rows as u64 * (u64::from(out) + u64::from(back));
    }

    /// Propagates back up the window's columns, and finishes `Tᵀ`.
    fn columns_back(&mut self, change: &mut [f32]) {
        let ([rows, columns], plan, inward) = (self.window, &self.propagators[0], &self.inward);
        let groups = self
            .transposed
            .par_chunks_mut(GROUP * rows)
            .zip(self.slope.par_chunks(GROUP * rows));
        groups.enumerate().with_min_len(4).for_each_init(
            || lines(plan),
            |(lines, scratch), (group, (outs, slopes))| {
                gather(
                    inward,
                    columns,
                    group * GROUP,
                    lines.iter_mut().map(Line::reach).collect(),
                );
                for (line, (out, slopes)) in lines
                    .iter_mut()
                    .zip(outs.chunks_exact_mut(rows).zip(slopes.chunks_exact(rows)))
                {
                    for ((out, value), slope) in
                        out.iter_mut().zip(line.adjoint(scratch)).zip(slopes)
                    {
                        *out = overlap(*slope, *value);
                    }
                }
            },
        );
        change
            .par_chunks_mut(columns)
            .enumerate()
            .with_min_len(64)
            .for_each(|(row, out)| {
                out.iter_mut()
                    .zip(self.transposed[row..].iter().step_by(rows))
                    .for_each(|(out, value)| *out = *value);
            });
        self.transforms[0] += 2 * columns as u64;
    }

    /// The parts of an image's rows that the fringes reach.
    fn reached<'i>(&self, image: &'i [f32]) -> Vec<&'i [f32]> {
        let [rows, columns] = [0, 1].map(|axis| self.propagators[axis].reach());
        image
            .chunks_exact(self.detector[1])
            .skip(rows.start)
            .take(rows.len())
            .map(|row| &row[columns.clone()])
            .collect()
    }

    /// As [`Fresnel::reached`]; the rest of the image is set to `rest`.
    fn reached_mut<'i>(&self, image: &'i mut [f32], rest: f32) -> Vec<&'i mut [f32]> {
        if self.wave.len() < image.len() {
            image.fill(rest);
        }
        let [rows, columns] = [0, 1].map(|axis| self.propagators[axis].reach());
        image
            .chunks_exact_mut(self.detector[1])
            .skip(rows.start)
            .take(rows.len())
            .map(|row| &mut row[columns.clone()])
            .collect()
    }
}

/// `2 Re(conj(a) b)`
#[inline(always)]
fn overlap(a: Complex32, b: Complex32) -> f32 {
    2.0 * (a.re * b.re + a.im * b.im)
}

impl ImageFormation for Fresnel {
    fn projection_shape(&self) -> [usize; 2] {
        self.window
    }

    fn image_shape(&self) -> [usize; 2] {
        self.detector
    }

    fn value(&mut self, projection: &[f32], image: &mut [f32]) {
        let kappa = self.kappa;
        self.columns_out(projection, |p, slope| {
            let psi = if p == 0.0 {
                Complex32::ONE
            } else {
                (-kappa * p).exp()
            };
            *slope = -kappa * psi;
            psi - 1.0
        });
        self.rows(
            [true, false],
            self.reached_mut(image, 1.0),
            #[inline(always)]
            |field, wave, image| {
                for ((wave, field), pixel) in wave.iter_mut().zip(field).zip(image.iter_mut()) {
                    *wave = *field + 1.0;
                    *pixel = wave.norm_sqr();
                }
            },
        );
    }

    fn derivative(&mut self, change: &[f32], image: &mut [f32]) {
        self.columns_out(change, |h, slope| *slope * h);
        self.rows(
            [true, false],
            self.reached_mut(image, 0.0),
            #[inline(always)]
            |field, wave, image| {
                for ((wave, field), pixel) in wave.iter().zip(field).zip(image.iter_mut()) {
                    *pixel = overlap(*wave, *field);
                }
            },
        );
    }

    fn adjoint(&mut self, image: &[f32], change: &mut [f32]) {
        self.rows(
            [false, true],
            self.reached(image),
            #[inline(always)]
            |field, wave, image| {
                for ((wave, field), pixel) in wave.iter().zip(field).zip(image.iter()) {
                    *field = wave * pixel;
                }
            },
        );
        self.columns_back(change);
    }

    /// Each detector row goes out and back while it is in the cache.
    fn normal(&mut self, weights: &[f32], change: &[f32], _: &mut [f32], out: &mut [f32]) {
        self.columns_out(change, |h, slope| *slope * h);
        self.rows(
            [true, true],
            self.reached(weights),
            #[inline(always)]
            |field, wave, weights| {
                for ((wave, field), weight) in wave.iter().zip(field).zip(weights.iter()) {
                    *field = wave * (weight * overlap(*wave, *field));
                }
            },
        );
        self.columns_back(out);
    }

    /// The contrast transfer `4 |κ|² sin²(χ + atan β/δ)` up to its mean, which stands for its oscillations.
    fn gain(&self, frequency: [f64; 2]) -> f64 {
        let chirp: f64 = frequency
            .iter()
            .zip(self.numbers)
            .map(|(k, number)| PI * k * k / number)
            .sum();
        (4.0 * (chirp + f64::from(self.kappa.re)).powi(2))
            .min(2.0 * f64::from(self.kappa.norm_sqr()))
    }
}
