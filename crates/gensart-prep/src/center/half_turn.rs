//! Half a turn and its mirror image about the right centre make the sinogram of a full turn. For an object of
//! radius `R`, the spectrum of that is empty where `|m| > 2π k R`, with `m` in cycles per turn and `k` in cycles per
//! pixel (Vo and others, 2014). With `A` the spectrum of the half turn, the energy there is, up to a constant,
//!
//! ```text
//! E(c) = Re Σ_k exp(4πi k c) Σ_m (−1)^m A(k, m) A(k, −m),
//! ```
//!
//! which one transform gives for every centre `c`.

use std::f64::consts::TAU;

use gensart_physics::Planner;
use gensart_proj::image::fade;
use num_complex::{Complex32, Complex64};
use rayon::prelude::*;

use super::{Center, Turn};

/// The inner sum for each `k = i / length`, of the views times `window`, less `level`.
fn cross_terms(turn: &Turn, length: usize, level: f32, window: &[f32]) -> Vec<Complex64> {
    let (count, mut planner) = (turn.views.len(), Planner::new());
    let (along, around) = (
        planner.plan_fft_forward(length),
        planner.plan_fft_forward(count),
    );
    let edge =
        |i: usize| (TAU * i as f64 / length as f64 * 0.55 * turn.columns as f64) as usize + 3;
    let used = (0..length / 2).take_while(|&i| edge(i) < count / 2).count();
    let spectrum = |view: &Vec<f32>| {
        let mut line: Vec<Complex32> = view
            .iter()
            .zip(window)
            .map(|(value, w)| ((value - level) * w).into())
            .collect();
        line.resize(length, Complex32::ZERO);
        along.process(&mut line);
        line.truncate(used);
        line
    };
    let spectra: Vec<Vec<Complex32>> = turn.views[..count / 2].par_iter().map(spectrum).collect();
    let sum = |i: usize| {
        let mut line: Vec<Complex32> = spectra.iter().map(|spectrum| spectrum[i]).collect();
        line.resize(count, Complex32::ZERO);
        around.process(&mut line);
        let wide = |m: usize| Complex64::new(line[m].re.into(), line[m].im.into());
        (edge(i)..count / 2)
            .map(|m| wide(m) * wide(count - m) * if m % 2 == 0 { 1.0 } else { -1.0 })
            .sum()
    };
    (0..used).into_par_iter().map(sum).collect()
}

/// The centre with the least energy, on ever finer grids within `reach` of `guess`.
fn least(terms: &[Complex64], length: usize, mut guess: f64, reach: f64) -> f64 {
    let energy = |c: f64| {
        let turn = Complex64::cis(2.0 * TAU * c / length as f64);
        terms
            .iter()
            .rev()
            .fold(Complex64::ZERO, |sum, term| sum * turn + term)
            .re
    };
    for (step, count) in [(0.25, (4.0 * reach) as i32), (0.002, 125)] {
        let tried = (-count..=count)
            .map(|i| guess + step * f64::from(i))
            .map(|c| (c, energy(c)));
        guess = tried
            .min_by(|a, b| a.1.total_cmp(&b.1))
            .map_or(guess, |best| best.0);
    }
    guess
}

pub(super) fn center(turn: &Turn) -> Option<Center> {
    let (last, length) = (
        (turn.columns - 1) as f64,
        (3 * turn.columns / 2).next_power_of_two(),
    );
    let half = &turn.views[..turn.views.len() / 2];
    let level = half
        .iter()
        .map(|view| view[0] + view[turn.columns - 1])
        .sum::<f32>()
        / (2 * half.len()) as f32;
    let mut center = last / 2.0;
    // The window must be symmetric about the centre, or the detector's edges would pull on it. So each round
    // places it by the last.
    for round in 0..12 {
        let half_width = center.min(last - center) + 0.5;
        let window =
            |i: usize| fade((half_width - (i as f64 - center).abs()) / (0.1 * half_width)) as f32;
        let terms = cross_terms(
            turn,
            length,
            level,
            &(0..turn.columns).map(window).collect::<Vec<_>>(),
        );
        if terms.iter().skip(1).all(|term| term.norm() == 0.0) {
            return None;
        }
        let next = least(
            &terms,
            length,
            center,
            if round == 0 { 0.3 * last } else { 0.1 * last },
        );
        if !(0.15..0.85).contains(&(next / last)) {
            return None;
        }
        if (std::mem::replace(&mut center, next) - next).abs() < 0.02 {
            break;
        }
    }
    Some(Center {
        column: center,
        mismatch: None,
    })
}
