//! The holograms, binned.

use gensart_physics::ImageTransform;
use ndarray::{ArrayView2, ArrayView3, s};

use super::overlay::{Overlay, warp};

/// Only the detail below about so many cycles per binned pixel is compared. Finer noise would hold the fit where it is.
const BAND: f64 = 0.16;
/// A side is not binned to fewer pixels than this.
const LEAST_SIDE: usize = 4;

pub(super) struct Level {
    pub shape: [usize; 2],
    /// The rows and the columns in a pixel.
    pub bin: [f64; 2],
    /// Where the unbinned frames have theirs.
    pub middle: [f64; 2],
    /// `[distance][view][pixel]`
    frames: Vec<Vec<Vec<f32>>>,
    /// Of a pixel's height and width, at each distance.
    numbers: Vec<[f64; 2]>,
    pub beta_delta: f64,
    pub transform: ImageTransform,
    /// The weight of each of its frequencies.
    pub band: Vec<f32>,
}

/// The mean of the finite values.
fn mean(pixels: ArrayView2<'_, f32>) -> f32 {
    let finite = pixels.iter().filter(|value| value.is_finite());
    finite.clone().sum::<f32>() / finite.count() as f32
}

/// The same mean with twice the noise's variance. A chessboard of signs adds as much noise again, and little of the image.
fn noisier_mean(pixels: ArrayView2<'_, f32>) -> f32 {
    let middle = mean(pixels);
    let signed = pixels.indexed_iter().map(|((row, column), value)| {
        if (row + column) % 2 == 0 {
            value - middle
        } else {
            middle - value
        }
    });
    middle + signed.filter(|value| value.is_finite()).sum::<f32>() / pixels.len() as f32
}

impl Level {
    pub fn new(
        numbers: &[f64],
        aspect: f64,
        beta_delta: f64,
        holograms: &[ArrayView3<'_, f32>],
        bin: usize,
        doubles_noise: bool,
    ) -> Self {
        let (_, rows, columns) = holograms[0].dim();
        let sides = [rows, columns];
        let [down, along] = sides.map(|side| bin.min(side / LEAST_SIDE).max(1));
        let (shape, bin) = ([rows / down, columns / along], [down as f64, along as f64]);
        let binned = |frame: ArrayView2<'_, f32>| {
            let whole = frame.slice(s![..shape[0] * down, ..shape[1] * along]);
            whole
                .exact_chunks([down, along])
                .into_iter()
                .map(if doubles_noise { noisier_mean } else { mean })
                .collect()
        };
        let transform = ImageTransform::new(shape, shape.map(|side| side / 8), false);
        Self {
            shape,
            bin,
            middle: [0, 1].map(|i| sides[i] as f64 / (2.0 * bin[i]) - 0.5),
            frames: holograms
                .iter()
                .map(|frames| frames.outer_iter().map(binned).collect())
                .collect(),
            numbers: numbers
                .iter()
                .map(|number| [number * (aspect * bin[0]).powi(2), number * bin[1].powi(2)])
                .collect(),
            beta_delta,
            band: transform
                .frequencies()
                .map(|[a, b]| (-(a * a + b * b) / (BAND * BAND)).exp() as f32)
                .collect(),
            transform,
        }
    }

    pub fn distances(&self) -> usize {
        self.frames.len()
    }

    pub fn views(&self) -> usize {
        self.frames[0].len()
    }

    /// A `distance`'s Fresnel numbers once its frames are shrunk by this `magnification`.
    pub fn numbers(&self, distance: usize, magnification: f64) -> [f64; 2] {
        self.numbers[distance].map(|number| number * magnification * magnification)
    }

    /// A frame as it lies on the first distance's. It is NaN where it has no data.
    pub fn frame(&self, distance: usize, view: usize, overlay: Overlay) -> Vec<f32> {
        let (frame, [rows, columns]) = (&self.frames[distance][view], self.shape);
        let warp = warp(
            overlay.magnification,
            [0, 1].map(|i| overlay.shift[i] / self.bin[i]),
            self.shape,
            self.middle,
        );
        let held = warp.source_rows(0..rows);
        let [mut values, mut weights] = [f32::NAN, 0.0].map(|fill| vec![fill; frame.len()]);
        if !held.is_empty() {
            let source = &frame[held.start * columns..held.end * columns];
            warp.apply(
                0..rows,
                [source, &vec![1.0; source.len()]],
                [&mut values, &mut weights],
            );
        }
        values
    }
}
