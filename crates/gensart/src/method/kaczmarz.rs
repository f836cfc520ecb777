//! The methods that fit one view in each step: generalized SART, and the classical one.

use gensart_core::{Order, Prior, Solution, Solver, SolverMemory, TotalVariation};
use gensart_physics::ImageFormation;
use gensart_proj::Volume;

use super::distances::AllDistances;
use super::halo::SharedTotalVariation;
use super::model::{Hardening, Holograms};
use super::retrieved::Retrieved;
use super::task::{Observer, Task, limits, with};
use super::term::{ConvexTerm, Term};
use super::volume::NamedVolume;
use crate::error::Error;
use crate::own::Own;

/// Enough to find an object's dense parts, and too few to draw a ring.
const WARM_UP_STEPS: usize = 48;

/// The alpha of the run that gives the start from retrieved phases. The filter has smoothed its data already.
const START_ALPHA_OVER_VIEWS: f64 = 0.5;

#[derive(Debug, Clone)]
pub(crate) struct Kaczmarz {
    pub step: Step,
    pub passes: usize,
    pub order: Order,
    pub bounds: [Option<f64>; 2],
    pub tv: Option<Variation>,
    pub initial: Option<NamedVolume>,
    /// Whether a network then takes the noise out.
    pub denoises: bool,
    pub own: Own,
}

/// Total variation, or a user's prior in its place.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Variation {
    pub weight: f64,
    /// The most views between two of its own steps, if they are interlaced. Else it is taken by ADMM.
    pub every: Option<usize>,
}

#[derive(Debug, Clone)]
pub(crate) enum Step {
    Classical {
        relaxation: f64,
    },
    Generalized {
        fit: Box<Fit>,
        final_alpha: Option<f64>,
        tolerance: Option<f64>,
    },
}

/// The model, the data term and the penalty of a step, in the combinations that are derived.
#[derive(Debug, Clone)]
pub(crate) enum Fit {
    Linear(Term, Penalty),
    /// The `L^r` penalty, with `r`.
    Power(ConvexTerm, f64),
    /// By least squares.
    Holograms(Holograms, Penalty),
    /// The same by a user's model.
    Images(Penalty),
    /// With the gamma of a Sobolev penalty, if there is one.
    Hardening(Hardening, Term, Option<f64>),
}

#[derive(Debug, Clone)]
pub(crate) enum Penalty {
    Plain,
    /// With gamma.
    Sobolev(f64),
    Weighted(VoxelWeights),
}

#[derive(Debug, Clone)]
pub(crate) struct VoxelWeights {
    pub penalty: Option<NamedVolume>,
    pub projector: Option<NamedVolume>,
    /// With its alpha.
    pub reference: Option<(NamedVolume, f64)>,
}

impl Fit {
    pub fn term(&self) -> Term {
        match self {
            Self::Linear(term, _) | Self::Hardening(_, term, _) => *term,
            Self::Power(term, _) => Term::Convex(*term),
            Self::Holograms(..) | Self::Images(_) => Term::LEAST_SQUARES,
        }
    }

    fn penalty(&self) -> Option<&Penalty> {
        match self {
            Self::Linear(_, penalty) | Self::Holograms(_, penalty) | Self::Images(penalty) => {
                Some(penalty)
            }
            Self::Power(..) | Self::Hardening(..) => None,
        }
    }

    pub fn gamma(&self) -> Option<f64> {
        match (self, self.penalty()) {
            (Self::Hardening(.., gamma), _) => *gamma,
            (_, Some(Penalty::Sobolev(gamma))) => Some(*gamma),
            _ => None,
        }
    }

    pub fn power(&self) -> Option<f64> {
        if let Self::Power(_, power) = self {
            Some(*power)
        } else {
            None
        }
    }
}

impl Kaczmarz {
    pub fn fit(&self) -> Option<&Fit> {
        match &self.step {
            Step::Classical { .. } => None,
            Step::Generalized { fit, .. } => Some(fit),
        }
    }

    fn weights(&self) -> Option<&VoxelWeights> {
        if let Penalty::Weighted(weights) = self.fit()?.penalty()? {
            Some(weights)
        } else {
            None
        }
    }

    /// The start, the two kinds of weights, and the reference.
    pub(super) fn volumes(&self) -> [Option<&NamedVolume>; 4] {
        let weights = self.weights();
        [
            self.initial.as_ref(),
            weights.and_then(|weights| weights.penalty.as_ref()),
            weights.and_then(|weights| weights.projector.as_ref()),
            weights.and_then(|weights| Some(&weights.reference.as_ref()?.0)),
        ]
    }

    pub(super) fn memory(&self, ranks: usize) -> SolverMemory {
        // On several ranks, total variation works on a copy with the neighbours' slices.
        let copies = self.volumes()[1..].iter().flatten().count()
            + usize::from(self.tv.is_some() && ranks > 1)
            + 2 * usize::from(self.tv.is_some_and(|tv| tv.every.is_none()))
            + usize::from(self.denoises);
        let mut memory = SolverMemory::kaczmarz().extra_volumes(copies);
        memory = with(memory, self.tv, |memory, _| memory.total_variation());
        memory = with(memory, self.fit().and_then(Fit::gamma), |memory, _| {
            memory.sobolev()
        });
        match self.fit() {
            Some(Fit::Holograms(optics, _)) => {
                memory.image_formation().images(optics.numbers.len())
            }
            Some(Fit::Images(_)) => memory.image_formation(),
            Some(Fit::Hardening(..)) => memory.polychromatic(),
            _ => memory,
        }
    }

    /// The volume to start from and its steps, unless that is nothing.
    fn start(&self, task: &mut Task<'_>) -> Result<Option<(Volume, usize)>, Error> {
        let (projector, [min, max]) = (task.projector, limits(self.bounds));
        Ok(match (task.resumed.take(), self.fit(), &self.initial) {
            (Some(resumed), ..) => Some(resumed),
            (_, Some(Fit::Holograms(optics, _)), _) if optics.retrieval.is_some() => {
                let views = task.all_views() as f64;
                let solver = task
                    .solver()
                    .alpha(START_ALPHA_OVER_VIEWS * views)
                    .bounds(min, max);
                Some((solver.run(&Retrieved::new(optics, task)?)?, 0))
            }
            (.., Some(initial)) => Some((initial.load(projector, &task.slab)?, 0)),
            _ => None,
        })
    }

    /// A solver that takes this kind of step. A robust one warms up if it starts `from_nothing`.
    fn solver<'a>(&'a self, task: &Task<'a>, from_nothing: bool) -> Result<Solver<'a>, Error> {
        let (numbers, [min, max]) = (task.parameters, limits(self.bounds));
        let mut solver = task
            .solver()
            .passes(self.passes)
            .order(self.order)
            .fourier(task.fourier)
            .block(task.block)
            .bounds(min, max)
            .extrapolate(task.margins[0], task.margins[1]);
        solver = with(solver, task.watched_row, Solver::watch_row);
        solver = with(solver, task.surroundings, Solver::surroundings);
        solver = with(
            solver,
            task.taper.map(|taper| &taper[task.window[1].clone()]),
            Solver::column_relaxation,
        );
        let (fit, final_alpha, tolerance) = match &self.step {
            Step::Classical { relaxation } => return Ok(solver.classical_sart(*relaxation)),
            Step::Generalized {
                fit,
                final_alpha,
                tolerance,
            } => (&**fit, final_alpha, tolerance),
        };
        let views = task.projector.geometry().views().len();
        let last = (self.passes.saturating_mul(views).max(2) - 1) as f64;
        let ratio = final_alpha.map_or(1.0, |alpha| alpha / numbers.alpha);
        solver = solver.alpha_schedule(move |step| numbers.alpha * ratio.powf(step as f64 / last));
        solver = with(
            solver,
            fit.term().build(numbers.nu, &self.own)?,
            Solver::data_term,
        );
        solver = with(solver, fit.gamma(), Solver::gamma);
        solver = with(solver, fit.power(), Solver::power);
        solver = with(solver, *tolerance, Solver::tolerance);
        if fit.term().is_robust() && from_nothing && fit.power().is_none() {
            solver = solver
                .warm_up(task.share_of((task.all_views() / 4).min(WARM_UP_STEPS)))
                .suspect_views(task.suspect_views);
        }
        if let Fit::Hardening(hardening, ..) = fit {
            solver = solver.polychromatic(&hardening.model);
        }
        Ok(solver)
    }

    fn formation(&self, task: &Task<'_>) -> Result<Option<Box<dyn ImageFormation>>, Error> {
        let [_, rows, columns] = task.data.shape();
        Ok(match self.fit() {
            Some(Fit::Holograms(optics, _)) => Some(optics.model([rows, columns], &task.window)?),
            _ => self
                .own
                .formation
                .as_ref()
                .map(|make| make([rows, columns])),
        })
    }

    pub(super) fn solve(
        &self,
        mut task: Task<'_>,
        observer: Observer<'_>,
    ) -> Result<Solution, Error> {
        let load = |named: Option<&NamedVolume>| {
            named
                .map(|named| named.load(task.projector, &task.slab))
                .transpose()
        };
        let [initial, penalty, weighting, reference] = self.volumes();
        let [penalty, weighting, reference] = [load(penalty)?, load(weighting)?, load(reference)?];
        // A volume that comes with no steps is a start, as an initial one is.
        let from_nothing =
            initial.is_none() && task.resumed.as_ref().is_none_or(|start| start.1 > 0);
        let start = self.start(&mut task)?;
        let variation = |tv: Variation| {
            let prior = TotalVariation::new(tv.weight * task.parameters.tv_scale)?;
            SharedTotalVariation::new(prior, task.projector, task.cluster)
        };
        let variation = self
            .tv
            .filter(|_| self.own.prior.is_none())
            .map(variation)
            .transpose()?;
        let prior = self
            .own
            .prior
            .as_deref()
            .or(variation.as_ref().map(|prior| prior as &dyn Prior));
        let every = self
            .tv
            .and_then(|tv| tv.every)
            .map(|every| task.share_of(every));
        let mut formation = self.formation(&task)?;
        let pull = self
            .weights()
            .and_then(|weights| Some(weights.reference.as_ref()?.1));

        let mut solver = self.solver(&task, from_nothing)?;
        solver = with(
            solver,
            reference.as_ref().zip(pull),
            |solver, (volume, alpha)| solver.reference(volume, alpha),
        );
        solver = with(solver, penalty.as_ref(), Solver::voxel_weights);
        solver = with(solver, weighting.as_ref(), Solver::projector_weights);
        solver = with(solver, start, |solver, (volume, step)| {
            solver.resume(volume, step)
        });
        solver = with(solver, prior, |solver, prior| {
            with(
                solver.prior(prior).admm(every.is_none()),
                every,
                Solver::prior_every,
            )
        });
        solver = with(solver, formation.as_mut(), |solver, model| {
            solver.image_formation(&mut **model)
        });
        Ok(solver.observer(observer).solve(&AllDistances::new(&task))?)
    }
}
