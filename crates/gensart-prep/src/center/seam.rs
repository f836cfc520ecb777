//! Half a turn of an object that is wider than the detector. Its sinogram's spectrum has no empty part to go by, but
//! the last views still lead into the mirror image of the first.

use super::{Center, Fan, Turn, opposite};

/// Whether the object's shadow is deep at an edge of the detector.
pub(super) fn is_truncated(turn: &Turn) -> bool {
    let half = &turn.views[..turn.views.len() / 2];
    let level = |column: usize| half.iter().map(|view| view[column]).sum::<f32>();
    let peak = (0..turn.columns).map(level).fold(0.0, f32::max);
    level(0).max(level(turn.columns - 1)) > 0.4 * peak
}

/// The straight line through successive views, half a step before the first.
fn extrapolated<'a>(
    views: impl ExactSizeIterator<Item = &'a Vec<f32>>,
    columns: usize,
) -> Vec<f32> {
    let (count, mut profile) = (views.len() as f32, vec![0.0; columns]);
    for (i, view) in views.enumerate() {
        let weight = 1.0 / count - 6.0 * (i as f32 - (count - 1.0) / 2.0) / (count * count - 1.0);
        profile
            .iter_mut()
            .zip(view)
            .for_each(|(sum, value)| *sum += weight * value);
    }
    profile
}

pub(super) fn center(turn: &Turn) -> Option<Center> {
    let half = &turn.views[..turn.views.len() / 2];
    // More views average the noise, but the object must not move by more than a few pixels.
    let count = (2 * half.len() / turn.columns).clamp(2, 12).min(half.len());
    let [first, last] = [
        extrapolated(half.iter().take(count), turn.columns),
        extrapolated(half.iter().rev().take(count), turn.columns),
    ];
    let pair = Turn {
        views: vec![first, Vec::new(), last, Vec::new()],
        columns: turn.columns,
    };
    opposite::center(&pair, Fan::Parallel)
}
