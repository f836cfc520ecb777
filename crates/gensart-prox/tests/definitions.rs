//! Each proximal map against a brute-force minimum and against its optimality condition.

use gensart_prox::*;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

/// A term that leaves its proximal map to the default.
struct LogCosh;

impl DataTerm for LogCosh {
    fn value(&self, q: f64, datum: f64) -> f64 {
        (q - datum).cosh().ln()
    }

    fn derivative(&self, q: f64, datum: f64) -> f64 {
        (q - datum).tanh()
    }
}

fn terms(nu: f64) -> [Box<dyn DataTerm>; 6] {
    let (huber, student) = (Huber::new(nu).unwrap(), StudentT::new(nu).unwrap());
    [
        Box::new(L2),
        Box::new(huber),
        Box::new(student),
        Box::new(PoissonEmission),
        Box::new(PoissonTransmission),
        Box::new(LogCosh),
    ]
}

/// The least value on ever finer grids.
fn minimum(objective: impl Fn(f64) -> f64) -> f64 {
    let (mut center, mut step) = (0.0, 0.01);
    for _ in 0..3 {
        let grid = (-4000..=4000).map(|i| center + step * f64::from(i));
        center = grid
            .min_by(|a, b| objective(*a).total_cmp(&objective(*b)))
            .unwrap();
        step /= 1000.0;
    }
    objective(center)
}

fn decades(low: f64, high: f64) -> impl Strategy<Value = f64> {
    (low..=high).prop_map(|x| 10f64.powf(x))
}

fn datum() -> impl Strategy<Value = f64> {
    prop_oneof![1 => Just(0.0), 5 => decades(-4.0, 1.0)]
}

proptest! {
    #![proptest_config(Config { cases: 300, rng_seed: RngSeed::Fixed(3), failure_persistence: None, ..Config::default() })]

    #[test]
    fn prox_is_the_brute_force_minimum(p in -5.0..12.0f64, g in datum(), tau in decades(-3.0, 3.0), nu in decades(-1.5, 0.5)) {
        for (i, term) in terms(nu).iter().enumerate() {
            let objective = |q: f64| term.value(q, g) + (q - p).powi(2) / (2.0 * tau);
            let least = minimum(objective);
            prop_assert!(objective(term.prox(p, g, tau)) <= least + 1e-10 * (1.0 + least.abs()), "term {i}");
        }
    }

    #[test]
    fn power_prox_is_the_brute_force_minimum(p in -3.0..9.0f64, g in datum(), weight in decades(-1.5, 1.5), power in prop_oneof![Just(1.0), 1.0..4.0]) {
        for (i, term) in terms(0.4).iter().enumerate().filter(|(_, term)| term.is_convex()) {
            let objective = |q: f64| term.value(q, g) + weight * (q - p).abs().powf(power);
            let least = minimum(objective);
            // A step to the edge of the emission term's domain may round past it.
            let q = power_prox(term, p, g, weight, power);
            prop_assert!(objective(q).min(objective(q + 1e-8)) <= least + 1e-6 * (1.0 + least.abs()), "term {i}");
        }
    }

    #[test]
    fn extreme_steps_and_counts_stay_right(
        p in -5.0..25.0f64, tau in decades(-12.0, 12.0), open in decades(0.0, 9.0), count in prop_oneof![Just(0.0), decades(0.0, 9.0)],
    ) {
        let (g, tau) = (count / open, tau * open);
        for (i, term) in terms(0.3)[..5].iter().enumerate() {
            // The objective's slope changes sign across the result.
            let (q, descent) = (term.prox(p, g, tau), term.descent(p, g, tau));
            let margin = 1e-9 * (q.abs() + p.abs() + 1e-3);
            let slope = |q: f64| term.derivative(q, g) + (q - p) / tau;
            prop_assert!(slope(q - margin) <= 0.0 && slope(q + margin) >= 0.0, "term {i}: {q}");
            prop_assert!((p + tau * descent - q).abs() <= margin, "term {i}");
        }
    }

    #[test]
    fn a_vanishing_step_is_the_gradient(p in 0.1..9.0f64, g in datum()) {
        for term in terms(0.3) {
            let slope = (term.value(p + 1e-6, g) - term.value(p - 1e-6, g)) / 2e-6;
            prop_assert!((term.derivative(p, g) - slope).abs() < 1e-6 * (1.0 + slope.abs()));
            for tau in [0.0, 1e-14] {
                prop_assert!((term.descent(p, g, tau) + slope).abs() < 1e-6 * (1.0 + slope.abs()));
            }
        }
    }

    #[test]
    fn batches_agree_with_single_pixels(pixels in prop::collection::vec((-3.0..12.0f32, datum(), decades(-12.0, 12.0)), 50)) {
        let p: Vec<f32> = pixels.iter().map(|pixel| pixel.0).collect();
        let (g, tau): (Vec<f32>, Vec<f32>) = pixels.iter().map(|pixel| (pixel.1 as f32, pixel.2 as f32)).unzip();
        for (k, term) in terms(0.3).iter().enumerate() {
            let mut out = vec![f32::NAN; p.len()];
            term.descents(&p, &g, &tau, &mut out);
            for i in 0..p.len() {
                let exact = term.descent(p[i].into(), g[i].into(), tau[i].into());
                prop_assert!((f64::from(out[i]) - exact).abs() <= 1e-4 * exact.abs() + 1e-6 / (1.0 + f64::from(tau[i])), "term {k}");
            }
        }
    }

    #[test]
    fn fast_exp_and_ln_are_accurate(x in -80.0..80.0f32) {
        prop_assert!((f64::from(exp(x)) / f64::from(x).exp() - 1.0).abs() < 3e-7);
        let y = x.exp();
        prop_assert!((f64::from(ln(y)) - f64::from(y).ln()).abs() < 3e-7 * f64::from(x.abs()).max(0.1));
    }
}

#[test]
fn known_minimisers() {
    assert!((L2.prox(1.0, 4.0, 7.0 / 6.0) - 3.1).abs() < 1e-12);
    assert!((StudentT::new(1.0).unwrap().prox(10.0, 0.0, 10.0) - 7.3166).abs() < 1e-4);
}

#[test]
fn out_of_range_is_refused() {
    for nu in [0.0, -1.0, f64::NAN, f64::INFINITY] {
        assert!(Huber::new(nu).is_err() && StudentT::new(nu).is_err());
    }
    assert!(
        [0.0, -1.0, f32::NAN, f32::INFINITY]
            .into_iter()
            .all(|x| ln(x).is_nan())
    );
}
