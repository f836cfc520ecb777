//! Rounds of reprojection at one binning.
//!
//! A round reconstructs the upright frames from zero. In its last pass, each view is registered against the
//! projection that its step starts from, which all other views have changed since this one last did.

use gensart_core::Order;
use gensart_geom::{Grid, Orbit, Support};
use gensart_proj::{Projector, Sweep, Sweeper, Weighting};
use rayon::prelude::*;

use super::motion::{Gauge, Motion};
use super::register::{Frame, Registration};
use super::stack::Stack;
use crate::judge::{SOURCE_CLEARANCE, TILT_RANGE};
use crate::linear::{dot, quantile};
use crate::setup::Setup;

/// Views whose predictions are held, and registered in parallel.
pub(super) const VIEWS_PER_BATCH: usize = 8;

/// The grid's width over the frame's, where the object fills the frame. More is slower and no more accurate.
const GRID_OVER_FRAME: f64 = 1.4;

/// The same in a tilt series, which sees twice as much of a slab at 60°.
const SLAB_PADDING: f64 = 1.9;

/// A step's damping, as a fraction of the longest ray's norm. It keeps short rays from amplifying noise.
const DAMPING: f32 = 0.05;

/// The relaxation is this many grid widths over the number of views, so that a prediction averages over many.
const RELAXATION: f64 = 2.0;

/// Passes in a round. More take longer and align no better.
const PASSES: usize = 2;

/// The longest step in binned pixels. The linear model holds no further.
const LONGEST_STEP: f64 = 1.5;

/// The grid of a level, in binned pixels.
pub(super) struct Extent {
    /// `[x, y, z]`
    pub size: [usize; 3],
    /// The height of the grid's centre above the source.
    height: f64,
}

impl Extent {
    /// The grid for an object that fills the frame.
    pub fn largest(shape: [usize; 2], bin: [usize; 2], setup: &Setup) -> Self {
        Self::new(shape, bin, setup, f64::INFINITY)
    }

    /// The grid of all that the rows see within `radius` measured pixels of the axis.
    fn new([rows, columns]: [usize; 2], bin: [usize; 2], setup: &Setup, radius: f64) -> Self {
        let focal = setup
            .focal_length
            .map_or(f64::INFINITY, |f| f / bin[1] as f64);
        let angle = |share| quantile(setup.angles.iter().copied(), share);
        let padding = if angle(1.0) - angle(0.0) < TILT_RANGE {
            SLAB_PADDING
        } else {
            GRID_OVER_FRAME
        };
        let radius = (radius / bin[1] as f64).min(0.5 * padding * columns as f64);
        let radius = radius.min(SOURCE_CLEARANCE * focal - 1.0).max(1.0);
        let width = (2.0 * radius).ceil() as usize;
        if rows == 1 || setup.focal_length.is_none() {
            return Self {
                size: [width, width, rows],
                height: 0.0,
            };
        }
        let level = (setup.source_row + 0.5) / bin[0] as f64;
        let [low, high] = [-level, rows as f64 - level];
        let spread = |height: f64| (height.abs() * radius / focal).min(rows as f64);
        let (low, high) = (low - spread(low), high + spread(high));
        Self {
            size: [width, width, (high - low).ceil() as usize],
            height: 0.5 * (low + high),
        }
    }
}

/// The outcome of a round.
pub(super) struct Round {
    /// Where the plain iteration goes next.
    pub motion: Motion,
    /// The predictions' squared error over the squared data.
    pub misfit: f64,
}

/// The frames at one binning, and what reconstructs them.
pub(super) struct Level<'a> {
    stack: &'a Stack,
    gauge: &'a Gauge,
    /// The axis's column in the upright frames, in measured pixels.
    pub center: f64,
    /// That of a measured pixel.
    aspect: f64,
    /// Whether the grid holds the whole object, which then is not negative.
    contained: bool,
    frame: Frame,
    projector: Projector,
    order: Vec<usize>,
    /// A step back-projects the residual times this image.
    gain: Vec<f32>,
    upright: Vec<f32>,
}

impl<'a> Level<'a> {
    /// The object lies within `radius` measured pixels of an axis at the column `center`.
    pub fn new(
        stack: &'a Stack,
        setup: &Setup,
        gauge: &'a Gauge,
        [center, radius]: [f64; 2],
    ) -> Result<Self, gensart_proj::Error> {
        let ([rows, columns], across) = (stack.shape, stack.bin[1] as f64);
        let center = center.clamp(0.0, columns as f64 * across - 1.0);
        let extent = Extent::new(stack.shape, stack.bin, setup, radius);
        // Stretching z makes the pixels square, and keeps rays straight.
        let mut orbit = match setup.focal_length {
            None => Orbit::parallel(rows, columns),
            Some(f) if setup.cylindrical => Orbit::cylindrical(rows, columns, f / across, 0.0),
            Some(f) => Orbit::cone(rows, columns, f / across, 0.0),
        };
        if rows > 1 && setup.focal_length.is_some() {
            orbit = orbit.central_row(stack.coordinate(0, setup.source_row));
        }
        let pivot = stack.pivot(center);
        let geometry = orbit.center(pivot[1]).geometry(&setup.angles)?;
        let geometry = geometry.translated([0.0, 0.0, -extent.height])?;
        let projector =
            Projector::new(&geometry, &Grid::new(extent.size, 1.0)?, &Support::Cylinder)?;

        // The support is round, so one view's norm serves all.
        let (mut gain, mut image) = (vec![0.0; stack.pixels()], vec![0.0; stack.pixels()]);
        let sweep = Sweep::new()
            .forward(0, &mut image, Weighting::Plain)
            .norm(0, &mut gain);
        Sweeper::new(&projector).run(&mut projector.volume()?, sweep)?;
        let damping = DAMPING * gain.iter().fold(f32::MIN_POSITIVE, |a, b| a.max(*b));
        let relaxation = (RELAXATION * extent.size[0] as f64 / stack.views() as f64).min(1.0);
        gain.iter_mut()
            .for_each(|norm| *norm = relaxation as f32 / (*norm + damping));
        Ok(Self {
            stack,
            gauge,
            center,
            aspect: setup.aspect,
            contained: radius.is_finite(),
            frame: Frame {
                shape: stack.shape,
                pivot,
                aspect: stack.aspect(setup.aspect),
                trust: vec![1.0; rows],
            },
            order: Order::Multilevel.schedule(&geometry, 1),
            projector,
            gain,
            upright: vec![0.0; stack.values.len()],
        })
    }

    /// A pixel's width, in measured pixels.
    pub fn pixel(&self) -> f64 {
        self.stack.bin[1] as f64
    }

    /// The roll's unit in a vector of unknowns: about the pixels by which a degree moves the object, in all views.
    pub fn lever(&self) -> f64 {
        let width = self.projector.grid().size()[0] * self.stack.bin[1];
        (0.25 * width as f64 * (self.stack.views() as f64).sqrt()).to_radians()
    }

    /// Turns all frames upright, and trusts each row as far as the views cover it.
    fn resample(&mut self, motion: &Motion) {
        let (stack, frame, aspect) = (self.stack, &self.frame, self.aspect);
        let columns = stack.shape[1];
        let frames = self.upright.par_chunks_mut(stack.pixels()).enumerate();
        frames
            .with_min_len(stack.views().div_ceil(VIEWS_PER_BATCH))
            .for_each_init(Vec::new, |scratch, (view, out)| {
                motion.upright(stack, aspect, view, out, scratch);
            });
        let axis = (frame.pivot[1].max(0.0) as usize).min(columns - 1);
        for (row, trust) in self.frame.trust.iter_mut().enumerate() {
            let pixels = self.upright[row * columns + axis..]
                .iter()
                .step_by(stack.pixels());
            let seen = pixels.filter(|x| !x.is_nan()).count();
            *trust = seen as f32 / stack.views() as f32;
        }
        let most = self.frame.trust.iter().fold(0.0, |a: f32, b| a.max(*b));
        for trust in &mut self.frame.trust {
            *trust = if most > 0.0 {
                (*trust / most).powi(2)
            } else {
                1.0
            };
        }
    }

    /// Adds to each predicted row the constant that fits best, and takes it from the increment. It stands for
    /// the background, and for matter outside the grid.
    fn level_rows(&self, data: &[f32], prediction: &mut [f32], increment: &mut [f32]) {
        let columns = self.stack.shape[1];
        let (ones, mut gain) = (vec![1.0; columns], vec![0.0; columns]);
        let inputs = data
            .chunks_exact(columns)
            .zip(self.gain.chunks_exact(columns));
        let outputs = prediction
            .chunks_exact_mut(columns)
            .zip(increment.chunks_exact_mut(columns));
        for ((data, gains), (prediction, increment)) in inputs.zip(outputs) {
            for ((gain, full), datum) in gain.iter_mut().zip(gains).zip(data) {
                *gain = if datum.is_nan() { 0.0 } else { *full };
            }
            let offset = (dot(increment, &ones) / dot(&gain, &ones)) as f32;
            if offset.is_finite() {
                for ((p, step), gain) in prediction.iter_mut().zip(increment).zip(&gain) {
                    (*p, *step) = (*p + offset, *step - offset * gain);
                }
            }
        }
    }

    /// Reconstructs, and registers each view in the last pass.
    fn registrations(&self) -> Result<Vec<Registration>, gensart_proj::Error> {
        let (pixels, views) = (self.stack.pixels(), self.order.len());
        let data = |view: usize| &self.upright[view * pixels..][..pixels];
        let (mut volume, mut sweeper) = (self.projector.volume()?, Sweeper::new(&self.projector));
        let (mut predictions, mut increment) =
            (vec![0.0; VIEWS_PER_BATCH * pixels], vec![0.0; pixels]);
        let (mut found, mut previous) = (vec![Registration::default(); views], None);
        let floor = if self.contained {
            0.0
        } else {
            f32::NEG_INFINITY
        };
        for pass in 1..=PASSES {
            for batch in self.order.chunks(VIEWS_PER_BATCH) {
                for (&view, prediction) in batch.iter().zip(predictions.chunks_exact_mut(pixels)) {
                    if let Some(previous) = previous.replace(view) {
                        let sweep = Sweep::new()
                            .back(previous, &increment, Weighting::Plain)
                            .clamp(floor, f32::INFINITY)
                            .forward(view, prediction, Weighting::Plain);
                        sweeper.run(&mut volume, sweep)?;
                    }
                    let inputs = data(view).iter().zip(&*prediction).zip(&self.gain);
                    for (out, ((g, p), gain)) in increment.iter_mut().zip(inputs) {
                        let step = (g - p) * gain;
                        *out = if step.is_finite() { step } else { 0.0 };
                    }
                    if !self.contained {
                        self.level_rows(data(view), prediction, &mut increment);
                    }
                }
                if pass == PASSES {
                    let pairs = batch.par_iter().zip(predictions.par_chunks(pixels));
                    let fits: Vec<_> = pairs
                        .map(|(&view, p)| self.frame.register(data(view), p))
                        .collect();
                    batch
                        .iter()
                        .zip(fits)
                        .for_each(|(&view, fit)| found[view] = fit);
                }
            }
        }
        Ok(found)
    }

    /// One round from a motion about this level's centre. Without `shifts`, they stay zero.
    pub fn round(&mut self, motion: &Motion, shifts: bool) -> Result<Round, gensart_proj::Error> {
        self.resample(motion);
        let fits = self.registrations()?;
        let total = |part: fn(&Registration) -> f64| fits.iter().map(part).sum::<f64>();
        let roll = self.gauge.leverage(self.contained) * total(|fit| fit.roll[0])
            / total(|fit| fit.roll[1]);
        let most = LONGEST_STEP / self.projector.grid().size()[0] as f64;
        let roll = if roll.is_finite() {
            roll.clamp(-most, most)
        } else {
            0.0
        };
        let (turn, mut next) = (self.gauge.turn(motion), motion.clone());
        next.roll += roll.to_degrees();
        for (shift, fit) in next.shifts.iter_mut().zip(&fits) {
            let step = turn.to_measured([0, 1].map(|axis| {
                let step = fit.shift[axis] - roll * fit.shift_per_roll[axis];
                step.clamp(-LONGEST_STEP, LONGEST_STEP) * self.stack.bin[axis] as f64
            }));
            *shift = [shift[0] + step[0], shift[1] + step[1]];
        }
        self.gauge.fix(&mut next);
        if !shifts {
            next.shifts.fill([0.0; 2]);
        }
        Ok(Round {
            motion: next.about(self.center),
            misfit: total(|fit| fit.squares[0]) / total(|fit| fit.squares[1]),
        })
    }
}
