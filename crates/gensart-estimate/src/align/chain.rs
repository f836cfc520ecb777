//! A first guess of the shifts, however large: each view is matched to the views before it in angle.

use std::f32::consts::TAU;
use std::sync::Arc;

use gensart_core::physics::Planner;
use num_complex::Complex32;
use rustfft::Fft;

use super::stack::Stack;
use crate::linear::vertex;

/// What remains of the reference after each view. A few views together cover more of the object than one.
const REFERENCE_DECAY: f32 = 0.6;

/// This fraction of the largest energy is added to that of each overlap, so that a sliver does not match by chance.
const ENERGY_FLOOR_SHARE: f32 = 0.1;

/// A cyclic image large enough for two frames that barely overlap. Spectra are stored transposed.
struct CyclicCorrelator {
    shape: [usize; 2],
    /// For each axis.
    transforms: [Arc<dyn Fft<f32>>; 2],
}

impl CyclicCorrelator {
    fn new([rows, columns]: [usize; 2]) -> Self {
        let height = if rows == 1 {
            1
        } else {
            (rows * 7 / 4).next_multiple_of(8)
        };
        let shape = [height, (columns * 3 / 2).next_multiple_of(8)];
        let mut planner = Planner::new();
        let transforms = shape.map(|side| planner.plan_fft_forward(side));
        Self { shape, transforms }
    }

    /// Transforms along the axis that is stored `inner`, transposes, and transforms along the other.
    fn transform(&self, mut image: Vec<Complex32>, inner: usize) -> Vec<Complex32> {
        self.transforms[inner].process(&mut image);
        let (mut turned, width) = (Vec::with_capacity(image.len()), self.shape[inner]);
        for column in 0..width {
            turned.extend(image.chunks_exact(width).map(|line| line[column]));
        }
        self.transforms[1 - inner].process(&mut turned);
        turned
    }

    /// The spectra of a frame's mask, values and squares.
    fn spectra(&self, frame: &[f32], columns: usize, scale: f32) -> [Vec<Complex32>; 3] {
        [0, 1, 2].map(|power| {
            let mut image = vec![Complex32::ZERO; self.shape[0] * self.shape[1]];
            for (line, row) in image
                .chunks_exact_mut(self.shape[1])
                .zip(frame.chunks_exact(columns))
            {
                for (out, value) in line.iter_mut().zip(row).filter(|(_, x)| x.is_finite()) {
                    let value = value * scale;
                    out.re = [1.0, value, value * value][power];
                }
            }
            self.transform(image, 1)
        })
    }

    /// The displacement of `b` against `a` that maximises `2 Σ a b / Σ (a² + b²)` over their overlap.
    fn displacement(&self, a: &[Vec<Complex32>; 3], b: &[Vec<Complex32>; 3]) -> [f64; 2] {
        // With the conjugate on `b`, a forward transform gives the correlations.
        let both = (0..a[0].len()).map(|k| {
            let energy = a[2][k] * b[0][k].conj() + a[0][k] * b[2][k].conj();
            a[1][k] * b[1][k].conj() + Complex32::I * energy
        });
        let sums = self.transform(both.collect(), 0);
        let floor = ENERGY_FLOOR_SHARE * sums.iter().fold(0.0, |most: f32, sum| most.max(sum.im));
        let score = |index: usize| sums[index].re / (sums[index].im + floor);
        let best = (0..sums.len()).fold((0, 0.0), |best, index| {
            if score(index) > best.1 {
                (index, score(index))
            } else {
                best
            }
        });
        let [rows, columns] = self.shape;
        let peak = [best.0 / columns, best.0 % columns];
        [0, 1].map(|axis| {
            let side = self.shape[axis];
            let near = [side - 1, 0, 1].map(|step| {
                let mut at = peak;
                at[axis] += step;
                f64::from(score(at[0] % rows * columns + at[1] % columns))
            });
            peak[axis] as f64 + vertex(near)
        })
    }

    /// Fades the reference, and adds a frame to it with its displacement undone.
    fn add(
        &self,
        reference: &mut [Vec<Complex32>; 3],
        frame: &[Vec<Complex32>; 3],
        shift: [f64; 2],
    ) {
        let [up, across] = [0, 1].map(|axis| {
            let side = self.shape[axis];
            let phase = |k: usize| {
                let frequency = k as f32 / side as f32 - f32::from(2 * k > side);
                let phase = Complex32::cis(TAU * frequency * shift[axis] as f32);
                if 2 * k == side {
                    phase.re.into()
                } else {
                    phase
                }
            };
            (0..side).map(phase).collect::<Vec<Complex32>>()
        });
        for (reference, frame) in reference.iter_mut().zip(frame) {
            let lines = reference
                .chunks_exact_mut(up.len())
                .zip(frame.chunks_exact(up.len()));
            for ((sums, values), across) in lines.zip(&across) {
                for ((sum, value), up) in sums.iter_mut().zip(values).zip(&up) {
                    *sum = *sum * REFERENCE_DECAY + value * up * across;
                }
            }
        }
    }
}

/// Each view's displacement against the middle one of `order`, in measured pixels. Other views get zero.
pub(super) fn chain(stack: &Stack, order: &[usize]) -> Vec<[f64; 2]> {
    let (canvas, middle) = (CyclicCorrelator::new(stack.shape), order.len() / 2);
    let largest = stack
        .values
        .iter()
        .fold(f32::MIN_POSITIVE, |most, x| most.max(x.abs()));
    let spectra = |view: usize| canvas.spectra(stack.frame(view), stack.shape[1], 1.0 / largest);
    let follow = |views: &mut dyn Iterator<Item = &usize>| {
        let (mut reference, mut usual) = (spectra(order[middle]), [0.0; 2]);
        let mut found = Vec::new();
        for &view in views {
            let frame = spectra(view);
            let mut shift = canvas.displacement(&reference, &frame);
            for axis in 0..2 {
                // Of the shifts that the cyclic canvas confuses, take the nearest to the recent ones.
                let side = canvas.shape[axis] as f64;
                shift[axis] -= side * ((shift[axis] - usual[axis]) / side).round();
                usual[axis] += f64::from(1.0 - REFERENCE_DECAY) * (shift[axis] - usual[axis]);
            }
            canvas.add(&mut reference, &frame, shift);
            found.push((view, shift));
        }
        found
    };
    let (down, up) = rayon::join(
        || follow(&mut order[..middle].iter().rev()),
        || follow(&mut order[middle + 1..].iter()),
    );
    let mut shifts = vec![[0.0; 2]; stack.views()];
    for (view, shift) in down.into_iter().chain(up) {
        shifts[view] = [0, 1].map(|axis| shift[axis] * stack.bin[axis] as f64);
    }
    shifts
}
