//! The views' angles, in order round the circle.

use std::f64::consts::{PI, TAU};

/// Angles closer than this, in radians, are the same.
pub(super) const SAME_ANGLE: f64 = 1e-5;
/// Views further apart than this have too little in common to interpolate between: 14 views in a turn.
const MAX_GAP: f64 = 26.0 * PI / 180.0;
/// Extrapolation goes this far past the end of an arc: enough to close half a turn of 15 views.
const MAX_OVERHANG: f64 = 6.1 * PI / 180.0;

/// Distinct angles in radians, which rise from the end of the widest gap through less than a turn.
#[derive(Clone)]
pub(super) struct Turn {
    pub angles: Vec<f64>,
    /// Each angle's view in the scan.
    pub views: Vec<usize>,
}

/// A view at any angle, as the straight line through two measured ones.
#[derive(Clone, Copy)]
pub(super) struct InterpolatedView {
    pub views: [usize; 2],
    /// The second view's weight.
    pub share: f32,
    /// The product of the angles to both views, to which the line's error is proportional.
    pub spread: f64,
}

impl Turn {
    pub fn new(degrees: &[f64]) -> Self {
        let radians = degrees.iter().map(|a| a.to_radians().rem_euclid(TAU));
        let mut all: Vec<(f64, usize)> = radians.zip(0..).filter(|a| a.0.is_finite()).collect();
        all.sort_by(|a, b| a.0.total_cmp(&b.0));
        all.dedup_by(|later, earlier| later.0 - earlier.0 < SAME_ANGLE);
        if all.len() > 1 && all[0].0 + TAU - all[all.len() - 1].0 < SAME_ANGLE {
            all.pop();
        }
        let count = all.len();
        // Of equal gaps, the one before the first view is taken.
        let gap = |i: usize| {
            (all[i].0 - all[(i + count - 1) % count].0).rem_euclid(TAU)
                + if all[i].1 == 0 { SAME_ANGLE } else { 0.0 }
        };
        let first = (0..count).max_by(|&a, &b| gap(a).total_cmp(&gap(b)));
        all.rotate_left(first.unwrap_or(0));
        Self {
            angles: all
                .iter()
                .map(|a| (a.0 - all[0].0).rem_euclid(TAU))
                .collect(),
            views: all.iter().map(|a| a.1).collect(),
        }
    }

    /// From the first angle to the last.
    pub fn span(&self) -> f64 {
        self.angles.last().map_or(0.0, |last| last - self.angles[0])
    }

    /// Whether the views go all the way round.
    pub fn is_full(&self) -> bool {
        self.span() > TAU - MAX_GAP
    }

    /// The index of the angle that is nearest to this one, without going round.
    pub fn nearest(&self, angle: f64) -> usize {
        let next = self.angles.partition_point(|&a| a < angle);
        let next = next.min(self.angles.len() - 1);
        next - usize::from(
            next > 0 && angle - self.angles[next - 1] < self.angles[next] - angle + SAME_ANGLE,
        )
    }

    /// Only the views at these indices.
    pub fn select(&self, indices: &[usize]) -> Self {
        Self {
            angles: indices.iter().map(|&i| self.angles[i]).collect(),
            views: indices.iter().map(|&i| self.views[i]).collect(),
        }
    }

    /// About `count` evenly spread views. On a full turn an even count keeps opposite views together. An arc keeps
    /// two views at each end, where its opposite rays are.
    pub fn thinned(&self, count: usize) -> Self {
        let all = self.angles.len();
        if all <= count + count / 8 {
            return self.clone();
        }
        let (span, ends) = match self.is_full() {
            true => (TAU, vec![]),
            false => (self.span(), vec![0, 1, all - 2, all - 1]),
        };
        let even = (0..count).map(|i| self.nearest(span * i as f64 / count as f64));
        let mut indices: Vec<usize> = even.chain(ends).collect();
        indices.sort_unstable();
        indices.dedup();
        self.select(&indices)
    }

    /// The view at this angle, if measured ones are near enough. There must be two views.
    pub fn blend(&self, angle: f64) -> Option<InterpolatedView> {
        let (angles, last) = (&self.angles, self.angles.len() - 1);
        let angle = angles[0] + (angle - angles[0] + SAME_ANGLE).rem_euclid(TAU) - SAME_ANGLE;
        let line = |views: [usize; 2], from: f64, to: f64| InterpolatedView {
            views,
            share: ((angle - from) / (to - from)) as f32,
            spread: ((angle - from) * (to - angle)).abs(),
        };
        let before = angles
            .partition_point(|&a| a <= angle + 2.0 * SAME_ANGLE)
            .max(1)
            - 1;
        let after = (before + 1) % (last + 1);
        let turn = if after == 0 { TAU } else { 0.0 };
        let (from, to) = (angles[before], angles[after] + turn);
        if angle - from < 2.0 * SAME_ANGLE {
            return Some(line([before; 2], angle, angle + 1.0));
        }
        if to - from <= MAX_GAP {
            return Some(line([before, after], from, to));
        }
        // The second view is at least as far from the end as the angle is, or noise would be amplified.
        let (end, overhang, turn) = match angle - from < to - angle {
            true => (before, angle - from, 0.0),
            false => (after, angle - to, turn),
        };
        let is_far = |i: &usize| (angles[end] - angles[*i]).abs() >= 0.9 * overhang.abs();
        let inner = match overhang > 0.0 {
            true => (0..end).rev().find(is_far),
            false => (end + 1..=last).find(is_far),
        }?;
        (overhang.abs() <= MAX_OVERHANG && (angles[end] - angles[inner]).abs() <= MAX_GAP)
            .then(|| line([end, inner], angles[end] + turn, angles[inner] + turn))
    }
}
