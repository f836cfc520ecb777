//! The Fourier transform of a real image that is padded.

use std::sync::Arc;

use num_complex::Complex32;
use rayon::prelude::*;
use rustfft::Fft;

use crate::fft::Planner;
use crate::propagator::fast_length;

/// Fewer pixels than this are not worth another thread.
const PIXELS_PER_TASK: usize = 1 << 14;

/// A spectrum is `[frequency along a row][frequency down a column]`. The first goes only up to a half, as the rest mirrors it.
#[derive(Clone)]
pub struct ImageTransform {
    shape: [usize; 2],
    continued: bool,
    /// Down the columns and along the rows, each forward and inverse.
    transforms: [[Arc<dyn Fft<f32>>; 2]; 2],
}

/// Transforms each of the `lines`, after `fill` has written it.
fn transform(
    fft: &dyn Fft<f32>,
    lines: usize,
    fill: impl Fn(usize, &mut [Complex32]) + Sync,
) -> Vec<Complex32> {
    let (length, group) = (fft.len(), PIXELS_PER_TASK.div_ceil(fft.len()));
    let mut values = vec![Complex32::ZERO; lines * length];
    values
        .par_chunks_mut(group * length)
        .enumerate()
        .for_each(|(index, values)| {
            values
                .chunks_mut(length)
                .zip(index * group..)
                .for_each(|(line, number)| fill(number, line));
            fft.process(values);
        });
    values
}

impl ImageTransform {
    /// For images of `[rows, columns]`, with so many more on either side. Those repeat the edges if they are `continued`, and are else zero.
    pub fn new(shape: [usize; 2], margins: [usize; 2], continued: bool) -> Self {
        let mut planner = Planner::new();
        let transforms = [0, 1].map(|i| {
            let length = if shape[i] == 1 {
                1
            } else {
                fast_length(shape[i] + 2 * margins[i])
            };
            [
                planner.plan_fft_forward(length),
                planner.plan_fft_inverse(length),
            ]
        });
        Self {
            shape,
            continued,
            transforms,
        }
    }

    /// The padded `[rows, columns]`.
    pub fn lengths(&self) -> [usize; 2] {
        [0, 1].map(|axis| self.transforms[axis][0].len())
    }

    /// The size of each frequency of a spectrum, `[down, along]`, in cycles per pixel.
    pub fn frequencies(&self) -> impl Iterator<Item = [f64; 2]> + use<> {
        let [height, width] = self.lengths();
        (0..=width / 2).flat_map(move |j| {
            (0..height).map(move |i| {
                [
                    i.min(height - i) as f64 / height as f64,
                    j as f64 / width as f64,
                ]
            })
        })
    }

    /// The place along an `axis` that gives its value to the padded place `i`. The margin's first half follows the end.
    fn source(&self, axis: usize, i: usize, length: usize) -> Option<usize> {
        let count = self.shape[axis];
        let edge = if 2 * i < count + length {
            i.min(count - 1)
        } else {
            0
        };
        (i < count || self.continued).then_some(edge)
    }

    /// The spectrum of an `image` less a `level`.
    pub fn forward(&self, image: &[f32], level: f32) -> Vec<Complex32> {
        let ([rows, columns], [height, width]) = (self.shape, self.lengths());
        let lines = transform(&*self.transforms[1][0], rows, |row, line| {
            for (i, value) in line.iter_mut().enumerate() {
                value.re = self
                    .source(1, i, width)
                    .map_or(0.0, |column| image[row * columns + column] - level);
            }
        });
        transform(&*self.transforms[0][0], width / 2 + 1, |k, line| {
            for (i, value) in line.iter_mut().enumerate() {
                *value = self
                    .source(0, i, height)
                    .map_or(Complex32::ZERO, |row| lines[row * width + k]);
            }
        })
    }

    /// The first `[rows, columns]` of the padded image whose spectrum has these `values`, by their index.
    pub fn inverse(
        &self,
        values: impl Fn(usize) -> Complex32 + Sync,
        [rows, columns]: [usize; 2],
    ) -> Vec<f32> {
        let [height, width] = self.lengths();
        let halfway = transform(&*self.transforms[0][1], width / 2 + 1, |k, line| {
            line.iter_mut()
                .zip(k * height..)
                .for_each(|(value, index)| *value = values(index));
        });
        let lines = transform(&*self.transforms[1][1], rows, |row, line| {
            for (k, value) in line.iter_mut().enumerate() {
                *value = if 2 * k <= width {
                    halfway[k * height + row]
                } else {
                    halfway[(width - k) * height + row].conj()
                };
            }
        });
        let (mut image, scale) = (
            Vec::with_capacity(rows * columns),
            ((height * width) as f32).recip(),
        );
        lines
            .chunks(width)
            .for_each(|line| image.extend(line[..columns].iter().map(|value| scale * value.re)));
        image
    }

    /// An `image` less a `level`, with each frequency multiplied by its gain.
    pub fn filter(&self, image: &[f32], level: f32, gains: &[f32]) -> Vec<f32> {
        let spectrum = self.forward(image, level);
        self.inverse(|index| spectrum[index] * gains[index], self.shape)
    }
}
