//! Whether the object lies between the frame's sides, and what its shadow then tells.

use super::motion::Motion;
use super::stack::Stack;
use crate::filters::smooth;
use crate::linear::quantile;
use crate::sums::FiniteSums;

/// A side is empty if it is flat to this fraction of the profile's height. A wide dome has three times as much.
const MAX_SIDE_SLOPE: f64 = 0.02;

/// The shadow ends, and both sides must agree, within this fraction of the profile's height.
const SHADOW_THRESHOLD: f64 = 0.04;

/// Noise makes a profile dip by up to this many quartiles of its slope.
const DIP_OVER_QUARTILE: f64 = 4.0;

/// More unevenness, as a fraction of the height, is a slab's structure and not noise.
const MAX_NOISE_DIP: f64 = 0.15;

/// The fraction of the views that must have empty sides. The rest may be faulty.
const MIN_VIEW_SHARE: f64 = 0.9;

/// Smoothings whose result is taken from a frame that the object fills. They blur by about 2.5 pixels.
const BACKGROUND_SMOOTHINGS: usize = 12;

/// What surrounds the object.
pub(super) enum Containment {
    /// Nothing but a level background, which is given for each view.
    Contained(Vec<f32>),
    /// The object reaches past the frame's sides.
    Filling,
}

/// The mean of each column over some rows, which is NaN where all are missing.
fn column_means(rows: &[f32], columns: usize) -> Vec<f64> {
    let sums = FiniteSums::of(columns, rows.chunks_exact(columns));
    sums.means().map(f64::from).collect()
}

impl Containment {
    pub fn of(stack: &Stack) -> Self {
        let sides = |view: usize| {
            let mut profile = column_means(stack.frame(view), stack.shape[1]);
            profile.retain(|x| x.is_finite());
            let &[a, b, .., c, d] = &profile[..] else {
                return [f64::NAN; 4];
            };
            let level = if (a - d).abs() < (a - b).abs() + (c - d).abs() {
                0.5 * (a + d)
            } else {
                a.min(d)
            };
            let height = profile.iter().fold(level, |a, b| a.max(*b)) - level + f64::MIN_POSITIVE;
            let dip = level - profile.iter().fold(level, |a, b| a.min(*b));
            let unevenness = (a - d).abs().max(dip);
            [
                level,
                (b - a) / height,
                (c - d) / height,
                unevenness / height,
            ]
        };
        let sides: Vec<[f64; 4]> = (0..stack.views()).map(sides).collect();
        let typical = |index: usize, share| quantile(sides.iter().map(|side| side[index]), share);
        // Noise has either sign, so it cancels in the median slope and shows in the spread.
        let flat = [1, 2]
            .iter()
            .all(|&side| typical(side, 0.5).abs() < MAX_SIDE_SLOPE);
        let noise = [1, 2].map(|side| typical(side, 0.5) - typical(side, 0.25));
        if flat
            && typical(3, MIN_VIEW_SHARE)
                < SHADOW_THRESHOLD + (DIP_OVER_QUARTILE * noise[0].min(noise[1])).min(MAX_NOISE_DIP)
        {
            Self::Contained(sides.iter().map(|side| side[0] as f32).collect())
        } else {
            Self::Filling
        }
    }

    pub fn is_contained(&self) -> bool {
        matches!(self, Self::Contained(_))
    }

    /// Smooths the frames against aliasing, and removes a level background.
    pub fn filter(&self, stack: &mut Stack) {
        let [rows, columns] = stack.shape;
        stack.update(|view, frame| {
            smooth(frame, columns, 1);
            if let Self::Contained(levels) = self {
                frame.iter_mut().for_each(|x| *x -= levels[view]);
                return;
            }
            // The outermost pixels are not smoothed, and would tie the views to the frame.
            for (index, row) in frame.chunks_exact_mut(columns).enumerate() {
                (row[0], row[columns - 1]) = (f32::NAN, f32::NAN);
                if rows > 1 && (index == 0 || index == rows - 1) {
                    row.fill(f32::NAN);
                }
            }
        });
    }
}

/// Leaves only the frames' detail.
pub(super) fn remove_coarse(stack: &mut Stack) {
    let columns = stack.shape[1];
    stack.update(|_, frame| {
        let mut coarse = frame.to_vec();
        smooth(&mut coarse, columns, BACKGROUND_SMOOTHINGS);
        frame
            .iter_mut()
            .zip(coarse)
            .for_each(|(x, coarse)| *x -= coarse);
    });
}

/// Sets the horizontal shifts so that the centre of mass lies on the axis. The frames have no background. Only
/// those heights of the object count that most views see.
pub(super) fn center_masses(stack: &Stack, motion: &mut Motion) {
    let [rows, columns] = stack.shape;
    let [up, across] = stack.bin.map(|bin| bin as f64);
    let heights = |share| quantile(motion.shifts.iter().map(|shift| shift[0] / up), share);
    let (first, end) = (
        -heights(1.0 - MIN_VIEW_SHARE),
        rows as f64 - heights(MIN_VIEW_SHARE),
    );
    for (view, shift) in motion.shifts.iter_mut().enumerate() {
        let [first, end] =
            [first, end].map(|row| ((row + shift[0] / up).round() as usize).min(rows));
        let band = &stack.frame(view)[first.min(end) * columns..end * columns];
        let profile = column_means(band, columns);
        let floor = SHADOW_THRESHOLD * profile.iter().fold(0.0, |a: f64, b| a.max(*b));
        let (mut mass, mut moment) = (0.0, 0.0);
        for (column, value) in profile.iter().enumerate().filter(|(_, x)| **x > 0.0) {
            // Noise beside the shadow has a long lever, so faint values fade out.
            let value = value * (value / floor).min(1.0);
            (mass, moment) = (mass + value, moment + value * column as f64);
        }
        if mass > 0.0 {
            shift[1] = (moment / mass + 0.5) * across - 0.5 - motion.center;
        }
    }
}

/// How far the shadow reaches from the axis, in measured pixels. The frames have no background.
pub(super) fn reach(stack: &Stack, motion: &Motion) -> f64 {
    let of_view = |(view, shift): (usize, &[f64; 2])| {
        let profile = column_means(stack.frame(view), stack.shape[1]);
        let floor = SHADOW_THRESHOLD * profile.iter().fold(0.0, |a: f64, b| a.max(*b));
        let axis = stack.coordinate(1, motion.center + shift[1]);
        let shadow = profile.iter().enumerate().filter(|(_, x)| **x > floor);
        shadow
            .map(|(column, _)| (column as f64 - axis).abs())
            .fold(f64::NAN, f64::max)
    };
    let reaches = motion.shifts.iter().enumerate().map(of_view);
    (quantile(reaches, 0.5 + 0.5 * MIN_VIEW_SHARE) + 1.0) * stack.bin[1] as f64
}
