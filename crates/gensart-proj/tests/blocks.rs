//! Sweeps with a block of views, and bands of the grid, against the reference.

use gensart_proj::geom::{Geometry, Grid, Orbit, Support};
use gensart_proj::{InstructionSet, Projector, Sweep, Sweeper, Weighting, reference};
use ndarray::{Array3, s};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn pattern(shape: [usize; 3], seed: usize) -> Array3<f32> {
    Array3::from_shape_fn(shape, |(z, y, x)| {
        ((seed + 31 * z + 17 * y * y + 7 * x * (x + y)) % 23) as f32 / 23.0
    })
}

fn distance(found: &Array3<f32>, expected: &Array3<f64>) -> f64 {
    ((found.mapv(f64::from) - expected).pow2().sum() / expected.pow2().sum()).sqrt()
}

/// Back-projects all views and projects onto all, in one sweep on each instruction set.
fn check(geometry: &Geometry, grid: &Grid, support: &Support, tolerance: f64) {
    let (start, scan) = (pattern(grid.shape(), 1), pattern(geometry.shape(), 2) - 0.4);
    let mut volume =
        reference::adjoint(geometry, grid, support, scan.mapv(f64::from).view()).unwrap();
    for ((z, y, x), value) in volume.indexed_iter_mut() {
        *value += f64::from(start[[z, y, x]]) * f64::from(support.contains(grid, [x, y, z]));
    }
    let expected = reference::forward(geometry, grid, support, volume.view()).unwrap();
    for instructions in InstructionSet::available() {
        let projector = Projector::builder(geometry, grid, support)
            .instruction_set(instructions)
            .build()
            .unwrap();
        let (mut own, mut images) = (
            projector.volume_from(start.view()).unwrap(),
            Array3::zeros(geometry.shape()),
        );
        let mut sweep = Sweep::new();
        for (view, (given, image)) in scan.outer_iter().zip(images.outer_iter_mut()).enumerate() {
            sweep = sweep
                .back(view, given.to_slice().unwrap(), Weighting::Plain)
                .forward(view, image.into_slice().unwrap(), Weighting::Plain);
        }
        Sweeper::for_blocks(&projector)
            .run(&mut own, sweep)
            .unwrap();
        let errors = [
            distance(&own.to_array(), &volume),
            distance(&images, &expected),
        ];
        assert!(
            errors.iter().all(|&error| error < tolerance),
            "{}: {errors:?}",
            instructions.name()
        );
    }
}

fn supports() -> impl Strategy<Value = Support> {
    prop_oneof![
        Just(Support::Box),
        Just(Support::Cylinder),
        Just(Support::Ball)
    ]
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 24, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn tiles_of_parallel_slices_match_the_reference(
        angles in prop::collection::vec(prop_oneof![0.0..360.0, (0..8).prop_map(|eighth| 45.0 * f64::from(eighth))], 1..7),
        size in [5..50usize, 5..50usize],
        slices in 9..=16usize,
        shift in -2.0..2.0,
        support in supports(),
    ) {
        let geometry = Orbit::parallel(slices, 30).center(14.5 + shift).geometry(&angles).unwrap();
        check(&geometry, &Grid::new([size[0], size[1], slices], 1.0).unwrap(), &support, 2e-5);
    }

    #[test]
    fn tiles_of_a_fan_match_the_reference(
        angles in prop::collection::vec(0.0..360.0, 1..7),
        size in [20..90usize, 20..90usize],
        voxel in 0.5..1.6,
        source in 400.0..2000.0,
        support in supports(),
    ) {
        let geometry = Orbit::cone(1, 70, source, source).pixel_size(2.0).center(33.2).geometry(&angles).unwrap();
        check(&geometry, &Grid::new([size[0], size[1], 1], voxel).unwrap(), &support, 5e-3);
    }

    #[test]
    fn bands_add_up_to_the_whole(cut in 1..20usize, tilt in prop_oneof![Just(0.0), Just(15.0)], support in supports()) {
        let geometry = Orbit::cone(18, 24, 90.0, 0.0).tilt(tilt).geometry(&[10.0, 130.0]).unwrap();
        let grid = Grid::new([22, 20, 18], 1.0).unwrap();
        let volume = pattern(grid.shape(), 3);
        let [front, back] = [0..cut, cut..20].map(|band| {
            let projector = Projector::builder(&geometry, &grid, &support).band(band.clone()).build().unwrap();
            projector.forward(volume.slice(s![.., band, ..])).unwrap()
        });
        let whole = reference::forward(&geometry, &grid, &support, volume.mapv(f64::from).view()).unwrap();
        prop_assert!(distance(&(front + back), &whole) < 1e-4);
    }
}
