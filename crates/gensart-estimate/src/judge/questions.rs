//! What a run asks the judge without a flag. Each answer costs a few small reconstructions.

use super::bench::Rules;
use super::frames::Judge;
use super::hypothesis::{Hypothesis, Part, TILT_RANGE};
use super::misfit::Misfit;
use super::refine::{PROMISING, RANGE_REACH};
use crate::axis::AxisSearch;
use crate::error::Error;

use crate::reader::ScanReader;

/// The factors by which files are known to misstate their angles.
const WHOLE_FACTORS: [f64; 2] = [2.0, 0.5];
/// A range is compared with one that is this much longer.
const LONGER: f64 = 1.25;
/// The widest range that they may give, in degrees, and the share of the power that they may leave.
const MOST_DEGREES: f64 = 760.0;
const LEFT_BY_WHOLE_FACTOR: f64 = 0.15;
/// The share that a slight change may leave at first sight, and in the end. Half turns that were 3° to 9° off left 0.45 to 0.81, and sound
/// ones, measured or simulated, 0.88 or more.
const SEAM_PROMISE: f64 = 0.985;
const LEFT_BY_RANGE: f64 = 0.84;
/// A range is not to blame if a twist on top of it would leave less than this share.
const LEFT_BY_TWIST: f64 = 0.7;
/// A range is changed by at least so many degrees, and standard deviations.
const LEAST_RANGE_CHANGE: f64 = 1.2;
const LEAST_RANGE_SIGNIFICANCE: f64 = 5.0;

/// A fit is advised if it leaves less than this share of the power. On a thin can, a false yaw left 0.78.
const WORTH_REFINING: f64 = 0.7;
/// A slab is said to lean if the level one leaves less than this share of the residual.
const CLEAR_LEAN: f64 = 0.7;

/// Views are sound if a volume that is given them leaves less than this share of what one leaves that is not.
/// That was 0.2 for a board, and over 0.9 for dark views.
const EXPLAINED: f64 = 0.35;
/// The views on which that is tried: of those that look sound, and of each stretch of others.
const SOUND_VIEWS: usize = 64;
const VIEWS_PER_STRETCH: usize = 8;
const MOST_STRETCHES: usize = 4;

impl Judge {
    /// With the centre that opposite rays give in the thumbnails, if they give one.
    fn centred(&self, hypothesis: Hypothesis) -> Result<Hypothesis, Error> {
        let setup = self.setup(&hypothesis.flattened());
        let found = AxisSearch::new(&setup)
            .roll(false)
            .source_row(false)
            .sense(false)
            .propose(self)?;
        Ok(hypothesis.with(Part::Center, self.column(found.setup().center)))
    }

    /// The better of a level circle as it is `stated`, and with the centre of its thumbnails.
    fn roughly_centred(&self, stated: &Hypothesis) -> Result<Hypothesis, Error> {
        if stated.pitch != 0.0 || stated.tilt != 0.0 {
            return Ok(self.rough_fit(stated, &[Part::Center]).hypothesis);
        }
        let centred = self.centred(stated.clone())?;
        Ok(if self.misfit(&centred).over(&self.misfit(stated)) < 1.0 {
            centred
        } else {
            stated.clone()
        })
    }

    /// A level circle with another range of angles, if the data fit that much better, and the ratio of the residuals. Its scale
    /// is negative if the sense is reversed too, which is tried if that `may_reverse`. If the sample `is_unsteady`, a slight change is left to its twist.
    pub fn better_range(
        &self,
        scan: &dyn ScanReader,
        stated: &Hypothesis,
        [may_reverse, is_unsteady]: [bool; 2],
    ) -> Result<Option<(Hypothesis, f64)>, Error> {
        let (bench, parts) = (
            self.bench(stated, Rules::default()),
            [Part::Range, Part::Center],
        );
        let misfit = bench.misfit(stated);
        let mut gross = Vec::new();
        for factor in WHOLE_FACTORS.into_iter().filter(|factor| {
            !misfit.is_sound() && (TILT_RANGE..=MOST_DEGREES).contains(&(factor * stated.span()))
        }) {
            let other = stated.with(Part::Range, factor);
            let reversed =
                (may_reverse && stated.setup.focal_length.is_some()).then(|| other.reversed());
            for start in [other].into_iter().chain(reversed) {
                gross.push(self.centred(start)?);
            }
        }
        // A round object fits any range, and a shorter one holds fewer rays against each other. So a true range must stand out.
        let stands_out = |at: &Hypothesis, misfit: &Misfit| {
            misfit.routs(&self.misfit(&at.with(Part::Range, LONGER * at.scale)))
        };
        let gross = self
            .best(gross)
            .filter(|best| best.1.beats(&misfit) && stands_out(&best.0, &best.1))
            .map(|best| self.fit(&best.0, &parts));
        let gross = gross.filter(|fitted| fitted.misfit.over(&misfit) < LEFT_BY_WHOLE_FACTOR);
        let slight = || {
            let (found, least) = bench.search(stated, Part::Range, RANGE_REACH / stated.span());
            let is_promising = least.over(&misfit) < SEAM_PROMISE
                || bench.step(stated, &misfit, &parts[..1])?.1 < SEAM_PROMISE;
            let fitted = (is_promising && stands_out(&found, &least))
                .then(|| bench.descend(&found, &parts))?;
            let is_near = (fitted.hypothesis.scale - 1.0).abs() * stated.span() < 1.5 * RANGE_REACH;
            let is_twisted = || {
                self.rough_twist(&fitted.hypothesis)
                    .is_some_and(|twist| twist.1 < LEFT_BY_TWIST)
            };
            ((fitted.hypothesis.scale - 1.0).abs()
                > LEAST_RANGE_SIGNIFICANCE / 2.0 * fitted.deviations[0]
                && is_near
                && !is_twisted())
            .then_some(fitted)
        };
        let Some(start) = gross.or_else(|| {
            (stated.span() > TILT_RANGE && !is_unsteady)
                .then(slight)
                .flatten()
        }) else {
            return Ok(None);
        };
        let fine = self.finer(scan, stated)?;
        let (fitted, kept) = (
            fine.fit(&start.hypothesis, &parts),
            fine.fit(stated, &parts[1..]).misfit,
        );
        let (mut best, ratio, deviation) = (
            fitted.hypothesis,
            fitted.misfit.over(&kept),
            fitted.deviations[0],
        );
        // Only the views at the ends tell. Of a truncated object those also differ by what lies outside.
        let is_clear = fitted.misfit.routs(&kept)
            || (bench.is_contained && !fitted.misfit.is_poor() && ratio < LEFT_BY_RANGE);
        let is_changed = (best.scale - 1.0).abs()
            > (LEAST_RANGE_CHANGE / stated.span()).max(LEAST_RANGE_SIGNIFICANCE * deviation);
        best.scale = WHOLE_FACTORS
            .into_iter()
            .find(|scale| {
                (best.scale / scale - 1.0).abs()
                    < LEAST_RANGE_CHANGE / best.span() + 3.0 * deviation / scale
            })
            .unwrap_or(best.scale);
        if best.setup.angles != stated.setup.angles {
            (best.setup.angles, best.scale) = (stated.setup.angles.clone(), -best.scale);
        }
        Ok((is_clear && is_changed).then_some((best, ratio.sqrt())))
    }

    /// The ratio of the residuals if a fit of these `parts` would lower them much.
    pub fn gain_of_refining(&self, stated: &Hypothesis, parts: &[Part]) -> Option<f64> {
        if parts == [Part::Level] {
            return self
                .rougher()
                .level(stated)?
                .1
                .ratio
                .filter(|&ratio| ratio < CLEAR_LEAN);
        }
        // Only a fan is cheap. A yaw has moved the centre that was found, so it must gain over the best centre.
        let is_yaw = parts.contains(&Part::Yaw);
        let judge = if is_yaw { self } else { &self.rougher() };
        let bench = judge.bench(stated, Rules::default());
        let mut misfit = bench.misfit(stated);
        let left = bench.step(stated, &misfit, parts)?.1;
        let best = (left < PROMISING || (misfit.is_poor() && parts.len() > 1 && !is_yaw))
            .then(|| judge.rough_fit(stated, parts).misfit)?;
        if is_yaw && parts.contains(&Part::Center) {
            misfit = judge.fit(stated, &[Part::Center]).misfit;
        }
        (best.routs(&misfit) || (!best.is_poor() && best.over(&misfit) < WORTH_REFINING))
            .then(|| best.over(&misfit).sqrt())
    }

    /// For a scan that sees each direction several times: the ratio of the residuals if its first turn alone fits much better
    /// than as many views of all turns.
    pub fn change_between_turns(
        scan: &dyn ScanReader,
        stated: &Hypothesis,
    ) -> Result<Option<f64>, Error> {
        let (angles, turn) = (
            stated.angles(),
            if stated.setup.focal_length.is_some() {
                360.0
            } else {
                180.0
            },
        );
        // Up to a full turn, what differs between opposite views has many other causes.
        if stated.pitch != 0.0 || stated.span() < 1.4 * 360.0 {
            return Ok(None);
        }
        let first = Vec::from_iter(
            (0..angles.len()).filter(|&view| (angles[view] - angles[0]).abs() < turn),
        );
        let mut all = Vec::from_iter(0..angles.len());
        // The same directions, from one turn after another.
        all.sort_by(|&a, &b| {
            angles[a]
                .rem_euclid(turn)
                .total_cmp(&angles[b].rem_euclid(turn))
        });
        let turns = (stated.span() / turn).round() as usize;
        let mixed = all
            .chunks(turns)
            .enumerate()
            .map(|(i, same)| same[((i as f64 * 0.618_034).fract() * same.len() as f64) as usize])
            .collect();
        let [own, mixed] = [first, mixed].map(|views| Self::of_views(scan, stated, views, false));
        let misfits = own?
            .zip(mixed?)
            .map(|(own, mixed)| [own, mixed].map(|judge| judge.misfit(stated)));
        Ok(misfits
            .filter(|[own, mixed]| own.routs(mixed))
            .map(|[own, mixed]| own.over(&mixed).sqrt()))
    }

    /// Those of the `suspect` views that one object explains together with the others, as it does a board that is seen edge-on.
    /// The list rises.
    pub fn acquitted(
        scan: &dyn ScanReader,
        stated: &Hypothesis,
        suspect: &[usize],
    ) -> Result<Vec<usize>, Error> {
        let sound = Vec::from_iter(
            (0..scan.shape()[0]).filter(|view| suspect.binary_search(view).is_err()),
        );
        let Some(judge) = Self::of_views(scan, stated, sound.clone(), false)? else {
            return Ok(Vec::new());
        };
        let (centred, mut acquitted) = (judge.roughly_centred(stated)?, Vec::new());
        let mut stretches = Vec::from_iter(suspect.chunk_by(|a, b| a + 1 == *b));
        stretches.sort_by_key(|stretch| std::cmp::Reverse(stretch.len()));
        for stretch in stretches.into_iter().take(MOST_STRETCHES) {
            let (step, is_tried) = (sound.len().div_ceil(SOUND_VIEWS), |view: usize| {
                stretch.contains(&view)
            });
            let tried = stretch
                .iter()
                .step_by(stretch.len().div_ceil(VIEWS_PER_STRETCH));
            let Some(judge) = Self::of_views(
                scan,
                stated,
                sound.iter().step_by(step).chain(tried).copied().collect(),
                false,
            )?
            else {
                continue;
            };
            let bench = judge.bench(
                &centred,
                Rules {
                    takes_all: true,
                    ..Rules::default()
                },
            );
            let [given, predicted] = [
                bench.misfit(&centred),
                bench.misfit_without(&centred, is_tried),
            ]
            .map(|misfit| {
                judge
                    .views
                    .iter()
                    .zip(misfit.by_view())
                    .filter(|(view, _)| is_tried(**view))
                    .map(|view| view.1)
                    .sum::<f64>()
            });

            acquitted.extend(stretch.iter().filter(|_| given < EXPLAINED * predicted));
        }
        acquitted.sort_unstable();
        Ok(acquitted)
    }

    /// Whether the data fit clearly better if the flats are multiplied by this `scale`.
    pub fn prefers_flat_scale(&self, stated: &Hypothesis, scale: f64) -> Result<bool, Error> {
        let (centred, mut scaled) = (self.roughly_centred(stated)?, self.clone());
        scaled
            .frames
            .iter_mut()
            .flatten()
            .for_each(|value| *value += scale.ln() as f32);
        Ok(scaled
            .whole_misfit(&centred)
            .beats(&self.whole_misfit(&centred)))
    }
}
