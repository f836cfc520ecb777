//! The weight of each ray in filtered back-projection, such that every line counts once.
//!
//! The ray at the view angle `β` and the fan angle `γ` is measured again at `β + π − 2γ` and `−γ`. Each of the two
//! gets its share of a smooth confidence, which fades towards the ends of the arc and of a shifted detector.
//! This gives ½ on a full circle, and weights like Parker's on a short scan.

use std::f64::consts::{PI, TAU};

use gensart_proj::image::fade;

/// The views on either side of a narrower gap stand in for it.
pub(super) const LEAST_GAP: f64 = PI / 9.0;

/// The part of the circle that the views cover.
pub(super) struct Coverage {
    /// The angle that each view stands for.
    pub cells: Vec<f64>,
    /// The start and the length of each stretch without views.
    gaps: Vec<(f64, f64)>,
}

impl Coverage {
    pub fn new(angles: &[f64]) -> Self {
        let place = |view: usize| (angles[view] + 1e-7).rem_euclid(TAU);
        let mut views: Vec<usize> = (0..angles.len()).collect();
        views.sort_by(|&a, &b| place(a).total_cmp(&place(b)));
        let groups: Vec<&[usize]> = views
            .chunk_by(|&a, &b| place(b) - place(a) < 1e-5)
            .collect();
        let n = groups.len();
        let start = |i: usize| place(groups[i % n][0]) + if i == n { TAU } else { 0.0 };
        let step = |i: usize| start(i % n + 1) - start(i % n);
        let missing = |i: usize| step(i) > (3.0 * TAU / n as f64).max(LEAST_GAP);
        // Next to a gap, a view reaches as far into it as it does on its other side.
        let half = |side: usize, other: usize| {
            [side, other]
                .into_iter()
                .find(|&i| !missing(i))
                .map_or(PI / 180.0, step)
                / 2.0
        };
        let (mut cells, mut gaps) = (vec![0.0; angles.len()], Vec::new());
        for (i, group) in groups.iter().enumerate() {
            let (before, after) = (half(i + n - 1, i), half(i, i + n - 1));
            group
                .iter()
                .for_each(|&view| cells[view] = (before + after) / group.len() as f64);
            if missing(i) {
                gaps.push((start(i) + after, step(i) - after - half(i, i + 1)));
            }
        }
        Self { cells, gaps }
    }

    /// 0 in a gap, and 1 from 15° away.
    pub fn confidence(&self, angle: f64) -> f64 {
        let distance = |&(start, length): &(f64, f64)| {
            let along = (angle - start).rem_euclid(TAU);
            (along - length).min(TAU - along)
        };
        fade(self.gaps.iter().map(distance).fold(f64::MAX, f64::min) / (PI / 12.0))
    }
}
