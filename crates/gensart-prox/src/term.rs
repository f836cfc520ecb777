use fearless_simd::{Level, dispatch};

use crate::root;

/// A data term `s(q; datum)`.
///
/// Only [`value`](Self::value) and [`derivative`](Self::derivative) are required. The proximal map is then found
/// numerically; give [`descent`](Self::descent) too where it has a closed form.
pub trait DataTerm: Send + Sync {
    /// `s(q)`, up to a constant that may depend on the datum.
    fn value(&self, q: f64, datum: f64) -> f64;

    /// `s′(q)`. It is `−∞` to the left of the term's domain.
    fn derivative(&self, q: f64, datum: f64) -> f64;

    /// `(prox(p, τ) − p) / τ`, without cancellation: it tends to `−s′(p)` as `τ` vanishes.
    ///
    /// The default solves `d = −s′(p + τ d)`. For a term that is not convex that is a local minimum.
    #[inline]
    fn descent(&self, p: f64, datum: f64, tau: f64) -> f64 {
        let gap = |d: f64| d + self.derivative(p + tau * d, datum);
        let start = gap(0.0);
        let mut far = if start.is_finite() {
            -start
        } else {
            -start.signum()
        };
        for _ in 0..200 {
            let end = gap(far);
            if end * start.signum() <= 0.0 {
                return root::between(gap, (0.0, start), (far, end));
            }
            far *= 2.0;
        }
        f64::NAN
    }

    /// `argmin s(q) + (q − p)² / (2τ)`
    fn prox(&self, p: f64, datum: f64, tau: f64) -> f64 {
        p + tau * self.descent(p, datum, tau)
    }

    /// [`descent`](Self::descent) for many pixels. This is what a solver calls.
    fn descents(&self, p: &[f32], data: &[f32], tau: &[f32], out: &mut [f32]) {
        for_pixels(
            p,
            data,
            tau,
            out,
            #[inline(always)]
            |p, datum, tau| self.descent(p.into(), datum.into(), tau.into()) as f32,
        );
    }

    /// Whether the term must get all of a view's pixels at once, by [`view_descents`](Self::view_descents).
    fn needs_whole_views(&self) -> bool {
        false
    }

    /// [`descents`](Self::descents) for a whole view, `[row][column]`. A pixel with `τ = 0` is left out, whatever it gives.
    fn view_descents(
        &self,
        _columns: usize,
        p: &[f32],
        data: &[f32],
        tau: &[f32],
        out: &mut [f32],
    ) {
        self.descents(p, data, tau, out);
    }

    /// The datum that `q` predicts. Residuals are measured with it.
    fn predict(&self, q: f64) -> f64 {
        q
    }

    /// Whether `s` is convex. Methods whose theory needs that refuse other terms.
    fn is_convex(&self) -> bool {
        true
    }
}

macro_rules! forward_through {
    ($($pointer:ty),*) => {$(
        impl<T: DataTerm + ?Sized> DataTerm for $pointer {
            fn value(&self, q: f64, datum: f64) -> f64 {
                (**self).value(q, datum)
            }
            fn derivative(&self, q: f64, datum: f64) -> f64 {
                (**self).derivative(q, datum)
            }
            fn descent(&self, p: f64, datum: f64, tau: f64) -> f64 {
                (**self).descent(p, datum, tau)
            }
            fn prox(&self, p: f64, datum: f64, tau: f64) -> f64 {
                (**self).prox(p, datum, tau)
            }
            fn descents(&self, p: &[f32], data: &[f32], tau: &[f32], out: &mut [f32]) {
                (**self).descents(p, data, tau, out);
            }
            fn needs_whole_views(&self) -> bool {
                (**self).needs_whole_views()
            }
            fn view_descents(&self, columns: usize, p: &[f32], data: &[f32], tau: &[f32], out: &mut [f32]) {
                (**self).view_descents(columns, p, data, tau, out);
            }
            fn predict(&self, q: f64) -> f64 {
                (**self).predict(q)
            }
            fn is_convex(&self) -> bool {
                (**self).is_convex()
            }
        }
    )*};
}
forward_through!(&T, Box<T>, std::sync::Arc<T>);

/// `out = f(p, datum, τ)`, compiled for this processor's vectors.
#[inline(always)]
pub(crate) fn for_pixels(
    p: &[f32],
    data: &[f32],
    tau: &[f32],
    out: &mut [f32],
    f: impl Fn(f32, f32, f32) -> f32,
) {
    dispatch!(Level::new(), _ => {
        for (((out, &p), &datum), &tau) in out.iter_mut().zip(p).zip(data).zip(tau) {
            *out = f(p, datum, tau);
        }
    });
}

/// Redoes, in double precision, the pixels on which a vectorised attempt gave up with NaN.
pub(crate) fn recompute_failed(
    term: &impl DataTerm,
    p: &[f32],
    data: &[f32],
    tau: &[f32],
    out: &mut [f32],
) {
    for (((out, &p), &datum), &tau) in out.iter_mut().zip(p).zip(data).zip(tau) {
        if out.is_nan() {
            *out = term.descent(p.into(), datum.into(), tau.into()) as f32;
        }
    }
}

/// `argmin s(q) + weight · |q − p|^power`, for a convex term and `power ≥ 1`.
pub fn power_prox(term: &dyn DataTerm, p: f64, datum: f64, weight: f64, power: f64) -> f64 {
    // The minimiser lies between p and that of s alone.
    let reach = term.prox(p, datum, 1e15) - p;
    let slope = |d: f64| {
        reach.signum() * term.derivative(p + reach.signum() * d, datum)
            + weight * power * d.powf(power - 1.0)
    };
    let (near, far) = ((0.0, slope(0.0)), (reach.abs(), slope(reach.abs())));
    match (near.1 < 0.0, far.1 > 0.0) {
        (false, _) => p,
        (true, false) => p + reach,
        (true, true) => p + reach.signum() * root::between(slope, near, far),
    }
}
