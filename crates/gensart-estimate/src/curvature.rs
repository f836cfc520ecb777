//! The data term's curvature, which acts as a weight on each pixel.

use ndarray::{Array2, ArrayView2, s};

use crate::sample::{Sample, finite_mean};
use crate::term::Term;

/// The most neighbours on each side that tell a pixel's expected count. Even single counts average out over them.
const MOST_NEIGHBOURS: usize = 8;
/// The row is at least this many times as long as those neighbours, so that a small object keeps its shape.
const ROW_OVER_NEIGHBOURS: usize = 16;
/// Emission counts as at least this share of the data's size, since its curvature has no bound at zero.
const LEAST_EMISSION: f64 = 0.5;
/// Rays below this share of the data's size mostly pass air, whose counts do not matter to the object.
const LEAST_OBJECT_LEVEL: f64 = 0.3;

/// Means of the curvature over a sample. For plain least squares both are 1.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Curvature {
    pub geometric: f64,
    pub harmonic: f64,
}

/// Each value's mean with its neighbours in the row. With `logarithm`, the intensities are averaged.
fn local_means(values: ArrayView2<'_, f32>, logarithm: bool) -> Array2<f32> {
    let linear = values.mapv(|p| if logarithm { (-p).exp() } else { p });
    let columns = values.ncols();
    let reach = (columns / ROW_OVER_NEIGHBOURS).min(MOST_NEIGHBOURS);
    Array2::from_shape_fn(values.dim(), |(row, i)| {
        let around = i.saturating_sub(reach)..columns.min(i + reach + 1);
        let level = finite_mean(linear.slice(s![row..=row, around])) as f32;
        if logarithm { -level.ln() } else { level }
    })
}

impl Curvature {
    pub fn new(sample: &Sample, term: Term) -> Self {
        // A Poisson term's curvature goes by the expected counts, not by the measured ones.
        let expected = if term.is_poisson() {
            local_means(sample.lines(), term == Term::PoissonTransmission)
        } else {
            sample.lines().to_owned()
        };
        let size = finite_mean(expected.pow2().view()).sqrt();
        let matters =
            |p: f64| p.is_finite() && (!term.is_poisson() || p >= LEAST_OBJECT_LEVEL * size);
        let curvature = |p: f64, weight: f64| match term {
            Term::PoissonEmission => weight / (2.0 * p.max(LEAST_EMISSION * size)),
            Term::PoissonTransmission => weight * (-p).exp() / 2.0,
            Term::LeastSquares | Term::Huber | Term::StudentT => weight,
        };
        let all: Vec<f64> = expected
            .iter()
            .zip(sample.line_weights())
            .filter(|&(&p, _)| matters(p.into()))
            .map(|(&p, &weight)| curvature(p.into(), weight.into()))
            .filter(|curvature| curvature.is_normal())
            .collect();
        if all.is_empty() {
            return Self {
                geometric: 1.0,
                harmonic: 1.0,
            };
        }
        let mean = |f: fn(f64) -> f64| all.iter().copied().map(f).sum::<f64>() / all.len() as f64;
        Self {
            geometric: mean(f64::ln).exp(),
            harmonic: mean(f64::recip).recip(),
        }
    }
}
