//! The small reconstruction.
//!
//! Its voxels are not negative, which lets few wrong geometries fit. A view's residual is that from before its last step, so the
//! view is nearly held out. The views keep one order whatever their angles, so the residuals change smoothly with the geometry.

use std::ops::Range;

use gensart_geom::{Geometry, Grid, Support, View};
use gensart_prep::fade;
use gensart_proj::lanes::LANES;
use gensart_proj::{Projector, Sweep, Sweeper, Weighting};
use rayon::prelude::*;

use super::frames::{Detail, Judge};
use super::hypothesis::{Hypothesis, TILT_RANGE};
use super::misfit::Misfit;
use crate::filters::{detrend, join, median, smooth};
use crate::linear::{dot, quantile, rms};

/// The columns for each [`Detail`], the fewest, and the most for each view.
const COLUMNS: [f64; 3] = [26.0, 48.0, 96.0];
const FEWEST_COLUMNS: f64 = 20.0;
const COLUMNS_PER_VIEW: f64 = 0.8;
/// The most rows of a cone. Their slices then mostly fit into the lanes of the kernels.
const ROWS: usize = 12;
/// A cone's rays up to this slope make a fan, if they hold this share of the data's size.
const FAN_SLOPE: f64 = 0.02;
const FAN_OVER_ALL: f64 = 0.5;
/// How often the frames are smoothed by `[1, 2, 1]`, so that voxels can follow their edges.
const SMOOTHINGS: usize = 2;
const PASSES: usize = 4;
/// A step's relaxation is this many columns over the views.
const RELAXATION: f64 = 1.0;
/// Its damping, as a share of the longest ray's norm. It keeps short rays from amplifying noise.
const DAMPING: f32 = 0.05;
/// The grid's radius over the field's, where the object goes on beyond that: in general, and in a tilt series.
const PADDING: [f64; 2] = [1.7, 2.4];
/// The grid's radius is at most this share of the source's distance.
pub(crate) const SOURCE_CLEARANCE: f64 = 0.7;
/// An edge of the detector sees air if it stays below this share of the deepest shadow.
const AIR_OVER_SHADOW: f64 = 0.04;
/// Data that reach below air by this share of it hold fringes, or an offset that varies. Then voxels may be negative.
const FRINGE_OVER_SHADOW: f64 = 0.08;
/// The columns over which steps and residuals fade out at an edge of the detector.
const FADE: f64 = 4.0;
/// The mean within this share of the columns is a slow trend, as from self-absorption, scatter or what lies outside the grid.
const TREND_SHARE: f64 = 0.1;

/// What a question needs of the reconstruction.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Rules {
    /// Whether slow trends count, and a level below zero.
    pub takes_all: bool,
    /// The object is a slab along x, with this share of the detector's width as its thickness.
    pub slab: Option<f64>,
    /// Whether a level cone is judged on all its rows. Else those around the source's plane make a fan, which costs a tenth.
    pub is_spatial: bool,
}

/// The frames and the grid's size for one hypothesis. They serve those near it too.
pub(super) struct Bench<'a> {
    pub judge: &'a Judge,
    rules: Rules,
    /// `[rows, columns]`, and the scan's that make one of each.
    shape: [usize; 2],
    pub bin: [f64; 2],
    frames: Vec<Vec<f32>>,
    /// Whether they are one row, in the plane of the source.
    is_flat: bool,
    /// The factor on heights that makes the pixels square. It keeps rays straight.
    stretch: f64,
    /// In pixels. The middle is the grid's height.
    size: [usize; 3],
    middle: f64,
    pub is_contained: bool,
    /// The least value of a voxel.
    floor: f32,
}

impl Judge {
    /// The thumbnails' rows around the source's plane, if the beam is a level cone and they show enough of the object.
    fn fan(&self, base: &Hypothesis) -> Option<Range<usize>> {
        let (setup, [rows, columns]) = (self.setup(&base.setup), self.binning.shape);
        let reach = (FAN_SLOPE * setup.focal_length? / setup.aspect).max(0.5);
        let fan = (setup.source_row - reach).ceil() as usize
            ..rows.min((setup.source_row + reach + 1.0) as usize);
        let size = |rows: Range<usize>| {
            let values = self
                .frames
                .iter()
                .step_by(8)
                .flat_map(|frame| &frame[rows.start * columns..rows.end * columns]);
            rms(values
                .filter(|value| value.is_finite())
                .map(|&value| value.into()))
        };
        (base.pitch == 0.0
            && base.tilt == 0.0
            && !fan.is_empty()
            && size(fan.clone()) > FAN_OVER_ALL * size(0..rows))
        .then_some(fan)
    }

    /// As [`Judge::misfit`], for hypotheses that differ along the axis.
    pub(crate) fn spatial_misfit(&self, hypothesis: &Hypothesis) -> Misfit {
        self.bench(
            hypothesis,
            Rules {
                is_spatial: true,
                ..Rules::default()
            },
        )
        .misfit(hypothesis)
    }

    pub(super) fn bench(&self, base: &Hypothesis, rules: Rules) -> Bench<'_> {
        let ([rows, columns], held) = (self.binning.shape, self.binning.bin.map(|bin| bin as f64));
        let wanted = COLUMNS[self.detail as usize]
            .min(COLUMNS_PER_VIEW * self.views.len() as f64)
            .max(FEWEST_COLUMNS);
        let wide = (columns as f64 / wanted).round().max(1.0);
        let square = (wide * held[1] / (held[0] * base.setup.aspect)).round() as usize;
        let is_sliced = base.setup.focal_length.is_none() && base.pitch == 0.0;
        let fan = self.fan(base).filter(|_| !rules.is_spatial);
        let (first, rows) = fan.as_ref().map_or((0, rows), |fan| (fan.start, fan.len()));
        let tall = match (base.tilt == 0.0, is_sliced) {
            _ if fan.is_some() => rows,
            (false, _) => square.clamp(1, rows),
            // A few slices cost more than sixteen.
            (_, true) if rows <= LANES / 2 || self.detail == Detail::Rough => rows,
            (_, true) => rows.div_ceil(LANES),
            _ => square.clamp(
                rows.div_ceil(
                    ROWS * (1 + usize::from(self.detail == Detail::Fine && base.pitch != 0.0)),
                ),
                rows,
            ),
        };
        let factors = [tall, wide as usize];
        let shape = [rows / factors[0], columns / factors[1]];
        let frame = |index: usize| {
            let mut frame = vec![0.0; shape[0] * shape[1]];
            join(
                &self.upright(index, base)[first * columns..][..rows * columns],
                columns,
                factors,
                &mut frame,
            );
            smooth(&mut frame, shape[1], SMOOTHINGS);
            frame
        };
        let bin = [0, 1].map(|i| held[i] * factors[i] as f64);
        let mut bench = Bench {
            judge: self,
            rules,
            shape,
            bin,
            is_flat: fan.is_some() || self.detector[0] == 1,
            frames: (0..self.views.len()).into_par_iter().map(frame).collect(),
            stretch: if base.tilt == 0.0 {
                bin[1] / (bin[0] * base.setup.aspect)
            } else {
                1.0
            },
            size: [1; 3],
            middle: 0.0,
            is_contained: false,
            floor: 0.0,
        };
        bench.place_grid(base);
        bench
    }

    /// How well a small reconstruction with this `hypothesis` fits the data.
    pub fn misfit(&self, hypothesis: &Hypothesis) -> Misfit {
        self.bench(hypothesis, Rules::default()).misfit(hypothesis)
    }

    /// The same with the slow trends, and with what is brighter than air.
    pub fn whole_misfit(&self, hypothesis: &Hypothesis) -> Misfit {
        self.bench(
            hypothesis,
            Rules {
                takes_all: true,
                ..Rules::default()
            },
        )
        .misfit(hypothesis)
    }

    /// The scan's columns in one of the reconstruction's. It cannot tell much smaller changes.
    pub fn pixel(&self) -> f64 {
        self.detector[1] as f64 / COLUMNS[self.detail as usize].min(self.detector[1] as f64)
    }
}

impl Bench<'_> {
    /// Takes off a level below zero, and sizes the grid to hold all that the rays cross.
    fn place_grid(&mut self, base: &Hypothesis) {
        let ([rows, columns], width) = (self.shape, self.judge.detector[1] as f64);
        let all = || {
            self.frames
                .iter()
                .flatten()
                .step_by(7)
                .map(|&value| f64::from(value))
        };
        let edge = |column: usize, share: f64| {
            quantile(
                self.frames
                    .iter()
                    .flat_map(|frame| frame[column..].iter().step_by(columns))
                    .map(|&value| value.into()),
                share,
            )
        };
        let air =
            edge(0, 0.5).min(edge(columns - 1, 0.5)).min(0.0) * f64::from(!self.rules.takes_all);
        let [lowest, deepest] = [0.01, 0.99].map(|share| quantile(all(), share) - air);
        if lowest < -FRINGE_OVER_SHADOW * deepest && !self.rules.takes_all {
            self.floor = f32::NEG_INFINITY;
        }
        let sides = [base.setup.center + 0.5, width - 0.5 - base.setup.center];
        let is_air =
            [0, columns - 1].map(|column| edge(column, 0.95) - air < AIR_OVER_SHADOW * deepest);
        // In a full turn the longer side sees all that the shorter one does.
        self.is_contained = is_air == [true; 2]
            || (base.span() > 2.0 * TILT_RANGE && is_air[usize::from(sides[1] > sides[0])]);
        self.frames
            .iter_mut()
            .flatten()
            .for_each(|value| *value -= air as f32);

        let padding = if self.is_contained {
            1.0
        } else {
            PADDING[usize::from(base.span() < TILT_RANGE)]
        };
        let clear = base
            .setup
            .focal_length
            .map_or(f64::INFINITY, |length| SOURCE_CLEARANCE * length);
        let radius = (padding * sides[0].max(sides[1]).min(width)).min(clear) / self.bin[1] + 1.0;
        let [mut low, mut high] = [f64::MAX, f64::MIN];
        for view in self.geometry(base).iter().flat_map(Geometry::views) {
            let v = view.vectors();
            for (edge, along) in [-0.5, 0.5]
                .into_iter()
                .flat_map(|edge| [(edge, -radius), (edge, radius)])
            {
                let pixel: [f64; 3] =
                    std::array::from_fn(|i| v[3 + i] + edge * rows as f64 * v[9 + i]);
                let ray: [f64; 3] = std::array::from_fn(|i| {
                    if base.setup.focal_length.is_some() {
                        pixel[i] - v[i]
                    } else {
                        v[i]
                    }
                });
                let height =
                    pixel[2] + along * ray[2] / ray[0].hypot(ray[1]).max(0.3 * ray[2].abs());
                [low, high] = [low.min(height), high.max(height)];
            }
        }
        let mut slices = if self.is_flat {
            1.0
        } else {
            (high - low - 1e-3).ceil()
        };
        self.middle = low.midpoint(high);
        if let Some(height) = base
            .height
            .map(|height| (height / self.bin[1] + 2.0).ceil())
            .filter(|&height| height < slices)
        {
            (slices, self.middle) = (height, 0.0);
        }
        let side = (2.0 * radius).ceil() as usize;
        let depth = self
            .rules
            .slab
            .map_or(side, |share| (share * columns as f64).ceil() as usize);
        self.size = [side, depth, (slices as usize).clamp(1, 4 * side)];
    }

    /// The views of the frames, with a pixel's width as the unit.
    fn geometry(&self, hypothesis: &Hypothesis) -> Option<Geometry> {
        let (judge, [rows, columns]) = (self.judge, self.shape);
        let whole = hypothesis
            .geometry(
                [
                    if self.is_flat { 1 } else { judge.detector[0] },
                    judge.detector[1],
                ],
                &judge.views,
            )
            .ok()?;
        let middle = |i: usize| {
            judge.binning.origin()[i]
                + (self.shape[i] as f64 * self.bin[i] - judge.binning.bin[i] as f64) / 2.0
        };
        let [up, across] = [0, 1].map(|i| (judge.detector[i] as f64 - 1.0) / 2.0 - middle(i));
        let moved = whole
            .shifted(&vec![
                [if self.is_flat { 0.0 } else { up }, across];
                judge.views.len()
            ])
            .ok()?;
        let scaled = |view: &View| {
            let factors = [1.0, 1.0, self.bin[1], self.bin[0]];
            View::from_vectors(std::array::from_fn(|i| {
                view.vectors()[i] * factors[i / 3] * if i % 3 == 2 { self.stretch } else { 1.0 }
                    / self.bin[1]
            }))
        };
        let small = Geometry::new(
            whole.beam(),
            rows,
            columns,
            moved.views().iter().map(scaled).collect(),
        )
        .ok()?;
        small.translated([0.0, 0.0, -self.middle]).ok()
    }

    /// For a `hypothesis` with the roll and the shifts that this bench was made for.
    pub fn misfit(&self, hypothesis: &Hypothesis) -> Misfit {
        self.misfit_without(hypothesis, |_| false)
    }

    /// The same if those views of the scan are only predicted that are `held_out`.
    pub fn misfit_without(
        &self,
        hypothesis: &Hypothesis,
        held_out: impl Fn(usize) -> bool,
    ) -> Misfit {
        let fitted = Vec::from_iter(self.judge.views.iter().map(|&view| !held_out(view)));
        // Inside the pool, the many short sweeps need not wake a thread each.
        let Some(mut residuals) = rayon::scope(|_| self.residuals(hypothesis, &fitted)) else {
            return Misfit {
                residuals: Vec::new(),
                views: 0,
            };
        };
        let mut data = self.frames.concat();
        [&mut residuals, &mut data]
            .into_iter()
            .for_each(|values| self.filter(values));
        let size = dot(&data, &data).sqrt() as f32;
        residuals.iter_mut().for_each(|value| *value /= size);
        Misfit {
            residuals,
            views: fitted.len(),
        }
    }

    fn fades(&self) -> Vec<f32> {
        let columns = self.shape[1];
        (0..columns)
            .map(|column| fade((column.min(columns - 1 - column) as f64 + 0.5) / FADE) as f32)
            .collect()
    }

    /// Leaves what counts of some frames. The outermost rows are not smoothed like the others.
    fn filter(&self, values: &mut [f32]) {
        let ([rows, columns], fades) = (self.shape, self.fades());
        for (i, line) in values.chunks_mut(columns).enumerate() {
            if !self.rules.takes_all {
                detrend(line, (TREND_SHARE * columns as f64).ceil() as usize);
            }
            let counts = rows < ROWS / 2 || (1..rows - 1).contains(&(i % rows));
            line.iter_mut().zip(&fades).for_each(|(value, fade)| {
                *value = if counts && value.is_finite() {
                    *value * fade
                } else {
                    0.0
                }
            });
        }
    }

    /// Of each view before its last step.
    fn residuals(&self, hypothesis: &Hypothesis, fitted: &[bool]) -> Option<Vec<f32>> {
        let (geometry, views, pixels) = (
            self.geometry(hypothesis)?,
            fitted.len(),
            self.shape[0] * self.shape[1],
        );
        let support = if self.rules.slab.is_some() {
            Support::Box
        } else {
            Support::Cylinder
        };
        let projector =
            Projector::new(&geometry, &Grid::new(self.size, 1.0).ok()?, &support).ok()?;

        let (mut volume, mut sweeper) = (projector.volume().ok()?, Sweeper::new(&projector));
        let ([mut residuals, mut gains], mut step) = (
            [(); 2].map(|()| vec![0.0; views * pixels]),
            vec![0.0; pixels],
        );
        if !self.is_contained {
            // From zero, the first steps would put all that lies outside the field into it.
            volume.view_mut().fill(
                median(self.frames.iter().flatten().copied().step_by(7)).max(0.0)
                    / self.size[1] as f32,
            );
            volume.confine(0.0, f32::INFINITY);
        }
        let mut order = Vec::from_iter(0..views);
        // The golden ratio keeps successive views far apart.
        order.sort_by_key(|&view| (view as u32).wrapping_mul(0x9e37_79b9));
        let (fades, relaxation) = (
            self.fades(),
            (RELAXATION * self.shape[1] as f64 / views as f64).clamp(0.4, 1.0) as f32,
        );
        let mut previous = None;
        for (i, &view) in order.iter().cycle().take(PASSES * views).enumerate() {
            let [residual, gain] =
                [&mut residuals, &mut gains].map(|all| &mut all[view * pixels..][..pixels]);
            let mut sweep = Sweep::new().forward(view, residual, Weighting::Plain);
            if let Some(previous) = previous.filter(|&previous: &usize| fitted[previous]) {
                sweep = sweep
                    .back(previous, &step, Weighting::Plain)
                    .clamp(self.floor, f32::INFINITY);
            }
            sweeper
                .run(
                    &mut volume,
                    if i < views {
                        sweep.norm(view, gain)
                    } else {
                        sweep
                    },
                )
                .ok()?;
            if i < views {
                let damping = DAMPING * gain.iter().fold(f32::MIN_POSITIVE, |a, b| a.max(*b));
                gain.iter_mut()
                    .zip(fades.iter().cycle())
                    .for_each(|(norm, fade)| *norm = fade * relaxation / (*norm + damping));
            }
            for (((residual, datum), gain), step) in residual
                .iter_mut()
                .zip(&self.frames[view])
                .zip(&*gain)
                .zip(&mut step)
            {
                *residual = datum - *residual;
                *step = if residual.is_finite() {
                    *residual * gain
                } else {
                    0.0
                };
            }
            previous = Some(view);
        }
        Some(residuals)
    }
}
