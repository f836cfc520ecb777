//! The mean of flats or darks. A zinger in one of them would otherwise spoil that pixel in every view.

use gensart_proj::image::quantile;
use ndarray::{Array2, ArrayView2};

/// A value is an outlier this many typical ranges above its pixel's least.
const OUTLIER_RANGES: f32 = 4.0;

#[derive(Debug, Clone, Copy)]
struct Pixel {
    count: f32,
    mean: f32,
    least: f32,
    greatest: f32,
    /// Greater values are left out.
    limit: f32,
}

const EMPTY: Pixel = Pixel {
    count: 0.0,
    mean: 0.0,
    least: f32::MAX,
    greatest: f32::MIN,
    limit: f32::MAX,
};

/// The mean of frames that arrive in parts. Values that are not finite are left out.
#[derive(Debug, Clone)]
pub struct Average {
    pixels: Array2<Pixel>,
}

impl Average {
    /// For frames of `[rows, columns]`.
    pub fn new(shape: [usize; 2]) -> Self {
        Self {
            pixels: Array2::from_elem(shape, EMPTY),
        }
    }

    /// Adds rows of one frame, from `first_row` on. What lies beyond the frame is ignored.
    pub fn add(&mut self, first_row: usize, rows: ArrayView2<'_, f32>) {
        for (pixels, values) in self
            .pixels
            .outer_iter_mut()
            .skip(first_row)
            .zip(rows.outer_iter())
        {
            for (pixel, &value) in pixels.into_iter().zip(values) {
                if value.is_finite() && value <= pixel.limit {
                    pixel.count += 1.0;
                    pixel.mean += (value - pixel.mean) / pixel.count;
                    (pixel.least, pixel.greatest) =
                        (pixel.least.min(value), pixel.greatest.max(value));
                }
            }
        }
    }

    /// Counts the pixels that are far brighter in some frame than the scatter in their row explains. If there are
    /// any, this starts again: add the same frames once more, and those values are left out.
    pub fn reject_outliers(&mut self) -> usize {
        let mut outliers = 0;
        for mut row in self.pixels.rows_mut() {
            let range =
                quantile(row.iter().map(|pixel| pixel.greatest - pixel.least), 0.9).unwrap_or(0.0);
            let level = quantile(row.iter().map(|pixel| pixel.least), 0.5).unwrap_or(0.0);
            for pixel in row.iter_mut().filter(|_| range > 0.0) {
                // A brighter pixel scatters more.
                let brightness = if level > 0.0 {
                    (pixel.least / level).max(1.0)
                } else {
                    1.0
                };
                pixel.limit = pixel.least + OUTLIER_RANGES * range * brightness;
                outliers += usize::from(pixel.greatest > pixel.limit);
            }
        }
        if outliers > 0 {
            self.pixels.map_inplace(|pixel| {
                *pixel = Pixel {
                    limit: pixel.limit,
                    ..EMPTY
                }
            });
        }
        outliers
    }

    /// The mean frame. It is NaN where no value was usable.
    pub fn mean(&self) -> Array2<f32> {
        self.pixels.mapv(|pixel| {
            if pixel.count > 0.0 {
                pixel.mean
            } else {
                f32::NAN
            }
        })
    }
}
