//! The resolution of a volume, by the Fourier shell correlation of its two halves.

use ndarray::{Array3, ArrayView3, Axis, Zip};
use rustfft::num_complex::Complex32;

/// The share of each side over which the volumes are faded out. Their common edge would correlate at all frequencies.
const FADED: f64 = 0.15;
/// The most shells up to the Nyquist frequency.
const MOST_SHELLS: usize = 64;

/// The correlation of two volumes in each shell of frequencies.
#[derive(Debug, Clone, PartialEq)]
pub struct ShellCorrelation {
    /// Pairs of a frequency, in cycles per voxel, and the correlation there.
    curve: Vec<[f64; 2]>,
}

/// Within the cylinder that fits the slices, without the mean, and faded out.
fn transform(volume: ArrayView3<'_, f32>) -> Array3<Complex32> {
    let (nz, ny, nx) = volume.dim();
    let from_middle = |i: usize, count: usize| ((2 * i + 1) as f64 / count as f64 - 1.0).abs();
    let fade = |distance: f64| gensart_prep::fade((1.0 - distance) / (2.0 * FADED)) as f32;
    let across = ndarray::Array2::from_shape_fn([ny, nx], |(y, x)| {
        fade(from_middle(y, ny).hypot(from_middle(x, nx)))
    });
    let window = Array3::from_shape_fn(volume.dim(), |(z, y, x)| {
        across[[y, x]] * fade(from_middle(z, nz))
    });
    let [sum, weight] = Zip::from(&volume)
        .and(&window)
        .fold([0.0; 2], |[sum, weight], value, w| {
            [sum + f64::from(value * w), weight + f64::from(*w)]
        });
    let mut values = Zip::from(&volume)
        .and(&window)
        .map_collect(|value, w| Complex32::from((value - (sum / weight) as f32) * w));
    for axis in (0..3).map(Axis) {
        let (fft, mut line) = (
            gensart_physics::Planner::new().plan_fft_forward(values.len_of(axis)),
            Vec::new(),
        );
        for mut lane in values.lanes_mut(axis) {
            line.clear();
            line.extend(lane.iter());
            fft.process(&mut line);
            lane.iter_mut()
                .zip(&line)
                .for_each(|(value, new)| *value = *new);
        }
    }
    values
}

impl ShellCorrelation {
    /// Of two volumes of one shape that have independent noise. `None` if their shapes differ, or if they are empty.
    pub fn new(halves: [ArrayView3<'_, f32>; 2]) -> Option<Self> {
        let (nz, ny, nx) = Some(halves[0].dim())
            .filter(|&shape| shape == halves[1].dim() && !halves[0].is_empty())?;
        let ((a, b), shells) = (
            rayon::join(|| transform(halves[0]), || transform(halves[1])),
            (nx.min(ny) / 4).clamp(1, MOST_SHELLS),
        );
        let (square, mut sums) = (
            |i: usize, count: usize| (i.min(count - i) as f64 / count as f64).powi(2),
            vec![[0.0; 3]; shells],
        );
        Zip::indexed(&a).and(&b).for_each(|(z, y, x), a, b| {
            if let Some(sums) = sums.get_mut(
                ((square(z, nz) + square(y, ny) + square(x, nx)).sqrt() * 2.0 * shells as f64)
                    as usize,
            ) {
                sums.iter_mut()
                    .zip([(a * b.conj()).re, a.norm_sqr(), b.norm_sqr()])
                    .for_each(|(sum, term)| *sum += f64::from(term));
            }
        });
        let point = |(i, [product, a, b]): (usize, [f64; 3])| {
            [
                (i as f64 + 0.5) / (2 * shells) as f64,
                product / (a * b).sqrt().max(f64::MIN_POSITIVE),
            ]
        };
        Some(Self {
            curve: sums.into_iter().enumerate().map(point).collect(),
        })
    }

    /// Pairs of a frequency, in cycles per voxel, and the correlation there.
    pub fn curve(&self) -> &[[f64; 2]] {
        &self.curve
    }

    /// The period, in voxels, at which the correlation first falls below the `threshold`. It is 2 if that never happens.
    pub fn resolution(&self, threshold: f64) -> f64 {
        // The first shell holds little but the mean.
        let crossing = self
            .curve
            .windows(2)
            .find(|two| two[1][1] < threshold)
            .map(|two| {
                let ([k0, c0], [k1, c1]) = (two[0], two[1]);
                k0 + (k1 - k0) * ((c0 - threshold) / (c0 - c1)).clamp(0.0, 1.0)
            });
        crossing.map_or(2.0, f64::recip)
    }
}
