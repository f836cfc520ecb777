//! Methods that minimise one objective over all views,
//!
//! ```text
//! a Σ w·s(P f) + α h² ‖f‖² + R(f),   min ≤ f ≤ max,
//! ```
//!
//! where `h` is the voxel size. A symmetric cycle of GenSART with `2α` approaches its minimiser.

use std::ops::ControlFlow;

use gensart_proj::{Projector, ProjectorMemory, Sweep, Sweeper, Volume, Weighting::Plain};
use gensart_prox::{DataTerm, L2};
use rand::{RngExt, SeedableRng};
use rayon::prelude::*;

use crate::data::Frame;
use crate::detector::Pixels;
use crate::error::{Error, check_bounds, check_passes, require, unsupported};
use crate::progress::{Observer, no_observer};
use crate::{DataSource, Misfit, Prior, Progress, Solution, Stop};

/// Tikhonov regularisation: by conjugate gradients for plain least squares, else by Chambolle and Pock's
/// primal–dual method or its stochastic form.
#[must_use]
pub struct Tikhonov<'a> {
    projector: &'a Projector,
    alpha: f64,
    term: Option<Box<dyn DataTerm + 'a>>,
    bounds: [f32; 2],
    prior: Option<&'a dyn Prior>,
    seed: Option<u64>,
    passes: usize,
    tolerance: f64,
    observer: Observer<'a>,
}

const VALUES_PER_TASK: usize = 1 << 16;

fn dot(a: &Volume, b: &Volume) -> f64 {
    let part = |(a, b): (&[f32], &[f32])| {
        a.iter()
            .zip(b)
            .map(|(a, b)| f64::from(*a) * f64::from(*b))
            .sum::<f64>()
    };
    a.storage()
        .par_chunks(VALUES_PER_TASK)
        .zip(b.storage().par_chunks(VALUES_PER_TASK))
        .map(part)
        .collect::<Vec<_>>()
        .iter()
        .sum()
}

/// `x ← keep·x + add·y`
fn combine(x: &mut Volume, keep: f64, add: f64, y: &Volume) {
    let (keep, add) = (keep as f32, add as f32);
    x.storage_mut()
        .par_chunks_mut(VALUES_PER_TASK)
        .zip(y.storage().par_chunks(VALUES_PER_TASK))
        .for_each(|(x, y)| {
            x.iter_mut()
                .zip(y)
                .for_each(|(x, y)| *x = keep * *x + add * y);
        });
}

/// What both methods need to visit a view.
struct Views<'a> {
    source: &'a dyn DataSource,
    frame: Frame,
    sweeper: Sweeper<'a>,
    pixels: Pixels,
    image: Vec<f32>,
    count: usize,
}

impl<'a> Tikhonov<'a> {
    /// With the weight `alpha ≥ 0` on `‖f‖²`.
    pub fn new(projector: &'a Projector, alpha: f64) -> Self {
        let bounds = [f32::NEG_INFINITY, f32::INFINITY];
        Self {
            projector,
            alpha,
            term: None,
            bounds,
            prior: None,
            seed: None,
            passes: 200,
            tolerance: 1e-4,
            observer: no_observer(),
        }
    }

    /// A convex data term in place of least squares.
    pub fn data_term(self, term: impl DataTerm + 'a) -> Self {
        Self {
            term: Some(Box::new(term)),
            ..self
        }
    }

    /// Constrains the volume. Either bound may be infinite.
    pub fn bounds(self, min: f32, max: f32) -> Self {
        Self {
            bounds: [min, max],
            ..self
        }
    }

    /// Adds a convex prior `R`, whose step must be proximal.
    pub fn prior(self, prior: &'a dyn Prior) -> Self {
        Self {
            prior: Some(prior),
            ..self
        }
    }

    /// Stochastic PDHG: updates the volume after each view, drawn at random with this seed.
    pub fn stochastic(self, seed: u64) -> Self {
        Self {
            seed: Some(seed),
            ..self
        }
    }

    /// The most passes over the data (200).
    pub fn passes(self, passes: usize) -> Self {
        Self { passes, ..self }
    }

    /// Stops once a pass changes the volume by less than this fraction (1e-4).
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }

    /// Calls `observer` after each view. If it breaks, the run returns the volume so far.
    pub fn observer(
        self,
        observer: impl FnMut(&Progress<'_>) -> ControlFlow<()> + Send + 'a,
    ) -> Self {
        Self {
            observer: Box::new(observer),
            ..self
        }
    }

    /// Checks the options without running.
    pub fn check(&self) -> Result<(), Error> {
        check_bounds(self.bounds)?;
        require("alpha", self.alpha, self.alpha >= 0.0, "zero or positive")?;
        check_passes(self.passes)?;
        require(
            "the tolerance",
            self.tolerance,
            (0.0..1.0).contains(&self.tolerance),
            "from 0 to 1",
        )?;
        if self.term.as_ref().is_some_and(|term| !term.is_convex()) {
            return unsupported(
                "Tikhonov's method and stochastic PDHG need a convex data term, which Student-t is not; use Huber, or the GenSART method",
            );
        }
        Ok(())
    }

    /// What a run allocates besides its result: three volumes, a frame, four images and the dual of each view.
    pub(crate) fn scratch_bytes(projector: &ProjectorMemory, threads: usize) -> u64 {
        let images = Frame::IMAGES + 4 + projector.scan_shape()[0] as u64;
        (3 * projector.volume() + projector.norms())
            .saturating_add(projector.image().saturating_mul(images))
            .saturating_add(projector.sweeper(threads, 1, 2))
    }

    /// Reconstructs the volume.
    pub fn run(self, source: &dyn DataSource) -> Result<Volume, Error> {
        self.solve(source).map(Solution::into_volume)
    }

    /// As [`run`](Self::run), and tells how the run ended.
    pub fn solve(mut self, source: &dyn DataSource) -> Result<Solution, Error> {
        self.check()?;
        let geometry = self.projector.geometry();
        let (frame, pixels) = (
            Frame::new(source, geometry.shape())?,
            Pixels::new(geometry, self.projector.grid()),
        );
        let plain = self.term.is_none()
            && self.prior.is_none()
            && self.seed.is_none()
            && self.bounds.iter().all(|x| x.is_infinite());
        let (mut volume, image) = (self.projector.volume()?, frame.data.clone());
        let mut views = Views {
            source,
            frame,
            sweeper: Sweeper::new(self.projector),
            pixels,
            image,
            count: geometry.views().len(),
        };
        let (stop, steps) = rayon::scope(|_| {
            if plain {
                self.conjugate_gradients(&mut views, &mut volume)
            } else {
                self.primal_dual(&mut views, &mut volume)
            }
        })?;
        Ok(Solution {
            volume,
            stop,
            steps,
            capped_steps: 0,
        })
    }

    /// Calls the observer. A break at the last step interrupts nothing.
    fn is_interrupted(
        &mut self,
        views: &Views<'_>,
        step: usize,
        view: usize,
        misfit: Misfit,
        volume: &Volume,
    ) -> bool {
        let steps = self.passes * views.count;
        (self.observer)(&Progress {
            residuals: &[],
            step: step + 1,
            steps,
            view,
            misfit,
            volume,
            volume_step: step + 1,
        })
        .is_break()
            && step + 1 < steps
    }

    /// On `(Pᵀ w P + α h²/a) f = Pᵀ w g`, divided by `h²`.
    fn conjugate_gradients(
        &mut self,
        views: &mut Views<'_>,
        f: &mut Volume,
    ) -> Result<(Stop, usize), Error> {
        let (shift, unit) = (self.alpha / views.pixels.area, views.pixels.unit as f32);
        let (mut residual, mut product) = (self.projector.volume()?, self.projector.volume()?);
        for view in 0..views.count {
            views.frame.read(views.source, view)?;
            views
                .frame
                .data
                .iter_mut()
                .zip(&views.frame.weights)
                .for_each(|(g, w)| *g *= w / unit);
            views.sweeper.run(
                &mut residual,
                Sweep::new().back(view, &views.frame.data, Plain),
            )?;
        }
        let (mut direction, mut size) = (residual.try_clone()?, dot(&residual, &residual));
        for pass in 0..self.passes {
            if size == 0.0 {
                return Ok((Stop::Converged, pass * views.count));
            }
            combine(&mut product, 0.0, shift, &direction);
            for view in 0..views.count {
                views.frame.read(views.source, view)?;
                views.sweeper.run(
                    &mut direction,
                    Sweep::new().forward(view, &mut views.image, Plain),
                )?;
                views
                    .image
                    .iter_mut()
                    .zip(&views.frame.weights)
                    .for_each(|(p, w)| *p *= w / unit);
                views
                    .sweeper
                    .run(&mut product, Sweep::new().back(view, &views.image, Plain))?;
                if self.is_interrupted(views, pass * views.count + view, view, Misfit::default(), f)
                {
                    return Ok((Stop::Interrupted, pass * views.count + view + 1));
                }
            }
            let length = size / dot(&direction, &product);
            if !length.is_finite() {
                return Err(Error::Diverged(0));
            }
            combine(f, 1.0, length, &direction);
            combine(&mut residual, 1.0, -length, &product);
            if length.powi(2) * dot(&direction, &direction) <= self.tolerance.powi(2) * dot(f, f) {
                return Ok((Stop::Converged, (pass + 1) * views.count));
            }
            let last = std::mem::replace(&mut size, dot(&residual, &residual));
            combine(&mut direction, size / last, 1.0, &residual);
        }
        Ok((Stop::Completed, self.passes * views.count))
    }

    /// The dual step of a pixel is `κ / ũ`, and the primal step `1 / (κ N)`. This `κ` balances the curvatures
    /// of the two problems.
    fn balance(&self, views: &mut Views<'_>, f: &mut Volume) -> Result<f64, Error> {
        let (mut norm, mut weight, mut lit) = (0.0, 0.0, 1e-9);
        for view in (0..views.count).step_by(views.count.div_ceil(8)) {
            views.frame.read(views.source, view)?;
            views
                .sweeper
                .run(f, Sweep::new().norm(view, &mut views.image))?;
            for (&u, &w) in views
                .image
                .iter()
                .zip(&views.frame.weights)
                .filter(|(u, _)| **u > 0.0)
            {
                (norm, weight, lit) = (norm + f64::from(u), weight + f64::from(w), lit + 1.0);
            }
        }
        let (norm, curvature) = (norm / lit, 2.0 * views.pixels.area * weight / lit);
        // The data themselves make the primal problem about this convex.
        let convexity = 2.0 * self.alpha * views.pixels.unit + 0.1 * curvature * norm;
        let at_once = if self.seed.is_some() {
            1.0
        } else {
            views.count as f64
        };
        Ok((convexity * curvature * norm / at_once)
            .sqrt()
            .max(f64::MIN_POSITIVE))
    }

    fn primal_dual(
        &mut self,
        views: &mut Views<'_>,
        f: &mut Volume,
    ) -> Result<(Stop, usize), Error> {
        let (count, pixels) = (views.count, views.image.len());
        let mut kappa = self.balance(views, f)?;
        let mut rng = self.seed.map(rand_chacha::ChaCha8Rng::seed_from_u64);
        let (batch, extrapolation) = if rng.is_some() {
            (1, count as f64)
        } else {
            (count, 1.0)
        };
        if rng.is_some() {
            kappa /= (count as f64).sqrt();
        }
        let tau = 0.99 / (kappa * count as f64);
        let shrink = 1.0 / (1.0 + 2.0 * self.alpha * views.pixels.unit * tau);
        // `sum` is Pᵀy, and `change` what the last batch added to it.
        let (mut sum, mut change, mut before) = (
            self.projector.volume()?,
            self.projector.volume()?,
            self.projector.volume()?,
        );
        let mut duals = vec![0.0f32; count * pixels];
        let [mut norm, mut steps, mut descents] = [(); 3].map(|()| vec![0.0; pixels]);
        f.confine(self.bounds[0], self.bounds[1]);
        for step in 0..self.passes * count {
            let view = rng
                .as_mut()
                .map_or(step % count, |rng| rng.random_range(0..count));
            let Views {
                frame,
                sweeper,
                image,
                ..
            } = views;
            frame.read(views.source, view)?;
            sweeper.run(
                f,
                Sweep::new()
                    .forward(view, image, Plain)
                    .norm(view, &mut norm),
            )?;
            // By Moreau's identity, y ← −a w · descent(p + y/σ, a w/σ).
            let (term, dual) = (
                self.term.as_deref().unwrap_or(&L2),
                &mut duals[view * pixels..][..pixels],
            );
            let empty = term.predict(0.0);
            let misfit = Misfit::of(
                step,
                &frame.data,
                &frame.weights,
                |_| empty,
                |i| term.predict(image[i].into()),
            );
            let (area, kappa) = (views.pixels.area as f32, kappa as f32);
            for i in 0..pixels {
                image[i] += dual[i] * norm[i] / kappa;
                steps[i] = area * frame.weights[i] * norm[i] / kappa;
            }
            term.descents(image, &frame.data, &steps, &mut descents);
            for i in 0..pixels {
                let new = if steps[i] > 0.0 {
                    -area * frame.weights[i] * descents[i]
                } else {
                    0.0
                };
                image[i] = new - std::mem::replace(&mut dual[i], new);
            }
            if !image.iter().all(|x| x.is_finite()) {
                return Err(Error::Diverged(view));
            }
            sweeper.run(&mut change, Sweep::new().back(view, image, Plain))?;
            if (step + 1) % batch == 0 {
                let [keep, plain, ahead] =
                    [shrink, tau * shrink, tau * shrink * extrapolation].map(|x| x as f32);
                let [x, sum, change] = [&mut *f, &mut sum, &mut change]
                    .map(|volume| volume.storage_mut().par_chunks_mut(VALUES_PER_TASK));
                (x, sum, change)
                    .into_par_iter()
                    .for_each(|(x, sum, change)| {
                        for ((x, sum), change) in x.iter_mut().zip(sum).zip(change) {
                            *sum += *change;
                            *x = keep * *x - plain * *sum - ahead * std::mem::take(change);
                        }
                    });
                if let Some(prior) = self.prior {
                    prior.step(f, tau * shrink);
                }
                f.try_confine(self.bounds[0], self.bounds[1])
                    .map_err(|_| self.prior.map_or(Error::Diverged(view), |_| Error::Prior))?;
            }
            if self.is_interrupted(views, step, view, misfit, f) {
                return Ok((Stop::Interrupted, step + 1));
            }
            if (step + 1) % count == 0 {
                combine(&mut before, -1.0, 1.0, f);
                if dot(&before, &before) < self.tolerance.powi(2) * dot(f, f) {
                    return Ok((Stop::Converged, step + 1));
                }
                combine(&mut before, 0.0, 1.0, f);
            }
        }
        Ok((Stop::Completed, self.passes * count))
    }
}
