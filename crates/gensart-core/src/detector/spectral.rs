//! A filter on a detector image, by Fourier transforms. It is real, even and positive, so it is symmetric and
//! positive definite, as a preconditioner must be.

use std::sync::Arc;

use gensart_physics::Planner;
use num_complex::Complex32;
use rayon::prelude::*;
use rustfft::Fft;

/// Lines taken together, so that a transposing access uses whole cache lines.
const GROUP: usize = 8;

pub(super) struct SpectralFilter {
    /// The image's `[rows, columns]`.
    shape: [usize; 2],
    /// Forward and inverse, down the columns and along the rows.
    transforms: [[Arc<dyn Fft<f32>>; 2]; 2],
    /// The rows' spectra, up to the Nyquist frequency, as `[group of frequencies][row][frequency]`.
    spectra: Vec<[Complex32; GROUP]>,
    /// `[frequency along a row][frequency down a column]`
    gains: Vec<f32>,
}

/// The lengths of the transforms. A margin keeps opposite edges apart.
fn transform_lengths(shape: [usize; 2]) -> [usize; 2] {
    shape.map(|n| {
        if n == 1 {
            1
        } else {
            gensart_physics::fast_length(n + n / 12)
        }
    })
}

impl SpectralFilter {
    /// The number of [frequencies](Self::frequencies).
    pub fn frequency_count(shape: [usize; 2]) -> usize {
        let [down, along] = transform_lengths(shape);
        down * (along / 2 + 1)
    }

    /// The spectra and the gains.
    pub fn bytes(shape: [usize; 2]) -> u64 {
        let [down, along] = transform_lengths(shape);
        let column = size_of::<Complex32>() * shape[0] + size_of::<f32>() * down;
        column as u64 * (along / 2 + 1).next_multiple_of(GROUP) as u64
    }

    pub fn new(shape: [usize; 2]) -> Self {
        let lengths = transform_lengths(shape);
        let mut planner = Planner::new();
        let transforms =
            lengths.map(|n| [planner.plan_fft_forward(n), planner.plan_fft_inverse(n)]);
        let groups = (lengths[1] / 2 + 1).div_ceil(GROUP);
        let spectra = vec![[Complex32::ZERO; GROUP]; groups * shape[0]];
        Self {
            shape,
            transforms,
            spectra,
            gains: vec![0.0; groups * GROUP * lengths[0]],
        }
    }

    fn lengths(&self) -> [usize; 2] {
        [0, 1].map(|axis| self.transforms[axis][0].len())
    }

    /// The frequencies `[down, along]`, in cycles per pixel, in the order that [`Self::set`] takes them.
    pub fn frequencies(&self) -> impl Iterator<Item = [f64; 2]> + use<> {
        let [down, along] = self.lengths();
        (0..=along / 2).flat_map(move |j| {
            (0..down).map(move |i| {
                [
                    i.min(down - i) as f64 / down as f64,
                    j as f64 / along as f64,
                ]
            })
        })
    }

    pub fn set(&mut self, mut gains: impl Iterator<Item = f32>) {
        let [down, along] = self.lengths();
        for (j, column) in self
            .gains
            .chunks_exact_mut(down)
            .enumerate()
            .take(along / 2 + 1)
        {
            // Each frequency stands for its negative too.
            let scale = if j == 0 || 2 * j == along { 1.0 } else { 2.0 } / (down * along) as f32;
            column
                .iter_mut()
                .zip(&mut gains)
                .for_each(|(slot, gain)| *slot = scale * gain);
        }
    }

    /// `out ← scales · filter(scales · image)`
    pub fn apply(&mut self, scales: &[f32], image: &[f32], out: &mut [f32]) {
        let ([rows, columns], [down, along]) = (self.shape, self.lengths());
        let Self {
            transforms,
            spectra,
            gains,
            ..
        } = self;
        let scratch = transforms
            .as_flattened()
            .iter()
            .map(|fft| fft.get_inplace_scratch_len())
            .max();
        let buffers = |length: usize| {
            move || [length, scratch.unwrap_or(0)].map(|n| vec![Complex32::ZERO; n])
        };
        let (padded, height) = (
            along.next_multiple_of(GROUP),
            rows.div_ceil(rayon::current_num_threads()).max(32),
        );

        let mut bands: Vec<Vec<_>> = (0..rows.div_ceil(height)).map(|_| Vec::new()).collect();
        for group in spectra.chunks_mut(rows) {
            bands
                .iter_mut()
                .zip(group.chunks_mut(height))
                .for_each(|(band, part)| band.push(part));
        }
        bands.into_par_iter().enumerate().for_each_init(
            buffers(padded),
            |[line, scratch], (band, mut groups)| {
                for i in 0..groups[0].len() {
                    let start = (band * height + i) * columns;
                    line[columns..].fill(Complex32::ZERO);
                    for ((value, pixel), scale) in line[..columns]
                        .iter_mut()
                        .zip(&image[start..])
                        .zip(&scales[start..])
                    {
                        *value = (pixel * scale).into();
                    }
                    transforms[1][0].process_with_scratch(&mut line[..along], scratch);
                    groups
                        .iter_mut()
                        .zip(line.as_chunks().0)
                        .for_each(|(group, values)| group[i] = *values);
                }
            },
        );

        let groups = spectra
            .par_chunks_mut(rows)
            .zip(gains.par_chunks(GROUP * down))
            .with_min_len(4);
        groups.for_each_init(buffers(GROUP * down), |[lines, scratch], (group, gains)| {
            for (j, line) in lines.chunks_exact_mut(down).enumerate() {
                line.iter_mut()
                    .zip(&*group)
                    .for_each(|(value, row)| *value = row[j % GROUP]);
                line[rows..].fill(Complex32::ZERO);
            }
            transforms[0][0].process_with_scratch(lines, scratch);
            lines
                .iter_mut()
                .zip(gains)
                .for_each(|(value, gain)| *value *= gain);
            transforms[0][1].process_with_scratch(lines, scratch);
            for (j, line) in lines.chunks_exact(down).enumerate() {
                group
                    .iter_mut()
                    .zip(line)
                    .for_each(|(row, value)| row[j % GROUP] = *value);
            }
        });

        let lines = out
            .par_chunks_mut(columns)
            .zip(scales.par_chunks(columns))
            .enumerate()
            .with_min_len(32);
        lines.for_each_init(buffers(padded), |[line, scratch], (row, (out, scales))| {
            line.fill(Complex32::ZERO);
            for (values, group) in line
                .as_chunks_mut()
                .0
                .iter_mut()
                .zip(spectra.chunks_exact(rows))
            {
                *values = group[row];
            }
            transforms[1][1].process_with_scratch(&mut line[..along], scratch);
            out.iter_mut()
                .zip(&*line)
                .zip(scales)
                .for_each(|((out, value), scale)| *out = value.re * scale);
        });
    }
}
