//! Which sense of rotation the fits favour.

use super::fits::AxisFits;
use super::frames::Frames;
use super::normal::NormalEquations;
use super::opposite;
use super::pose::Pose;

/// A ratio of mismatches below this is clear in itself.
const CLEAR_RATIO: f64 = 0.5;
/// A ratio up to this is clear if the groups of views agree on it, as in noisy data.
const WEAK_RATIO: f64 = 0.97;
/// The groups agree if the mean of their differences is this many standard errors.
const MIN_SCORE: f64 = 5.0;
/// Mismatches below this come from sampling, and say nothing of the sense: for opposite rays, and for planes.
const MIN_MISMATCH: [f64; 2] = [2e-3, 2e-4];

/// The sense that fits clearly better.
#[derive(Debug, Clone, Copy)]
pub(super) struct PreferredSense {
    pub is_reversed: bool,
    /// The better mismatch over the worse.
    pub ratio: f64,
}

fn prefer([given, reversed]: [&[NormalEquations]; 2], floor: f64) -> Option<PreferredSense> {
    let [a, b] = [given, reversed].map(|groups| NormalEquations::sum(groups).mismatch() + floor);
    let ratio = a.min(b) / a.max(b);
    let both = given
        .iter()
        .zip(reversed)
        .filter(|(a, b)| a.energy > 0.0 && b.energy > 0.0);
    let differences: Vec<f64> = both.map(|(a, b)| a.mismatch() - b.mismatch()).collect();
    let count = differences.len() as f64;
    let mean = differences.iter().sum::<f64>() / count;
    let variance = differences.iter().map(|x| (x - mean).powi(2)).sum::<f64>() / (count - 1.0);
    let score = (a - b).signum() * mean / (variance / count).sqrt();
    (ratio < CLEAR_RATIO || (ratio < WEAK_RATIO && count >= 8.0 && score > MIN_SCORE)).then_some(
        PreferredSense {
            is_reversed: b < a,
            ratio,
        },
    )
}

/// What opposite rays favour. The better fit must also lose when only its sense is changed, or it won by its other
/// values, as it can on a body of revolution.
fn from_rays(overview: &Frames, both: [&AxisFits; 2]) -> Option<PreferredSense> {
    let fits = both.map(|fits| fits.rays.as_ref());
    let best = fits
        .into_iter()
        .flatten()
        .min_by(|a, b| a.mismatch.total_cmp(&b.mismatch))?;
    let at = |sense: f64| {
        opposite::fit(
            overview,
            Pose { sense, ..best.pose },
            [false; 2],
            best.width,
        )
    };
    let held = prefer([&at(1.0)?.sectors, &at(-1.0)?.sectors], MIN_MISMATCH[0])?;
    let fitted = match fits {
        [Some(a), Some(b)] if a.width == b.width => {
            prefer([&a.sectors, &b.sectors], MIN_MISMATCH[0])?
        }
        _ => held,
    };
    Some(fitted).filter(|fitted| {
        fitted.is_reversed == held.is_reversed && held.is_reversed == (best.pose.sense < 0.0)
    })
}

fn from_planes(narrow: &Frames, both: [&AxisFits; 2]) -> Option<PreferredSense> {
    let [a, b] = [both[0].planes.as_ref()?, both[1].planes.as_ref()?];
    // A rod's planes hold little but sampling errors, on which the groups agree, so only a clear ratio counts.
    prefer([&a.sectors, &b.sectors], MIN_MISMATCH[1])
        .filter(|found| found.ratio < CLEAR_RATIO)
        .filter(|found| both[usize::from(found.is_reversed)].planes_depend_on_sense(narrow))
}

/// From the evidence for the given sense and for the other. `None` if neither fit has a clear preference, or they
/// contradict each other.
pub(super) fn preference(
    overview: &Frames,
    narrow: Option<&Frames>,
    both: [&AxisFits; 2],
) -> Option<PreferredSense> {
    match (
        from_rays(overview, both),
        narrow.and_then(|narrow| from_planes(narrow, both)),
    ) {
        (Some(a), Some(b)) if a.is_reversed != b.is_reversed => None,
        (Some(a), Some(b)) => Some(if a.ratio < b.ratio { a } else { b }),
        (rays, planes) => rays.or(planes),
    }
}
