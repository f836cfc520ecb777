//! The search. Each round lets a few choices go on from the best volume so far, so no trial starts from nothing.

use gensart_proj::Volume;

use crate::rounding::rounded;

/// The weight of total variation that the search starts from.
const FIRST_TV: f64 = 0.04;
/// The same under ADMM, for many views and for few. There it goes down by one step at most: less was never best, but a fine crystal's views favour it,
/// because they all alias alike.
const FIRST_ADMM_TV: [f64; 2] = [0.11, 0.07];
/// The passes of a trial: two symmetric cycles.
const TRIAL_PASSES: usize = 4;
/// The factors on `[alpha, tv]` of a step that smooths more. Their product sets the balance of prior and data.
const SMOOTHING_STEP: [f64; 2] = [1.0, 2.0];
/// Those of a step that keeps the balance, and trades the speed of convergence for less noise from the last views.
const SLOWING_STEP: [f64; 2] = [2.5, 0.5];
/// The factor on the best weight. Too little smoothing costs more than too much.
const TV_SAFETY_FACTOR: f64 = 1.1;
/// The most steps towards more or less smoothing. The other way takes one at most, because trials that go on from a good
/// volume do not feel a slow start.
const MOST_STEPS: usize = 4;
/// With fewer views, one that is held out lies in so wide a gap that a blurred volume predicts it best. So there the search
/// does not smooth more than it starts with.
const MIN_DENSE_VIEWS: usize = 32;
/// The least and the most passes that are chosen.
const PASS_RANGE: [usize; 2] = [20, 40];
/// More passes are taken while those of a trial remove this share of what the whole search gained.
const WORTH_MORE_PASSES: f64 = 0.02;

/// The parameters of a run with total variation.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Choice {
    /// The weight of each step's penalty.
    pub alpha: f64,
    /// The weight of total variation, as a share of [`ScanStatistics::tv_scale`](crate::ScanStatistics::tv_scale).
    pub tv: f64,
    /// How often each view is visited.
    pub passes: usize,
}

/// What is searched, and what is given.
#[derive(Debug, Clone, Copy)]
#[must_use]
pub struct Tuning {
    start: Choice,
    /// Whether alpha, the weight and the passes are searched.
    free: [bool; 3],
    sparse: bool,
    /// The most steps towards less smoothing.
    most_back: usize,
}

/// A choice, the volume that it led to, and that volume's error.
struct Point {
    choice: Choice,
    volume: Volume,
    error: f64,
}

impl Tuning {
    /// Searches all three, from the `alpha` that [`AlphaChoice`](crate::AlphaChoice) gives for total variation
    /// and so many `views`.
    pub fn new(alpha: f64, views: usize) -> Self {
        Self {
            start: Choice {
                alpha,
                tv: FIRST_TV,
                passes: TRIAL_PASSES,
            },
            free: [true; 3],
            sparse: views < MIN_DENSE_VIEWS,
            most_back: MOST_STEPS,
        }
    }

    /// For a prior that is taken by ADMM.
    #[doc(hidden)]
    pub fn for_admm(mut self) -> Self {
        (self.start.tv, self.most_back) = (FIRST_ADMM_TV[usize::from(self.sparse)], 1);
        self
    }

    /// Keeps alpha as it is.
    pub fn keep_alpha(mut self) -> Self {
        self.free[0] = false;
        self
    }

    /// Keeps this weight.
    pub fn tv(mut self, tv: f64) -> Self {
        (self.start.tv, self.free[1]) = (tv, false);
        self
    }

    /// Keeps this number of passes.
    pub fn passes(mut self, passes: usize) -> Self {
        (self.start.passes, self.free[2]) = (passes, false);
        self
    }

    /// `trial` reconstructs with a choice, from a volume or from nothing, and gives the result with its
    /// [error](crate::HeldOut::error). It is called about a dozen times.
    pub fn run<E>(
        &self,
        mut trial: impl FnMut(Choice, Option<&Volume>) -> Result<(Volume, f64), E>,
    ) -> Result<Choice, E> {
        // A run of few passes depends on its start, so then each trial is such a run.
        let short = !self.free[2] && self.start.passes <= 2 * TRIAL_PASSES;
        let passes = if short {
            self.start.passes
        } else {
            TRIAL_PASSES
        };
        let mut visit = |choice: Choice, from: Option<&Point>| {
            let (volume, error) = trial(
                Choice { passes, ..choice },
                from.filter(|_| !short).map(|point| &point.volume),
            )?;
            Ok(Point {
                choice,
                volume,
                error,
            })
        };
        let mut best = visit(self.start, None)?;
        let first_error = best.error;
        let directions: &[[f64; 2]] = match self.free {
            [true, true, _] => &[SMOOTHING_STEP, SLOWING_STEP],
            [false, true, _] => &[SMOOTHING_STEP],
            [true, false, _] => &[[SMOOTHING_STEP[1], 1.0]],
            [false, false, _] => &[],
        };
        for &factors in directions {
            let most = match factors {
                SLOWING_STEP => [1, 1],
                _ => [self.most_back, if self.sparse { 0 } else { MOST_STEPS }],
            };
            best = along(factors, most, best, &mut visit)?;
        }
        let mut choice = Choice {
            passes: self.start.passes,
            ..best.choice
        };
        if self.free[2] {
            let mut point = visit(choice, None)?;
            let gain = first_error.max(point.error) - best.error;
            while choice.passes < PASS_RANGE[1]
                && point.error - best.error > WORTH_MORE_PASSES * gain
            {
                let next = visit(choice, Some(&point))?;
                if point.error - next.error < WORTH_MORE_PASSES * gain {
                    break;
                }
                (point, choice.passes) = (next, choice.passes + TRIAL_PASSES);
            }
            choice.passes = choice.passes.max(PASS_RANGE[0]);
        }
        if self.free[0] {
            choice.alpha = rounded(choice.alpha);
        }
        if self.free[1] {
            choice.tv = rounded(TV_SAFETY_FACTOR * choice.tv);
        }
        Ok(choice)
    }
}

/// Steps by these `factors`, at `most` so often `[back, forth]`, until the error rises. It ends at the vertex of the parabola through the last three.
fn along<E>(
    factors: [f64; 2],
    most: [usize; 2],
    from: Point,
    visit: &mut impl FnMut(Choice, Option<&Point>) -> Result<Point, E>,
) -> Result<Point, E> {
    let moved = |choice: Choice, steps: f64| Choice {
        alpha: choice.alpha * factors[0].powf(steps),
        tv: choice.tv * factors[1].powf(steps),
        ..choice
    };
    let mut best = visit(from.choice, Some(&from))?;
    let mut sides = [f64::NAN; 2];
    for (side, sign) in [(0, -1.0), (1, 1.0)] {
        let mut steps = 0;
        while sides[side].is_nan() && steps < most[side] {
            let next = visit(moved(best.choice, sign), Some(&from))?;
            if next.error < best.error {
                (sides[1 - side], best, steps) = (best.error, next, steps + 1);
            } else {
                sides[side] = next.error;
            }
        }
    }
    let vertex = 0.5 * (sides[0] - sides[1]) / (sides[0] + sides[1] - 2.0 * best.error);
    best.choice = moved(best.choice, if vertex.is_finite() { vertex } else { 0.0 });
    Ok(best)
}
