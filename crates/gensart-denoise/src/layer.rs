//! Images with channels, and a 3 × 3 convolution of them as matrix products.

use std::ops::Range;

use ndarray::linalg::general_mat_mul;
use ndarray::{Array2, ArrayView1, ArrayViewMut2, s};

/// The pixels of one matrix product, whose factors then stay in the cache. They fill an odd number of its lines.
const PIXELS_PER_PRODUCT: usize = 496;

/// `[channel][y][x]`. Each channel has a row and a pixel of zeros before and after. A convolution runs over it as over one
/// long row, so its first and last columns see each other. They are never used.
#[derive(Default)]
pub(crate) struct Image {
    /// `[height, width, channels]`
    pub shape: [usize; 3],
    values: Vec<f32>,
}

impl Image {
    /// Where a channel's pixels lie among its values, and how many those are.
    fn extent(&self) -> (Range<usize>, usize) {
        let [height, width, _] = self.shape;
        (
            width + 1..(height + 1) * width + 1,
            (height + 2) * width + 2,
        )
    }

    /// Takes this shape. If it has it already, its pixels keep their values.
    pub fn reshape(&mut self, shape: [usize; 3]) -> &mut Self {
        if self.shape != shape {
            self.shape = shape;
            self.values.clear();
            self.values.resize(self.extent().1 * shape[2], 0.0);
        }
        self
    }

    pub fn channels(&self) -> impl Iterator<Item = &[f32]> {
        let (pixels, length) = self.extent();
        self.values
            .chunks_exact(length)
            .map(move |channel| &channel[pixels.clone()])
    }

    pub fn channels_mut(&mut self) -> impl Iterator<Item = &mut [f32]> {
        let (pixels, length) = self.extent();
        self.values
            .chunks_exact_mut(length)
            .map(move |channel| &mut channel[pixels.clone()])
    }

    pub fn clear(&mut self) {
        self.values.fill(0.0);
    }

    /// Changes each value by that of an `other` image of this shape. Two zeros must give zero.
    pub fn combine(&mut self, other: &Self, work: impl Fn(f32, f32) -> f32) {
        self.values
            .iter_mut()
            .zip(&other.values)
            .for_each(|(value, other)| *value = work(*value, *other));
    }

    /// Writes `[shift · channel, pixel]`: the `pixels`, moved by each of three `shifts`.
    fn stack(&self, pixels: Range<usize>, shifts: [isize; 3], out: &mut Array2<f32>) {
        let (own, length) = self.extent();
        let lines = shifts.into_iter().flat_map(|shift| {
            let first = (own.start + pixels.start - 1).wrapping_add_signed(shift);
            self.values
                .chunks_exact(length)
                .map(move |channel| &channel[first..])
        });
        for (mut out, line) in out.rows_mut().into_iter().zip(lines) {
            out.as_slice_mut().expect("it is in one piece")[..pixels.len()]
                .copy_from_slice(&line[..pixels.len()]);
        }
    }

    /// The pixels and one more at either end, in pieces for one product each. They are counted from that before the first.
    fn pieces(&self) -> impl Iterator<Item = Range<usize>> + use<> {
        let pixels = self.shape[0] * self.shape[1] + 2;
        (0..pixels)
            .step_by(PIXELS_PER_PRODUCT)
            .map(move |first| first..pixels.min(first + PIXELS_PER_PRODUCT))
    }

    /// Adds the convolution of `input` with a `kernel` of `[y · channel out, x · channel in]`. One product serves the
    /// kernel's three rows, and its thirds go to the pixels below, at and above the input's.
    fn add_convolved(&mut self, input: &Self, kernel: &Array2<f32>) {
        let [height, width, channels] = self.shape;
        let [mut products, mut stacked] = [channels, input.shape[2]]
            .map(|channels| Array2::zeros([3 * channels, PIXELS_PER_PRODUCT]));
        for piece in self.pieces() {
            input.stack(piece.clone(), [-1, 0, 1], &mut stacked);
            let used = s![.., ..piece.len()];
            general_mat_mul(
                1.0,
                kernel,
                &stacked.slice(used),
                0.0,
                &mut products.slice_mut(used),
            );
            let products = products.as_slice().expect("it is in one piece");
            for (row, products) in products
                .chunks_exact(channels * PIXELS_PER_PRODUCT)
                .enumerate()
            {
                let [from, to] = [piece.start, piece.end].map(|i| {
                    (i + width)
                        .saturating_sub(row * width + 1)
                        .min(height * width)
                });
                let skipped = (from + row * width + 1).saturating_sub(piece.start + width);
                for (out, products) in self
                    .channels_mut()
                    .zip(products.chunks_exact(PIXELS_PER_PRODUCT))
                {
                    let products = products.get(skipped..).unwrap_or_default();
                    out[from..to]
                        .iter_mut()
                        .zip(products)
                        .for_each(|(out, product)| *out += product);
                }
            }
        }
    }

    /// Calls `work` with each two neighbouring pixels here, and the pixel that covers them in an image of half this size.
    pub fn with_half(&mut self, half: &mut Self, work: impl Fn(&mut [f32; 2], &mut f32)) {
        let width = self.shape[1];
        for (fine, coarse) in self.channels_mut().zip(half.channels_mut()) {
            for (y, row) in fine.chunks_exact_mut(width).enumerate() {
                let pairs = row.as_chunks_mut().0.iter_mut();
                pairs
                    .zip(&mut coarse[y / 2 * (width / 2)..])
                    .for_each(|(fine, coarse)| work(fine, coarse));
            }
        }
    }
}

/// A convolution, and where its weights lie among all of a network's: `[y][channel out][x][channel in]`, then the biases.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Layer {
    pub start: usize,
    pub inputs: usize,
    pub outputs: usize,
}

impl Layer {
    pub const fn kernel_size(&self) -> usize {
        9 * self.inputs * self.outputs
    }

    pub const fn end(&self) -> usize {
        self.start + self.kernel_size() + self.outputs
    }

    /// With a rectifier after it, if it is `rectified`.
    pub fn forward(&self, weights: &[f32], input: &Image, out: &mut Image, rectified: bool) {
        let (kernel, biases) = weights[self.start..self.end()].split_at(self.kernel_size());
        let channels = out
            .reshape([input.shape[0], input.shape[1], self.outputs])
            .channels_mut();
        channels
            .zip(biases)
            .for_each(|(channel, bias)| channel.fill(*bias));
        // Stored by columns, it is read fastest.
        let columns = Array2::from_shape_fn([3 * self.inputs, 3 * self.outputs], |(i, j)| {
            kernel[j * 3 * self.inputs + i]
        });
        out.add_convolved(input, &columns.reversed_axes());
        if rectified {
            out.values
                .iter_mut()
                .for_each(|value| *value = if *value > 0.0 { *value } else { 0.0 });
        }
    }

    /// Writes the loss's `gradient` by this layer's weights, from its `slope` by the convolution's result.
    pub fn gradient(&self, input: &Image, slope: &Image, gradient: &mut [f32]) {
        let (kernel, biases) = gradient[self.start..self.end()].split_at_mut(self.kernel_size());
        kernel.fill(0.0);
        let mut kernel = ArrayViewMut2::from_shape((3 * self.outputs, 3 * self.inputs), kernel)
            .expect("that is its shape");
        let [mut slopes, mut inputs] = [self.outputs, self.inputs]
            .map(|channels| Array2::zeros([3 * channels, PIXELS_PER_PRODUCT]));
        for piece in input.pieces() {
            let (width, used) = (input.shape[1] as isize, s![.., ..piece.len()]);
            input.stack(piece.clone(), [-1, 0, 1], &mut inputs);
            slope.stack(piece, [width, 0, -width], &mut slopes);
            general_mat_mul(
                1.0,
                &slopes.slice(used),
                &inputs.slice(used).t(),
                1.0,
                &mut kernel,
            );
        }
        biases
            .iter_mut()
            .zip(slope.channels())
            .for_each(|(sum, channel)| *sum = ArrayView1::from(channel).sum());
    }

    /// Writes the loss's slope by this layer's input.
    pub fn backward(&self, weights: &[f32], slope: &Image, out: &mut Image) {
        let (
            Self {
                inputs, outputs, ..
            },
            kernel,
        ) = (*self, &weights[self.start..]);
        let mirrored = Array2::from_shape_fn([3 * outputs, 3 * inputs], |(i, j)| {
            kernel[(((2 - j / inputs) * outputs + i % outputs) * 3 + 2 - i / outputs) * inputs
                + j % inputs]
        });
        out.reshape([slope.shape[0], slope.shape[1], inputs])
            .clear();
        out.add_convolved(slope, &mirrored.reversed_axes());
    }
}
