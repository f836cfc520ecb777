//! Terms of the residual `r = q − g`.

use crate::term::{for_pixels, recompute_failed};
use crate::{DataTerm, Error};

fn scale(nu: f64) -> Result<f64, Error> {
    if nu > 0.0 && nu.is_finite() {
        Ok(nu)
    } else {
        Err(Error::Scale(nu))
    }
}

/// Least squares, `r²`.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct L2;

impl DataTerm for L2 {
    fn value(&self, q: f64, datum: f64) -> f64 {
        (q - datum).powi(2)
    }

    fn derivative(&self, q: f64, datum: f64) -> f64 {
        2.0 * (q - datum)
    }

    #[inline]
    fn descent(&self, p: f64, datum: f64, tau: f64) -> f64 {
        (datum - p) / (0.5 + tau)
    }
}

/// Huber's term: `r²` up to `ν`, then `2ν|r| − ν²`. An outlier pulls no harder than a residual of `ν`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Huber {
    nu: f64,
}

impl Huber {
    /// With the scale `ν`, in the data's unit.
    pub fn new(nu: f64) -> Result<Self, Error> {
        Ok(Self { nu: scale(nu)? })
    }
}

impl DataTerm for Huber {
    fn value(&self, q: f64, datum: f64) -> f64 {
        let r = (q - datum).abs();
        if r <= self.nu {
            r * r
        } else {
            self.nu * (2.0 * r - self.nu)
        }
    }

    fn derivative(&self, q: f64, datum: f64) -> f64 {
        2.0 * (q - datum).clamp(-self.nu, self.nu)
    }

    #[inline]
    fn descent(&self, p: f64, datum: f64, tau: f64) -> f64 {
        L2.descent(p, datum, tau)
            .max(-2.0 * self.nu)
            .min(2.0 * self.nu)
    }

    fn descents(&self, p: &[f32], data: &[f32], tau: &[f32], out: &mut [f32]) {
        let most = (2.0 * self.nu) as f32;
        L2.descents(p, data, tau, out);
        out.iter_mut()
            .for_each(|descent| *descent = descent.clamp(-most, most));
    }
}

/// Student's t, `ν² ln(1 + r² / ν²)`. An outlier's pull fades as it grows. The term is not convex; its proximal
/// map is the global minimum.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct StudentT {
    nu: f64,
}

impl StudentT {
    /// With the scale `ν`, in the data's unit.
    pub fn new(nu: f64) -> Result<Self, Error> {
        Ok(Self { nu: scale(nu)? })
    }
}

/// The `x` that minimises `ln(1 + x²) + (x − y)² / (2τ)`, for `y ≥ 0`.
fn student_residual(y: f64, tau: f64) -> f64 {
    let cubic = |x: f64| (x * x + 1.0) * (x - y) + 2.0 * tau * x;
    // The cubic is concave below y/3 and convex above, so Newton's method runs straight from 0 to its least
    // root and from y to its greatest. Those are the two minima.
    let newton = |mut x: f64| {
        for _ in 0..200 {
            let change = cubic(x) / (x * (3.0 * x - 2.0 * y) + 1.0 + 2.0 * tau);
            if !change.is_finite() {
                break;
            }
            x -= change;
            if change.abs() <= 1e-13 * x {
                break;
            }
        }
        x
    };
    let spread = (y * y - 3.0 * (1.0 + 2.0 * tau)).max(0.0).sqrt();
    let objective = |x: f64| (x * x).ln_1p() + 2.0 * tau * (x / (1.0 + x * x)).powi(2);
    match (
        cubic((y - spread) / 3.0) >= 0.0,
        cubic((y + spread) / 3.0) <= 0.0,
    ) {
        (true, true) => std::cmp::min_by(newton(0.0), newton(y), |a, b| {
            objective(*a).total_cmp(&objective(*b))
        }),
        (true, false) => newton(0.0),
        (false, _) => newton(y),
    }
}

impl DataTerm for StudentT {
    fn value(&self, q: f64, datum: f64) -> f64 {
        self.nu * self.nu * ((q - datum) / self.nu).powi(2).ln_1p()
    }

    fn derivative(&self, q: f64, datum: f64) -> f64 {
        2.0 * (q - datum) / (1.0 + ((q - datum) / self.nu).powi(2))
    }

    fn descent(&self, p: f64, datum: f64, tau: f64) -> f64 {
        let y = (p - datum) / self.nu;
        -self.derivative(self.nu * student_residual(y.abs(), tau).copysign(y), 0.0)
    }

    fn descents(&self, p: &[f32], data: &[f32], tau: &[f32], out: &mut [f32]) {
        let (nu, inverse) = (self.nu as f32, self.nu.recip() as f32);
        for_pixels(
            p,
            data,
            tau,
            out,
            #[inline(always)]
            move |p, datum, tau| {
                let (y, c) = ((p - datum) * inverse, 1.0 + 2.0 * tau);
                let (mut x, mut change) = (y * (1.0 + y * y) / (c + y * y), 0.0);
                for _ in 0..4 {
                    change =
                        ((x * x + 1.0) * (x - y) + 2.0 * tau * x) / (x * (3.0 * x - 2.0 * y) + c);
                    x -= change;
                }
                // Dividing this root out leaves a quadratic, which must have no real one.
                let only = (y - x) * (y - x) * x.abs() <= 4.0 * y.abs();
                if only & (change.abs() <= 1e-4 * x.abs()) {
                    -2.0 * nu * x / (1.0 + x * x)
                } else {
                    f32::NAN
                }
            },
        );
        recompute_failed(self, p, data, tau, out);
    }

    fn is_convex(&self) -> bool {
        false
    }
}
