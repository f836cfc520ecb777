//! A C¹ curve through the origin and some points, made to be evaluated without branches.

/// Straight up to the first point, a monotone cubic between points, and straight beyond the last.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Spline {
    first_slope: f32,
    /// Each piece's start, its length, and the coefficients of `s²` and `s³` in the distance `s` from its start.
    pieces: Vec<[f32; 4]>,
    /// The largest magnitude of the slope.
    pub steepest: f32,
}

impl Spline {
    /// There is at least one point, and their first coordinates are positive and rising.
    pub fn new(points: &[(f64, f64)]) -> Self {
        let first = points[0].1 / points[0].0;
        let secants: Vec<f64> =
            points.windows(2).map(|pair| (pair[1].1 - pair[0].1) / (pair[1].0 - pair[0].0)).collect();
        // Mixtures of the first material and air lie on the first line, so that one stays exactly straight.
        let slope = |i: usize| match (i.checked_sub(1).map(|i| secants[i]), secants.get(i)) {
            (None, _) => first,
            (Some(before), None) => before,
            (Some(before), Some(after)) if before * after > 0.0 => 2.0 * before * after / (before + after),
            _ => 0.0,
        };
        let (mut pieces, mut steepest) = (Vec::new(), first.abs());
        for (i, secant) in secants.iter().enumerate() {
            let (length, start, end) = (points[i + 1].0 - points[i].0, slope(i), slope(i + 1));
            let (square, cube) = (3.0 * secant - 2.0 * start - end, start + end - 2.0 * secant);
            pieces.push([points[i].0, length, square / length, cube / (length * length)].map(|x| x as f32));
            let slopes = (0..=16)
                .map(|k| f64::from(k) / 16.0)
                .map(|s| (start + s * (2.0 * square + 3.0 * s * cube)).abs());
            steepest = slopes.fold(steepest, f64::max);
        }
        Self { first_slope: first as f32, pieces, steepest: steepest as f32 }
    }

    /// The values and the slopes at `x`. Each piece adds its bend, which continues straight past its end.
    #[inline(always)]
    pub fn evaluate<const N: usize>(&self, x: &[f32; N]) -> [[f32; N]; 2] {
        let (mut values, mut slopes) = ([0.0; N], [self.first_slope; N]);
        for i in 0..N {
            values[i] = self.first_slope * x[i];
        }
        for &[start, length, square, cube] in &self.pieces {
            for i in 0..N {
                let beyond = x[i] - start;
                let s = if beyond > 0.0 { beyond } else { 0.0 };
                let s = if s < length { s } else { length };
                let bend = s * (2.0 * square + 3.0 * cube * s);
                slopes[i] += bend;
                values[i] += s * s * (square + cube * s) + bend * (beyond - s);
            }
        }
        [values, slopes]
    }
}
