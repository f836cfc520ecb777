//! Derivatives against finite differences, adjoint identities, and analytic answers.

use gensart_physics::*;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

fn wiggle(count: usize, seed: u32) -> Vec<f32> {
    (0..count)
        .map(|i| ((i as f64 + 1.0).powi(2) * (0.37 + f64::from(seed % 1000))).sin() as f32)
        .collect()
}

fn dot(a: &[f32], b: &[f32]) -> f64 {
    a.iter()
        .zip(b)
        .map(|(a, b)| f64::from(*a) * f64::from(*b))
        .sum()
}

fn check(model: &mut dyn ImageFormation, seed: u32) -> Result<(), TestCaseError> {
    let (small, large) = (
        model.projection_shape().iter().product(),
        model.image_shape().iter().product(),
    );
    let (p, h, r) = (
        wiggle(small, seed),
        wiggle(small, seed / 3 + 1),
        wiggle(large, seed / 7 + 2),
    );
    let mut at = |step: f32| {
        let mut image = vec![f32::NAN; large];
        model.value(
            &p.iter()
                .zip(&h)
                .map(|(p, h)| p + step * h)
                .collect::<Vec<_>>(),
            &mut image,
        );
        image
    };
    let (above, below, _) = (at(0.01), at(-0.01), at(0.0));
    let (mut forward, mut back, mut normal) = (
        vec![f32::NAN; large],
        vec![f32::NAN; small],
        vec![f32::NAN; small],
    );
    model.derivative(&h, &mut forward);
    let error: Vec<f32> = (0..large)
        .map(|i| (above[i] - below[i]) / 0.02 - forward[i])
        .collect();
    prop_assert!(dot(&error, &error) < 1e-6 * (1.0 + dot(&forward, &forward)));
    model.adjoint(&r, &mut back);
    prop_assert!(
        (dot(&forward, &r) - dot(&h, &back)).abs()
            < 1e-5 * (1.0 + dot(&forward, &forward) * dot(&r, &r)).sqrt()
    );
    model.normal(&r, &h, &mut vec![0.0; large], &mut normal);
    model.adjoint(
        &forward
            .iter()
            .zip(&r)
            .map(|(a, b)| a * b)
            .collect::<Vec<_>>(),
        &mut back,
    );
    prop_assert!(normal.iter().zip(&back).all(|(a, b)| (a - b).abs() < 1e-4));
    Ok(())
}

fn tube() -> Spectrum {
    Spectrum::new((25..=100).map(|kev| (f64::from(kev), f64::from((kev - 24) * (101 - kev)))))
        .unwrap()
}

/// The apparent line integral through `length` mm of the value `f`, and its derivative by `f`.
fn through(model: &Polychromatic, f: f32, length: f32) -> (f32, f32) {
    let [mut phi, mut theta, mut square, mut p, mut a, mut b, mut sum] = [[0.0]; 7];
    model.decompose(&[f], [&mut phi, &mut theta, &mut square]);
    model.attenuate(
        [&[phi[0] * length], &[theta[0] * length]],
        [&mut p, &mut a, &mut b],
    );
    sum[0] = f;
    model.recompose(&mut sum, [&a, &b]);
    (p[0], (sum[0] - f) * length)
}

fn three_materials() -> ([Material; 3], Polychromatic) {
    let materials = ["bone", "Water", "titanium"].map(|name| Material::named(name).unwrap());
    let model = Polychromatic::new(&tube(), &materials, 70.0).unwrap();
    (materials, model)
}

proptest! {
    #![proptest_config(Config { cases: 48, rng_seed: RngSeed::Fixed(4), failure_persistence: None, ..Config::default() })]

    #[test]
    fn fresnel_derivative_and_adjoint(
        size in [1..40usize, 2..70usize], margin in prop_oneof![Just([0, 0]), [0..30usize, 0..90usize]], number in -4.0..0.5f64, ratio in 0.0..0.5, seed: u32,
    ) {
        let builder = Fresnel::builder(10f64.powf(number), [size[0] + margin[0], size[1] + margin[1]]).beta_delta(ratio).continued(seed % 2 == 0);
        let [rows, columns] = [0, 1].map(|i| margin[i] / 3..margin[i] / 3 + size[i]);
        check(&mut builder.window(rows, columns).build().unwrap(), seed)?;
        check(&mut BeerLambert::new(size), seed)?;
    }

    #[test]
    fn a_stack_of_distances_has_its_derivative_and_adjoint(size in [1..20usize, 2..40usize], count in 1..4u32, seed: u32) {
        let models = (1..=count).map(|i| Fresnel::builder(0.03 * f64::from(i), size).beta_delta(0.1).build().unwrap());
        check(&mut Stacked::new(models.collect()).unwrap(), seed)?;
    }

    #[test]
    fn contrast_transfer_retrieves_a_weak_broad_object(number in 0.004..0.01f64, ratio in 0.1..0.3f64, width in 9.0..12.0f32) {
        let (shape, numbers) = ([96; 2], [1.0, 1.6, 2.7].map(|factor| [factor * number; 2]));
        let squared = |i: usize| ((i / 96) as f32 - 47.5).powi(2) + ((i % 96) as f32 - 45.0).powi(2);
        let phase = Vec::from_iter((0..96 * 96).map(|i| 0.02 * (-squared(i) / (2.0 * width * width)).exp()));
        let models = numbers.map(|[number, _]| Fresnel::builder(number, shape).beta_delta(ratio).build().unwrap());
        let mut holograms = vec![0.0; 3 * phase.len()];
        Stacked::new(models.into()).unwrap().value(&phase, &mut holograms);
        let found = ContrastTransfer::new(shape, &numbers, ratio).unwrap().retrieve(&holograms).unwrap();
        let missed = Vec::from_iter(found.iter().zip(&phase).map(|(a, b)| a - b));
        prop_assert!(dot(&missed, &missed) < 0.05f64.powi(2) * dot(&phase, &phase));
    }

    #[test]
    fn a_gaussian_beam_spreads_as_it_should(number in -7.0..0.0f64, waist in 2.0..5.0f64, start in 0..300usize) {
        let number = 10f64.powf(number);
        let propagator = Propagator::new(number, start..start + 61, 400).unwrap();
        let field: Vec<_> = (-30..=30).map(|x| Complex32::from((-0.5 * (f64::from(x) / waist).powi(2)).exp() as f32)).collect();
        let variance = Complex32::new((waist * waist) as f32, (0.5 / (std::f64::consts::PI * number)) as f32);
        for (value, pixel) in propagator.propagate(&field).into_iter().zip(propagator.reach()) {
            let x = pixel as f32 - (start + 30) as f32;
            let exact = waist as f32 / variance.sqrt() * (-0.5 * x * x / variance).exp();
            prop_assert!((value - exact).norm() < 2e-5, "{value} for {exact}");
        }
    }

    #[test]
    fn propagation_is_unitary(number in 0.004..1.0, seed: u32) {
        // Averaging neighbours removes the Nyquist frequency, whose tails have no end.
        let noise = [&[0.0; 2], &wiggle(60, seed)[..], &[0.0; 2]].concat();
        let field: Vec<_> = noise.windows(3).map(|w| Complex32::from(w[0] + 2.0 * w[1] + w[2])).collect();
        let energy = |field: &[Complex32]| field.iter().map(Complex32::norm_sqr).sum::<f32>();
        let out = Propagator::new(number, 300..362, 662).unwrap().propagate(&field);
        prop_assert!((energy(&out) / energy(&field) - 1.0).abs() < 1e-5);
    }

    #[test]
    fn polychromatic_derivative(f in -0.005..0.4f32, length in 1.0..10.0f32) {
        let model = three_materials().1;
        let difference = (through(&model, f + 1e-4, length).0 - through(&model, f - 1e-4, length).0) / 2e-4;
        prop_assert!((through(&model, f, length).1 / difference - 1.0).abs() < 1e-2);
    }

    #[test]
    fn each_material_attenuates_as_tabulated(index in 0..3usize, depth in 0.1..3.0f64) {
        let (materials, model) = three_materials();
        let (material, mu) = (&materials[index], materials[index].attenuation(70.0));
        let light: f64 = tube().lines().iter().map(|(e, w)| w * (-material.attenuation(*e) * depth / mu).exp()).sum();
        prop_assert!((f64::from(through(&model, mu as f32, (depth / mu) as f32).0) / -light.ln() - 1.0).abs() < 0.01);
        let halves = [(mu as f32, (depth / mu / 2.0) as f32); 2];
        prop_assert!((f64::from(model.transmission(halves)).ln() / light.ln() - 1.0).abs() < 0.01);
    }
}

#[test]
fn an_object_that_goes_on_casts_no_fringes_at_the_edge() {
    let mut hologram = vec![0.0; 96 * 96];
    Fresnel::builder(0.05, [96, 96])
        .continued(true)
        .build()
        .unwrap()
        .value(&[0.7; 96 * 96], &mut hologram);
    assert!(
        hologram
            .iter()
            .all(|intensity| (intensity - 1.0).abs() < 0.01)
    );
}

#[test]
fn published_values() {
    // NIST's tables, at 60 keV.
    assert!((Material::named("water").unwrap().attenuation(60.0) / 0.02059 - 1.0).abs() < 3e-3);
    assert!(
        (Material::named("soft tissue").unwrap().attenuation(60.0) / (1.06 * 0.02048) - 1.0).abs()
            < 3e-3
    );
    let plane = fresnel_number(11.0, 104.735e-6, 78.881, None).unwrap();
    assert!((plane / 1.2338e-3 - 1.0).abs() < 1e-4);
    assert!(
        (fresnel_number(
            11.0,
            4.0 * 104.735e-6,
            4.0 * 78.881,
            Some(4.0 * 78.881 / 3.0)
        )
        .unwrap()
            / plane
            - 1.0)
            .abs()
            < 1e-9
    );
}

#[test]
fn bad_input_is_explained() {
    assert!(
        Material::named("cheese")
            .unwrap_err()
            .to_string()
            .contains("aluminium")
    );
    assert!(
        Spectrum::new([]).is_err()
            && Spectrum::new([(50.0, 0.0)]).is_err()
            && Spectrum::new([(50.0, 1.0), (60.0, -1.0)]).is_err()
    );
    assert!(
        [0.0, -1.0, f64::NAN]
            .into_iter()
            .all(|number| Fresnel::builder(number, [8, 8]).build().is_err())
    );
    assert!(Polychromatic::new(&tube(), &[], 70.0).is_err());
}

#[test]
fn paganin_retrieves_a_smooth_phase_in_the_near_field() {
    use gensart_physics::{Fresnel, ImageFormation, Paganin};
    let bump = |i: usize| {
        3.0 * (-((i / 96) as f32 - 40.0).powi(2) / 120.0 - ((i % 96) as f32 - 50.0).powi(2) / 200.0)
            .exp()
    };
    let (phase, mut image): (Vec<f32>, _) = ((0..80 * 96).map(bump).collect(), vec![0.0; 80 * 96]);
    Fresnel::builder(0.3, [80, 96])
        .beta_delta(0.01)
        .build()
        .unwrap()
        .value(&phase, &mut image);
    Paganin::new([80, 96], [0.3; 2], 0.01)
        .unwrap()
        .retrieve(&mut image)
        .unwrap();
    assert!(
        image
            .iter()
            .zip(&phase)
            .all(|(found, phase)| (found - phase).abs() < 0.03)
    );
    assert!(Paganin::new([80, 96], [0.3; 2], 0.0).is_err());
}
