//! Resampling, against simulated frames and its definition.

use gensart_geom::{Ellipsoid, Orbit, Phantom};
use gensart_prep::Resampling;
use proptest::prelude::*;

/// Resamples a whole frame in bands of `band` rows.
fn resampled(map: Resampling, columns: usize, frame: [&[f32]; 2], band: usize) -> [Vec<f32>; 2] {
    let [mut values, mut weights] = frame.map(|image| vec![7.0; image.len()]);
    let bands = values
        .chunks_mut(band * columns)
        .zip(weights.chunks_mut(band * columns));
    for (index, (values, weights)) in bands.enumerate() {
        let rows = index * band..index * band + values.len() / columns;
        let held = map.source_rows(rows.clone());
        let source = frame.map(|image| &image[held.start * columns..held.end * columns]);
        map.apply(rows, source, [values, weights]).unwrap();
    }
    [values, weights]
}

#[test]
fn rolled_and_shifted_frames_become_upright() {
    let phantom = |[x, z]: [f64; 2]| {
        Phantom::new(vec![
            Ellipsoid::ball([x + 12.0, 0.0, z + 9.0], 11.0, 1.0),
            Ellipsoid::ball([x - 14.0, 3.0, z - 8.0], 9.0, 1.0),
        ])
    };
    for (roll, aspect) in [(3.0, 1.0), (-20.0, 1.3), (0.0, 1.0), (90.0, 0.9)] {
        let orbit = Orbit::parallel(70, 80)
            .pixel_sizes(1.0, aspect)
            .center(37.2);
        let upright = phantom([0.0; 2]).project(&orbit.geometry(&[0.0]).unwrap(), 4);
        let rolled = orbit.roll(roll).geometry(&[0.0]).unwrap();
        let measured = phantom([2.4, -1.7 * aspect]).project(&rolled, 4);
        let map = Resampling::new([70, 80])
            .roll(roll, [34.5, 37.2])
            .aspect(aspect)
            .shift([-1.7, 2.4]);
        let [values, _] = resampled(map, 80, [measured.as_slice().unwrap(), &[1.0; 5600]], 70);
        let pairs = values.iter().zip(&upright).filter(|(a, _)| a.is_finite());
        let error: f32 = pairs.map(|(a, b)| (a - b).powi(2)).sum();
        let error = (error / upright.iter().map(|x| x * x).sum::<f32>()).sqrt();
        assert!(error < 0.025, "{roll}: {error}");
    }
}

#[test]
fn whole_shifts_copy_and_a_missing_pixel_spoils_one() {
    let mut frame: Vec<f32> = (0..400).map(|i| (i as f32).sin()).collect();
    let mut weights: Vec<f32> = (0..400).map(|i| 1.0 + i as f32 / 7.0).collect();
    let map = Resampling::new([10, 40]);
    let out = resampled(map.shift([2.0, -3.0]), 40, [&frame, &weights], 3);
    assert_eq!(out[0][43..80], frame[120..157]);
    assert_eq!(out[1][43..80], weights[120..157]);
    assert!(out[0][42].is_nan() && out[1][42] == 0.0 && out[0][330].is_nan());

    (frame[130], frame[220], weights[220]) = (f32::NAN, 1e9, 0.0);
    let [values, _] = resampled(map.shift([0.3, -0.4]), 40, [&frame, &weights], 10);
    assert_eq!(values.iter().filter(|x| x.is_nan()).count(), 2);
    assert!(values.iter().all(|x| x.is_nan() || x.abs() < 2.0));
    assert!(map.apply(0..1, [&[], &[]], [&mut [], &mut []]).is_err());
}

proptest! {
    #[test]
    fn planes_are_kept_whatever_the_bands(
        rows in 1..40usize,
        columns in 1..70usize,
        band in 1..9usize,
        roll in prop_oneof![Just(0.0), -5.0..5.0, -180.0..180.0],
        aspect in 0.5..2.0,
        shift in prop_oneof![Just([0.0; 2]), [-9.0..9.0, -9.0..9.0], [-99.0..99.0, -99.0..99.0]],
    ) {
        let plane = |row: f64, column: f64| 1.0 + 0.3 * row + 0.2 * column;
        let frame: Vec<f32> = (0..rows * columns)
            .map(|i| plane((i / columns) as f64, (i % columns) as f64) as f32)
            .collect();
        let map = Resampling::new([rows, columns]).roll(roll, [4.0, 9.5]).aspect(aspect).shift(shift);
        let [whole, banded] = [rows, band].map(|band| resampled(map, columns, [&frame, &frame], band));
        let bits = |images: &[Vec<f32>; 2]| images.concat().iter().map(|x| x.to_bits()).collect::<Vec<_>>();
        prop_assert_eq!(bits(&whole), bits(&banded));
        for (i, (value, weight)) in whole[0].iter().zip(&whole[1]).enumerate() {
            let from = [(i / columns) as f64 + shift[0] - 4.0, (i % columns) as f64 + shift[1] - 9.5];
            let to = map.to_measured(from);
            prop_assert!((map.to_upright(to)[0] - from[0]).abs() < 1e-9);
            let (row, column) = (to[0] + 4.0, to[1] + 9.5);
            let depth = row.min(column).min(rows as f64 - 1.0 - row).min(columns as f64 - 1.0 - column);
            prop_assert!(*weight >= 0.0 && value.is_nan() == (*weight == 0.0));
            prop_assert!(depth > -1.5 || value.is_nan());
            if depth > 5.0 {
                prop_assert!((f64::from(*value) - plane(row, column)).abs() < 1e-3);
                prop_assert!((value - weight).abs() < 1e-3);
            }
        }
    }
}
