//! The network: six convolutions on two scales. It sees five slices, with each 2 × 2 voxels as the channels of one pixel,
//! and gives the middle slice. Learning a correction to that slice instead left a tenth more error.

use ndarray::{ArrayView3, ArrayViewMut3, Axis};
use rayon::prelude::*;

use crate::error::Error;
use crate::layer::{Image, Layer};

/// The slices on either side of a voxel that the network reads.
pub const REACH: usize = 2;

/// The voxels of a pixel, and the channels of the hidden layers.
pub(crate) const VOXELS: usize = 4;
const CHANNELS: usize = 16;
/// The pixels around a tile that its result depends on, and the most voxels along a tile's side.
const MARGIN: usize = 10;
const TILE: usize = 344;
/// The slices of a tile that one thread takes.
const SLICES_PER_TASK: usize = 16;

pub(crate) const LAYERS: [Layer; 6] = {
    let (mut layers, mut i) = (
        [Layer {
            start: 0,
            inputs: VOXELS * (2 * REACH + 1),
            outputs: CHANNELS,
        }; 6],
        1,
    );
    while i < 6 {
        layers[i] = Layer {
            start: layers[i - 1].end(),
            inputs: CHANNELS,
            outputs: if i < 5 { CHANNELS } else { VOXELS },
        };
        i += 1;
    }
    layers
};

/// A trained denoiser. `Training` makes one.
#[derive(Debug, Clone, PartialEq)]
pub struct Network {
    pub(crate) weights: Vec<f32>,
    /// It works on `(value − level) / scale`.
    pub(crate) level: f32,
    pub(crate) scale: f32,
}

/// The images of one run through the network, and of the way back.
#[derive(Default)]
pub(crate) struct Pass {
    pub input: Image,
    /// The result of each layer. The last is the slice.
    pub results: [Image; 6],
    /// The inputs of the coarse layers, and of the layer after them.
    pooled: Image,
    joined: Image,
    /// The loss's slope by each layer's result, and by the pooled image.
    pub slopes: [Image; 7],
}

/// Lets a slope pass only where the rectifier did.
fn rectify(slope: &mut Image, result: &Image) {
    slope.combine(
        result,
        |slope, result| if result > 0.0 { slope } else { 0.0 },
    );
}

impl Pass {
    /// From the `input`, whose sides are even.
    pub fn forward(&mut self, weights: &[f32]) {
        let ([a, b, c, d, e, f], [height, width, _]) = (&mut self.results, self.input.shape);
        LAYERS[0].forward(weights, &self.input, a, true);
        LAYERS[1].forward(weights, a, b, true);
        self.pooled
            .reshape([height / 2, width / 2, CHANNELS])
            .clear();
        b.with_half(&mut self.pooled, |fine, coarse| {
            *coarse += 0.25 * (fine[0] + fine[1])
        });
        LAYERS[2].forward(weights, &self.pooled, c, true);
        LAYERS[3].forward(weights, c, d, true);
        self.joined.reshape(b.shape).combine(b, |_, fine| fine);
        self.joined
            .with_half(d, |fine, coarse| *fine = fine.map(|fine| fine + *coarse));
        LAYERS[4].forward(weights, &self.joined, e, true);
        LAYERS[5].forward(weights, e, f, false);
    }

    /// From the last layer's slope to the `gradient` by all weights.
    pub fn backward(&mut self, weights: &[f32], gradient: &mut [f32]) {
        let ([a, b, c, d, e, _], [by_a, by_b, by_c, by_d, by_e, by_f, by_pooled]) =
            (&self.results, &mut self.slopes);
        LAYERS[5].backward(weights, by_f, by_e);
        rectify(by_e, e);
        LAYERS[4].backward(weights, by_e, by_b);
        by_d.reshape(d.shape).clear();
        by_b.with_half(by_d, |fine, coarse| *coarse += fine[0] + fine[1]);
        rectify(by_d, d);
        LAYERS[3].backward(weights, by_d, by_c);
        rectify(by_c, c);
        LAYERS[2].backward(weights, by_c, by_pooled);
        by_b.with_half(by_pooled, |fine, coarse| {
            *fine = fine.map(|fine| fine + 0.25 * *coarse)
        });
        rectify(by_b, b);
        LAYERS[1].backward(weights, by_b, by_a);
        rectify(by_a, a);
        for ((layer, input), slope) in LAYERS
            .iter()
            .zip([&self.input, a, &self.pooled, c, &self.joined, e])
            .zip(&self.slopes)
        {
            layer.gradient(input, slope, gradient);
        }
    }
}

impl Network {
    /// Fills an `image` of `[height, width]` pixels from the slices `first..` of a `volume`, as many as it has `channels` for.
    /// Its first voxel is the `corner`. The volume goes on as it ends.
    pub(crate) fn gather(
        &self,
        volume: ArrayView3<'_, f32>,
        [first, top, left]: [isize; 3],
        shape @ [_, width, _]: [usize; 3],
        image: &mut Image,
    ) {
        let within =
            |axis: usize, i: isize| i.clamp(0, volume.len_of(Axis(axis)) as isize - 1) as usize;

        let (columns, factor) = (
            Vec::from_iter((left..).take(2 * width).map(|x| within(2, x))),
            self.scale.recip(),
        );
        for (channel, pixels) in image.reshape(shape).channels_mut().enumerate() {
            let slice = volume.index_axis(Axis(0), within(0, first + (channel / VOXELS) as isize));
            for (y, row) in pixels.chunks_exact_mut(width).enumerate() {
                let (line, x) = (
                    slice.row(within(1, top + (2 * y + channel / 2 % 2) as isize)),
                    channel % 2,
                );
                let scaled = |value: f32| (value - self.level) * factor;
                match usize::try_from(left)
                    .ok()
                    .and_then(|left| line.as_slice()?.get(left + x..left + x + 2 * width))
                {
                    Some(line) => row
                        .iter_mut()
                        .zip(line.as_chunks::<2>().0)
                        .for_each(|(pixel, two)| *pixel = scaled(two[0])),
                    None => row
                        .iter_mut()
                        .zip(columns.as_chunks::<2>().0)
                        .for_each(|(pixel, two)| *pixel = scaled(line[two[x]])),
                }
            }
        }
    }

    /// Writes the part of the denoised `volume` that starts at `corner`.
    fn apply_to_tile(
        &self,
        volume: ArrayView3<'_, f32>,
        [first, top, left]: [usize; 3],
        mut out: ArrayViewMut3<'_, f32>,
        pass: &mut Pass,
    ) {
        let [height, width] =
            [out.dim().1, out.dim().2].map(|side| side.next_multiple_of(4) / 2 + 2 * MARGIN);
        for (z, mut slice) in (first..).zip(out.outer_iter_mut()) {
            let corner = [
                z as isize - REACH as isize,
                top as isize - 2 * MARGIN as isize,
                left as isize - 2 * MARGIN as isize,
            ];
            self.gather(
                volume,
                corner,
                [height, width, LAYERS[0].inputs],
                &mut pass.input,
            );
            pass.forward(&self.weights);
            let channels = Vec::from_iter(pass.results[5].channels());
            for (y, row) in slice.rows_mut().into_iter().enumerate() {
                let values =
                    [0, 1].map(|x| &channels[2 * (y % 2) + x][(MARGIN + y / 2) * width + MARGIN..]);
                for (x, out) in row.into_iter().enumerate() {
                    *out = self.level + self.scale * values[x % 2][x / 2];
                }
            }
        }
    }

    /// Writes the denoised `volume` into `out`. Both are `[z, y, x]`. The work runs on the current rayon pool.
    pub fn apply(
        &self,
        volume: ArrayView3<'_, f32>,
        out: ArrayViewMut3<'_, f32>,
    ) -> Result<(), Error> {
        let shape: [usize; 3] = volume.dim().into();
        if out.dim() != volume.dim() || volume.is_empty() {
            return Err(Error::Shape(shape, out.dim().into()));
        }
        let even = |side: usize| side.div_ceil(side.div_ceil(TILE)).next_multiple_of(4);
        let mut tiles = vec![([0; 3], out)];
        for (axis, step) in [
            SLICES_PER_TASK.min(shape[0].div_ceil(rayon::current_num_threads())),
            even(shape[1]),
            even(shape[2]),
        ]
        .into_iter()
        .enumerate()
        {
            for (mut corner, mut rest) in std::mem::take(&mut tiles) {
                while rest.len_of(Axis(axis)) > step {
                    let (tile, after) = rest.split_at(Axis(axis), step);
                    tiles.push((corner, tile));
                    (corner[axis], rest) = (corner[axis] + step, after);
                }
                tiles.push((corner, rest));
            }
        }
        tiles
            .into_par_iter()
            .for_each_init(Pass::default, |pass, (corner, tile)| {
                self.apply_to_tile(volume, corner, tile, pass)
            });
        Ok(())
    }

    /// The most bytes that a thread takes while it applies a network.
    pub fn bytes_per_thread() -> u64 {
        (4 * (TILE / 2 + 2 * MARGIN + 2).pow(2) * (LAYERS[0].inputs + 5 * CHANNELS + VOXELS)) as u64
    }

    /// All that defines it.
    #[doc(hidden)]
    pub fn to_numbers(&self) -> Vec<f32> {
        [&self.weights[..], &[self.level, self.scale]].concat()
    }

    /// From [`Network::to_numbers`].
    #[doc(hidden)]
    pub fn from_numbers(numbers: &[f32]) -> Option<Self> {
        let (weights, &[level, scale]) = numbers
            .split_last_chunk()
            .filter(|(weights, _)| weights.len() == LAYERS[5].end())?;
        Some(Self {
            weights: weights.into(),
            level,
            scale,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_layer_is_the_convolution_of_its_weights() {
        let wave = |i: usize| ((i * i) as f32 * 0.37).sin();
        let weights = Vec::from_iter((0..LAYERS[5].end()).map(wave));
        for layer in [LAYERS[0], LAYERS[5]] {
            let (mut input, mut out, [height, width]) =
                (Image::default(), Image::default(), [30, 44]);
            input
                .reshape([height, width, layer.inputs])
                .channels_mut()
                .flatten()
                .enumerate()
                .for_each(|(i, value)| *value = wave(i % 999));
            layer.forward(&weights, &input, &mut out, false);
            let [input, out] = [&input, &out].map(|image| Vec::from_iter(image.channels()));
            for (y, x, channel) in ndarray::indices((height, width - 2, layer.outputs)) {
                let mut sum = weights[layer.start + layer.kernel_size() + channel];
                for (j, i, from) in ndarray::indices((3, 3, layer.inputs)) {
                    if (1..=height).contains(&(y + j)) {
                        sum += input[from][(y + j - 1) * width + x + i]
                            * weights[layer.start
                                + ((j * layer.outputs + channel) * 3 + i) * layer.inputs
                                + from];
                    }
                }
                assert!((out[channel][y * width + x + 1] - sum).abs() < 1e-3);
            }
        }
    }

    #[test]
    fn the_gradient_is_that_of_finite_differences() {
        let wave = |i: usize| ((i * i) as f32 * 0.37).sin();
        let (mut weights, mut pass) = (
            Vec::from_iter((0..LAYERS[5].end()).map(|i| 0.12 * wave(i))),
            Pass::default(),
        );
        pass.input
            .reshape([6, 8, LAYERS[0].inputs])
            .channels_mut()
            .flatten()
            .enumerate()
            .for_each(|(i, value)| *value = wave(i + 5));
        let loss = |pass: &mut Pass, weights: &[f32]| {
            pass.forward(weights);
            pass.results[5]
                .channels()
                .flatten()
                .enumerate()
                .map(|(i, value)| f64::from(value * wave(i)))
                .sum::<f64>()
        };
        loss(&mut pass, &weights);
        pass.slopes[5]
            .reshape([6, 8, VOXELS])
            .channels_mut()
            .flatten()
            .enumerate()
            .for_each(|(i, slope)| *slope = wave(i));
        let mut gradient = vec![0.0; weights.len()];
        pass.backward(&weights, &mut gradient);
        for layer in LAYERS {
            let (mut wrong, mut all) = (0.0, 0.0);
            for i in (layer.start..layer.end()).rev().step_by(37) {
                let [up, down, _] = [1e-3, -2e-3, 1e-3].map(|step| {
                    weights[i] += step;
                    loss(&mut pass, &weights)
                });
                (wrong, all) = (
                    wrong + ((up - down) / 2e-3 - f64::from(gradient[i])).powi(2),
                    all + f64::from(gradient[i]).powi(2),
                );
            }
            assert!(wrong < 1e-3 * all, "{wrong} of {all} in {layer:?}");
        }
    }
}
