//! Searches by the judge alone: for the parts of a geometry that no estimator proposes.

use super::bench::{Bench, Rules};
use super::descent::Fitted;
use super::frames::Judge;
use super::hypothesis::{Hypothesis, Part, TILT_RANGE, Twist};
use crate::error::Error;
use crate::reader::ScanReader;

/// How far a search goes: in degrees for the range, the tilt, the yaw and the level, and as shares of the width and of the pitch.
pub(super) const RANGE_REACH: f64 = 12.0;
const TILT_REACH: f64 = 10.0;
const YAW_REACH: f64 = 5.0;
const LEVEL_REACH: f64 = 18.0;
const CENTER_REACH: f64 = 0.2;
const PITCH_REACH: f64 = 0.3;
/// A part is changed only by more than so many standard deviations, and if that leaves less than this share of the power.
const LEAST_SIGNIFICANCE: f64 = 3.5;
const MOST_LEFT: f64 = 0.97;
/// The data cannot tell a part that is less certain than so many probes.
const MOST_DEVIATION: f64 = 1.5;
/// The thicknesses of a slab that are tried, over the detector's width.
const THICKNESSES: [f64; 4] = [0.07, 0.14, 0.28, 0.5];
/// The object is a slab if one leaves at most this times the power that any object does.
const SLAB_OVER_FREE: f64 = 3.0;
/// A first step that would leave more than this share of the power is not followed up.
pub(super) const PROMISING: f64 = 0.9;
/// The places at which a twist is tried.
const TWIST_PLACES: usize = 12;

/// What a search made of one part.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Refinement {
    /// Which one.
    pub part: Part,
    /// Its standard deviation, unless the data cannot tell it.
    pub deviation: Option<f64>,
    /// If it was changed: the residual with the new value, over that with the stated one.
    pub ratio: Option<f64>,
}

impl Bench<'_> {
    /// The best start for a descent, one part at a time.
    fn rough(&self, stated: &Hypothesis, parts: &[Part]) -> Hypothesis {
        let reach = |part: Part| match part {
            Part::Range => RANGE_REACH / stated.span(),
            Part::Center => CENTER_REACH * self.judge.detector[1] as f64,
            Part::Pitch => PITCH_REACH * stated.pitch.abs(),
            Part::Tilt => TILT_REACH,
            Part::Yaw => YAW_REACH,
            _ => LEVEL_REACH,
        };
        let mut best = stated.clone();
        // A wrong centre hides all else, so it comes first, and again once the rest is near.
        for &part in parts
            .iter()
            .filter(|&&part| part == Part::Center)
            .chain(parts.iter().filter(|&&part| part != Part::Center))
        {
            let (found, misfit) = self.search(&best, part, reach(part));
            if misfit.over(&self.misfit(&best)) < MOST_LEFT {
                best = found;
            }
        }
        best
    }
}

impl Judge {
    /// The hypothesis with those of the `parts` changed that the data clearly show to be otherwise, and a word on each.
    pub fn refine(
        &self,
        scan: &dyn ScanReader,
        stated: &Hypothesis,
        parts: &[Part],
    ) -> Result<(Hypothesis, Vec<Refinement>), Error> {
        let (fine, mut open) = (
            self.finer(scan, stated)?,
            Vec::from_iter(parts.iter().copied().filter(|&part| part != Part::Level)),
        );
        let (mut best, mut refinements) = (self.rough_fit(stated, &open).hypothesis, Vec::new());
        // What is not clear goes back to what was stated, and the rest is fitted again. A centre goes with any other change.
        while !open.is_empty() {
            let bench = fine.bench(&best, Rules::default());
            let fitted = bench.descend(&best, &open);
            let mut verdicts = Vec::from_iter(
                (0..open.len()).map(|i| verdict(&bench, stated, &fitted, (i, open[i]))),
            );
            if verdicts.iter().any(|found| found.ratio.is_some()) {
                let centers = verdicts
                    .iter_mut()
                    .filter(|found| found.part == Part::Center && found.deviation.is_some());
                centers.for_each(|center| center.ratio = center.ratio.or(Some(1.0)));
            }
            let (changed, kept): (Vec<Refinement>, Vec<_>) = verdicts
                .into_iter()
                .partition(|found| found.ratio.is_some());
            best = kept.iter().fold(fitted.hypothesis, |best, found| {
                best.with(found.part, stated.get(found.part))
            });
            open = if kept.is_empty() {
                Vec::new()
            } else {
                changed.iter().map(|found| found.part).collect()
            };
            refinements.extend(if kept.is_empty() { changed } else { kept });
        }
        if parts.contains(&Part::Level) {
            let unknown = Refinement {
                part: Part::Level,
                deviation: None,
                ratio: None,
            };
            let (level, refinement) = self.level(&best).unwrap_or((best.offset, unknown));
            best.offset = level;
            refinements.push(refinement);
        }
        refinements.sort_by_key(|found| parts.iter().position(|&part| part == found.part));
        Ok((best, refinements))
    }

    pub(super) fn rough_fit(&self, stated: &Hypothesis, parts: &[Part]) -> Fitted {
        let start = self
            .rougher()
            .bench(stated, Rules::default())
            .rough(stated, parts);
        let (start, _) = self
            .best(vec![start, stated.clone()])
            .expect("there are two");
        self.fit(&start, parts)
    }

    /// The offset of the angles at which the object is a slab along x, unless it is no slab. Turning the object changes no residual, so
    /// the grid is made a slab too.
    pub(super) fn level(&self, stated: &Hypothesis) -> Option<(f64, Refinement)> {
        let bench = |slab: Option<f64>| {
            self.bench(
                stated,
                Rules {
                    takes_all: true,
                    slab,
                    is_spatial: false,
                },
            )
        };
        let free = (stated.span() < TILT_RANGE).then(|| bench(None).misfit(stated))?;
        // In the thinnest slab that nearly holds the object, it has the least room to lean.
        let (bench, start) = THICKNESSES.iter().enumerate().find_map(|(i, &thickness)| {
            let (start, misfit) = bench(Some(thickness)).search(stated, Part::Level, LEVEL_REACH);
            (misfit.over(&free) < SLAB_OVER_FREE)
                .then(|| (bench(Some(THICKNESSES[i.saturating_sub(1)])), start))
        })?;
        let fitted = bench.descend(
            &bench.search(&start, Part::Level, LEVEL_REACH / 3.0).0,
            &[Part::Level],
        );
        let found = verdict(&bench, stated, &fitted, (0, Part::Level));
        Some((
            if found.ratio.is_some() {
                fitted.hypothesis.offset
            } else {
                stated.offset
            },
            found,
        ))
    }

    /// The twist that one step finds at the best of a few places, and the share of the power that it would leave.
    pub(super) fn rough_twist(&self, stated: &Hypothesis) -> Option<(Hypothesis, f64)> {
        let (bench, views) = (
            self.bench(stated, Rules::default()),
            stated.setup.angles.len() as f64,
        );
        let still = bench.misfit(stated);
        let at = |i: usize| {
            let length = views / TWIST_PLACES as f64;
            let start = Hypothesis {
                twist: Twist {
                    view: i as f64 * length,
                    length,
                    degrees: 0.0,
                },
                ..stated.clone()
            };
            let ([step, _], left) = bench.step(&start, &still, &[Part::Twist])?;
            Some((
                start.with(Part::Twist, step[0] * bench.probe(Part::Twist, &start)),
                left,
            ))
        };
        (1..TWIST_PLACES)
            .filter_map(at)
            .min_by(|a, b| a.1.total_cmp(&b.1))
    }

    /// The twist of the sample on its mount, if the data clearly show one. The views are in the order in which they were taken.
    pub fn twist(
        &self,
        scan: &dyn ScanReader,
        stated: &Hypothesis,
    ) -> Result<Option<Twist>, Error> {
        let Some((start, _)) = self.rough_twist(stated).filter(|found| found.1 < PROMISING) else {
            return Ok(None);
        };
        let parts = [Part::Twist, Part::TwistView, Part::TwistLength];
        let (rough, fine) = (
            self.fit(&start, &parts).hypothesis,
            self.finer(scan, stated)?,
        );
        let bench = fine.bench(stated, Rules::default());
        let fitted = bench.descend(&rough, &parts);
        Ok(fitted
            .misfit
            .beats(&bench.misfit(stated))
            .then_some(fitted.hypothesis.twist))
    }
}

/// On the `part` that has this `index` among those that were `fitted`.
fn verdict(
    bench: &Bench<'_>,
    stated: &Hypothesis,
    fitted: &Fitted,
    (index, part): (usize, Part),
) -> Refinement {
    let (best, deviation) = (&fitted.hypothesis, fitted.deviations[index]);
    let is_known = deviation < MOST_DEVIATION * bench.probe(part, best);
    let is_significant =
        is_known && (best.get(part) - stated.get(part)).abs() > LEAST_SIGNIFICANCE * deviation;
    let left = is_significant.then(|| {
        fitted
            .misfit
            .over(&bench.misfit(&best.with(part, stated.get(part))))
    });
    Refinement {
        part,
        deviation: is_known.then_some(deviation),
        ratio: left.filter(|&left| left < MOST_LEFT).map(f64::sqrt),
    }
}
