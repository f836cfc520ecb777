//! A frame's profiles along both axes, and the shift between two of them.

use std::ops::Range;

use super::stack::{PIXELS_PER_READ, despeckle};
use crate::error::Error;
use crate::filters::smooth;
use crate::linear::{dot, vertex};
use crate::reader::ScanReader;
use crate::sums::FiniteSums;

/// Smoothings of a profile, which blur by 1.4 pixels. Fewer let noise and stripes decide the match.
const SMOOTHINGS: usize = 4;

/// The longest shift that is searched for, as a fraction of the profile.
const MAX_SHIFT_SHARE: f64 = 0.35;

/// The search tries about this many shifts before it looks closely.
const COARSE_SHIFTS: usize = 256;

/// What is kept of a view.
pub(super) struct ViewProfiles {
    /// In radians.
    pub angle: f64,
    /// The slopes of its vertical and horizontal profiles.
    pub slopes: [Vec<f32>; 2],
    /// The horizontal profile.
    pub columns: Vec<f32>,
}

impl ViewProfiles {
    pub fn read(
        scan: &dyn ScanReader,
        view: usize,
        degrees: f64,
        rows: Range<usize>,
    ) -> Result<Self, Error> {
        let [rows, columns] = profiles(scan, view, rows)?;
        Ok(Self {
            angle: degrees.to_radians(),
            slopes: [slope(&rows), slope(&columns)],
            columns,
        })
    }
}

/// The means of a frame's `rows`, and of the columns within them.
fn profiles(
    scan: &dyn ScanReader,
    view: usize,
    rows: Range<usize>,
) -> Result<[Vec<f32>; 2], Error> {
    let columns = scan.shape()[2];
    let mut sums = FiniteSums::of(columns, []);
    let (mut raw, mut line, mut means) = (Vec::new(), Vec::new(), Vec::new());
    let (band, ones) = ((PIXELS_PER_READ / columns).max(1), vec![1.0; columns]);
    for first in rows.clone().step_by(band) {
        let end = rows.end.min(first + band);
        raw.resize((end - first) * columns, 0.0);
        scan.read(view, first..end, &mut raw)?;
        for row in raw.chunks_exact_mut(columns) {
            despeckle(row, &mut line);
            sums.add(row);
            let mut mean = dot(row, &ones) as f32 / columns as f32;
            if !mean.is_finite() {
                let finite = || row.iter().filter(|x| x.is_finite());
                mean = finite().sum::<f32>() / finite().count() as f32;
            }
            means.push(mean);
        }
    }
    Ok([means, sums.means().collect()])
}

/// A profile's smoothed slope, which is zero where it is unknown.
fn slope(profile: &[f32]) -> Vec<f32> {
    let mut slope: Vec<f32> = profile.windows(2).map(|pair| pair[1] - pair[0]).collect();
    slope
        .iter_mut()
        .filter(|x| !x.is_finite())
        .for_each(|x| *x = 0.0);
    let length = slope.len().max(1);
    smooth(&mut slope, length, SMOOTHINGS);
    slope
}

/// Two parts of a slope that hold different features: those on either side of its centre of energy.
pub(super) fn halves(slope: &[f32]) -> [Range<usize>; 2] {
    let total: f32 = slope.iter().map(|x| x * x).sum();
    let moment: f32 = slope
        .iter()
        .enumerate()
        .map(|(i, x)| i as f32 * x * x)
        .sum();
    let middle = ((moment / total) as usize).min(slope.len());
    [0..middle, middle..slope.len()]
}

/// The displacement of `b` against a `part` of `a`, and their likeness `2 Σ a b / Σ (a² + b²)` there, up to 1.
/// What leaves `b` counts as unlike.
pub(super) fn displacement(a: &[f32], b: &[f32], part: Range<usize>) -> [f64; 2] {
    let own = dot(&a[part.clone()], &a[part.clone()]);
    let likeness = |shift: isize| {
        let first = (part.start as isize).max(-shift);
        let end = (part.end as isize).min(b.len() as isize - shift);
        if first >= end {
            return 0.0;
        }
        let a = &a[first as usize..end as usize];
        let b = &b[(first + shift) as usize..(end + shift) as usize];
        4.0 * dot(a, b) / (own + dot(a, a) + 2.0 * dot(b, b) + f64::MIN_POSITIVE)
    };
    let best = |shifts: &mut dyn Iterator<Item = isize>| {
        let scored = shifts.map(|shift| (shift, likeness(shift)));
        scored.fold(
            (0, 0.0),
            |best, next| if next.1 > best.1 { next } else { best },
        )
    };
    let reach = (MAX_SHIFT_SHARE * a.len() as f64) as isize;
    let stride = (2 * reach / COARSE_SHIFTS as isize).max(1);
    let (rough, _) = best(&mut (-reach / stride..=reach / stride).map(|k| k * stride));
    let (peak, score) = best(&mut (rough - stride..=rough + stride));
    [
        peak as f64 + vertex([likeness(peak - 1), score, likeness(peak + 1)]),
        score,
    ]
}
