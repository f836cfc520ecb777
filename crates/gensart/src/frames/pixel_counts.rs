//! One pass over all pixels, which counts those that are left out.

use std::ops::Range;

use gensart_io::Stack;
use ndarray::{ArrayView1, ArrayView2, Axis};
use rayon::prelude::*;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::data::Data;
use super::survey::Survey;
use crate::error::{Error, bad_data};
use crate::finding::{Finding, FindingKind};
use crate::words::counted;

/// Pixels that are corrected at once: few enough to stay in the cache.
const BAND_PIXELS: usize = 1 << 14;

pub(crate) struct PixelCounts {
    not_finite: u64,
    below_dark: u64,
    dead: u64,
    usable: u64,
    /// All pixels, unless weights say which to leave out.
    expected: Option<u64>,
    /// If it was asked for: of the frames, weights, flats and darks, before any correction.
    pub hash: u64,
}

/// A sum over the rows from `first` on, so that it does not depend on who reads which. `frame` is below 2⁴⁴.
fn hash_rows(frame: u64, first: usize, rows: ArrayView2<'_, f32>) -> u64 {
    let hash = |(row, index): (ArrayView1<'_, f32>, u64)| {
        xxh3_64_with_seed(
            bytemuck::cast_slice(row.to_slice().unwrap_or_default()),
            frame << 20 | index,
        )
    };
    rows.rows()
        .into_iter()
        .zip(first as u64..)
        .map(hash)
        .fold(0, u64::wrapping_add)
}

fn add(a: [u64; 4], b: [u64; 4]) -> [u64; 4] {
    std::array::from_fn(|i| a[i].wrapping_add(b[i]))
}

/// The pixels that are not finite, below the dark and usable; and their hash, if that is asked for.
fn count_band(
    data: &Data,
    view: usize,
    band: Range<usize>,
    hashes: bool,
) -> Result<[u64; 4], Error> {
    let ([values, _], faults) = data.rows_of(view, band.clone())?;
    let usable = values
        .iter()
        .map(|value| u32::from(value.is_finite()))
        .sum::<u32>();
    let (frame, mut hash) = (data.views[view], 0u64);
    for (kind, stack) in (0u64..).zip([Some(&data.frames), data.weights.as_ref()]) {
        if let Some(stack) = stack.filter(|stack| hashes && frame < stack.shape()[0]) {
            let raw = stack.array(&[frame..frame + 1, band.clone(), 0..data.columns()])?;
            hash = hash.wrapping_add(hash_rows(
                kind << 32 | frame as u64,
                band.start,
                raw.index_axis(Axis(0), 0),
            ));
        }
    }
    Ok([faults.not_finite, faults.below_dark, usable.into(), hash])
}

impl PixelCounts {
    /// The hash is made if the flats and the darks are given as `references`.
    pub fn take(
        survey: &Survey<'_>,
        references: Option<[Option<&Stack>; 2]>,
    ) -> Result<Self, Error> {
        let (data, columns) = (survey.data, survey.data.columns());
        let count = |view: usize| {
            let mut bands = survey.bands(BAND_PIXELS.div_ceil(columns));
            bands.try_fold([0; 4], |sums, band| {
                Ok::<_, Error>(add(
                    sums,
                    count_band(data, view, band, references.is_some())?,
                ))
            })
        };
        let views = (0..survey.views()).into_par_iter();
        let mut sums = views
            .map(count)
            .try_reduce(|| [0; 4], |a, b| Ok(add(a, b)))?;
        survey.cluster.sum(&mut sums);
        let [not_finite, below_dark, usable, mut hash] = sums;
        for (kind, stack) in (2u64..).zip(references.unwrap_or_default()) {
            if let Some(stack) = stack {
                stack.for_each_part(|first, rows| {
                    hash = hash.wrapping_add(hash_rows(kind << 32, first, rows))
                })?;
            }
        }
        let all = (survey.views() * survey.needed.len() * columns) as u64;
        let (dead, expected) = (
            data.correction.dead_pixels() as u64,
            data.weights.is_none().then_some(all),
        );
        Ok(Self {
            not_finite,
            below_dark,
            dead,
            usable,
            expected,
            hash,
        })
    }

    /// Says what is left out. It is an error if that is everything.
    pub fn findings(&self) -> Result<Vec<Finding>, Error> {
        const REMEDY: &str = "check --flat, --dark and --signal";
        if self.usable == 0 {
            return bad_data(format!("no pixel of the scan is usable; {REMEDY}"));
        }
        let mut findings = Vec::new();
        for (kind, count, what) in [
            (FindingKind::NotFinite, self.not_finite, "NaN or infinite"),
            (
                FindingKind::BelowDark,
                self.below_dark,
                "at or below the dark level",
            ),
            (FindingKind::DeadInFlat, self.dead, "dead in the flat"),
        ] {
            let (pixels, verb) = (
                counted(count, "pixel"),
                if count == 1 { "is" } else { "are" },
            );
            let finding = kind.says(format!("{pixels} {verb} {what}, and so of weight zero"));
            findings.extend((count > 0).then(|| finding.with("pixels", count as f64)));
        }
        if let Some(all) = self.expected.filter(|all| 4 * self.usable < 3 * all) {
            let message = format!(
                "{} % of the pixels are left out; {REMEDY}",
                100 - 100 * self.usable / all
            );
            let share = 1.0 - self.usable as f64 / all as f64;
            findings.push(FindingKind::ManyLeftOut.says(message).with("share", share));
        }
        Ok(findings)
    }
}
