//! What opposite rays and shared planes say for one sense of rotation.

use super::frames::Frames;
use super::mirror::rough_centers;
use super::normal::NormalEquations;
use super::opposite::{self, OppositeRayFit};
use super::planes::{self, SharedPlaneFit};
use super::pose::Pose;

/// The widths of the details that opposite rays are compared in, in samples. The wider ones serve noisy data.
pub(super) const DETAIL_WIDTHS: [f64; 3] = [1.3, 2.6, 4.0];
/// The rolls that the search for the centre starts from, in degrees about the given one.
const START_ROLLS: [f64; 5] = [0.0, -2.0, 2.0, -4.0, 4.0];
/// The most rough centres that are refined. A tube's walls each make a false one.
const MAX_STARTS: usize = 3;
/// A rough centre is refined if its correlation is this share of the best one's.
const MIN_RIVAL_CORRELATION: f64 = 0.6;
/// No false centre reaches this mismatch, so no further one is refined.
const DECISIVE_MISMATCH: f64 = 0.15;
/// The best of all centres reaches a significance of about 4 in noise alone.
const MIN_SIGNIFICANCE: f64 = 5.5;
/// Short of a full turn there are so few opposite rays that a wrong centre can reach this mismatch.
const MAX_ARC_MISMATCH: f64 = 0.7;
/// Planes that fit worse than this are mostly noise, or cut by the detector's edges.
const MAX_PLANE_MISMATCH: f64 = 0.5;
/// A change must lower the squared differences to this share. Interpolation alone smooths noise down to 0.8.
const MAX_VARIANCE_RATIO: f64 = 0.72;
/// In noisy data this share is enough, if the product of opposite rays, which smoothing lowers, rises too.
const MAX_NOISY_VARIANCE_RATIO: f64 = 0.95;
/// Short of a full turn, what opposite rays leave unexplained does not average out, and may turn the frames by this
/// share of a sample for each unit of the mismatch's root.
const ARC_ERROR: f64 = 0.9;
/// A roll less certain than this, in degrees, is one that noise can give to a round object.
const MAX_ROLL_DEVIATION: f64 = 1.0;
/// The planes' level weights the rows of opposite rays if it is known to this share of half the detector's height.
const MAX_LEVEL_DEVIATION: f64 = 0.15;

/// Which quantities are searched.
#[derive(Clone, Copy)]
pub(super) struct FreeParameters {
    pub center: bool,
    pub roll: bool,
    pub level: bool,
}

/// A fitted value, and whether it explains the data clearly better than the given one.
#[derive(Debug, Clone, Copy)]
pub(super) struct Candidate {
    pub value: f64,
    pub deviation: f64,
    pub is_better: bool,
}

/// Fits opposite rays from a pose that is near.
pub(super) fn refined(frames: &Frames, pose: Pose, free: [bool; 2]) -> Option<OppositeRayFit> {
    let fit = |&width: &f64| opposite::fit(frames, pose, free, width);
    DETAIL_WIDTHS.iter().filter_map(fit).find(|fit| {
        fit.significance > MIN_SIGNIFICANCE
            && (frames.turn.is_full() || fit.mismatch < MAX_ARC_MISMATCH)
    })
}

/// Poses with rough centres at the best rough roll, from the best down.
fn rough(frames: &Frames, pose: Pose, free: [bool; 2]) -> Vec<Pose> {
    let peaks = |degrees: &f64| {
        let pose = Pose {
            roll: pose.roll + degrees.to_radians(),
            ..pose
        };
        let peaks = rough_centers(frames, &pose, free[0]);
        Some((peaks.first()?.1, pose, peaks))
    };
    let rolls = &START_ROLLS[..if free[1] { START_ROLLS.len() } else { 1 }];
    match rolls
        .iter()
        .filter_map(peaks)
        .min_by(|a, b| b.0.total_cmp(&a.0))
    {
        Some((best, pose, peaks)) if free[0] => {
            let rivals = peaks
                .iter()
                .take(MAX_STARTS)
                .filter(|peak| peak.1 >= MIN_RIVAL_CORRELATION * best);
            rivals.map(|&(center, _)| Pose { center, ..pose }).collect()
        }
        best => best.map(|best| best.1).into_iter().collect(),
    }
}

/// The most significant fit from these starts.
fn best_fit(frames: &Frames, starts: &[Pose], free: [bool; 2]) -> Option<OppositeRayFit> {
    let mut best: Option<OppositeRayFit> = None;
    for &start in starts {
        let fits = best.into_iter().chain(refined(frames, start, free));
        best = fits.max_by(|a, b| a.significance.total_cmp(&b.significance));
        if best
            .as_ref()
            .is_some_and(|fit| fit.mismatch < DECISIVE_MISMATCH)
        {
            break;
        }
    }
    best
}

/// Fits the centre and the roll, where they are `free`, to opposite rays, from any start.
pub(super) fn agreement(frames: &Frames, pose: Pose, free: [bool; 2]) -> Option<OppositeRayFit> {
    best_fit(frames, &rough(frames, pose, free), free)
}

/// Both fits for one sense.
pub(super) struct AxisFits {
    given: Pose,
    pub rays: Option<OppositeRayFit>,
    pub planes: Option<SharedPlaneFit>,
}

impl AxisFits {
    /// `narrow` is the overview with few columns, if it has enough rows for planes.
    pub fn new(
        overview: &Frames,
        narrow: Option<&Frames>,
        given: Pose,
        free: FreeParameters,
    ) -> Self {
        let mut starts = rough(overview, given, [free.center, free.roll]);
        let center = starts.first().map_or(given.center, |pose| pose.center);
        let planes = narrow.and_then(|frames| {
            planes::fit(frames, Pose { center, ..given }, [free.level, free.roll])
        });
        let known = planes.as_ref().filter(|fit| {
            fit.mismatch < MAX_PLANE_MISMATCH
                && fit.deviations[0] < MAX_LEVEL_DEVIATION * overview.half_size()[1]
        });
        let level = known.map_or(given.level, |fit| fit.pose.level);
        starts.iter_mut().for_each(|start| start.level = level);
        let rays = best_fit(overview, &starts, [free.center, free.roll]);
        let rays = rays.or_else(|| {
            // A ball on the axis has a centre, but no roll.
            let mut fit = free
                .roll
                .then(|| agreement(overview, given, [free.center, false]))??;
            fit.deviations[1] = f64::INFINITY;
            Some(fit)
        });
        Self {
            given,
            rays,
            planes,
        }
    }

    fn usable_planes(&self) -> Option<&SharedPlaneFit> {
        self.planes
            .as_ref()
            .filter(|fit| fit.mismatch < MAX_PLANE_MISMATCH)
    }

    /// Whether the planes fit clearly worse after this `change` to their pose.
    fn is_worse(fit: &SharedPlaneFit, narrow: &Frames, change: impl FnOnce(&mut Pose)) -> bool {
        let mut held = fit.pose;
        change(&mut held);
        NormalEquations::sum(&fit.sectors).variance()
            < MAX_VARIANCE_RATIO * planes::variance(narrow, held)
    }

    /// Whether the fitted pose is clearly worse with only its sense changed. A body of revolution fits both senses
    /// alike, though two fits of it may end far apart.
    pub fn planes_depend_on_sense(&self, narrow: &Frames) -> bool {
        self.usable_planes()
            .is_some_and(|fit| Self::is_worse(fit, narrow, |pose| pose.sense = -pose.sense))
    }

    /// The source's level. On a short scan it is hard to tell from a roll, so a confirmed roll is held.
    pub fn level(&self, narrow: &Frames, is_roll_confirmed: bool) -> Option<Candidate> {
        let fit = self.usable_planes()?;
        let held = Pose {
            center: fit.pose.center,
            ..self.given
        };
        let held = is_roll_confirmed
            .then(|| planes::fit(narrow, held, [true, false]))
            .flatten();
        let fit = held
            .as_ref()
            .filter(|held| held.deviations[0] < fit.deviations[0])
            .unwrap_or(fit);
        Some(Candidate {
            value: fit.pose.level,
            deviation: fit.deviations[0],
            is_better: Self::is_worse(fit, narrow, |pose| pose.level = self.given.level),
        })
    }

    /// The roll, from the fit that is more certain of it.
    pub fn roll(
        &self,
        overview: &Frames,
        narrow: &Frames,
        free: FreeParameters,
    ) -> Option<Candidate> {
        let rays = self.rays.as_ref().map(|fit| {
            let error = if overview.turn.is_full() {
                0.0
            } else {
                ARC_ERROR * overview.roll_per_sample() * fit.mismatch.sqrt()
            };
            (fit, fit.deviations[1].hypot(error))
        });
        let planes = self.usable_planes();
        if let Some((fit, deviation)) =
            rays.filter(|rays| planes.is_none_or(|planes| rays.1 < planes.deviations[1]))
        {
            let held = Pose {
                roll: self.given.roll,
                ..fit.pose
            };
            let held = opposite::fit(overview, held, [free.center, false], fit.width);
            let is_better = held.is_none_or(|held| {
                let [found, held] =
                    [&fit.sectors, &held.sectors].map(|groups| NormalEquations::sum(groups));
                let gain = if found.product() > held.product() {
                    MAX_NOISY_VARIANCE_RATIO
                } else {
                    MAX_VARIANCE_RATIO
                };
                found.variance() < gain * held.variance()
            });
            let is_better = is_better && deviation < MAX_ROLL_DEVIATION.to_radians();
            return Some(Candidate {
                value: fit.pose.roll,
                deviation,
                is_better,
            });
        }
        let fit = planes?;
        Some(Candidate {
            value: fit.pose.roll,
            deviation: fit.deviations[1],
            is_better: Self::is_worse(fit, narrow, |pose| pose.roll = self.given.roll),
        })
    }
}
