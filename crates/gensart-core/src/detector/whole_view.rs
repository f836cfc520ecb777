//! The step of the L2 penalty, for a data term that takes all of a view's measured pixels at once.

use gensart_prox::DataTerm;

use super::{DetectorStep, Problem};
use crate::Misfit;
use crate::margins::Margins;

pub(crate) struct WholeView<'a> {
    term: &'a dyn DataTerm,
    margins: Margins,
    /// Of the measured pixels: `p`, the data, `τ` and the descents.
    images: [Vec<f32>; 4],
}

impl<'a> WholeView<'a> {
    pub fn new(term: &'a dyn DataTerm, margins: Margins) -> Self {
        let images = [(); 4].map(|()| vec![0.0; margins.inner[0] * margins.inner[1]]);
        Self {
            term,
            margins,
            images,
        }
    }
}

impl DetectorStep for WholeView<'_> {
    fn solve(&mut self, problem: &Problem<'_>, increment: &mut [f32]) -> Misfit {
        let ([rows, columns], [[top, _], [left, _]]) = (self.margins.inner, self.margins.sizes);
        let ([p, data, tau, descents], gain) = (&mut self.images, problem.gain());
        // Each row's pixels among the measured ones, and within the margins.
        let spans = (0..rows).map(|row| {
            [row * columns, (top + row) * problem.pixels.columns + left]
                .map(|first| first..first + columns)
        });
        for [own, wide] in spans.clone() {
            p[own.clone()].copy_from_slice(&problem.projection[wide.clone()]);
            data[own.clone()].copy_from_slice(&problem.data[wide.clone()]);
            for ((tau, weight), norm) in tau[own]
                .iter_mut()
                .zip(&problem.weights[wide.clone()])
                .zip(&problem.norm[wide])
            {
                *tau = gain * weight * norm;
            }
        }
        self.term.view_descents(columns, p, data, tau, descents);
        increment.fill(0.0);
        for [own, wide] in spans {
            let found = descents[own.clone()].iter().zip(&tau[own]);
            for ((out, weight), (descent, tau)) in increment[wide.clone()]
                .iter_mut()
                .zip(&problem.weights[wide])
                .zip(found)
            {
                *out = if *tau > 0.0 {
                    gain * weight * descent
                } else {
                    0.0
                };
            }
        }
        problem.misfit(self.term)
    }
}
