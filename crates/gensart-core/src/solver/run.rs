//! From the options to the parts of the loop.

use gensart_proj::{Projector, Volume};
use gensart_prox::{DataTerm, L2};

use super::options::Solver;
use crate::blocks::{BlockSteps, Copies, block_ends};
use crate::coarse::Coarse;
use crate::data::Frame;
use crate::detector::{
    ClassicalSart, DetectorStep, Newton, Pixels, Pointwise, Power, Sobolev, WarmUp, WholeView,
};
use crate::error::{Error, unsupported};
use crate::fourier::FourierSteps;
use crate::kaczmarz::Kaczmarz;
use crate::margins::{Margins, PaddedScan};
use crate::stepper::{DirectSteps, Stepper};
use crate::surroundings::{BinnedScan, Exterior};
use crate::{DataSource, Solution, Stop};

impl Solver<'_> {
    /// Reconstructs the volume.
    pub fn run(self, data: &dyn DataSource) -> Result<Volume, Error> {
        self.solve(data).map(Solution::into_volume)
    }

    /// The mean factor on the steps, in runs of so many columns.
    pub(super) fn relaxation_in_runs(&self, columns: usize) -> Option<Vec<f32>> {
        let mean = |run: &[f32]| run.iter().sum::<f32>() / run.len() as f32;
        self.relaxation
            .map(|factors| factors.chunks(columns).map(mean).collect())
    }

    /// The grid and its surroundings on the coarse grid, by one cycle of plain steps.
    fn solve_coarsely(
        &self,
        coarse: &Coarse,
        projector: &Projector,
        data: &dyn DataSource,
    ) -> Result<Volume, Error> {
        // A step's damping goes with the voxels along a ray.
        let is_planar = projector.geometry().is_planar(projector.grid());
        let (scale, across) = (
            (coarse.factor as f64).powi(if is_planar { -1 } else { -2 }),
            coarse.binning.factor,
        );
        let relaxation = self.relaxation_in_runs(across);
        let [rows, columns] = self.margins;
        let whole = self
            .whole
            .map(|(whole, _)| whole.coarsened([1, across]))
            .transpose()?;
        let solver = Solver {
            whole: whole.as_ref().zip(self.whole.map(|(_, places)| places)),
            term: self
                .term
                .as_deref()
                .map(|term| Box::new(term) as Box<dyn DataTerm>),
            relaxation: relaxation.as_deref(),
            coarse: true,
            bounds: self.bounds,
            warm_up: self.warm_up,
            suspect_views: self.suspect_views,
            ..Solver::new(projector)
        };
        solver
            .alpha(scale * (self.alpha)(0))
            .extrapolate(rows, columns.map(|count| count.div_ceil(across)))
            .run(&BinnedScan::new(data, &coarse.binning)?)
    }

    /// As [`run`](Self::run), and tells how the run ended.
    pub fn solve(mut self, data: &dyn DataSource) -> Result<Solution, Error> {
        self.check_numbers()?;
        if self.is_in_planes() {
            return self.solve_in_planes(data);
        }
        let (model, geometry, schedule) =
            (self.model()?, self.projector.geometry(), self.schedule());
        let [views, mut rows, mut columns] = geometry.shape();
        if let Some(formation) = &self.formation {
            if formation.projection_shape() != [rows, columns] {
                return unsupported(
                    "the image-formation model expects projections of another shape than the geometry's detector",
                );
            }
            [rows, columns] = formation.image_shape();
        }
        let mut frame = Frame::new(data, [views, rows, columns])?;
        let coarse = self
            .surroundings
            .map(|around| around.coarse(self.projector))
            .transpose()?;
        let mut exterior = None;
        if let Some((around, (coarse, projector))) = self.surroundings.zip(coarse.as_ref()) {
            let mut solution = self.solve_coarsely(coarse, projector, data)?;
            if self.start.is_none() {
                self.start = Some((
                    around.inner(self.projector, coarse, &solution.to_array())?,
                    0,
                ));
            }
            around.keep_outer(self.projector, coarse, &mut solution);
            exterior = Some(Exterior::new(coarse, projector, solution));
            self.margins = around.fine_margins(self.margins);
        }
        let margins = Margins {
            inner: [rows, columns],
            sizes: self.margins,
            sloped: self.coarse,
        };
        let widened = (self.margins != [[0; 2]; 2])
            .then(|| self.projector.widened(self.margins))
            .transpose()?;
        let (padded, mut data) = (PaddedScan(data, margins), data);
        if widened.is_some() {
            (data, frame) = (&padded, Frame::new(&padded, padded.shape())?);
        }
        let splitting = self.take_splitting()?;
        let [min, max] = self.bounds;
        let from_zero = self.start.is_none() && min <= 0.0 && max >= 0.0;
        let (mut volume, first_step) = match self.start {
            Some(start) => start,
            None => (self.projector.volume()?, 0),
        };
        if !from_zero {
            volume.confine(min, max);
        }
        let term = self.term.as_deref().unwrap_or(&L2);
        let mut detector: Box<dyn DetectorStep> = match (self.formation, self.classical, self.power)
        {
            (Some(formation), ..) => Box::new(Newton::new(
                formation,
                Pixels::new(geometry, self.projector.grid()),
                self.gamma,
                self.tolerance.unwrap_or(0.1),
            )),
            (_, Some(relaxation), _) => Box::new(ClassicalSart(relaxation as f32)),
            (.., Some(power)) => Box::new(Power(term, power)),
            _ if self.gamma > 0.0 => Box::new(Sobolev::new(
                term,
                self.gamma,
                self.tolerance.unwrap_or(0.01),
            )),
            _ if term.needs_whole_views() => Box::new(WholeView::new(term, margins)),
            _ => Box::new(Pointwise(term)),
        };

        if self.warm_up > 0 {
            let first = schedule.iter().take(self.warm_up);
            detector = Box::new(WarmUp {
                steps: first
                    .map(|view| !self.suspect_views.contains(view))
                    .collect(),
                then: detector,
            });
        }
        let relaxation = self.relaxation.map(|factors| {
            let [before, after] = self.margins[1].map(|count| vec![1.0; count]);
            [&before, factors, &after].concat()
        });
        let [[top, _], [left, right]] = self.margins;
        let start = |row: usize| (top + row) * (left + columns + right) + left;
        let kaczmarz = Kaczmarz {
            watched: self
                .watched_row
                .filter(|&row| row < rows)
                .map_or(0..0, |row| start(row)..start(row) + columns),
            projector: widened.as_ref().unwrap_or(self.projector),
            margins: widened.is_some().then_some(margins),
            schedule,
            first_step,
            alpha: &*self.alpha,
            static_alpha: self.static_alpha,
            model,
            bounds: self.bounds,
            prior: self.prior.map(|prior| (prior, self.prior_every)),
            relaxation: relaxation.as_deref(),
        };
        let copies = if self.block > 1 {
            Copies::new(kaczmarz.projector)?
        } else {
            None
        };
        let mut stepper: Box<dyn Stepper> = match &copies {
            Some(copies) => {
                let ends = block_ends(geometry, &kaczmarz.schedule, self.block, |done| {
                    kaczmarz.prior_after(done).is_some()
                });
                Box::new(BlockSteps::new(
                    kaczmarz.projector,
                    copies,
                    (&kaczmarz.schedule, ends, first_step),
                    self.bounds,
                )?)
            }
            None if self.fourier => Box::new(FourierSteps::new(
                kaczmarz.projector,
                self.margins[1],
                self.bounds,
                from_zero,
            )?),
            None => Box::new(DirectSteps::new(kaczmarz.projector, self.bounds)),
        };
        // Inside the pool, the many short parallel loops need not wake a thread each.
        let steps = rayon::scope(|_| {
            kaczmarz.run(
                &mut volume,
                (data, &mut frame),
                &mut *stepper,
                (exterior, splitting),
                &mut *detector,
                &mut self.observer,
            )
        })?;
        Ok(Solution {
            volume,
            stop: Stop::after(steps, kaczmarz.schedule.len()),
            steps,
            capped_steps: detector.capped_steps(),
        })
    }
}
