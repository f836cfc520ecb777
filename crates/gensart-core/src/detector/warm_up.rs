//! The first steps of a robust run: least squares on data from which narrow outliers are filtered.

use gensart_proj::image::inner_medians;
use gensart_prox::L2;
use rayon::prelude::*;

use super::{DetectorStep, Pointwise, Problem};
use crate::Misfit;

/// Outliers up to this many pixels wide are removed.
const MEDIAN_RADIUS: usize = 4;

pub(crate) struct WarmUp<'a> {
    /// For each step of the warm-up, whether its view is used.
    pub steps: Vec<bool>,
    pub then: Box<dyn DetectorStep + 'a>,
}

impl WarmUp<'_> {
    /// The images that a step allocates.
    pub const IMAGES: u64 = 2;
}

/// The running median of a row, mirrored at its ends.
fn mirrored_median(row: &[f32], out: &mut [f32]) {
    let last = row.len() - 1;
    let mirrored: Vec<f32> = (0..row.len() + 2 * MEDIAN_RADIUS)
        .map(|i| row[last.saturating_sub(i.abs_diff(MEDIAN_RADIUS).abs_diff(last))])
        .collect();
    inner_medians(&mirrored, MEDIAN_RADIUS, out);
}

impl DetectorStep for WarmUp<'_> {
    fn capped_steps(&self) -> usize {
        self.then.capped_steps()
    }

    fn solve(&mut self, problem: &Problem<'_>, increment: &mut [f32]) -> Misfit {
        match self.steps.get(problem.step) {
            None => return self.then.solve(problem, increment),
            Some(false) => {
                increment.fill(0.0);
                return problem.misfit(&L2);
            }
            Some(true) => {}
        }
        // A pixel that is left out stands in with what the volume predicts.
        let inputs = problem
            .data
            .iter()
            .zip(problem.projection)
            .zip(problem.weights);
        let known: Vec<f32> = inputs
            .map(|((datum, p), weight)| if *weight > 0.0 { *datum } else { *p })
            .collect();
        let (mut data, columns) = (vec![0.0; known.len()], problem.pixels.columns);
        data.par_chunks_mut(columns)
            .zip(known.par_chunks(columns))
            .with_min_len(16)
            .for_each(|(out, row)| mirrored_median(row, out));
        Pointwise(&L2).solve(
            &Problem {
                data: &data,
                ..*problem
            },
            increment,
        )
    }
}
