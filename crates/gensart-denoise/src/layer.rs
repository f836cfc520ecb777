//! Images with channels, and a 3 × 3 convolution of them as matrix products.

use ndarray::linalg::general_mat_mul;
use ndarray::{Array2, ArrayView2, ArrayViewMut2, ShapeBuilder};

/// `[y][x][channel]`, with a row and a pixel of zeros before and after. A convolution runs over all of it as over one
/// long row, so its first and last columns see each other. They are never used.
#[derive(Default)]
pub(crate) struct Image {
    /// `[height, width, channels]`
    pub shape: [usize; 3],
    values: Vec<f32>,
}

impl Image {
    fn margin(&self) -> usize {
        (self.shape[1] + 1) * self.shape[2]
    }

    /// Takes this shape. If it has it already, its pixels keep their values.
    pub fn reshape(&mut self, shape: [usize; 3]) -> &mut [f32] {
        if self.shape != shape {
            self.shape = shape;
            self.values.clear();
            self.values
                .resize(shape.iter().product::<usize>() + 2 * self.margin(), 0.0);
        }
        self.pixels_mut()
    }

    pub fn pixels(&self) -> &[f32] {
        &self.values[self.margin()..self.values.len() - self.margin()]
    }

    pub fn pixels_mut(&mut self) -> &mut [f32] {
        let (margin, all) = (self.margin(), self.values.len());
        &mut self.values[margin..all - margin]
    }

    /// For each pixel, the channels of three neighbours in the `row` above it (0), its own, or the one below.
    fn neighbours(&self, row: usize) -> ArrayView2<'_, f32> {
        let [height, width, channels] = self.shape;
        ArrayView2::from_shape(
            (height * width, 3 * channels).strides((channels, 1)),
            &self.values[row * width * channels..],
        )
        .expect("the margins hold them")
    }

    fn matrix(&self) -> ArrayView2<'_, f32> {
        ArrayView2::from_shape(
            (self.shape[0] * self.shape[1], self.shape[2]),
            self.pixels(),
        )
        .expect("that is its shape")
    }

    /// Adds the convolution of `input` with a kernel whose `rows` are each `[x · channel in, channel out]`.
    fn add_convolved<'a>(&mut self, input: &Self, rows: impl Iterator<Item = ArrayView2<'a, f32>>) {
        let shape = (self.shape[0] * self.shape[1], self.shape[2]);
        let mut out =
            ArrayViewMut2::from_shape(shape, self.pixels_mut()).expect("that is its shape");
        for (row, kernel) in rows.enumerate() {
            general_mat_mul(1.0, &input.neighbours(row), &kernel, 1.0, &mut out);
        }
    }

    /// Calls `work` with each pixel of an image of half this size, and each of the four pixels here that it covers.
    pub fn with_half(&mut self, half: &mut Self, work: impl Fn(&mut f32, &mut f32)) {
        let [_, width, channels] = self.shape;
        for (y, row) in self
            .pixels_mut()
            .chunks_exact_mut(width * channels)
            .enumerate()
        {
            let coarse =
                half.pixels_mut()[y / 2 * (width / 2) * channels..].chunks_exact_mut(channels);
            for (two, coarse) in row.chunks_exact_mut(2 * channels).zip(coarse) {
                for fine in two.chunks_exact_mut(channels) {
                    fine.iter_mut()
                        .zip(&mut *coarse)
                        .for_each(|(fine, coarse)| work(fine, coarse));
                }
            }
        }
    }
}

/// A convolution, and where its weights lie among all of a network's: `[y][x][channel in][channel out]`, then the biases.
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
        out.reshape([input.shape[0], input.shape[1], self.outputs])
            .chunks_exact_mut(self.outputs)
            .for_each(|pixel| {
                pixel
                    .iter_mut()
                    .zip(biases)
                    .for_each(|(out, bias)| *out = *bias)
            });
        out.add_convolved(
            input,
            kernel.chunks(kernel.len() / 3).map(|row| {
                ArrayView2::from_shape((3 * self.inputs, self.outputs), row)
                    .expect("a third of the kernel")
            }),
        );
        if rectified {
            out.pixels_mut()
                .iter_mut()
                .for_each(|value| *value = if *value > 0.0 { *value } else { 0.0 });
        }
    }

    /// Writes the loss's `gradient` by this layer's weights, from its `slope` by the convolution's result.
    pub fn gradient(&self, input: &Image, slope: &Image, gradient: &mut [f32]) {
        let (kernel, biases) = gradient[self.start..self.end()].split_at_mut(self.kernel_size());
        for (row, out) in kernel.chunks_mut(self.kernel_size() / 3).enumerate() {
            let mut out = ArrayViewMut2::from_shape((3 * self.inputs, self.outputs), out)
                .expect("a third of the kernel");
            general_mat_mul(
                1.0,
                &input.neighbours(row).t(),
                &slope.matrix(),
                0.0,
                &mut out,
            );
        }
        biases.fill(0.0);
        for pixel in slope.pixels().chunks_exact(self.outputs) {
            biases
                .iter_mut()
                .zip(pixel)
                .for_each(|(sum, value)| *sum += value);
        }
    }

    /// Writes the loss's slope by this layer's input.
    pub fn backward(&self, weights: &[f32], slope: &Image, out: &mut Image) {
        let (
            Self {
                inputs, outputs, ..
            },
            kernel,
        ) = (*self, &weights[self.start..]);
        let mirrored = [2, 1, 0].map(|y| {
            Array2::from_shape_fn([3 * outputs, inputs], |(i, input)| {
                kernel[((3 * y + 2 - i / outputs) * inputs + input) * outputs + i % outputs]
            })
        });
        out.reshape([slope.shape[0], slope.shape[1], inputs])
            .fill(0.0);
        out.add_convolved(slope, mirrored.iter().map(|kernel| kernel.view()));
    }
}
