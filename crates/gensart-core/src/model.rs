//! How a step reads and changes the volume: what is projected to get `p` and `ũ`, and how `e` is put back.

use gensart_physics::Polychromatic;
use gensart_proj::{PIXELS_PER_TASK, Sweep, Volume, VoxelMap, Weighting};
use rayon::prelude::*;

#[derive(Clone, Copy)]
pub(crate) enum Model<'a> {
    /// `p = P f` and `f ← f + Pᵀe`.
    Linear,
    Weighted(Weights<'a>),
    /// `p = −ln G(f)`, linearised with the weighted projector `λ = φ′ G_Φ/G + θ′ G_Θ/G`.
    Polychromatic(&'a Polychromatic),
    /// `u = P 1` in place of `ũ`, and `f ← f + Pᵀe / Pᵀ1`.
    Classical,
}

/// The step starts from `b = f + pull · (reference − f)`. Then `p = P(λ b)`, `ũ = P(w λ² Pᵀ1)` and `f ← b + w λ Pᵀe`.
#[derive(Clone, Copy, Default)]
pub(crate) struct Weights<'a> {
    /// `w`
    pub penalty: Option<&'a Volume>,
    /// `λ`
    pub projector: Option<&'a Volume>,
    pub reference: Option<&'a Volume>,
    /// `α₂ / (α + α₂)` for the step that ends in a sweep, and for the one that begins.
    pub pull: [f32; 2],
}

impl Weights<'_> {
    fn changes_norm(&self) -> bool {
        self.penalty.is_some() || self.projector.is_some()
    }

    fn blend(&self, offset: usize, pull: f32, values: &mut [f32]) {
        if let Some(reference) = self.reference {
            values
                .iter_mut()
                .zip(&reference.storage()[offset..])
                .for_each(|(f, goal)| *f += pull * (goal - *f));
        }
    }
}

fn multiply(values: &mut [f32], offset: usize, factors: &[Option<&Volume>]) {
    for factor in factors.iter().flatten() {
        values
            .iter_mut()
            .zip(&factor.storage()[offset..])
            .for_each(|(value, factor)| *value *= factor);
    }
}

/// Values whose copy fits on the stack.
const VALUES_PER_RUN: usize = 256;

impl VoxelMap for Model<'_> {
    fn update(&self, offset: usize, values: &mut [f32], channels: &[f32]) {
        let (first, second) = channels.split_at(values.len());
        if let Self::Polychromatic(model) = self {
            return model.recompose(values, [first, second]);
        }
        let mut copy = [0.0; VALUES_PER_RUN];
        for (values, at) in values
            .chunks_mut(VALUES_PER_RUN)
            .zip((0..).step_by(VALUES_PER_RUN))
        {
            let (copy, first) = (&mut copy[..values.len()], &first[at..][..values.len()]);

            copy.copy_from_slice(first);
            if let Self::Weighted(weights) = self {
                weights.blend(offset + at, weights.pull[0], values);
                multiply(copy, offset + at, &[weights.penalty, weights.projector]);
            }
            values
                .iter_mut()
                .zip(copy)
                .for_each(|(value, change)| *value += *change);
        }
    }

    fn emit(&self, offset: usize, values: &[f32], channels: &mut [f32]) {
        let (first, rest) = channels.split_at_mut(values.len());
        if let Self::Polychromatic(model) = self {
            let (second, third) = rest.split_at_mut(values.len());
            return model.decompose(values, [first, second, third]);
        }
        first.copy_from_slice(values);
        rest.fill(1.0);
        if let Self::Weighted(weights) = self {
            weights.blend(offset, weights.pull[1], first);
            multiply(first, offset, &[weights.projector]);
            multiply(
                rest,
                offset,
                &[weights.penalty, weights.projector, weights.projector],
            );
        }
    }
}

/// The images of one step.
pub(crate) struct Images {
    /// `p`
    pub projection: Vec<f32>,
    /// `ũ`
    pub norm: Vec<f32>,
    /// `e`
    pub increment: Vec<f32>,
    /// Polychromatic only: the three projections, and the two derivatives of `p`, which become the two increments.
    parts: [Vec<f32>; 3],
    slopes: [Vec<f32>; 2],
}

impl Images {
    /// The images that [`Images::new`] allocates.
    pub fn count(polychromatic: bool) -> u64 {
        if polychromatic { 8 } else { 3 }
    }

    /// The most images that [`Images::sweep`] back-projects, and projects.
    pub fn channels(polychromatic: bool) -> [usize; 2] {
        if polychromatic { [2, 4] } else { [1, 2] }
    }

    pub fn new(model: Model<'_>, pixels: usize) -> Self {
        let extra = vec![
            0.0;
            if matches!(model, Model::Polychromatic(_)) {
                pixels
            } else {
                0
            }
        ];
        let [projection, norm, increment] = [(); 3].map(|()| vec![0.0; pixels]);
        Self {
            projection,
            norm,
            increment,
            parts: [(); 3].map(|()| extra.clone()),
            slopes: [(); 2].map(|()| extra.clone()),
        }
    }

    /// The sweep that puts the increment of the view `back` into the volume, and projects for the view `next`.
    pub fn sweep<'s>(
        &'s mut self,
        model: &'s Model<'_>,
        back: Option<usize>,
        next: Option<usize>,
    ) -> Sweep<'s> {
        use Weighting::{Density, Mean, Plain};
        let Self {
            projection,
            norm,
            increment,
            parts: [photo, compton, steepness],
            slopes,
        } = self;
        let mut sweep = if let Model::Linear = model {
            Sweep::new()
        } else {
            Sweep::new().through(model)
        };
        if let Some(view) = back {
            sweep = match model {
                Model::Polychromatic(_) => {
                    for slope in &mut *slopes {
                        slope
                            .iter_mut()
                            .zip(&*increment)
                            .for_each(|(slope, e)| *slope *= e);
                    }
                    sweep
                        .back(view, &slopes[0], Plain)
                        .back(view, &slopes[1], Plain)
                }
                Model::Classical => sweep.back(view, increment, Mean),
                Model::Linear | Model::Weighted(_) => sweep.back(view, increment, Plain),
            };
        }
        let Some(view) = next else { return sweep };
        match model {
            Model::Polychromatic(_) => sweep
                .forward(view, photo, Plain)
                .forward(view, compton, Plain)
                .forward(view, steepness, Density)
                .norm(view, norm),
            Model::Classical => sweep
                .forward(view, projection, Plain)
                .forward(view, norm, Plain),
            Model::Weighted(weights) if weights.changes_norm() => sweep
                .forward(view, projection, Plain)
                .forward(view, norm, Density),
            Model::Linear | Model::Weighted(_) => {
                sweep.forward(view, projection, Plain).norm(view, norm)
            }
        }
    }

    /// Completes `p` and `ũ` from what the sweep projected.
    pub fn linearise(&mut self, model: Model<'_>) {
        let Model::Polychromatic(model) = model else {
            return;
        };
        let Self {
            projection,
            norm,
            parts,
            slopes: [by_photo, by_compton],
            ..
        } = self;
        let [p, norm, a, b] = [projection, norm, by_photo, by_compton]
            .map(|image| image.par_chunks_mut(PIXELS_PER_TASK));
        (p, norm, a, b)
            .into_par_iter()
            .enumerate()
            .for_each(|(task, (p, norm, a, b))| {
                let [photo, compton, steepness] =
                    parts.each_ref().map(|part| &part[task * PIXELS_PER_TASK..]);
                model.attenuate([photo, compton], [p, a, b]);
                // By the triangle inequality this is at least P(λ² Pᵀ1), and it is equal along a ray through one material.
                for ((norm, steepness), (a, b)) in
                    norm.iter_mut().zip(steepness).zip(a.iter().zip(&*b))
                {
                    *norm = (a * steepness.max(0.0).sqrt()
                        + b * model.steepest_compton() * norm.sqrt())
                    .powi(2);
                }
            });
    }
}
