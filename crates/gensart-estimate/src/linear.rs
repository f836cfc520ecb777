//! Small pieces of linear algebra and statistics.

/// Solves `matrix · x = right` for a symmetric positive semi-definite matrix, given by rows. An unknown that
/// depends on the earlier ones is zero.
pub(crate) fn solve(matrix: &[f64], right: &[f64]) -> Vec<f64> {
    let n = right.len();
    let (mut a, mut x) = (matrix.to_vec(), right.to_vec());
    let mut free = vec![false; n];
    for i in 0..n {
        free[i] = a[i * n + i] > 1e-9 * matrix[i * n + i].abs();
        for j in (i + 1..n).filter(|_| free[i]) {
            let factor = a[j * n + i] / a[i * n + i];
            for k in i..n {
                a[j * n + k] -= factor * a[i * n + k];
            }
            x[j] -= factor * x[i];
        }
    }
    for i in (0..n).rev() {
        let known: f64 = (i + 1..n).map(|k| a[i * n + k] * x[k]).sum();
        let value = (x[i] - known) / a[i * n + i];
        x[i] = if free[i] && value.is_finite() {
            value
        } else {
            0.0
        };
    }
    x
}

/// The least-squares coefficients of `N` functions, from samples of the functions and of the value.
pub(crate) fn fit<const N: usize>(samples: impl Iterator<Item = ([f64; N], f64)>) -> [f64; N] {
    let (mut matrix, mut right) = ([[0.0; N]; N], [0.0; N]);
    for (basis, value) in samples {
        for i in 0..N {
            right[i] += basis[i] * value;
            for j in 0..N {
                matrix[i][j] += basis[i] * basis[j];
            }
        }
    }
    let x = solve(matrix.as_flattened(), &right);
    std::array::from_fn(|i| x[i])
}

/// `Σ a·b`, summed in lanes so that it vectorises.
#[inline]
pub(crate) fn dot(a: &[f32], b: &[f32]) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<16>(), b.as_chunks::<16>());
    let mut sums = [0.0f32; 16];
    for (a, b) in a.iter().zip(b) {
        for i in 0..16 {
            sums[i] += a[i] * b[i];
        }
    }
    let rest: f32 = a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum();
    f64::from(sums.iter().sum::<f32>() + rest)
}

/// The quantile of the finite values, or NaN if there are none.
pub(crate) fn quantile(values: impl Iterator<Item = f64>, fraction: f64) -> f64 {
    gensart_prep::quantile(values, fraction).unwrap_or(f64::NAN)
}

/// The root mean square, or zero if there are no values.
pub(crate) fn rms(values: impl Iterator<Item = f64>) -> f64 {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), x| (sum + x * x, count + 1.0));
    (sum / f64::max(count, 1.0)).sqrt()
}

/// The place of the extremum of the parabola through three values, relative to the middle one.
pub(crate) fn vertex([before, at, after]: [f64; 3]) -> f64 {
    let offset = 0.5 * (before - after) / (before - 2.0 * at + after);
    if offset.is_finite() {
        offset.clamp(-0.5, 0.5)
    } else {
        0.0
    }
}
