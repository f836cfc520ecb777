//! Two C¹ curves through the origin and some points, made to be evaluated together, a vector at a time.

use fearless_simd::{f32x16, prelude::*};

/// Straight up to the first point, a monotone cubic between points, and straight beyond the last.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Splines {
    /// The first and the last point's place, each with the curves' slopes there.
    ends: [(f32, [f32; 2]); 2],
    pieces: Vec<Piece>,
    /// The largest magnitude of each curve's slope.
    pub steepest: [f32; 2],
}

#[derive(Debug, Clone, Copy, PartialEq)]
struct Piece {
    start: f32,
    length: f32,
    /// For each curve, in the distance `s` from the start: its gain's coefficients of `s`, `s²` and `s³`, then
    /// those of `s` and `s²` in its slope's gain.
    terms: [[f32; 5]; 2],
}

impl Splines {
    /// There is at least one point, and their places are positive and rising.
    pub fn new(points: &[(f64, [f64; 2])]) -> Self {
        let last = points.len() - 1;
        let secant = |i: usize, curve: usize| {
            (points[i + 1].1[curve] - points[i].1[curve]) / (points[i + 1].0 - points[i].0)
        };
        // Mixtures of the first material and air lie on the first line, so that one stays exactly straight.
        let slope = |i: usize, curve: usize| match i {
            0 => points[0].1[curve] / points[0].0,
            _ if i == last => secant(i - 1, curve),
            _ if secant(i - 1, curve) * secant(i, curve) > 0.0 => {
                2.0 / (secant(i - 1, curve).recip() + secant(i, curve).recip())
            }
            _ => 0.0,
        };
        let mut steepest = [0, 1].map(|curve| slope(0, curve).abs());
        let piece = |i: usize| {
            let length = points[i + 1].0 - points[i].0;
            let terms = [0, 1].map(|curve| {
                let (start, end, secant) = (slope(i, curve), slope(i + 1, curve), secant(i, curve));
                let (square, cube) = (
                    (3.0 * secant - 2.0 * start - end) / length,
                    (start + end - 2.0 * secant) / (length * length),
                );
                let slopes = (0..=16)
                    .map(|k| length * f64::from(k) / 16.0)
                    .map(|s| (start + s * (2.0 * square + 3.0 * s * cube)).abs());
                steepest[curve] = slopes.fold(steepest[curve], f64::max);
                [start, square, cube, 2.0 * square, 3.0 * cube].map(|x| x as f32)
            });
            Piece {
                start: points[i].0 as f32,
                length: length as f32,
                terms,
            }
        };
        let pieces = (0..last).map(piece).collect();
        let ends = [0, last].map(|i| {
            (
                points[i].0 as f32,
                [0, 1].map(|curve| slope(i, curve) as f32),
            )
        });
        Self {
            ends,
            pieces,
            steepest: steepest.map(|x| x as f32),
        }
    }

    /// Each curve's values and slopes at `x`. Every piece adds what it gains up to there.
    #[inline(always)]
    pub fn evaluate<S: Simd>(&self, simd: S, x: f32x16<S>) -> [[f32x16<S>; 2]; 2] {
        let [(low, first), (high, last)] = self.ends;
        let (below, above) = (x.min(low), x.max(high) - high);
        let mut a = [
            above.mul_add(last[0], below * first[0]),
            f32x16::splat(simd, first[0]),
        ];
        let mut b = [
            above.mul_add(last[1], below * first[1]),
            f32x16::splat(simd, first[1]),
        ];
        for piece in &self.pieces {
            // Dense materials are rare, and so are the voxels that need their pieces.
            if !x.simd_gt(piece.start).any_true() {
                break;
            }
            let s = (x - piece.start).max(0.0).min(piece.length);
            (a, b) = (gained(a, s, piece.terms[0]), gained(b, s, piece.terms[1]));
        }
        [a, b]
    }
}

#[inline(always)]
fn gained<S: Simd>(
    [value, slope]: [f32x16<S>; 2],
    s: f32x16<S>,
    [b, c, d, c2, d3]: [f32; 5],
) -> [f32x16<S>; 2] {
    [
        s.mul_add(d, c).mul_add(s, b).mul_add(s, value),
        s.mul_add(d3, c2).mul_add(s, slope),
    ]
}
