//! Whether the flats fit the views, and each other.

use gensart_prep::quantile;
use ndarray::{ArrayView2, Axis};

use crate::sample::finite_mean;
use crate::statistics::ScanStatistics;

/// The least transmission that is corrected. A level given by eye, or an uneven beam, is off by less.
const LEAST_TRANSMISSION: f64 = 1.1;
/// The strips across the detector. They are narrow enough to fit into the air beside most objects.
const STRIPS: usize = 32;
/// The search for air starts from this quantile of the strips, so that one strip with a zinger does not count.
const START_QUANTILE: f64 = 0.04;
/// Strips within this many times their noise of the level count as air.
const AIR_WIDTH_OVER_NOISE: f64 = 2.5;
/// So do those within this line integral of it, which is how even air is after a flat.
const LEAST_AIR_WIDTH: f64 = 0.01;
/// Fringes are this share of the pixels or more, which zingers are not, and stand so far out of the noise.
const FRINGE_SHARE: f64 = 0.02;
const FRINGE_OVER_NOISE: f64 = 3.5;
/// Enough for the level to climb from the tail of the noise to its middle.
const ROUNDS: usize = 6;
/// Flats differ if their squared ratio exceeds its noise by this factor. Interpolation then gains more than the
/// mean's lower noise would.
const LEAST_CHANGE_OVER_NOISE: f64 = 2.0;

/// The factor by which the flats are too dark, if air clearly transmits more than all of the beam. The statistics
/// are of line integrals from flat-corrected intensities.
pub fn flat_scale(statistics: &ScanStatistics) -> Option<f64> {
    let values = statistics.sample().values();
    let width = values.dim().2.div_ceil(STRIPS).max(3);
    let window =
        (AIR_WIDTH_OVER_NOISE * statistics.noise() / (width as f64).sqrt()).max(LEAST_AIR_WIDTH);
    let air = |view: ArrayView2<'_, f32>| {
        let rows = view.axis_chunks_iter(Axis(0), 1);
        let strips: Vec<f32> = rows
            .flat_map(|row| {
                row.axis_chunks_iter(Axis(1), width)
                    .map(|strip| finite_mean(strip) as f32)
                    .collect::<Vec<_>>()
            })
            .collect();
        let mut level = quantile(strips.iter().copied(), START_QUANTILE)?;
        for _ in 0..ROUNDS {
            let near = strips
                .iter()
                .filter(|&&strip| f64::from(strip - level).abs() <= window);
            level = near.clone().sum::<f32>() / near.count() as f32;
        }
        Some(level)
    };
    let level = f64::from(quantile(values.outer_iter().filter_map(air), 0.5)?);
    let scale = (-level).exp();
    // Nothing is brighter than air, unless it is a fringe. Then so may be what was taken for air.
    let brightest = f64::from(quantile(values.iter().copied(), FRINGE_SHARE)?);
    let has_fringes = level - brightest
        > (FRINGE_OVER_NOISE * statistics.noise_between_edges()).max(-level / 2.0);
    (!has_fringes && scale >= LEAST_TRANSMISSION && -level > window && scale.is_finite())
        .then_some(scale)
}

/// Whether two mean flats differ by more than their noise, which is taken to be what differs between neighbours.
pub fn flats_differ(first: ArrayView2<'_, f32>, second: ArrayView2<'_, f32>) -> bool {
    let ratio = |(a, b): (&f32, &f32)| (a - b) / (a + b);
    let ratios: Vec<f32> = first.iter().zip(&second).map(ratio).collect();
    // A high quantile ignores dead pixels, but sees a change in a part of the frame.
    let size = |values: &mut dyn Iterator<Item = f32>| {
        f64::from(quantile(values.map(|x| x * x), 0.9).unwrap_or(0.0))
    };
    let noise = size(&mut ratios.windows(2).map(|pair| pair[1] - pair[0])) / 2.0;
    size(&mut ratios.iter().copied()) > LEAST_CHANGE_OVER_NOISE * noise
}
