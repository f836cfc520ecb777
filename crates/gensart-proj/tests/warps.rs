//! Composed warps, against an image that is known everywhere.

use gensart_proj::image::Warp;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

const SHAPE: [usize; 2] = [48, 60];

type Point = [f64; 2];

fn image([row, column]: Point) -> f64 {
    2.0 + (0.21 * row - 0.05 * column).sin() * (0.17 * column).cos()
}

fn frame(value: impl Fn(Point) -> f64) -> Vec<f32> {
    let at = |i: usize| value([(i / SHAPE[1]) as f64, (i % SHAPE[1]) as f64]) as f32;
    (0..SHAPE[0] * SHAPE[1]).map(at).collect()
}

/// Warps a whole frame in bands of `band` rows.
fn warped(warp: Warp, frame: [&[f32]; 2], band: usize) -> [Vec<f32>; 2] {
    let [rows, columns] = warp.output_shape();
    let [mut values, mut weights] = [(); 2].map(|()| vec![7.0; rows * columns]);
    for first in (0..rows).step_by(band) {
        let rows = first..rows.min(first + band);
        let held = warp.source_rows(rows.clone());
        let source = frame.map(|image| &image[held.start * SHAPE[1]..held.end * SHAPE[1]]);
        let out = [&mut values, &mut weights]
            .map(|image| &mut image[rows.start * columns..rows.end * columns]);
        warp.apply(rows, source, out);
    }
    [values, weights]
}

/// A warp's parameters, from which its definition is evaluated.
#[derive(Debug, Clone, Copy)]
enum Step {
    Rigid(f64, Point, f64, Point),
    Projective([[f64; 3]; 3]),
}

impl Step {
    fn warp(self, output: [usize; 2]) -> Warp {
        match self {
            Self::Rigid(degrees, pivot, aspect, shift) => {
                Warp::rigid(SHAPE, degrees, pivot, aspect, shift)
            }
            Self::Projective(map) => Warp::projective(SHAPE, output, map),
        }
    }

    fn source(self, point: Point) -> Point {
        match self {
            Self::Rigid(degrees, pivot, aspect, shift) => {
                let (sin, cos) = degrees.to_radians().sin_cos();
                let [y, x] = [0, 1].map(|i| point[i] + shift[i] - pivot[i]);
                [
                    pivot[0] + y * cos + x * sin / aspect,
                    pivot[1] + x * cos - y * sin * aspect,
                ]
            }
            Self::Projective(map) => {
                let [u, v, depth] = map.map(|[a, b, c]| a * point[1] + b * point[0] + c);
                [v / depth, u / depth]
            }
        }
    }
}

fn steps() -> impl Strategy<Value = Step> {
    let degrees = prop_oneof![Just(0.0), -10.0..10.0, -180.0..180.0];
    let aspect = prop_oneof![Just(1.0), Just(1.2)];
    let rigid = (
        degrees,
        [20.0..28.0, 26.0..34.0],
        aspect,
        [-3.0..3.0, -3.0..3.0],
    );
    let projective = prop::array::uniform8(-1.0..1.0).prop_map(|x: [f64; 8]| {
        Step::Projective([
            [1.0 + 0.1 * x[0], 0.1 * x[1], 3.0 * x[2]],
            [0.1 * x[3], 1.0 + 0.1 * x[4], 3.0 * x[5]],
            [0.001 * x[6], 0.001 * x[7], 1.0],
        ])
    });
    prop_oneof![2 => rigid.prop_map(|(a, b, c, d)| Step::Rigid(a, b, c, d)), 1 => projective]
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(4), failure_persistence: None, ..Config::default() })]

    #[test]
    fn two_warps_are_one_interpolation_whatever_the_bands(first in steps(), second in steps(), band in 1..9usize) {
        let warp = first.warp(SHAPE).then(second.warp([53, 57]));
        let (values, mut weights) = (frame(image), frame(|_| 1.0));
        let [whole, _] = warped(warp, [&values, &weights], 99);
        let (columns, mut inside) = (warp.output_shape()[1], 0);
        for (i, &value) in whole.iter().enumerate() {
            let at = first.source(second.source([(i / columns) as f64, (i % columns) as f64]));
            let depth = (0..2).map(|i| at[i].min(SHAPE[i] as f64 - 1.0 - at[i])).fold(f64::MAX, f64::min);
            prop_assert!(depth > -1.5 || value.is_nan());
            if depth > 5.0 {
                inside += 1;
                prop_assert!((f64::from(value) - image(at)).abs() < 1e-3);
            }
        }
        prop_assert!(inside > 300);

        weights.iter_mut().step_by(37).for_each(|weight| *weight = 0.0);
        let [whole, banded] = [99, band].map(|band| warped(warp, [&values, &weights], band));
        prop_assert!(whole[0].iter().zip(&whole[1]).all(|(value, weight)| value.is_nan() == (*weight == 0.0)));
        let bits = |images: [Vec<f32>; 2]| images.concat().iter().map(|x| x.to_bits()).collect::<Vec<_>>();
        prop_assert_eq!(bits(whole), bits(banded));
    }
}

#[test]
fn a_homography_keeps_counts_from_becoming_negative() {
    let warp = Warp::projective(
        SHAPE,
        SHAPE,
        [[1.0, 0.0, 0.5], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]],
    );
    let (mut edge, weights) = (
        frame(|[_, column]| f64::from(column > 30.0)),
        frame(|_| 1.0),
    );
    let least = |edge: &[f32]| {
        warped(warp, [edge, &weights], 99)[0]
            .iter()
            .fold(0.0, |a, &b| b.min(a))
    };
    assert_eq!(least(&edge), 0.0);
    edge[0] = -1e-3;
    assert_eq!(least(&edge), -0.0625);
}

#[test]
fn a_map_that_is_not_finite_gives_missing_pixels() {
    let ones = frame(|_| 1.0);
    let rigid = Warp::rigid(SHAPE, 3.0, [0.0; 2], 1.0, [0.0, f64::NAN]);
    for warp in [rigid, Warp::projective(SHAPE, SHAPE, [[0.0; 3]; 3])] {
        let [values, weights] = warped(warp, [&ones, &ones], 5);
        assert!(values.iter().all(|x| x.is_nan()) && weights.iter().all(|&x| x == 0.0));
    }
}
