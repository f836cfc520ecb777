//! Fits parts of a hypothesis to the small reconstruction's residuals, by Gauss–Newton steps.

use rayon::prelude::*;

use super::bench::{Bench, Rules};
use super::frames::Judge;
use super::hypothesis::{Hypothesis, Part};
use super::misfit::Misfit;
use crate::linear::{dot, solve};

/// A part's probe moves the object's rim by this share of a pixel.
const PROBE: f64 = 0.4;
/// In probes: the longest step, one that ends the descent, and the bias that the voxels leave.
const LONGEST_STEP: f64 = 4.0;
const LAST_STEP: f64 = 0.05;
const BIAS: f64 = 0.08;
const MOST_STEPS: usize = 6;
/// The views are put in this many groups, whose errors are taken as independent.
const SECTORS: usize = 12;
/// The values that a search tries on either side of the stated one.
const TRIED: i32 = 6;

/// A hypothesis that fits better than those near it.
#[derive(Debug, Clone)]
pub struct Fitted {
    /// With the fitted numbers.
    pub hypothesis: Hypothesis,
    /// What it leaves.
    pub misfit: Misfit,
    /// The standard deviation of each part that was fitted.
    pub deviations: Vec<f64>,
}

impl Judge {
    /// The best of some `candidates`, each on a grid of its own.
    pub(crate) fn best(&self, candidates: Vec<Hypothesis>) -> Option<(Hypothesis, Misfit)> {
        best(candidates, |candidate| self.misfit(candidate))
    }

    /// Fits these `parts`, from a `start` that is within a pixel or two.
    pub(crate) fn fit(&self, start: &Hypothesis, parts: &[Part]) -> Fitted {
        self.bench(start, Rules::default()).descend(start, parts)
    }

    /// Whether the object stays within the field of view.
    pub(crate) fn is_contained(&self, hypothesis: &Hypothesis) -> bool {
        self.bench(hypothesis, Rules::default()).is_contained
    }

    /// Whether no value of a part that is more than half a pixel away fits clearly better than this one, which has this `misfit`.
    pub(crate) fn is_at_rest(&self, at: &Hypothesis, misfit: &Misfit, part: Part) -> bool {
        let bench = self.bench(at, Rules::default());
        let (_, other) = bench.best(
            [-2.5, 2.5]
                .map(|probes| at.with(part, at.get(part) + probes * bench.probe(part, at)))
                .into(),
        );

        !other.beats(misfit)
    }
}

fn best(
    candidates: Vec<Hypothesis>,
    misfit: impl Fn(&Hypothesis) -> Misfit + Sync,
) -> Option<(Hypothesis, Misfit)> {
    let tried: Vec<_> = candidates
        .into_par_iter()
        .map(|candidate| (misfit(&candidate), candidate))
        .collect();
    tried
        .into_iter()
        .min_by(|a, b| a.0.power().total_cmp(&b.0.power()))
        .map(|(misfit, best)| (best, misfit))
}

impl Bench<'_> {
    /// The change of a part over which its derivative is taken.
    pub fn probe(&self, part: Part, at: &Hypothesis) -> f64 {
        let (radius, views) = (
            self.judge.detector[1] as f64 / 2.0,
            at.setup.angles.len() as f64,
        );
        let [up, across] = [PROBE * self.bin[0] * at.setup.aspect, PROBE * self.bin[1]];
        let turn = (across / radius).to_degrees();
        match part {
            Part::Range => 3.0 * turn * at.scale / at.span(),
            Part::Center => across,
            Part::Pitch => up,
            Part::Tilt => (up / radius).to_degrees(),
            Part::Yaw => (turn * at.setup.focal_length.unwrap_or(0.0) / radius).clamp(0.1, 3.0),
            Part::Level | Part::Twist => 2.0 * turn,
            Part::TwistView => views / self.judge.views.len() as f64,
            Part::TwistLength => 4.0 * views / self.judge.views.len() as f64,
        }
    }

    /// The best of some `candidates`, of which there is at least one.
    pub fn best(&self, candidates: Vec<Hypothesis>) -> (Hypothesis, Misfit) {
        best(candidates, |candidate| self.misfit(candidate)).expect("there is one")
    }

    /// The best of even steps of a part, up to `reach` from the `start`.
    pub fn search(&self, start: &Hypothesis, part: Part, reach: f64) -> (Hypothesis, Misfit) {
        let count =
            ((reach / (LONGEST_STEP * self.probe(part, start))).ceil() as i32).clamp(1, TRIED);
        self.best(
            (-count..=count)
                .map(|i| {
                    start.with(
                        part,
                        start.get(part) + reach * f64::from(i) / f64::from(count),
                    )
                })
                .collect(),
        )
    }

    /// The step of each part and its standard deviation, both in probes, and the share of the power that the step would leave.
    pub fn step(
        &self,
        at: &Hypothesis,
        misfit: &Misfit,
        parts: &[Part],
    ) -> Option<([Vec<f64>; 2], f64)> {
        let slope = |&part: &Part| {
            let moved = |sign: f64| {
                self.misfit(&at.with(part, at.get(part) + sign * self.probe(part, at)))
                    .residuals
            };
            let (after, before) = rayon::join(|| moved(1.0), || moved(-1.0));
            Vec::from_iter(
                after
                    .iter()
                    .zip(before)
                    .map(|(after, before)| (before - after) / 2.0),
            )
        };
        let (slopes, residuals): (Vec<Vec<f32>>, _) =
            (parts.par_iter().map(slope).collect(), &misfit.residuals);
        if !misfit.power().is_finite() || slopes.iter().any(|slope| slope.len() != residuals.len())
        {
            return None;
        }
        let matrix = Vec::from_iter(slopes.iter().flat_map(|a| slopes.iter().map(|b| dot(a, b))));
        let right = Vec::from_iter(slopes.iter().map(|slope| dot(slope, residuals)));
        let (step, mut variances) = (solve(&matrix, &right), vec![BIAS * BIAS; parts.len()]);
        for sector in
            (0..SECTORS).map(|i| i * residuals.len() / SECTORS..(i + 1) * residuals.len() / SECTORS)
        {
            let within = |a: &[f32], b: &[f32]| dot(&a[sector.clone()], &b[sector.clone()]);
            let rest = |a: &Vec<f32>| {
                within(a, residuals)
                    - slopes
                        .iter()
                        .zip(&step)
                        .map(|(b, step)| step * within(a, b))
                        .sum::<f64>()
            };
            let pulls = solve(&matrix, &Vec::from_iter(slopes.iter().map(rest)));
            variances
                .iter_mut()
                .zip(pulls)
                .for_each(|(sum, pull)| *sum += pull * pull);
        }
        let explained: f64 = right.iter().zip(&step).map(|(a, b)| a * b).sum();
        let deviation = |(i, variance): (usize, f64)| {
            // What the residuals hardly depend on is unknown, however well the sectors agree.
            let own = solve(
                &matrix,
                &Vec::from_iter((0..parts.len()).map(|j| f64::from(i == j))),
            )[i];
            if own > 0.0 {
                (variance + own * misfit.power() * BIAS * BIAS).sqrt()
            } else {
                f64::INFINITY
            }
        };
        let deviations = variances.into_iter().enumerate().map(deviation).collect();
        Some(([step, deviations], 1.0 - explained / misfit.power()))
    }

    /// Fits these `parts`, from a `start` that is within a pixel or two.
    pub fn descend(&self, start: &Hypothesis, parts: &[Part]) -> Fitted {
        let mut best = Fitted {
            hypothesis: start.clone(),
            misfit: self.misfit(start),
            deviations: vec![f64::INFINITY; parts.len()],
        };
        for _ in 0..MOST_STEPS {
            let at = &best.hypothesis;
            let Some(([step, deviations], _)) = self.step(at, &best.misfit, parts) else {
                break;
            };
            best.deviations = parts
                .iter()
                .zip(deviations)
                .map(|(&part, deviation)| deviation * self.probe(part, at))
                .collect();
            let length = step
                .iter()
                .fold(0.0, |most: f64, step| most.max(step.abs()));
            let moved = |share: f64| {
                let share = share * (LONGEST_STEP / length).min(1.0);
                parts
                    .iter()
                    .zip(&step)
                    .fold(at.clone(), |moved, (&part, step)| {
                        moved.with(part, at.get(part) + share * step * self.probe(part, at))
                    })
            };
            // Noise in the derivatives makes steps too short.
            let (next, misfit) = self.best(vec![moved(1.0), moved(1.8)]);
            if misfit.power() >= best.misfit.power() {
                break;
            }
            (best.hypothesis, best.misfit) = (next, misfit);
            if length < LAST_STEP {
                break;
            }
        }
        best
    }
}
