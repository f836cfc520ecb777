//! The judge's word on what opposite rays and shared planes propose.

use super::estimate::{AxisEstimate, Verdict};
use super::frames::Frames;
use super::pose::{Measured, Pose};
use super::turn::Turn;
use super::{read, rivals};
use crate::error::Error;
use crate::judge::{Hypothesis, Judge, Misfit, Part};
use crate::reader::ScanReader;
use crate::setup::Setup;

/// The places that the judge tries by itself, and the share of the width at either edge that it leaves out.
const PLACES: usize = 20;
const EDGE_SHARE: f64 = 0.12;

/// The best of those places is refined if it has less than this times the power of the centre so far.
const HOPEFUL: f64 = 1.5;
/// A change that the judge can resolve must leave less than this share.
const LESS: f64 = 0.98;

/// A centre that is less certain than this, in pixels, may well be more than one off. The second holds where the judge fits poorly.
const MOST_SURE_DEVIATION: [f64; 2] = [1.0, 0.35];
/// A fine judge is asked about a centre that is less certain than this share of the usual one's pixel.
const VAGUE: f64 = 0.03;

pub(super) const NO_BETTER: Verdict =
    Verdict::Unknown("a small reconstruction fits no better with another");

fn with_center(setup: &Setup, center: f64) -> Hypothesis {
    Hypothesis::new(setup).with(Part::Center, center)
}

/// Another centre and whether it is sure, if the judge clearly prefers that to the one that was `found`.
pub(super) fn better_center(
    scan: &dyn ScanReader,
    judge: &Judge,
    found: &AxisEstimate,
    misfit: &Misfit,
    may_reverse: bool,
) -> Result<Option<(Measured, bool)>, Error> {
    let (setup, [_, rows, columns]) = (&found.setup, scan.shape());
    let is_known = !matches!(found.center, Verdict::Unknown(_));
    if is_known && misfit.is_sound() {
        return Ok(None);
    }
    let (turn, pose) = (Turn::new(&setup.angles), Pose::new(setup, rows));
    let line = turn
        .is_full()
        .then(|| read::sinogram(scan, &turn, setup.aspect, &pose, pose.level))
        .transpose()?
        .map(Frames::without_stripes)
        .filter(|line| line.views.len() >= 4);
    let flat = Pose {
        roll: 0.0,
        level: 0.0,
        ..pose
    };
    let rough = judge.rougher();
    let best_of = |centers: Vec<f64>| {
        let others = centers
            .into_iter()
            .filter(|center| !is_known || (center - setup.center).abs() > judge.pixel());
        let start = rough
            .best(others.map(|center| with_center(setup, center)).collect())?
            .0;
        judge.best(
            [may_reverse.then(|| start.reversed()), Some(start)]
                .into_iter()
                .flatten()
                .collect(),
        )
    };
    let rival = line
        .as_ref()
        .and_then(|line| best_of(rivals::centers(line, &flat)));
    let mut best =
        rival.filter(|rival| rival.1.routs(misfit) || (!is_known && rival.1.beats(misfit)));
    // What lies beyond the field can make up for much of a wrong centre.
    let is_competent = || {
        !is_known
            || [0.0, columns as f64 - 1.0]
                .iter()
                .any(|&edge| judge.is_contained(&with_center(setup, edge)))
    };
    if best
        .as_ref()
        .map_or(misfit.is_poor() || !is_known, |best| best.1.is_poor())
        && is_competent()
    {
        // The nearer the axis is to an edge, the fewer rays can contradict it.
        let inner = EDGE_SHARE * columns as f64..(1.0 - EDGE_SHARE) * columns as f64;
        let places = (0..PLACES)
            .map(|i| inner.start + (inner.end - inner.start) * (i as f64 + 0.5) / PLACES as f64);
        let start = best_of(places.collect()).filter(|start| start.1.over(misfit) < HOPEFUL);
        let (own, rival) = (
            start.map(|start| judge.fit(&start.0, &[Part::Center])),
            best.as_ref().map_or(misfit, |best| &best.1),
        );
        if let Some(own) = own.filter(|own| {
            own.misfit.routs(rival)
                && !own.misfit.is_poor()
                && inner.contains(&own.hypothesis.setup.center)
        }) {
            best = Some((own.hypothesis, own.misfit));
        }
    }
    let Some((best, _)) = best else {
        return Ok(None);
    };
    // Opposite rays are the finer measure.
    let start = Pose {
        center: best.setup.center,
        sense: if best.setup.angles == setup.angles {
            1.0
        } else {
            -1.0
        },
        ..flat
    };
    let fitted = judge.finer(scan, &best)?.fit(&best, &[Part::Center]);
    let own = Measured {
        value: fitted.hypothesis.setup.center,
        deviation: fitted.deviations[0],
    };
    Ok(Some(
        match line.and_then(|line| rivals::refined(&line, start, judge.pixel())) {
            Some(rays) => (
                if rays.deviation < own.deviation {
                    rays
                } else {
                    own
                },
                true,
            ),
            None => (own, judge.is_contained(&best)),
        },
    ))
}

/// Whether the judge can tell the two senses apart, and yet the `reversed` one does not fit clearly better than the `given` one.
pub(super) fn is_reversal_idle(
    judge: &Judge,
    columns: usize,
    (reversed, given): (&Misfit, &Setup),
) -> bool {
    let pixels = (columns as f64 / 2.0).powi(2) / given.focal_length.unwrap_or(f64::INFINITY);
    let given = judge.misfit(&Hypothesis::new(given));
    given.beats(reversed)
        || (pixels > judge.pixel() && !reversed.is_poor() && !reversed.beats(&given))
}

/// A centre that is so uncertain that a fine judge may know better, as the weighted mean of both.
pub(super) fn sharpen(
    scan: &dyn ScanReader,
    judge: &Judge,
    found: &mut AxisEstimate,
    misfit: &Misfit,
) -> Result<(), Error> {
    let Verdict::Corrected { uncertainty } = found.center else {
        return Ok(());
    };
    if uncertainty > VAGUE * judge.pixel().max(2.0)
        && !misfit.is_poor()
        && judge.is_contained(&Hypothesis::new(&found.setup))
    {
        let start = Hypothesis::new(&found.setup);
        let fitted = judge.finer(scan, &start)?.fit(&start, &[Part::Center]);
        let (apart, share) = (
            fitted.hypothesis.setup.center - start.setup.center,
            (1.0 + (fitted.deviations[0] / uncertainty).powi(2)).recip(),
        );
        found.setup.center += share * apart;
        // Where they disagree, one of the two is less certain than it says.
        found.center = Verdict::Corrected {
            uncertainty: (uncertainty * (1.0 - share).sqrt())
                .hypot((share * (1.0 - share)).sqrt() * apart),
        };
    }
    Ok(())
}

/// Takes back each correction of the `given` setup that does not lower the `misfit`, and says how sure the centre is.
pub(super) fn review(
    judge: &Judge,
    given: &Setup,
    mut found: AxisEstimate,
    mut misfit: Misfit,
    [rows, columns]: [usize; 2],
) -> AxisEstimate {
    let is_corrected = |verdict: Verdict| matches!(verdict, Verdict::Corrected { .. });
    let (focal, half) = (
        given.focal_length.unwrap_or(f64::INFINITY),
        columns as f64 / 2.0,
    );
    let (mut ratio, mut spatial) = (None, None);
    let mut gain = |share: f64| ratio = Some(ratio.unwrap_or(1.0) * share.sqrt());
    // Whether a correction that moves the object by so many pixels does not pay.
    let is_idle = |pixels: f64, with: &Misfit, without: &Misfit| {
        without.beats(with)
            || (pixels.abs() > judge.pixel() && !with.is_poor() && with.over(without) > LESS)
    };
    for is_roll in [true, false] {
        let mut without = found.clone();
        let (verdict, value, stated, lever) = match is_roll {
            true => (
                &mut without.roll,
                &mut without.setup.roll,
                given.roll,
                half.min(rows as f64 / 2.0).to_radians(),
            ),
            false => (
                &mut without.source_row,
                &mut without.setup.source_row,
                given.source_row,
                half / 4.0 / focal,
            ),
        };
        if is_corrected(std::mem::replace(verdict, NO_BETTER)) {
            let pixels = lever * (std::mem::replace(value, stated) - stated);
            let of = |found: &AxisEstimate| judge.spatial_misfit(&Hypothesis::new(&found.setup));
            let (with, other) = rayon::join(
                || spatial.take().unwrap_or_else(|| of(&found)),
                || of(&without),
            );
            if is_idle(pixels, &with, &other) {
                (misfit, spatial, found) = (
                    judge.misfit(&Hypothesis::new(&without.setup)),
                    Some(other),
                    without,
                );
            } else {
                gain(with.over(&other));
                spatial = Some(with);
            }
        }
    }
    if is_corrected(found.sense) {
        gain(misfit.over(&judge.misfit(&Hypothesis::new(&found.setup).reversed())));
    } else if matches!(found.sense, Verdict::Unknown(_)) && !misfit.is_sound() {
        let reversed = Hypothesis::new(&found.setup).reversed();
        let other = judge.misfit(&reversed);
        if other.routs(&misfit) {
            (found.setup, found.sense) = (
                reversed.setup,
                Verdict::Corrected {
                    uncertainty: other.over(&misfit),
                },
            );
            gain(other.over(&misfit));
            misfit = other;
        }
    }
    if (found.setup.center - given.center).abs() > judge.pixel() {
        let stated = judge.misfit(&with_center(&found.setup, given.center));

        found.is_center_sure &= misfit.over(&stated) < 1.0 / LESS
            || (!stated.beats(&misfit) && !judge.is_contained(&Hypothesis::new(&found.setup)));
        if stated.routs(&misfit) {
            (found.setup.center, found.center, misfit) = (given.center, NO_BETTER, stated);
        } else {
            gain(misfit.over(&stated));
        }
    }
    if let Verdict::Corrected { uncertainty } | Verdict::Confirmed { uncertainty } = found.center {
        found.is_center_sure &= uncertainty < MOST_SURE_DEVIATION[usize::from(misfit.is_poor())]
            && (misfit.is_poor()
                || judge.is_at_rest(&Hypothesis::new(&found.setup), &misfit, Part::Center));
    }
    found.residual_ratio = ratio;
    found
}
