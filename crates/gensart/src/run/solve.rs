//! From the settings to a solver, for one slab.

use std::ops::{ControlFlow, Range};
use std::path::PathBuf;

use gensart_core::{Fbp, Prior, Progress, Solver, Tikhonov, TotalVariation};
use gensart_geom::{Grid, Support};
use gensart_proj::{Projector, Volume};
use gensart_prox::{DataTerm, Huber, PoissonEmission, PoissonTransmission, StudentT};
use ndarray::{Array3, s};

use super::halo::SharedTotalVariation;
use crate::plan::data::Data;
use crate::plan::physics::{Physics, shadow};
use crate::settings::{Auto, Fidelity, Method, Order, Signal};
use crate::{Error, Plan};

/// Enough to find an object's dense parts, and too few to draw a ring.
const WARM_UP_STEPS: usize = 48;

pub(super) type Observer<'a> = &'a mut (dyn FnMut(&Progress<'_>) -> ControlFlow<()> + Send);

/// The data, where to resume, and whom to tell.
pub(super) struct Task<'a> {
    pub data: &'a Data,
    pub start: Option<(Volume, usize)>,
    pub observer: Observer<'a>,
}

impl Plan {
    /// The projector of a slab, or `None` if none of it is in the support.
    pub(super) fn projector(&self, slab: &Range<usize>) -> Result<Option<Projector>, Error> {
        let Some(first) = self.partition.first_row else {
            let mut geometry = self.geometry.clone();
            if let Physics::Xpct(..) = self.physics {
                let [rows, columns] = shadow(&geometry, &self.grid, &self.support);
                geometry = geometry.cropped(rows, columns)?;
            }
            let (builder, cluster) = (
                Projector::builder(&geometry, &self.grid, &self.support).slices(slab.clone()),
                self.cluster,
            );
            return Ok(Some(
                builder
                    .complete_with(move |image| cluster.sum(image))
                    .build()?,
            ));
        };
        // A slab that is a problem of its own gets a grid of its own, centred on the origin.
        let [nx, ny, _] = self.grid.size();
        let support = if self.support.is_prism() {
            self.support.clone()
        } else {
            let mask = Array3::from_shape_fn([slab.len(), ny, nx], |(z, y, x)| {
                self.support.contains(&self.grid, [x, y, slab.start + z])
            });
            if !mask.iter().any(|&inside| inside) {
                return Ok(None);
            }
            Support::Mask(mask.into())
        };
        let height = self
            .grid
            .position([0.0, 0.0, (slab.start + slab.end - 1) as f64 / 2.0])[2];
        let geometry = self
            .geometry
            .cropped(
                first + slab.start..first + slab.end,
                0..self.geometry.columns(),
            )?
            .translated([0.0, 0.0, -height])?;
        Ok(Some(Projector::new(
            &geometry,
            &Grid::new([nx, ny, slab.len()], self.grid.voxel_size())?,
            &support,
        )?))
    }

    fn term(&self) -> Result<Option<Box<dyn DataTerm>>, Error> {
        let nu = self.settings.nu.unwrap_or(1.0);
        Ok(match self.settings.fidelity {
            None | Some(Fidelity::L2) => None,
            Some(Fidelity::Huber) => Some(Box::new(Huber::new(nu)?)),
            Some(Fidelity::StudentT) => Some(Box::new(StudentT::new(nu)?)),
            Some(Fidelity::Poisson) if self.settings.signal == Some(Signal::Emission) => {
                Some(Box::new(PoissonEmission))
            }
            Some(Fidelity::Poisson) => Some(Box::new(PoissonTransmission)),
        })
    }

    fn alpha(&self) -> f64 {
        self.settings.alpha.and_then(Auto::value).unwrap_or(1.0)
    }

    fn bounds(&self) -> [f32; 2] {
        [
            self.settings.min.unwrap_or(f64::NEG_INFINITY) as f32,
            self.settings.max.unwrap_or(f64::INFINITY) as f32,
        ]
    }

    /// The slab's part of a volume that a setting names.
    fn load(
        &self,
        path: &Option<PathBuf>,
        projector: &Projector,
        slab: &Range<usize>,
    ) -> Result<Option<Volume>, Error> {
        let Some(stack) = path.as_ref().and_then(|path| self.volumes.get(path)) else {
            return Ok(None);
        };
        let (mut volume, [_, ny, nx]) = (projector.volume()?, stack.shape());
        for part in super::groups(slab.len(), ny * nx) {
            let values =
                stack.array(&[slab.start + part.start..slab.start + part.end, 0..ny, 0..nx])?;
            if !values.iter().all(|value| value.is_finite()) {
                return Err(Error::Data(format!(
                    "{} holds values that are not finite; replace them",
                    path.clone().unwrap_or_default().display()
                )));
            }
            volume
                .view_mut()
                .slice_mut(s![part, .., ..])
                .assign(&values);
        }
        volume.confine(f32::NEG_INFINITY, f32::INFINITY);
        Ok(Some(volume))
    }

    /// Checks the solver's options, on a grid of one voxel.
    pub(crate) fn check(&self) -> Result<(), Error> {
        let [rows, columns] = if let Physics::Xpct(..) = self.physics {
            shadow(&self.geometry, &self.grid, &self.support)
        } else {
            [0..self.geometry.rows(), 0..self.geometry.columns()]
        };
        let whole = self.grid.size().into_iter().max().unwrap_or(1) as f64 * self.grid.voxel_size();
        let tiny = Grid::new([1; 3], whole).ok().and_then(|grid| {
            Projector::new(
                &self.geometry.cropped(rows, columns).ok()?,
                &grid,
                &Support::Box,
            )
            .ok()
        });
        tiny.map_or(Ok(()), |projector| {
            self.solve(&projector, &(0..1), None).map(drop)
        })
    }

    /// Solves a slab. Without a task it only checks the options.
    pub(super) fn solve(
        &self,
        projector: &Projector,
        slab: &Range<usize>,
        task: Option<Task<'_>>,
    ) -> Result<Option<Volume>, Error> {
        let (settings, [min, max]) = (&self.settings, self.bounds());
        let tv = settings
            .tv
            .filter(|&tv| tv > 0.0)
            .map(|tv| tv * self.typical_value);
        macro_rules! finish {
            ($method:expr, $task:ident) => {
                match $task {
                    Some(task) => Ok(Some($method.observer(task.observer).run(task.data)?)),
                    None => Ok($method.check().map(|()| None)?),
                }
            };
        }
        if settings.the_method() == Method::Fbp {
            return finish!(Fbp::new(projector), task);
        }
        if settings.is_variational() {
            // The objective that the interlaced steps approach, for this weight.
            let [nx, ny, _] = self.grid.size();
            let stiffness = 2.0
                * self.grid.voxel_size().powi(2)
                * (self.alpha() + self.typical_weight * (nx + ny) as f64 / 2.0);
            let prior = tv
                .map(|tv| TotalVariation::new(stiffness * tv))
                .transpose()?
                .map(|prior| prior.iterations(8));
            let mut method = Tikhonov::new(projector, self.alpha())
                .bounds(min, max)
                .passes(settings.passes.unwrap_or(1));
            method = with(method, self.term()?, Tikhonov::data_term);
            method = with(method, settings.tolerance, Tikhonov::tolerance);
            method = with(method, settings.seed, Tikhonov::stochastic);
            return finish!(
                with(
                    method,
                    prior.as_ref().map(|prior| prior as &dyn Prior),
                    Tikhonov::prior
                ),
                task
            );
        }

        let mut task = task;
        let load = |path| {
            if task.is_some() {
                self.load(path, projector, slab)
            } else {
                path.as_ref().map(|_| Ok(projector.volume()?)).transpose()
            }
        };
        let [w, lambda, reference] = [
            load(&settings.voxel_weights)?,
            load(&settings.projector_weights)?,
            load(&settings.reference)?,
        ];
        let start = match task.as_mut().map(|task| task.start.take()) {
            Some(None) => self
                .load(&settings.initial, projector, slab)?
                .map(|volume| (volume, 0)),
            resumed => resumed.flatten(),
        };
        let prior = tv
            .map(|tv| {
                SharedTotalVariation::new(
                    TotalVariation::new(tv)?,
                    projector,
                    task.as_ref().map(|_| self.cluster).unwrap_or_default(),
                )
            })
            .transpose()?;
        let (mut fresnel, mut columns) = (None, 0..self.geometry.columns());
        if let Physics::Xpct(builder, _) = &self.physics {
            let window = shadow(&self.geometry, &self.grid, &self.support);
            columns = window[1].clone();
            fresnel = Some(
                builder
                    .clone()
                    .window(window[0].clone(), columns.clone())
                    .build()?,
            );
        }
        let passes = settings.passes.unwrap_or(1);
        let (first, steps) = (
            self.alpha(),
            passes.saturating_mul(self.geometry.views().len()).max(2),
        );
        let ratio = settings.final_alpha.map_or(1.0, |last| last / first);
        let order = match settings.order {
            Some(Order::Sequential) => gensart_core::Order::Sequential,
            Some(Order::Random) => gensart_core::Order::Random(settings.seed.unwrap_or(0)),
            _ => gensart_core::Order::Multilevel,
        };
        let mut solver = Solver::new(projector)
            .passes(passes)
            .order(order)
            .bounds(min, max)
            .extrapolate(self.margins[0], self.margins[1]);
        solver =
            solver.alpha_schedule(move |step| first * ratio.powf(step as f64 / (steps - 1) as f64));
        solver = with(solver, self.term()?, Solver::data_term);
        if settings.is_robust() && settings.initial.is_none() && settings.power.is_none() {
            solver = solver.warm_up((self.geometry.views().len() / 4).min(WARM_UP_STEPS));
        }
        solver = with(solver, settings.gamma, Solver::gamma);
        solver = with(solver, settings.power, Solver::power);
        solver = with(solver, settings.tolerance, Solver::tolerance);
        solver = with(solver, settings.relaxation, Solver::classical_sart);
        solver = with(solver, settings.tv_every, Solver::prior_every);
        solver = with(solver, w.as_ref(), Solver::voxel_weights);
        solver = with(solver, lambda.as_ref(), Solver::projector_weights);
        solver = with(
            solver,
            reference.as_ref().zip(settings.reference_alpha),
            |solver, (volume, alpha)| solver.reference(volume, alpha),
        );
        solver = with(solver, start, |solver, (volume, step)| {
            solver.resume(volume, step)
        });
        solver = with(solver, prior.as_ref(), |solver, prior| solver.prior(prior));
        solver = with(solver, fresnel.as_mut(), |solver, model| {
            solver.image_formation(model)
        });
        solver = with(
            solver,
            self.taper.as_ref().map(|taper| &taper[columns]),
            Solver::column_relaxation,
        );
        if let Physics::Polychromatic(model, ..) = &self.physics {
            solver = solver.polychromatic(model);
        }
        finish!(solver, task)
    }
}

/// Sets an option of a builder, if there is a value for it.
fn with<B, T>(builder: B, value: Option<T>, set: impl FnOnce(B, T) -> B) -> B {
    match value {
        Some(value) => set(builder, value),
        None => builder,
    }
}
