//! A first overlay. Two holograms of a weak object are equal once each has the other's contrast transfer.

use gensart_physics::ContrastTransfer;
use num_complex::Complex32;
use rayon::prelude::*;

use super::level::Level;
use super::overlay::Overlay;
use crate::linear::vertex;

/// The magnifications that are tried are the powers of this ratio, up to that exponent either way: from 0.5 to 2.
const RATIO: f64 = 1.03;
const STEPS: i32 = 24;

/// Of the contrast about its mean, so that a missing pixel has none.
fn spectra(level: &Level, distance: usize, overlay: Overlay) -> Vec<Vec<Complex32>> {
    let spectrum = |view: usize| {
        let mut frame = level.frame(distance, view, overlay);
        let known = frame.iter().filter(|value| value.is_finite());
        let mean = known.clone().sum::<f32>() / known.count().max(1) as f32;
        frame
            .iter_mut()
            .filter(|value| !value.is_finite())
            .for_each(|value| *value = mean);
        level.transform.forward(&frame, mean)
    };
    (0..level.views()).map(spectrum).collect()
}

/// The best correlation with the `first` distance's spectra at one `magnification`, and its overlay.
fn correlation(
    level: &Level,
    first: &[Vec<Complex32>],
    distance: usize,
    magnification: f64,
) -> (f64, Overlay) {
    let other = spectra(level, distance, Overlay::new(magnification, [0.0; 2]));
    let numbers = [
        level.numbers(0, 1.0),
        level.numbers(distance, magnification),
    ];
    let (mut cross, mut powers) = (vec![Complex32::ZERO; level.band.len()], [0.0; 2]);
    for (index, (k, band)) in level.transform.frequencies().zip(&level.band).enumerate() {
        let [a, b] =
            numbers.map(|numbers| ContrastTransfer::contrast(k, numbers, level.beta_delta) as f32);
        let weight = band / (a * a + b * b + 1e-12);
        for (x, y) in first.iter().zip(&other) {
            let [x, y] = [b * x[index], a * y[index]];
            cross[index] += weight * x.conj() * y;
            powers = [
                powers[0] + weight * x.norm_sqr(),
                powers[1] + weight * y.norm_sqr(),
            ];
        }
    }
    let [height, width] = level.transform.lengths();
    let map = level
        .transform
        .inverse(|index| cross[index], [height, width]);
    let peak = (0..map.len())
        .max_by(|&a, &b| map[a].total_cmp(&map[b]))
        .unwrap_or(0);
    let (row, column) = (peak / width, peak % width);
    let at = |row: usize, column: usize| f64::from(map[row % height * width + column % width]);
    let around = [
        [height - 1, 0, 1].map(|step| at(row + step, column)),
        [width - 1, 0, 1].map(|step| at(row, column + step)),
    ];
    let shift = [(0, row, height), (1, column, width)].map(|(i, place, length)| {
        let signed = ((place + length / 2) % length) as f64 - (length / 2) as f64;
        let within = Some(vertex(around[i]))
            .filter(|step| step.abs() <= 1.0)
            .unwrap_or(0.0);
        (signed + within) * magnification * level.bin[i]
    });
    (
        at(row, column) / f64::from(powers[0] * powers[1]).sqrt(),
        Overlay::new(magnification, shift),
    )
}

/// For each distance.
pub(super) fn search(level: &Level) -> Vec<Overlay> {
    let first = spectra(level, 0, Overlay::NONE);
    let best = |distance: usize| {
        let tried = (-STEPS..STEPS + 1)
            .into_par_iter()
            .map(|step| correlation(level, &first, distance, RATIO.powi(step)));
        let best = tried
            .filter(|found| found.0.is_finite())
            .max_by(|a, b| a.0.total_cmp(&b.0));
        best.map_or(Overlay::NONE, |best| best.1)
    };
    std::iter::once(Overlay::NONE)
        .chain((1..level.distances()).map(best))
        .collect()
}
