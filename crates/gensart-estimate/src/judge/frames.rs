//! The sample of a scan that the judge holds.

use std::ops::Range;

use gensart_prep::Resampling;
use rayon::prelude::*;

use super::hypothesis::Hypothesis;
use crate::error::Error;
use crate::filters::resample;
use crate::reader::{ScanReader, shape_with_views};
use crate::setup::Setup;
use crate::thumbnail::Binning;

/// The most `[views, rows, columns]` that are held: for checks, and for a precise fit. An odd number of views in a full turn has no
/// two opposite ones, which would favour the stated angles.
const SHAPES: [[usize; 3]; 2] = [[97, 48, 144], [193, 96, 256]];
/// Fewer views or columns than these fit any geometry.
const FEWEST: [usize; 2] = [16, 24];
/// The turns of a helix that are judged.
const HELIX_TURNS: f64 = 2.5;

/// How much a judge sees. Each takes about eight times as long as the one before.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Detail {
    /// For a search that tries many values.
    Rough,
    Usual,
    /// For a precise fit.
    Fine,
}

/// Thumbnails of some views, from which it makes a small reconstruction for each [`Hypothesis`].
#[derive(Debug, Clone)]
pub struct Judge {
    /// In the order of their angles.
    pub(super) views: Vec<usize>,
    pub(super) frames: Vec<Vec<f32>>,
    pub(super) binning: Binning,
    /// `[rows, columns]` of the scan.
    pub(super) detector: [usize; 2],
    pub(super) detail: Detail,
}

impl Judge {
    /// Reads a bounded sample of the scan. `None` if the scan is too small to judge anything by.
    pub fn new(scan: &dyn ScanReader, stated: &Hypothesis) -> Result<Option<Self>, Error> {
        Self::of_views(scan, stated, (0..scan.shape()[0]).collect(), false)
    }

    /// On a sample of these `views`.
    pub(super) fn of_views(
        scan: &dyn ScanReader,
        stated: &Hypothesis,
        mut views: Vec<usize>,
        is_fine: bool,
    ) -> Result<Option<Self>, Error> {
        let (setup, [count, most @ ..]) = (&stated.setup, SHAPES[usize::from(is_fine)]);
        let [_, rows, columns] = shape_with_views(scan, setup.angles.len())?;
        let numbers = [
            setup.center,
            setup.roll,
            setup.source_row,
            setup.aspect.ln(),
            setup.focal_length.map_or(0.0, f64::ln),
        ];
        if views.len() < FEWEST[0]
            || columns < FEWEST[1]
            || rows == 0
            || !numbers.iter().chain(&setup.angles).all(|x| x.is_finite())
        {
            return Ok(None);
        }
        views.sort_by(|&a, &b| setup.angles[a].total_cmp(&setup.angles[b]));
        let turns = if stated.pitch == 0.0 {
            1.0
        } else {
            (stated.span() / 360.0).max(1.0)
        };
        let skipped = ((1.0 - HELIX_TURNS / turns).max(0.0) * views.len() as f64 / 2.0) as usize;
        let all = &views[skipped..views.len() - skipped];
        let count = all
            .len()
            .min((count as f64 * turns.min(HELIX_TURNS)) as usize);
        let mut judge = Self {
            views: Vec::new(),
            frames: Vec::new(),
            binning: Binning::new([rows, columns], most),
            detector: [rows, columns],
            detail: if is_fine { Detail::Fine } else { Detail::Usual },
        };
        judge.views = (0..count)
            .map(|i| all[(2 * i + 1) * all.len() / (2 * count)])
            .collect();
        judge.frames = judge
            .views
            .par_iter()
            .map(|&view| judge.binning.read(scan, view))
            .collect::<Result<_, _>>()?;
        Ok(
            (count >= FEWEST[0] && judge.frames.iter().flatten().any(|value| value.abs() > 0.0))
                .then_some(judge),
        )
    }

    /// One that sees half the detail.
    pub(crate) fn rougher(&self) -> Self {
        let step =
            1 + usize::from(self.views.len() >= 4 * FEWEST[0] && self.detail != Detail::Rough);
        Self {
            views: self.views.iter().copied().step_by(step).collect(),
            frames: self.frames.iter().step_by(step).cloned().collect(),
            detail: Detail::Rough,
            ..*self
        }
    }

    /// One that sees twice the detail.
    pub(crate) fn finer(&self, scan: &dyn ScanReader, stated: &Hypothesis) -> Result<Self, Error> {
        Ok(
            Self::of_views(scan, stated, (0..scan.shape()[0]).collect(), true)?
                .unwrap_or_else(|| self.clone()),
        )
    }

    /// A place `[row, column]` of the scan in the thumbnails.
    fn place(&self, place: [f64; 2]) -> [f64; 2] {
        [0, 1].map(|i| (place[i] - self.binning.origin()[i]) / self.binning.bin[i] as f64)
    }

    /// The scan's column of a thumbnail's.
    pub(super) fn column(&self, column: f64) -> f64 {
        self.binning.origin()[1] + column * self.binning.bin[1] as f64
    }

    /// The setup of the thumbnails, as a scan of their own.
    pub(super) fn setup(&self, setup: &Setup) -> Setup {
        let ([source_row, center], [tall, wide]) = (
            self.place([setup.source_row, setup.center]),
            self.binning.bin.map(|bin| bin as f64),
        );
        Setup {
            angles: self.views.iter().map(|&view| setup.angles[view]).collect(),
            focal_length: setup.focal_length.map(|length| length / wide),
            aspect: setup.aspect * tall / wide,
            center,
            source_row,
            ..*setup
        }
    }

    /// The thumbnail of this `index`, without the roll and the shift of a `hypothesis`.
    pub(super) fn upright(&self, index: usize, hypothesis: &Hypothesis) -> Vec<f32> {
        let (
            Binning {
                shape: [rows, columns],
                bin,
                ..
            },
            setup,
            frame,
        ) = (self.binning, &hypothesis.setup, &self.frames[index]);
        let mut shift = hypothesis.shifts.as_ref().map_or([0.0; 2], |shifts| {
            [0, 1].map(|i| shifts[self.views[index]][i] / bin[i] as f64)
        });
        let roll = if rows == 1 { 0.0 } else { setup.roll };
        shift[0] *= f64::from(rows > 1);
        if roll == 0.0 && shift == [0.0; 2] {
            return frame.clone();
        }
        let pivot = self.place([(self.detector[0] as f64 - 1.0) / 2.0, setup.center]);
        let map = Resampling::new([rows, columns])
            .roll(roll, pivot)
            .aspect(setup.aspect * bin[0] as f64 / bin[1] as f64);
        let mut out = vec![f32::NAN; frame.len()];
        resample(
            &map.shift(map.to_upright(shift)),
            [rows, columns],
            frame,
            &mut out,
            &mut Vec::new(),
        );
        out
    }
}

impl ScanReader for Judge {
    fn shape(&self) -> [usize; 3] {
        [
            self.views.len(),
            self.binning.shape[0],
            self.binning.shape[1],
        ]
    }

    fn read(&self, view: usize, rows: Range<usize>, out: &mut [f32]) -> Result<(), Error> {
        out.copy_from_slice(&self.frames[view][rows.start * self.binning.shape[1]..][..out.len()]);
        Ok(())
    }
}
