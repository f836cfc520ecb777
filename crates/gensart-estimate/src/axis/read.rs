//! Reads bounded samples of a scan.

use rayon::prelude::*;

use super::frames::Frames;
use super::pose::{Pose, middle};
use super::turn::Turn;
use crate::error::Error;
use crate::reader::ScanReader;
use crate::thumbnail::{Binning, for_each_row};

/// The most views, rows and columns of the overview, which then holds at most 7 MB.
const MAX_OVERVIEW_SHAPE: [usize; 3] = [120, 64, 192];

/// The most values in the sinogram, and the most views and columns.
const MAX_SINOGRAM_SIZE: [usize; 3] = [500_000, 720, 4096];
/// The most rows that are averaged into the sinogram.
const MAX_AVERAGED_ROWS: usize = 8;
/// The pixels that may be read for the sinogram. A leaning row crosses many of the detector's.
const SINOGRAM_PIXELS: usize = 8_000_000;

/// The whole detector, binned, in views all round.
pub(super) fn overview(scan: &dyn ScanReader, turn: &Turn, aspect: f64) -> Result<Frames, Error> {
    let [_, height, width] = scan.shape();
    let binning = Binning::new(
        [height, width],
        [MAX_OVERVIEW_SHAPE[1], MAX_OVERVIEW_SHAPE[2]],
    );
    let ([rows, columns], [tall, wide], [bottom, left]) =
        (binning.shape, binning.bin, binning.origin());
    let turn = turn.thinned(MAX_OVERVIEW_SHAPE[0]);
    let frames = Frames {
        views: turn
            .views
            .par_iter()
            .map(|&view| binning.read(scan, view))
            .collect::<Result<_, Error>>()?,
        turn,
        rows,
        columns,
        step: [wide as f64, tall as f64 * aspect],
        origin: [left, (bottom - middle(height)) * aspect],
    };
    Ok(frames.without_bad_views().without_stripes())
}

/// The upright row at the height `z`, at full resolution and with its stripes. The axis is at the pose's centre in it.
pub(super) fn sinogram(
    scan: &dyn ScanReader,
    turn: &Turn,
    aspect: f64,
    pose: &Pose,
    z: f64,
) -> Result<Frames, Error> {
    let [_, height, width] = scan.shape();
    let (sin, cos) = pose.roll.sin_cos();
    let half = height.min(MAX_AVERAGED_ROWS) as f64 / 2.0;
    // The detector's row in the middle of the strip, for each of its columns.
    let strip =
        |column: usize| middle(height) + (z + (column as f64 - pose.center) * sin) / (cos * aspect);
    let path: Vec<f32> = (0..width).map(|column| strip(column) as f32).collect();
    let (low, high) = (
        strip(0).min(strip(width - 1)),
        strip(0).max(strip(width - 1)),
    );
    let end = ((high + half + 0.5).ceil() as usize).min(height);
    let rows = (((low - half + 0.5).floor() as usize).min(end))..end;
    let wide = width.div_ceil(MAX_SINOGRAM_SIZE[2]);
    let count =
        (MAX_SINOGRAM_SIZE[0] * wide / width).min(SINOGRAM_PIXELS / (width * rows.len().max(1)));
    let turn = turn.thinned(count.clamp(MAX_OVERVIEW_SHAPE[0] / 2, MAX_SINOGRAM_SIZE[1]) / 2 * 2);
    let line = |&view: &usize| {
        let (mut sums, mut weights) = (vec![0.0f32; width], vec![0.0f32; width]);
        for_each_row(scan, view, rows.clone(), |row, line| {
            let totals = sums.iter_mut().zip(&mut weights);
            for ((sum, total), (value, at)) in totals.zip(line.iter().zip(&path)) {
                let weight = (half as f32 + 0.5 - (row as f32 - at).abs()).clamp(0.0, 1.0);
                *sum += weight * value;
                *total += weight;
            }
        })?;
        let bins = sums.chunks_exact(wide).zip(weights.chunks(wide));
        let mean = |(a, b): (&[f32], &[f32])| a.iter().sum::<f32>() / b.iter().sum::<f32>();
        Ok(bins.map(mean).collect())
    };
    let frames = Frames {
        views: turn
            .views
            .par_iter()
            .map(line)
            .collect::<Result<_, Error>>()?,
        turn,
        rows: 1,
        columns: width / wide,
        step: [wide as f64 / cos, aspect],
        origin: [
            pose.center + (middle(wide) - pose.center + z * sin) / cos,
            0.0,
        ],
    };
    Ok(frames.without_bad_views())
}
