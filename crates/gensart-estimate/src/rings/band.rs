//! One band of scale: what each column shows in most views, and how much of that is a stripe.

use gensart_proj::image::{quantile, running_median};

use super::smooth::{greatest, sample, smoothed};

/// A true ring shows on both sides of the axis. Its symmetric part is this many times the stripes' usual size,
const RING_OVER_STRIPES: f32 = 5.0;
/// and this many times the one-sided part nearby. A single stripe has as much of each.
const RING_OVER_ONE_SIDED: f32 = 1.5;
/// A lone stripe is this many times as high as anything at its distance on the other side.
const LONE_OVER_OPPOSITE: f32 = 3.0;
/// A column that varies this many times as much as usual lies under an edge that is nearly centred.
const EDGE_OVER_SPREAD: f32 = 2.0;
/// The quantile of the columns' spreads that is usual within the object.
const WITHIN_THE_OBJECT: f64 = 0.75;
/// The share of the columns, those with the least error, from which the stripes' usual size is taken.
const LOW_ERROR_SHARE: f64 = 0.4;
/// A narrow stripe whose square is this many times its error counts, however small the others are.
const LONE_STRIPE: f32 = 8.0;
/// The wide stripes' power is at most this times that of their one-sided part. The rest is the object's smooth shape.
const MOST_OVER_ONE_SIDED: f32 = 8.0;
/// The factor on the error of a wide band. Neighbouring points of a reconstruction share their streaks.
const WIDE_ERROR: f32 = 2.0;
/// A stripe fades if the halves of the scan differ by this many times its error, squared.
const FADING_OVER_VARIANCE: f32 = 64.0;
/// The median of the square of a normal variable.
const MEDIAN_SQUARE: f32 = 0.455;

fn median(values: impl IntoIterator<Item = f32>) -> f32 {
    quantile(values, 0.5).unwrap_or(0.0)
}

/// The running median of five. It would pass a stripe on a steep slope, so the slope is taken out meanwhile.
fn unstriped(line: &[f32]) -> Vec<f32> {
    let steps: Vec<f32> = line.windows(2).map(|pair| pair[1] - pair[0]).collect();
    let rises = running_median(&steps, 2)
        .into_iter()
        .scan(0.0, |sum, step| {
            *sum += step;
            Some(*sum)
        });
    let trend: Vec<f32> = std::iter::once(0.0).chain(rises).collect();
    let level: Vec<f32> = line
        .iter()
        .zip(&trend)
        .map(|(value, trend)| value - trend)
        .collect();
    running_median(&level, 2)
        .iter()
        .zip(trend)
        .map(|(level, trend)| level + trend)
        .collect()
}

pub(super) struct Band {
    scale: f32,
    /// For each column, over the groups of views: the median, the distance between the quartiles, and the squared error
    /// of the median.
    pub level: Vec<f32>,
    spread: Vec<f32>,
    error: Vec<f32>,
    /// The median of the later groups less that of the earlier ones.
    change: Vec<f32>,
}

/// What a band's columns are taken for.
pub(super) struct RingsAndStripes {
    /// 1 at a true ring, and else 0.
    pub rings: Vec<f32>,
    /// The share of each level that is a stripe.
    pub gains: Vec<f32>,
}

impl Band {
    /// Takes the detail of this `scale` out of the `lines`, of which there is one for each group of views.
    pub fn take(lines: &mut [Vec<f32>], scale: f32) -> Self {
        Self::new(lines, scale, |line| smoothed(line, scale))
    }

    /// The stripes `[level, change]` of one or two pixels that stand far above all others, on one side of the axis. A median
    /// finds them whole, where each band would take only its part.
    pub fn lone_stripes(lines: &[Vec<f32>], center: f32) -> Vec<[f32; 2]> {
        let band = Self::new(&mut lines.to_vec(), 1.0, unstriped);
        let sizes: Vec<f32> = band.level.iter().map(|level| level.abs()).collect();
        let (usual, nearby) = (
            median(sizes.iter().copied()).max(median(band.spread.iter().copied())),
            greatest(&sizes, 1),
        );
        // A stripe that fades spreads its own column.
        let around = running_median(&band.spread, 6);
        let is_lone = |i: usize| {
            sizes[i]
                > (RING_OVER_STRIPES * usual)
                    .max(LONE_OVER_OPPOSITE * sample(&nearby, 2.0 * center - i as f32))
                    .max(2.0 * around[i])
        };
        let gains: Vec<f32> = (0..sizes.len()).map(|i| f32::from(is_lone(i))).collect();
        band.fading(&gains)
            .enumerate()
            .map(|(i, change)| [gains[i] * band.level[i], change])
            .collect()
    }

    fn new(lines: &mut [Vec<f32>], scale: f32, smoothed_line: impl Fn(&[f32]) -> Vec<f32>) -> Self {
        let (groups, columns) = (lines.len(), lines[0].len());
        let mut details = vec![0.0; groups * columns];
        for (group, line) in lines.iter_mut().enumerate() {
            let smooth = smoothed_line(line);
            for (column, (value, smooth)) in line.iter().zip(&smooth).enumerate() {
                details[column * groups + group] = value - smooth;
            }
            *line = smooth;
        }
        let [mut level, mut spread, mut steps, mut change] = [(); 4].map(|()| Vec::new());
        for values in details.chunks_exact_mut(groups) {
            steps.push(median(
                values.windows(2).map(|pair| (pair[1] - pair[0]).abs()),
            ));
            let (early, late) = values.split_at(groups / 2);
            change.push(median(late.iter().copied()) - median(early.iter().copied()));
            values.sort_unstable_by(f32::total_cmp);
            let at = |share: f32| sample(values, share * (groups - 1) as f32);
            level.push(at(0.5));
            spread.push(at(0.75) - at(0.25));
        }
        // Where successive groups are alike, few of them are independent.
        let pairs = smoothed(&steps, 2.0 * scale)
            .into_iter()
            .zip(smoothed(&spread, 2.0 * scale));
        let independent = pairs.map(|(step, spread)| {
            let unlike = (2.0 * (step / spread).powi(2)).min(1.0);
            (groups as f32 * unlike / (2.0 - unlike)).max(2.0)
        });
        let spread = smoothed(&spread, scale);
        let error = spread
            .iter()
            .zip(independent)
            .map(|(spread, count)| spread * spread / count)
            .collect();
        Self {
            scale,
            level,
            spread,
            error,
            change,
        }
    }

    /// For an axis at `center`. A wide band, which is part of a reconstruction, comes with the places where narrow ones
    /// have shown `sharp` rings.
    pub fn judge(&self, center: f32, sharp: Option<&[f32]>) -> RingsAndStripes {
        let Self {
            scale,
            level,
            spread,
            ..
        } = self;
        let (columns, radius) = (0..level.len(), (2.0 * scale) as usize);
        // The ring of a stripe is weaker far from the axis.
        let weight = |i: usize| sharp.map_or(1.0, |_| ((i as f32 - center).abs() + scale).sqrt());
        let opposite = |i: usize| {
            Some(2.0 * center - i as f32)
                .filter(|place| (0.0..=(level.len() - 1) as f32).contains(place))
        };
        let part = |sign: f32| -> Vec<f32> {
            let other = |i: usize| opposite(i).map_or(level[i], |place| sample(level, place));
            columns
                .clone()
                .map(|i| (0.5 * weight(i) * (level[i] + sign * other(i))).abs())
                .collect()
        };
        let (even, odd) = (part(1.0), part(-1.0));
        let one_sided = median(
            columns
                .clone()
                .filter(|&i| opposite(i).is_some())
                .map(|i| odd[i].powi(2)),
        ) / MEDIAN_SQUARE;
        let (odd, sharp_nearby) = (
            greatest(&odd, radius),
            sharp.map(|sharp| greatest(sharp, radius * 3 / 2)),
        );
        let is_ring = |i: usize| {
            even[i] > (RING_OVER_STRIPES * one_sided.sqrt()).max(RING_OVER_ONE_SIDED * odd[i])
                && sharp_nearby.as_ref().is_none_or(|sharp| sharp[i] > 0.0)
        };
        let rings: Vec<f32> = columns.clone().map(|i| f32::from(is_ring(i))).collect();
        // In a quiet scan the median would be that of air.
        let usual = quantile(
            spread.iter().copied(),
            if sharp.is_some() {
                0.5
            } else {
                WITHIN_THE_OBJECT
            },
        )
        .unwrap_or(0.0);
        let is_edge = |i: usize| spread[i] > (EDGE_OVER_SPREAD * usual).max(level[i].abs());
        let spared: Vec<f32> = columns
            .clone()
            .map(|i| rings[i].max(f32::from(is_edge(i))))
            .collect();
        let spared = smoothed(&greatest(&spared, radius), scale / 2.0);

        let factor = sharp.map_or(1.0, |_| WIDE_ERROR);
        let errors: Vec<f32> = columns
            .clone()
            .map(|i| factor * self.error[i] * weight(i).powi(2))
            .collect();
        let powers: Vec<f32> = columns
            .clone()
            .map(|i| (level[i] * weight(i)).powi(2))
            .collect();
        let limit = quantile(errors.iter().copied(), LOW_ERROR_SHARE).unwrap_or(0.0);
        let clearest = |values: &[f32]| {
            median(
                columns
                    .clone()
                    .filter(|&i| errors[i] <= limit)
                    .map(|i| values[i]),
            )
        };
        let (power, nearby) = (
            (clearest(&powers) / MEDIAN_SQUARE - clearest(&errors)).max(0.0),
            smoothed(&powers, 2.0 * scale),
        );
        let gain = |i: usize| match sharp {
            None => {
                let power = power.max(nearby[i] - LONE_STRIPE * errors[i]);
                power / (power + errors[i])
            }
            Some(_) => 1.0 - errors[i] / power.min(MOST_OVER_ONE_SIDED * one_sided),
        };
        // The bound also turns 0 / 0 into 0.
        let gains = columns
            .clone()
            .map(|i| gain(i).max(0.0) * (1.0 - spared[i]))
            .collect();
        RingsAndStripes { rings, gains }
    }

    /// How much each stripe rises from the middle of the scan to its end, where that is clear.
    pub fn fading(&self, gains: &[f32]) -> impl Iterator<Item = f32> {
        // The noise's part of the error: a stripe that fades spreads its own column.
        let noise = median(self.error.iter().copied());
        let around = running_median(&self.error, (6.0 * self.scale) as usize);
        let parts = self.change.iter().zip(&self.level).zip(gains).zip(around);
        parts.map(move |(((&change, level), gain), error)| {
            let clear = change * change > FADING_OVER_VARIANCE * error.max(noise)
                && change.abs() < 2.0 * level.abs();
            if clear { gain * change } else { 0.0 }
        })
    }
}
