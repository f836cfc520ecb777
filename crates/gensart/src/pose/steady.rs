//! Frames with the views' known shifts taken out, and whether the data bear such shifts out.

use std::ops::Range;

use gensart_estimate::ScanReader;
use gensart_proj::image::{Lens, Warp};

use super::orbit::Orbit;
use crate::error::Error;
use crate::frames::LineIntegrals;
use crate::frames::{Data, Window};

/// Shifts are checked on so many runs of so many successive views.
const RUNS: usize = 3;
const RUN: usize = 16;
/// Another factor on the shifts is taken only if it leaves less than this share of the roughness. Interpolation alone
/// takes up to a tenth from smoothed noise.
const CLEARLY_SMOOTHER: f64 = 0.7;

/// The line integrals, as if no view were shifted and no lens distorted them.
pub(super) struct Steady<'a> {
    scan: LineIntegrals<'a>,
    /// `[along, across]` for each of the data's views, in binned pixels.
    shifts: Option<Vec<[f64; 2]>>,
    lens: Option<Lens>,
}

/// Linear interpolation, which is NaN outside.
fn at(place: f64, count: usize, value: impl Fn(usize) -> f32) -> f32 {
    if !(0.0..=count as f64 - 1.0).contains(&place) {
        return f32::NAN;
    }
    let share = place.fract() as f32;
    (1.0 - share) * value(place as usize) + share * value(place.ceil() as usize)
}

impl<'a> Steady<'a> {
    pub fn new(data: &'a Data, orbit: &Orbit, window: &Window) -> Self {
        let binned = |shift: [f64; 2]| [0, 1].map(|i| shift[i] / window.factors()[i] as f64);
        let of_views = |shifts: &Vec<[f64; 2]>| {
            data.views
                .iter()
                .map(|&view| binned(shifts[view]))
                .collect()
        };
        Self {
            scan: LineIntegrals(data),
            shifts: orbit.shifts.as_ref().map(of_views),
            lens: window.binned_lens(),
        }
    }
}

impl ScanReader for Steady<'_> {
    fn shape(&self) -> [usize; 3] {
        self.scan.shape()
    }

    fn read(
        &self,
        view: usize,
        rows: Range<usize>,
        out: &mut [f32],
    ) -> Result<(), gensart_estimate::Error> {
        if self.shifts.is_none() && self.lens.is_none() {
            return self.scan.read(view, rows, out);
        }
        let [along, across] = self.shifts.as_ref().map_or([0.0; 2], |shifts| shifts[view]);
        let [_, height, columns] = self.shape();
        let along = if height == 1 { 0.0 } else { along };
        let warp = Warp::rigid([height, columns], 0.0, [0.0; 2], 1.0, [along, across]);
        let warp = self
            .lens
            .map_or(warp, |lens| Warp::lens([height, columns], lens).then(warp));
        let source = warp.source_rows(rows.clone());
        let [mut values, weights] = [0.0, 1.0].map(|fill| vec![fill; source.len() * columns]);
        self.scan.read(view, source, &mut values)?;
        let mut unused = vec![0.0; out.len()];
        warp.apply(rows, [&values, &weights], [out, &mut unused]);
        Ok(())
    }
}

/// A view's smoothed means `[of each row, of each column]`.
fn profiles(scan: &LineIntegrals<'_>, view: usize) -> Result<[Vec<f32>; 2], Error> {
    let [_, rows, columns] = scan.shape();
    let (mut line, mut sums) = (
        vec![0.0; rows * columns],
        [rows, columns].map(|count| vec![[0.0; 2]; count]),
    );
    scan.read(view, 0..rows, &mut line)?;
    for (i, value) in line.iter().enumerate().filter(|pixel| pixel.1.is_finite()) {
        for (sums, place) in sums.iter_mut().zip([i / columns, i % columns]) {
            sums[place] = [sums[place][0] + value, sums[place][1] + 1.0];
        }
    }
    Ok(sums.map(|sums| {
        let smoothed = |run: &[[f32; 2]]| {
            run.iter()
                .zip([1.0, 4.0, 6.0, 4.0, 1.0])
                .map(|([sum, count], weight)| weight * sum / count)
                .sum()
        };
        sums.windows(5).map(smoothed).collect()
    }))
}

/// The factors, 1, −1 or 0, on the `shifts` `[along, across]` the axis with which successive views follow each other
/// most smoothly. They are `usual` unless the data clearly differ.
pub(crate) fn shift_factors(
    data: &Data,
    window: &Window,
    shifts: &[[f64; 2]],
    usual: f64,
) -> Result<[f64; 2], Error> {
    let (scan, count, candidates) = (
        LineIntegrals(data),
        data.views.len(),
        [usual, 1.0, -1.0, 0.0],
    );
    let mut roughness = [[0.0; 4]; 2];
    for first in (0..count).step_by(count.div_ceil(RUNS).max(RUN)) {
        let run = (first..count.min(first + RUN))
            .map(|view| Ok((profiles(&scan, view)?, shifts[data.views[view]])));
        for three in run.collect::<Result<Vec<_>, Error>>()?.windows(3) {
            for (axis, sums) in roughness.iter_mut().enumerate() {
                let length = three[0].0[axis].len();
                for place in 0..length {
                    let bends = candidates.map(|factor| {
                        let [a, b, c] = [0, 1, 2].map(|i| {
                            let (profiles, shift) = &three[i];
                            let shift = factor * shift[axis] / window.factors()[axis] as f64;
                            at(place as f64 + shift, length, |i| profiles[axis][i])
                        });
                        f64::from(a - 2.0 * b + c)
                    });
                    if bends.iter().all(|bend| bend.is_finite()) {
                        sums.iter_mut()
                            .zip(bends)
                            .for_each(|(sum, bend)| *sum += bend * bend);
                    }
                }
            }
        }
    }
    Ok(roughness.map(|sums| {
        let best = (0..4)
            .min_by(|&a, &b| sums[a].total_cmp(&sums[b]))
            .unwrap_or(0);
        candidates[if sums[best] < CLEARLY_SMOOTHER * sums[0] {
            best
        } else {
            0
        }]
    }))
}
