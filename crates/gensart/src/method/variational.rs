//! The methods that minimise one objective over all views.

use gensart_core::{Prior, Solution, SolverMemory, Tikhonov, TotalVariation};

use super::task::{Observer, Task, limits, with};
use super::term::{ConvexTerm, Term};
use crate::error::Error;

/// These methods need a proximal step that is nearly exact.
const TV_ITERATIONS: usize = 8;

#[derive(Debug, Clone)]
pub(crate) struct Variational {
    pub term: ConvexTerm,
    /// At most.
    pub passes: usize,
    pub bounds: [Option<f64>; 2],
    pub tv: Option<f64>,
    pub tolerance: Option<f64>,
    /// Makes it stochastic PDHG.
    pub seed: Option<u64>,
}

impl Variational {
    pub(super) fn memory(&self) -> SolverMemory {
        with(SolverMemory::tikhonov(), self.tv, |memory, _| {
            memory.total_variation()
        })
    }

    pub(super) fn solve(&self, task: Task<'_>, observer: Observer<'_>) -> Result<Solution, Error> {
        let (grid, numbers, [min, max]) =
            (task.projector.grid(), task.parameters, limits(self.bounds));
        // With this factor the objective is the one that interlaced steps approach, for the same weight.
        let ray = (grid.size()[0] + grid.size()[1]) as f64 / 2.0;
        let stiffness = 2.0 * grid.voxel_size().powi(2) * (numbers.alpha + numbers.weight * ray);
        let prior = self
            .tv
            .map(|tv| TotalVariation::new(stiffness * (tv * numbers.tv_scale)));
        let prior = prior
            .transpose()?
            .map(|prior| prior.iterations(TV_ITERATIONS));

        let mut method = Tikhonov::new(task.projector, numbers.alpha)
            .bounds(min, max)
            .passes(self.passes);
        method = with(
            method,
            Term::Convex(self.term).build(numbers.nu, &Default::default())?,
            Tikhonov::data_term,
        );
        method = with(method, self.tolerance, Tikhonov::tolerance);
        method = with(method, self.seed, Tikhonov::stochastic);
        method = with(
            method,
            prior.as_ref().map(|prior| prior as &dyn Prior),
            Tikhonov::prior,
        );
        Ok(method.observer(observer).solve(task.data)?)
    }
}
