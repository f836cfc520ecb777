//! The views that a trial is not given, and its error on them.

use std::sync::OnceLock;

use gensart_core::prox::DataTerm;
use gensart_prep::quantile;
use gensart_proj::{Projector, Sweep, Sweeper, Volume, Weighting};
use ndarray::{Array3, Axis};

/// One view in this many is held out.
const HELD_OUT_STRIDE: usize = 8;
/// The distances, in pixels, over which residuals are compared.
const DISTANCES: [usize; 5] = [1, 2, 4, 8, 16];

/// The weight of the residuals' second differences. Voxels and pixels blur the finest detail, and without this term
/// the search left too much noise.
const SECOND_DIFFERENCE_WEIGHT: f64 = 3.0;

/// The weight of the noise that is taken up, against the error on other views. With less, noisy scans were smoothed
/// too little.
const OVERFIT_WEIGHT: f64 = 3.0;
/// The pixels over which the noise is taken as even.
const NOISE_RUN_LENGTH: usize = 32;
/// A run with more than this times the usual power holds outliers or the object's detail.
const MOST_OVER_USUAL: f32 = 3.0;
/// The median of the square of a normal variable.
const MEDIAN_SQUARE: f64 = 0.455;

/// Views with their data, which judge a volume.
pub struct HeldOut<'a> {
    projector: &'a Projector,
    data: Array3<f32>,
    weights: Array3<f32>,
    term: &'a dyn DataTerm,
    limit: f32,
    noise: OnceLock<f64>,
}

impl<'a> HeldOut<'a> {
    /// Of so many views, those that a trial gets and those that it does not. The first and the last are kept.
    pub fn split(views: usize) -> [Vec<usize>; 2] {
        let (held, given) = (0..views)
            .partition(|view| view % HELD_OUT_STRIDE == HELD_OUT_STRIDE / 2 && view + 1 < views);
        [given, held]
    }

    /// The views of `projector`, with their `[data, weights]` for the `term`. Residuals count up to `limit`.
    pub fn new(
        projector: &'a Projector,
        [data, weights]: [Array3<f32>; 2],
        term: &'a dyn DataTerm,
        limit: f64,
    ) -> Self {
        Self {
            projector,
            data,
            weights,
            term,
            limit: limit as f32,
            noise: OnceLock::new(),
        }
    }

    /// The residuals' power, with each frequency weighted by itself. By the slice theorem that is the volume's squared
    /// error, up to a factor and the noise's constant share. Their plain sum would hardly see fine detail.
    pub fn error(&self, volume: &mut Volume) -> Result<f64, gensart_proj::Error> {
        let (mut sweeper, columns) = (
            Sweeper::new(self.projector),
            self.projector.geometry().columns(),
        );
        let (mut image, mut sum) = (vec![0.0; self.projector.geometry().rows() * columns], 0.0);
        for (view, (data, weights)) in self
            .data
            .axis_iter(Axis(0))
            .zip(self.weights.axis_iter(Axis(0)))
            .enumerate()
        {
            sweeper.run(
                volume,
                Sweep::new().forward(view, &mut image, Weighting::Plain),
            )?;
            for ((value, datum), weight) in image.iter_mut().zip(data).zip(weights) {
                let residual = self.term.predict((*value).into()) as f32 - datum;
                let used = residual.is_finite() && *weight > 0.0;
                *value = if used {
                    weight.sqrt() * residual.max(-self.limit).min(self.limit)
                } else {
                    0.0
                };
            }
            for (row, distance) in image
                .chunks_exact(columns)
                .flat_map(|row| DISTANCES.map(|distance| (row, distance)))
            {
                let squares: f32 = row
                    .iter()
                    .zip(row.iter().skip(distance))
                    .map(|(a, b)| (a - b).powi(2))
                    .sum();
                sum += f64::from(squares) / distance as f64;
            }
            let bends = image
                .chunks_exact(columns)
                .flat_map(|row| row.windows(3))
                .map(|three| f64::from(three[0] - 2.0 * three[1] + three[2]).powi(2));
            sum += SECOND_DIFFERENCE_WEIGHT * bends.sum::<f64>();
        }
        Ok(sum / self.data.dim().0 as f64)
    }

    /// The [error](Self::error) that white noise alone gives. Its level is taken from the finest detail along both
    /// axes, where the object has least.
    fn noise(&self) -> f64 {
        let (_, rows, columns) = self.data.dim();
        let down: &[f32] = if rows < 3 { &[1.0] } else { &[1.0, -2.0, 1.0] };
        let along = [1.0, -4.0, 6.0, -4.0, 1.0f32];
        let stencil =
            Array3::from_shape_fn([1, down.len(), along.len()], |(_, j, i)| down[j] * along[i]);
        let windows = self
            .data
            .windows(stencil.dim())
            .into_iter()
            .zip(self.weights.windows(stencil.dim()));
        let squares: Vec<f32> = windows
            .map(|(data, weights)| {
                weights[[0, down.len() / 2, 2]]
                    * data
                        .iter()
                        .zip(&stencil)
                        .map(|(a, b)| a * b)
                        .sum::<f32>()
                        .powi(2)
            })
            .collect();
        // In short runs, so that noise that changes along a row gets its mean power.
        let runs: Vec<f32> = squares
            .chunks(NOISE_RUN_LENGTH)
            .filter_map(|run| quantile(run.iter().copied(), 0.5))
            .collect();
        let most = MOST_OVER_USUAL * quantile(runs.iter().copied(), 0.5).unwrap_or(0.0);
        let mean =
            runs.iter().map(|run| f64::from(run.min(most))).sum::<f64>() / runs.len().max(1) as f64;
        let variances =
            mean / (MEDIAN_SQUARE * f64::from(stencil.pow2().sum())) * (rows * columns) as f64;
        variances
            * (6.0 * SECOND_DIFFERENCE_WEIGHT
                + DISTANCES
                    .iter()
                    .map(|&distance| 2.0 / distance as f64)
                    .sum::<f64>())
    }

    /// For views that a trial was given: the error of the noise that the volume has taken up from them. That noise lies
    /// along their own lines in the Fourier plane, where other views do not see it. A fit that takes up the share `s`
    /// leaves `1 − s` as its residual. The noise is at most the error on `other` views.
    pub fn overfit(&self, volume: &mut Volume, other: f64) -> Result<f64, gensart_proj::Error> {
        let noise = self.noise.get_or_init(|| self.noise()).min(other);
        Ok(OVERFIT_WEIGHT * (noise.sqrt() - self.error(volume)?.sqrt()).max(0.0).powi(2))
    }
}
