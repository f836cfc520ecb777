//! Slow drift, from what a turning object conserves: its mass at each height, and its centre of mass.

use super::profile::{ViewProfiles, displacement, halves};
use crate::linear::{fit, quantile, rms};

/// Vertical drift shows only in profiles that are this alike. A turning outline makes them less so.
const MIN_LIKENESS: f64 = 0.98;

/// The fraction of the views that must show the drift. The rest may be faulty.
const MIN_VIEW_SHARE: f64 = 0.75;

/// Drift must reach this many pixels, root mean square. A cone's perspective imitates less.
const LEAST_DRIFT: f64 = 0.5;

/// Drift must be this many times each measure of its error.
const MIN_DRIFT_OVER_ERROR: f64 = 4.0;

/// This fraction of the columns, on each side, gives the background.
const SIDE_SHARE: f64 = 0.03;

/// The sides are empty if they are level to this fraction of the profile's height.
const MAX_SIDE_UNEVENNESS: f64 = 0.03;

/// What remains of `(angle, place)` pairs once `c + x cos + y sin` is fitted.
fn unexplained(places: &[(f64, f64)]) -> Vec<f64> {
    let [c, x, y] = fit(places
        .iter()
        .map(|(angle, place)| ([1.0, angle.cos(), angle.sin()], *place)));
    places
        .iter()
        .map(|(angle, place)| place - c - x * angle.cos() - y * angle.sin())
        .collect()
}

/// The drift, if enough views show it and it exceeds its error. Otherwise zero.
fn if_clear(drift: f64, error: f64, views: usize, samples: &[ViewProfiles]) -> f64 {
    let enough = views as f64 >= MIN_VIEW_SHARE * samples.len() as f64;
    if enough && drift > LEAST_DRIFT && drift > MIN_DRIFT_OVER_ERROR * error {
        drift
    } else {
        0.0
    }
}

/// The root mean square drift that both halves of the vertical profile share. A roll moves an object off the
/// axis as `cos` and `sin`, so that part is no evidence.
pub(super) fn vertical_drift(samples: &[ViewProfiles]) -> f64 {
    let reference = &samples[samples.len() / 2].slopes[0];
    let parts = halves(reference);
    let place = |sample: &ViewProfiles| {
        let found = parts
            .clone()
            .map(|half| displacement(reference, &sample.slopes[0], half));
        let alike = found.iter().all(|[_, likeness]| *likeness > MIN_LIKENESS);
        alike.then(|| found.map(|[shift, _]| (sample.angle, shift)))
    };
    let places: Vec<_> = samples.iter().filter_map(place).collect();
    let [upper, lower] =
        [0, 1].map(|half| unexplained(&places.iter().map(|both| both[half]).collect::<Vec<_>>()));
    let spread = |sign: f64| rms(upper.iter().zip(&lower).map(|(a, b)| 0.5 * (a + sign * b)));
    if_clear(spread(1.0), spread(-1.0), places.len(), samples)
}

/// The mass of a profile whose sides are empty, and its centre.
fn mass(profile: &[f32]) -> Option<[f64; 2]> {
    let side = ((SIDE_SHARE * profile.len() as f64) as usize).max(2);
    let sides = || {
        profile
            .iter()
            .take(side)
            .chain(profile.iter().rev().take(side))
            .map(|x| f64::from(*x))
    };
    let level = sides().sum::<f64>() / (2 * side) as f64;
    let (mut height, mut mass, mut moment) = (0.0f64, 0.0, 0.0);
    for (column, value) in profile.iter().enumerate() {
        let value = f64::from(*value) - level;
        (height, mass, moment) = (
            height.max(value),
            mass + value,
            moment + value * column as f64,
        );
    }
    (mass > 0.0 && sides().all(|x| (x - level).abs() < MAX_SIDE_UNEVENNESS * height))
        .then_some([mass, moment / mass])
}

/// The root mean square drift of the centre of mass, in a parallel beam.
pub(super) fn horizontal_drift(samples: &[ViewProfiles]) -> f64 {
    let of = |sample: &ViewProfiles| {
        mass(&sample.columns).map(|[mass, center]| (mass, (sample.angle, center)))
    };
    let (masses, places): (Vec<f64>, Vec<_>) = samples.iter().filter_map(of).unzip();
    let rest = unexplained(&places);
    // Noise differs between neighbours. Mass that comes and goes, as by hardening, may sit anywhere in the frame.
    let noise = quantile(rest.windows(2).map(|pair| (pair[1] - pair[0]).abs()), 0.5);
    let usual = quantile(masses.iter().copied(), 0.5);
    let lever = 0.25 * samples[0].columns.len() as f64;
    let lost = lever * rms(masses.iter().map(|mass| mass / usual - 1.0));
    if_clear(
        rms(rest.into_iter()),
        noise.max(lost),
        places.len(),
        samples,
    )
}
