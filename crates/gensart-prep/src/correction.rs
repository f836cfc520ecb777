//! Flat and dark correction, bad pixels and rings.

use std::borrow::Cow;
use std::ops::{AddAssign, Range};

use fearless_simd::{Level, dispatch};
use gensart_proj::image::{quantile, running_median};
use gensart_prox::{exp, ln};
use ndarray::{Array2, ArrayView3, Axis};
use rayon::prelude::*;

use crate::filters::filled;
use crate::veil::Veil;
use crate::{Error, HardeningCurve};

/// What the frames hold.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Signal {
    /// Line integrals. A flat then only tells the open-beam counts.
    LineIntegrals,
    /// The intensity behind the object. Without a flat it is taken as normalised.
    Transmission,
    /// A signal that grows with the line integral. A flat is the pixels' sensitivity.
    Emission,
}

/// What the solver fits.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Datum {
    /// Line integrals.
    LineIntegral,
    /// Normalised intensities.
    Intensity,
    /// Counts over the open-beam counts, which become the weights. The number is the counts per unit of the frames.
    Counts(f32),
}

/// Pixels that were left out.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub struct Faults {
    /// NaN or infinite.
    pub not_finite: u64,
    /// Below the dark level, or at it where a logarithm is taken.
    pub below_dark: u64,
}

impl AddAssign for Faults {
    fn add_assign(&mut self, other: Self) {
        self.not_finite += other.not_finite;
        self.below_dark += other.below_dark;
    }
}

/// Turns raw frames into data and weights. A pixel that is left out becomes NaN.
#[derive(Debug, Clone, PartialEq)]
pub struct Correction {
    signal: Signal,
    datum: Datum,
    columns: usize,
    dark: Vec<f32>,
    /// Flat minus dark; NaN at a dead pixel.
    open: Vec<f32>,
    /// If flats are interpolated: each one's place among the views, and what stands for `open` there.
    opens: Vec<(f64, Vec<f32>)>,
    /// Subtracted from a line integral; an intensity is divided by one plus this.
    stripes: Vec<f32>,
    /// For each view, or for none: the line integral that air seems to have.
    drift: Vec<f32>,
    /// For each pixel, or for none: the line integral `a + b · time` that it adds, as `[a, b]`. And each view's time.
    fading: (Vec<[f32; 2]>, Vec<f32>),
    curve: Option<HardeningCurve>,
    veil: Option<Veil>,
}

/// A flat pixel below this share of its neighbours is dead.
const MIN_LIVE_SHARE: f32 = 0.1;

/// A veil takes at most this share of a pixel's light, so that noise cannot leave it none.
const MOST_VEILED: f32 = 0.9;

/// Stripes up to this many pixels wide are removed; on a narrow detector that would be the object's own detail.
const STRIPE_WIDTH: usize = 5;

/// How far each pixel lies from the run of its neighbours, absolutely or as a share of them.
fn outstanding(row: &[f32], relative: bool) -> Vec<f32> {
    // A median passes any slope unchanged, and stripes on it too. So take the slope out first.
    let width = (row.len() / 64).clamp(2, STRIPE_WIDTH);
    let slopes = running_median(
        &row.windows(2)
            .map(|pair| pair[1] - pair[0])
            .collect::<Vec<_>>(),
        width,
    );
    let (mut level, mut trend) = (row.to_vec(), 0.0);
    for (level, slope) in level[1..].iter_mut().zip(slopes) {
        trend += slope;
        *level -= trend;
    }
    let excesses = level
        .iter()
        .zip(running_median(&level, width))
        .map(|(level, smooth)| level - smooth);
    let share = |excess: f32, value: f32| {
        if value > excess.max(0.0) {
            excess / (value - excess)
        } else {
            0.0
        }
    };
    excesses
        .zip(row)
        .map(|(excess, &value)| {
            if relative {
                share(excess, value)
            } else {
                excess
            }
        })
        .collect()
}

impl Correction {
    /// For frames of `[rows, columns]`, given the mean flat and the mean dark.
    pub fn new(
        signal: Signal,
        datum: Datum,
        shape: [usize; 2],
        flat: Option<Array2<f32>>,
        dark: Option<Array2<f32>>,
    ) -> Result<Self, Error> {
        let image = |name, given: Option<Array2<f32>>, default| match given {
            Some(image) if image.shape() != shape => Err(Error::Mismatch(format!(
                "the {name} is {:?} pixels, but the frames are {shape:?}; use those of this scan",
                image.shape()
            ))),
            Some(image) => Ok(image.iter().copied().collect()),
            None => Ok(vec![default; shape[0] * shape[1]]),
        };
        let has_flat = flat.is_some();
        let (mut open, dark): (Vec<f32>, Vec<f32>) =
            (image("flat", flat, 1.0)?, image("dark", dark, 0.0)?);
        if has_flat {
            open.iter_mut().zip(&dark).for_each(|(open, dark)| {
                *open = if (*open - dark).is_finite() {
                    *open - dark
                } else {
                    0.0
                }
            });
            let overall = 0.005
                * quantile(open.iter().step_by((open.len() >> 16) | 1).copied(), 0.75)
                    .unwrap_or(0.0);
            for row in open.chunks_mut(shape[1].max(1)) {
                let around = running_median(row, 4);
                for (open, around) in row.iter_mut().zip(around) {
                    *open = if *open > (MIN_LIVE_SHARE * around).max(overall).max(0.0) {
                        *open
                    } else {
                        f32::NAN
                    };
                }
            }
        }
        if !open.iter().any(|open| open.is_finite()) {
            return Err(Error::Mismatch(
                "the flat is nowhere brighter than the dark; check that they are not swapped, and if the detector counts from below zero give that level as the dark".into(),
            ));
        }
        Ok(Self {
            signal,
            datum,
            columns: shape[1],
            stripes: vec![0.0; dark.len()],
            drift: Vec::new(),
            fading: Default::default(),
            curve: None,
            veil: None,
            opens: Vec::new(),
            dark,
            open,
        })
    }

    /// Interpolates between flats from different times. Each comes with its place among the views, at which view
    /// `v` is at `v`. Before the first and after the last, the nearest flat serves.
    pub fn interpolate_flats(&mut self, mut flats: Vec<(f64, Array2<f32>)>) -> Result<(), Error> {
        let fits = |(place, flat): &(f64, Array2<f32>)| {
            place.is_finite() && flat.len() == self.open.len() && flat.ncols() == self.columns
        };
        if !flats.iter().all(fits) {
            return Err(Error::Mismatch(
                "each flat needs a finite place, and the frames' shape".into(),
            ));
        }
        flats.sort_by(|a, b| a.0.total_cmp(&b.0));
        let net = |(place, flat): (f64, Array2<f32>)| {
            // A pixel that fails in one of the flats takes the mean of all.
            let pixel = |((flat, dark), &mean): ((&f32, &f32), &f32)| {
                if flat - dark > MIN_LIVE_SHARE * mean {
                    flat - dark
                } else {
                    mean
                }
            };
            (
                place,
                flat.iter()
                    .zip(&self.dark)
                    .zip(&self.open)
                    .map(pixel)
                    .collect(),
            )
        };
        self.opens = flats.into_iter().map(net).collect();
        Ok(())
    }

    /// Multiplies the open beam by `factor`, as for views that were exposed so many times as long as the flats.
    pub fn scale_flats(&mut self, factor: f32) {
        let later = self.opens.iter_mut().map(|(_, open)| open);
        later
            .chain([&mut self.open])
            .flatten()
            .for_each(|open| *open *= factor);
    }

    /// The open beam in some `pixels` of a view.
    fn open_at(&self, view: usize, pixels: Range<usize>) -> Cow<'_, [f32]> {
        let next = self
            .opens
            .partition_point(|(place, _)| *place <= view as f64);
        match (self.opens[..next].last(), self.opens.get(next)) {
            (None, None) => self.open[pixels].into(),
            (Some((_, only)), None) | (None, Some((_, only))) => only[pixels].into(),
            (Some((from, before)), Some((to, after))) => {
                let share = ((view as f64 - from) / (to - from)) as f32;
                let pairs = before[pixels.clone()].iter().zip(&after[pixels]);
                pairs.map(|(a, b)| a + share * (b - a)).collect()
            }
        }
    }

    /// The pixels that the flat shows to be dead.
    pub fn dead_pixels(&self) -> usize {
        self.open.iter().filter(|open| open.is_nan()).count()
    }

    /// Whether a datum is an intensity, so that its line integral is `−ln` of it.
    #[doc(hidden)]
    pub fn gives_intensities(&self) -> bool {
        self.datum != Datum::LineIntegral && self.signal != Signal::Emission
    }

    /// Corrects a beam that changes from view to view. `levels` holds, for each view, the line integral of air.
    pub fn remove_drift(&mut self, levels: &[f32]) {
        self.drift = levels.into();
    }

    /// Suppresses rings. `means` is `[group, row, column]`: the corrected data's means over a few groups of
    /// successive views. What stands out from its neighbours in most groups is taken for a pixel's miscalibration.
    pub fn remove_stripes(&mut self, means: ArrayView3<'_, f32>) {
        let relative = self.gives_intensities();
        self.stripes
            .par_chunks_mut(self.columns)
            .enumerate()
            .take(means.dim().1)
            .for_each(|(row, stripes)| {
                let rows = means.index_axis(Axis(1), row);
                let found: Vec<Vec<f32>> = rows
                    .rows()
                    .into_iter()
                    .filter_map(|row| Some(outstanding(&filled(row.iter().copied())?, relative)))
                    .collect();
                for (column, stripe) in stripes.iter_mut().enumerate() {
                    *stripe =
                        quantile(found.iter().filter_map(|row| row.get(column).copied()), 0.5)
                            .unwrap_or(0.0);
                }
            });
    }

    /// Subtracts `a + b · time` from the line integral, given `[a, b]` for each pixel and the time of each view.
    pub fn subtract_stripes(&mut self, stripes: Vec<[f32; 2]>, times: Vec<f32>) {
        self.fading = (stripes, times);
    }

    /// Takes this veil off the intensities, before all else.
    #[doc(hidden)]
    pub fn subtract_veil(&mut self, veil: Veil) {
        self.veil = Some(veil);
    }

    /// Passes line integrals through this curve, after all else.
    pub fn undo_hardening(&mut self, curve: HardeningCurve) {
        self.curve = Some(curve);
    }

    /// Corrects whole rows of one view in place, from `first_row` on. For counts, it scales the weights.
    pub fn apply(
        &self,
        view: usize,
        first_row: usize,
        values: &mut [f32],
        weights: &mut [f32],
    ) -> Faults {
        let start = (first_row * self.columns).min(self.dark.len());
        let open = &*self.open_at(view, start..self.dark.len().min(start + values.len()));
        let (dark, stripes) = (&self.dark[start..], &self.stripes[start..]);
        if let Some(veil) = &self.veil {
            for (i, row) in values.chunks_mut(self.columns).enumerate() {
                let levels = dark[i * self.columns..]
                    .iter()
                    .zip(&open[i * self.columns..]);
                for ((value, (dark, open)), veil) in row
                    .iter_mut()
                    .zip(levels)
                    .zip(veil.row(view, first_row + i))
                {
                    *value -= (veil * open).min(MOST_VEILED * (*value - dark)).max(0.0);
                }
            }
        }
        let mut faults = Faults::default();
        dispatch!(Level::new(), _ => {
            macro_rules! each {
                (|$net:ident, $open:ident, $stripe:ident| $valid:expr, $value:expr) => {{
                    let (mut not_finite, mut below_dark) = (0u32, 0u32);
                    for (((value, dark), &$open), &$stripe) in values.iter_mut().zip(dark).zip(open).zip(stripes) {
                        let $net = *value - dark;
                        let (finite, valid) = ($net.is_finite(), $valid);
                        not_finite += u32::from(!finite);
                        below_dark += u32::from(finite & !valid & !$open.is_nan());
                        *value = if finite & valid { $value } else { f32::NAN };
                    }
                    faults = Faults { not_finite: not_finite.into(), below_dark: below_dark.into() };
                }};
            }
            match (self.signal, self.datum) {
                (Signal::LineIntegrals, Datum::LineIntegral) => each!(|net, _open, stripe| true, net - stripe),
                (Signal::LineIntegrals, _) => each!(|net, _open, stripe| true, exp(-net) / (1.0 + stripe)),
                (Signal::Transmission, Datum::LineIntegral) => each!(|net, open, stripe| net > 0.0, -ln(net / open) - stripe),
                (Signal::Transmission, _) => each!(|net, open, stripe| net >= 0.0, net / (open * (1.0 + stripe))),
                (Signal::Emission, Datum::Counts(_)) => each!(|net, open, stripe| net >= 0.0, net / open - stripe),
                (Signal::Emission, _) => each!(|net, open, stripe| true, net / open - stripe),
            }
        });
        let mut beam = 1.0;
        match self.drift.get(view) {
            Some(level) if self.gives_intensities() => {
                beam = (-level).exp();
                values.iter_mut().for_each(|value| *value /= beam);
            }
            Some(level) => values.iter_mut().for_each(|value| *value -= level),
            None => {}
        }
        let (stripes, time) = (
            self.fading.0.iter().skip(start),
            self.fading.1.get(view).unwrap_or(&0.0),
        );
        let pixels = values
            .iter_mut()
            .zip(stripes.map(|[level, change]| level + change * time));
        match (self.gives_intensities(), self.datum) {
            (true, _) => pixels.for_each(|(value, stripe)| *value *= exp(stripe)),
            // Counts must not become negative.
            (_, Datum::Counts(_)) => {
                pixels.for_each(|(value, stripe)| *value -= stripe.min(*value))
            }
            _ => pixels.for_each(|(value, stripe)| *value -= stripe),
        }
        if let Some(curve) = self.curve.filter(|_| self.datum == Datum::LineIntegral) {
            curve.apply(values);
        }
        if let Datum::Counts(scale) = self.datum {
            weights
                .iter_mut()
                .zip(open)
                .for_each(|(weight, open)| *weight *= scale * beam * open);
        }
        faults
    }
}
