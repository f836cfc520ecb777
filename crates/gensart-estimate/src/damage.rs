//! Views that are dark, partly shaded or otherwise far from their neighbours.
//!
//! Each view is reduced to the means of a few blocks. In the order of their angles, these change smoothly. So the scan
//! is cut wherever they jump, and a stretch is damaged if the scan afterwards goes on where it had left off. A step
//! that lasts, as after a top-up of the beam, is no damage.

use std::ops::Range;

use gensart_prep::{quantile, with_medians};
use rayon::prelude::*;

use crate::error::Error;
use crate::reader::{ScanReader, shape_with_views};

/// The rows that are read of each view, and the blocks in each. A shade over an eighth of the frame covers some.
const SAMPLED_ROWS: usize = 8;
const BLOCKS_PER_ROW: usize = 16;
/// Fewer views than this are too unlike each other.
const LEAST_VIEWS: usize = 12;
/// A jump exceeds this many times the usual change. The steep end of a slab's tilt series reaches about four.
const JUMP_OVER_USUAL: f32 = 8.0;
/// The usual change is this quantile of those within `USUAL_REACH` views. It holds with two jumps in three.
const USUAL_QUANTILE: f64 = 0.3;
const USUAL_REACH: usize = 6;
/// The least jumps of the mean and of the spread, over the data's size. Smaller ones do no visible harm.
const LEAST_JUMPS: [f32; 2] = [0.04, 0.15];
/// A change of the mean by this many times the data's size is always a jump.
const CERTAIN_JUMP: f32 = 1.5;
/// The spread is this quantile of the blocks' changes. A plate that is seen edge-on changes fewer blocks.
const SPREAD_QUANTILE: f64 = 0.65;
/// The views on either side of a gap that are compared.
const TRIED_VIEWS: usize = 3;
/// The scan goes on where it had left off if less than this share of a jump remains.
const MAX_REMAINING_JUMP: f32 = 0.5;
/// The longest damaged stretch, as a share of the views, after which the scan goes on.
const LONGEST_WITHIN: f64 = 0.25;
/// The same at an end of the scan, where nothing shows that the change would not have lasted.
const LONGEST_AT_END: f64 = 0.04;
/// A view with less than this share of the data's size is blank.
const MAX_BLANK_LEVEL: f32 = 0.1;

/// The search for damaged views.
#[derive(Debug, Clone, Copy, Default)]
#[must_use]
pub struct DamageSearch<'a> {
    angles: Option<&'a [f64]>,
    shifted: bool,
}

/// The mean of each block, which is NaN if a quarter of its pixels are unusable.
fn block_means(line: &[f32]) -> impl Iterator<Item = f32> {
    line.chunks(line.len().div_ceil(BLOCKS_PER_ROW))
        .map(|block| {
            let usable = block.iter().filter(|value| value.is_finite()).count();
            let sum: f32 = block
                .iter()
                .map(|&value| if value.is_finite() { value } else { 0.0 })
                .sum();
            if 4 * usable > 3 * block.len() {
                sum / usable as f32
            } else {
                f32::NAN
            }
        })
}

/// A view's blocks as they are, followed by those of its rows' running medians. A zinger moves only the first half, and
/// a thin plate that is seen edge-on only the second.
fn thumbnail(scan: &dyn ScanReader, view: usize) -> Result<Vec<f32>, Error> {
    let [_, rows, columns] = scan.shape();
    let (count, mut line, mut halves) = (
        SAMPLED_ROWS.min(rows),
        vec![0.0; columns],
        [Vec::new(), Vec::new()],
    );
    for row in (0..count).map(|i| (2 * i + 1) * rows / (2 * count)) {
        scan.read(view, row..row + 1, &mut line)?;
        halves[0].extend(block_means(&line));
        with_medians(&mut line, |value, median| {
            if value.is_nan() || median.is_nan() {
                value
            } else {
                median
            }
        });
        halves[1].extend(block_means(&line));
    }
    Ok(halves.concat())
}

fn root_mean_square(blocks: &[f32]) -> f32 {
    let finite = blocks.iter().filter(|block| block.is_finite());
    (finite.clone().map(|block| block * block).sum::<f32>() / finite.count() as f32).sqrt()
}

/// The thumbnails in the order of their angles, and how they usually change.
struct Series {
    views: Vec<Vec<f32>>,
    angles: Vec<f64>,
    size: f32,
    /// For each view: the usual changes of the mean and of the spread, and the angle over which they occur.
    usual: Vec<[f32; 3]>,
    shifted: bool,
}

impl Series {
    fn new(views: Vec<Vec<f32>>, angles: Vec<f64>, shifted: bool) -> Self {
        let size = quantile(views.iter().map(|view| root_mean_square(view)), 0.5).unwrap_or(0.0);
        let mut series = Self {
            views,
            angles,
            size,
            usual: Vec::new(),
            shifted,
        };
        let step = |i: usize| {
            let [mean, spread] = series.change(i, i + 1);
            [
                mean,
                spread,
                (series.angles[i + 1] - series.angles[i]) as f32,
            ]
        };
        let steps: Vec<[f32; 3]> = (0..series.views.len() - 1).map(step).collect();
        let of = |steps: &[[f32; 3]], share| {
            [0, 1, 2].map(|i| quantile(steps.iter().map(|step| step[i]), share).unwrap_or(0.0))
        };
        let overall = of(&steps, 0.5);
        let near = |view: usize| {
            let near = of(
                &steps[view.saturating_sub(USUAL_REACH)..steps.len().min(view + USUAL_REACH)],
                USUAL_QUANTILE,
            );
            [0, 1, 2].map(|i| near[i].max(overall[i]))
        };
        series.usual = (0..series.views.len()).map(near).collect();
        series
    }

    /// The change of the mean from one view to another, and the spread of the blocks' changes. Of the thumbnails' two
    /// halves, the lesser counts.
    fn change(&self, from: usize, to: usize) -> [f32; 2] {
        let half = self.views[from].len() / 2;
        let [plain, filtered] = [0, half].map(|start| {
            let pairs = self.views[from][start..][..half]
                .iter()
                .zip(&self.views[to][start..]);
            let changes: Vec<f32> = pairs
                .map(|(a, b)| b - a)
                .filter(|change| change.is_finite())
                .collect();
            let spread = quantile(changes.iter().map(|change| change.abs()), SPREAD_QUANTILE);
            [
                (changes.iter().sum::<f32>() / changes.len() as f32).abs(),
                spread.unwrap_or(0.0),
            ]
        });
        [0, 1].map(|i| plain[i].min(filtered[i]))
    }

    fn jumps(&self, from: usize, to: usize) -> bool {
        let [mean, spread] = self.change(from, to);
        let [usual_mean, usual_spread, usual_angle] =
            [0, 1, 2].map(|i| self.usual[from][i].min(self.usual[to][i]));
        let steps =
            ((self.angles[to] - self.angles[from]).abs() as f32 / usual_angle.max(1e-3)).max(1.0);
        // Much of a usual change of the mean is noise, which does not grow with the angle.
        let limit = (JUMP_OVER_USUAL * usual_mean * steps.sqrt()).max(LEAST_JUMPS[0] * self.size);
        let spread_limit = (JUMP_OVER_USUAL * usual_spread * steps).max(LEAST_JUMPS[1] * self.size);
        mean > limit.min(CERTAIN_JUMP * self.size) || (spread > spread_limit && !self.shifted)
    }

    /// Whether a stretch goes on from the `good` one. A few views on either side of the gap are tried, as one alone
    /// may be a little off.
    fn continues(&self, good: &Range<usize>, stretch: &Range<usize>) -> bool {
        let [from, to] =
            [(good, stretch), (stretch, good)].map(|(own, other)| match own.start < other.start {
                true => own.start.max(own.end.saturating_sub(TRIED_VIEWS))..own.end,
                false => own.start..own.end.min(own.start + TRIED_VIEWS),
            });
        from.into_iter()
            .any(|from| to.clone().any(|to| !self.jumps(from, to)))
    }

    /// Whether the stretch `back` is much nearer to the `good` one than the stretch `away`, which lies between them.
    /// Both ends of that count, for after a top-up the beam drifts back by itself.
    fn returns(&self, good: &Range<usize>, away: &Range<usize>, back: &Range<usize>) -> bool {
        let near_end = |own: &Range<usize>, other: &Range<usize>| {
            if own.start < other.start {
                own.end - 1
            } else {
                own.start
            }
        };
        let from = near_end(good, away);
        let [first, last, left] =
            [away.start, away.end - 1, near_end(back, good)].map(|to| self.change(from, to));
        (0..2).any(|i| left[i] < MAX_REMAINING_JUMP * first[i].min(last[i]))
    }

    /// Whether a view shows no object, or no beam, where the view `good` does.
    fn is_lost(&self, good: usize, view: usize) -> bool {
        let [before, after] = [good, view].map(|view| root_mean_square(&self.views[view]));
        after < MAX_BLANK_LEVEL * before || after > before + 2.0 * CERTAIN_JUMP * self.size
    }

    /// The damaged views among `stretches`, which lead away from the `good` one.
    fn walk<'s>(
        &self,
        mut good: &'s Range<usize>,
        mut stretches: &'s [Range<usize>],
    ) -> Vec<usize> {
        let share = |stretches: &[Range<usize>]| {
            stretches.iter().map(Range::len).sum::<usize>() as f64 / self.views.len() as f64
        };
        let mut damaged = Vec::new();
        while let Some(next) = stretches.first() {
            let near =
                (0..stretches.len()).take_while(|&i| share(&stretches[..i]) <= LONGEST_WITHIN);
            let count = match near.into_iter().find(|&i| {
                self.continues(good, &stretches[i])
                    && (i == 0 || self.returns(good, next, &stretches[i]))
            }) {
                Some(count) => count,
                None if self
                    .is_lost(good.start.midpoint(good.end), next.start.midpoint(next.end)) =>
                {
                    1
                }
                None if share(stretches) <= LONGEST_AT_END.max(1.5 / self.views.len() as f64) => {
                    stretches.len()
                }
                None => 0,
            };
            if count == 0 {
                good = next;
            }
            damaged.extend(stretches[..count].iter().cloned().flatten());
            stretches = &stretches[count.max(1)..];
        }
        damaged
    }

    fn damaged(&self) -> Vec<usize> {
        let count = self.views.len();
        let cuts = (0..=count).filter(|&i| i == 0 || i == count || self.jumps(i - 1, i));
        let mut stretches: Vec<_> = cuts
            .collect::<Vec<_>>()
            .windows(2)
            .map(|pair| pair[0]..pair[1])
            .collect();
        let longest = (0..stretches.len())
            .max_by_key(|&i| stretches[i].len())
            .unwrap_or(0);

        stretches[..longest].reverse();
        let mut damaged = self.walk(&stretches[longest], &stretches[..longest]);
        damaged.extend(self.walk(&stretches[longest], &stretches[longest + 1..]));
        damaged
    }
}

impl<'a> DamageSearch<'a> {
    /// For views whose neighbours are those before and after them in the scan.
    pub fn new() -> Self {
        Self::default()
    }

    /// The views' angles in degrees, which then say what their neighbours are.
    pub fn angles(self, angles: &'a [f64]) -> Self {
        Self {
            angles: Some(angles),
            ..self
        }
    }

    /// Whether the views will be aligned, so that one which is only shifted is not damaged.
    pub fn shifted(self, shifted: bool) -> Self {
        Self { shifted, ..self }
    }

    /// The numbers of the damaged views, rising. It reads a few rows of each view.
    pub fn run(&self, scan: &dyn ScanReader) -> Result<Vec<usize>, Error> {
        let views = self.angles.map_or(scan.shape()[0], |angles| angles.len());
        let [_, rows, columns] = shape_with_views(scan, views)?;
        if views < LEAST_VIEWS || rows == 0 || columns == 0 {
            return Ok(Vec::new());
        }
        let thumbnails = (0..views).into_par_iter().map(|view| thumbnail(scan, view));
        let mut thumbnails: Vec<Vec<f32>> = thumbnails.collect::<Result<_, _>>()?;
        // Without a beam, about half of all pixels are below the dark level.
        let usable = |view: &usize| {
            thumbnails[*view]
                .iter()
                .filter(|block| block.is_finite())
                .count() as f32
        };
        let most = quantile((0..views).map(|view| usable(&view)), 0.9).unwrap_or(0.0);
        let (mut dark, mut lit): (Vec<usize>, Vec<usize>) =
            (0..views).partition(|view| 2.0 * usable(view) < most);

        let angle = |view: usize| self.angles.map_or(view as f64, |angles| angles[view]);
        lit.sort_by(|&a, &b| angle(a).total_cmp(&angle(b)));
        if lit.len() >= LEAST_VIEWS {
            let ordered = lit
                .iter()
                .map(|&view| std::mem::take(&mut thumbnails[view]))
                .collect();
            let series = Series::new(
                ordered,
                lit.iter().map(|&view| angle(view)).collect(),
                self.shifted,
            );
            dark.extend(series.damaged().into_iter().map(|i| lit[i]));
        }
        dark.sort_unstable();
        Ok(dark)
    }
}
