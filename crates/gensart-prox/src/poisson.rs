//! Negative log-likelihoods of photon counts.
//!
//! The datum is the count over `I`, the open-beam count or the pixel's sensitivity, and `I` is the pixel's
//! weight. A count of zero is ordinary; a negative one counts as zero.

use crate::term::{for_pixels, recompute_failed};
use crate::{DataTerm, exp};

/// Counts with the mean `I·q`: emission, or a dark field. `s = q − t ln q` for the datum `t`.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct PoissonEmission;

impl DataTerm for PoissonEmission {
    fn value(&self, q: f64, datum: f64) -> f64 {
        match (q >= 0.0, datum > 0.0) {
            (false, _) => f64::INFINITY,
            (true, false) => q,
            (true, true) => q - datum * q.ln(),
        }
    }

    fn derivative(&self, q: f64, datum: f64) -> f64 {
        match (q >= 0.0, datum > 0.0) {
            (false, _) => f64::NEG_INFINITY,
            (true, false) => 1.0,
            (true, true) => 1.0 - datum / q,
        }
    }

    #[inline]
    fn descent(&self, p: f64, datum: f64, tau: f64) -> f64 {
        let (t, b) = (datum.max(0.0), p + tau);
        let root = ((p - tau) * (p - tau) + 4.0 * tau * t).sqrt();
        let (above, below) = if b > 0.0 {
            (2.0 * (t - p), b + root)
        } else {
            (root - b, 2.0 * tau)
        };
        above / below
    }

    fn prox(&self, p: f64, datum: f64, tau: f64) -> f64 {
        let (t, b) = (datum.max(0.0), p - tau);
        let root = (b * b + 4.0 * tau * t).sqrt();
        if b >= 0.0 {
            (b + root) / 2.0
        } else {
            2.0 * tau * t / (root - b)
        }
    }
}

/// Counts with the mean `I·e^(−q)`: transmission, or a bright field. `s = e^(−q) + t q` for the datum `t`.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct PoissonTransmission;

impl DataTerm for PoissonTransmission {
    fn value(&self, q: f64, datum: f64) -> f64 {
        (-q).exp() + datum.max(0.0) * q
    }

    fn derivative(&self, q: f64, datum: f64) -> f64 {
        datum.max(0.0) - (-q).exp()
    }

    fn descent(&self, p: f64, datum: f64, tau: f64) -> f64 {
        let t = datum.max(0.0);
        // z = τ e^(−q) solves z + ln z = x. This guess puts q within 0.4, from where Newton's method is safe.
        let x = tau.ln() - p + tau * t;
        let mut change = match x {
            ..-1.0 => x.exp() - tau * t,
            ..2.0 => x.exp().ln_1p() - tau * t,
            _ => -p - ((x - x.ln()) / tau).ln(),
        };
        let mut descent = 0.0;
        for _ in 0..50 {
            let light = (-p - change).exp();
            descent = (light * (1.0 + change) - t) / (1.0 + tau * light);
            let moved = std::mem::replace(&mut change, tau * descent) - tau * descent;
            if moved.abs() < 1e-8 {
                break;
            }
        }
        descent
    }

    fn descents(&self, p: &[f32], data: &[f32], tau: &[f32], out: &mut [f32]) {
        for_pixels(
            p,
            data,
            tau,
            out,
            #[inline(always)]
            |p, datum, tau| {
                let (mut descent, mut change) = (0.0, 0.0);
                for _ in 0..4 {
                    change = tau * descent;
                    let light = exp(-p - change);
                    descent = (light * (1.0 + change) - datum.max(0.0)) / (1.0 + tau * light);
                }
                if ((tau * descent - change).abs() < 1e-3) & ((p + change).abs() < 40.0) {
                    descent
                } else {
                    f32::NAN
                }
            },
        );
        recompute_failed(self, p, data, tau, out);
    }

    fn predict(&self, q: f64) -> f64 {
        (-q).exp()
    }
}
