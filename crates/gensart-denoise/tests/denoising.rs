//! The network, on objects whose truth is known.

use gensart_denoise::ndarray::{Array3, s};
use gensart_denoise::{Error, Network, REACH, Training};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use rand::{RngExt, SeedableRng};

fn balls(shape: [usize; 3]) -> Array3<f32> {
    Array3::from_shape_fn(shape, |(z, y, x)| {
        1.0 + f32::from(
            [z + 4, y, x]
                .map(|i| (i % 16).abs_diff(8).pow(2))
                .iter()
                .sum::<usize>()
                < 36,
        )
    })
}

fn noisy(truth: &Array3<f32>, seed: u64) -> Array3<f32> {
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
    truth.mapv(|value| value + 0.5 * random.sample::<f32, _>(rand_distr::StandardNormal))
}

fn applied(network: &Network, volume: &Array3<f32>) -> Array3<f32> {
    let mut out = Array3::zeros(volume.dim());
    network.apply(volume.view(), out.view_mut()).unwrap();
    out
}

#[test]
fn it_learns_the_object_and_not_the_noise() {
    let truth = balls([8, 96, 96]);
    let [even, odd, unseen] = [1, 2, 3].map(|seed| noisy(&truth, seed));
    let network = Training::new()
        .steps(250)
        .run([even.view(), odd.view()])
        .unwrap();
    let error = (applied(&network, &unseen) - &truth)
        .pow2()
        .mean()
        .unwrap()
        .sqrt();
    assert!(error < 0.2, "{error}");
}

#[test]
fn bad_volumes_are_refused() {
    let (a, b) = (
        Array3::zeros([2, 8, 8]),
        Array3::from_elem([2, 8, 8], f32::NAN),
    );
    assert_eq!(
        Training::new().run([a.view(), b.view()]),
        Err(Error::NotFinite)
    );
    assert!(matches!(
        Training::new().run([a.view(), b.slice(s![..1, .., ..])]),
        Err(Error::Shape(..))
    ));
}

proptest! {
    #![proptest_config(Config { cases: 6, rng_seed: RngSeed::Fixed(24), failure_persistence: None, max_shrink_iters: 0, ..Config::default() })]

    #[test]
    fn it_repeats_on_any_threads_and_in_any_unit(shape in [1..5usize, 1..40usize, 1..40usize], seed in 0..99u64) {
        let train = |threads: usize, unit: f32| {
            let halves = [1, 2].map(|half| noisy(&balls(shape), seed + half) * unit);
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| applied(&Training::new().steps(5).seed(seed).run([halves[0].view(), halves[1].view()]).unwrap(), &halves[0]) / unit)
        };
        prop_assert_eq!(train(1, 1.0), train(3, 1.0 / 1024.0));
    }

    #[test]
    fn tiles_and_slabs_leave_no_seam(width in 350..420usize, seed in 0..99u64) {
        let [even, odd] = [1, 2].map(|half| noisy(&balls([7, 12, width]), seed + half));
        let network = Training::new().steps(10).run([even.view(), odd.view()]).unwrap();
        // The part is one tile, and has the slices that its last three need.
        let (whole, part) = (applied(&network, &even), applied(&network, &even.slice(s![4 - REACH.., .., ..300]).to_owned()));
        let difference = &whole.slice(s![4.., .., ..270]) - &part.slice(s![REACH.., .., ..270]);
        prop_assert!(difference.iter().all(|x| x.abs() < 1e-5) && whole != even);
    }
}
