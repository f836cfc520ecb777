//! The schedule of the rounds, from coarse to fine.

use gensart_proj::Error;

use super::anderson::Anderson;
use super::level::Level;
use super::motion::{Gauge, Motion};
use super::stack::Stack;
use super::start::Start;
use crate::linear::rms;
use crate::setup::Setup;

/// The start uses the first level with no longer side than this. Finer ones are slower and no more reliable.
const START_SIDE: usize = 72;

/// The coarsest level has at least this many pixels across the object. Fewer give biased shifts.
const FEWEST_ACROSS: f64 = 20.0;

/// The same where the object fills the frame, and the frame's edges add to the bias.
const FEWEST_ACROSS_FILLED: f64 = 40.0;

/// The most rounds at the finest level, the next, and all coarser ones. A level costs a quarter or less of the next.
const MAX_ROUNDS: [usize; 3] = [3, 8, 12];

/// A level ends once a round moves the views by less than this, in its own pixels.
const SHIFT_TOLERANCE: f64 = 0.005;

/// Rounds that each of two starts gets before one is chosen. The first mostly removes noise.
const TRIAL_ROUNDS: usize = 2;

/// Shifts below this many of the finest pixels may be noise, and are compared with none.
const MAX_NOISE_SHIFT: f64 = 1.0;

/// Shifts that differ less from view to view, in pixels, may be bias. They must then prove their worth.
const MAX_BIAS_ROUGHNESS: f64 = 0.12;

/// Such shifts are kept if they lower the squared misfit by this factor. Bias alone gains less.
const MAX_BIAS_MISFIT: f64 = 0.9;

/// Small rough shifts are kept if they lower it by this factor. Fitting noise gains about half as much.
const MAX_NOISE_MISFIT: f64 = 0.95;

/// A motion after some rounds.
pub(super) struct RefinedMotion {
    pub motion: Motion,
    /// The root mean square of the last round's change, in measured pixels.
    pub change: f64,
    misfit: f64,
}

/// Runs at most `rounds`. Without `shifts`, only the centre and the roll move.
fn settle(
    level: &mut Level<'_>,
    motion: Motion,
    rounds: usize,
    shifts: bool,
) -> Result<RefinedMotion, Error> {
    let (mut anderson, lever) = (Anderson::default(), level.lever());
    let mut state = RefinedMotion {
        motion: motion.about(level.center),
        change: 0.0,
        misfit: 0.0,
    };
    for _ in 0..rounds {
        let round = level.round(&state.motion, shifts)?;
        let [point, target] = [&state.motion, &round.motion].map(|motion| motion.to_vector(lever));
        let step = target.iter().zip(&point).map(|(a, b)| a - b).collect();
        let next = anderson.next(point.clone(), step);
        state.change = 2f64.sqrt() * rms(next.iter().zip(&point).map(|(a, b)| a - b));
        state.misfit = round.misfit;
        state.motion.assign(&next, lever);
        if state.change < SHIFT_TOLERANCE * level.pixel() {
            break;
        }
    }
    Ok(state)
}

/// Aligns the views in `order`, which is by angle. `bins` are the levels from that of `finest` on.
pub(super) fn align(
    mut finest: Stack,
    bins: &[[usize; 2]],
    setup: &Setup,
    gauge: &Gauge,
    order: &[usize],
) -> Result<RefinedMotion, Error> {
    let sides = [0, 1].map(|axis| finest.shape[axis] * finest.bin[axis]);
    let small = |bin: &&[usize; 2]| (0..2).all(|axis| sides[axis] / bin[axis] <= START_SIDE);
    let bin = *bins.iter().find(small).unwrap_or(&bins[bins.len() - 1]);
    let Start {
        motion,
        containment,
        radius,
    } = Start::new(finest.binned(bin), setup, gauge, order);
    let fewest = if containment.is_contained() {
        FEWEST_ACROSS
    } else {
        FEWEST_ACROSS_FILLED
    };
    let widest = (2.0 * radius).min(sides[1] as f64) / fewest;
    let useful = |&depth: &usize| {
        depth == 0 || (bins[depth][1] as f64 <= widest && bins[depth][1] > bins[depth - 1][1])
    };
    let depths: Vec<usize> = (0..bins.len()).rev().filter(useful).collect();

    let mut state = RefinedMotion {
        motion,
        change: 0.0,
        misfit: 0.0,
    };
    for (index, &depth) in depths.iter().enumerate() {
        let mut coarse = (depth > 0).then(|| finest.binned(bins[depth]));
        let stack = coarse.as_mut().unwrap_or(&mut finest);
        containment.filter(stack);
        let mut motion = state.motion;
        let mut level = Level::new(stack, setup, gauge, [motion.center, radius])?;
        // A single level has nothing coarser to remove its slow errors.
        let mut rounds = MAX_ROUNDS[depth.max(usize::from(depths.len() == 1)).min(2)];
        if index == 0 && !containment.is_contained() {
            // Neighbours follow whatever features stand out, so the start's slow part may be theirs.
            let mut steady = motion.without_slow_part(setup, order);
            gauge.fix(&mut steady);
            let steady = settle(&mut level, steady, TRIAL_ROUNDS, true)?;
            let whole = settle(&mut level, motion, TRIAL_ROUNDS, true)?;
            motion = if whole.misfit < MAX_BIAS_MISFIT * steady.misfit {
                whole.motion
            } else {
                steady.motion
            };
            rounds -= TRIAL_ROUNDS;
        }
        state = settle(&mut level, motion, rounds, true)?;
        gauge.fix(&mut state.motion);
        if depth == 0 {
            state = unless_still(&mut level, state, gauge, order)?;
        }
    }
    Ok(state)
}

/// Drops small shifts if the views fit as well without them.
fn unless_still(
    level: &mut Level<'_>,
    state: RefinedMotion,
    gauge: &Gauge,
    order: &[usize],
) -> Result<RefinedMotion, Error> {
    let (shifts, smooth) = (
        &state.motion.shifts,
        state.motion.roughness(order) < MAX_BIAS_ROUGHNESS,
    );
    if !smooth && rms(shifts.as_flattened().iter().copied()) > MAX_NOISE_SHIFT * level.pixel() {
        return Ok(state);
    }
    let still = Motion {
        shifts: vec![[0.0; 2]; shifts.len()],
        ..state.motion
    };
    let mut still = settle(level, still, 1, false)?;
    let ratio = if smooth {
        MAX_BIAS_MISFIT
    } else {
        MAX_NOISE_MISFIT
    };
    if state.misfit < ratio * still.misfit {
        return Ok(state);
    }
    gauge.fix(&mut still.motion);
    still.motion.shifts.fill([0.0; 2]);
    Ok(still)
}
