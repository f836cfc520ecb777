//! Every path, instruction set and thread count against the reference, and the reference against exact
//! projections.

use gensart_geom::*;
use gensart_proj::{InstructionSet, KernelPath, Projector, Sweep, Sweeper, Weighting, reference};
use ndarray::{Array3, s};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use rand::{RngExt, SeedableRng};

#[derive(Clone)]
struct Case {
    geometry: Geometry,
    grid: Grid,
    support: Support,
    path: KernelPath,
}

impl std::fmt::Debug for Case {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(
            f,
            "{} {:?} {:?} {:?}",
            self.path,
            self.geometry.beam(),
            self.geometry.shape(),
            self.grid
        )
    }
}

impl Case {
    fn projector(&self) -> Projector {
        Projector::new(&self.geometry, &self.grid, &self.support).unwrap()
    }

    fn forward(&self, volume: &Array3<f32>) -> Array3<f64> {
        reference::forward(
            &self.geometry,
            &self.grid,
            &self.support,
            volume.mapv(f64::from).view(),
        )
        .unwrap()
    }

    fn adjoint(&self, scan: &Array3<f32>) -> Array3<f64> {
        reference::adjoint(
            &self.geometry,
            &self.grid,
            &self.support,
            scan.mapv(f64::from).view(),
        )
        .unwrap()
    }
}

const KINDS: usize = 12;

/// A scan of one of `KINDS` kinds, whose detector is `cover` times as wide as the grid's diagonal.
fn case(kind: usize, size: [usize; 3], ratio: f64, cover: f64, support: usize, seed: u64) -> Case {
    let voxel = 0.7;
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
    let angles = [
        0.0,
        45.0,
        90.0,
        rng.random_range(0.0..360.0),
        rng.random_range(0.0..360.0),
    ];
    let size = [
        size[0],
        size[1],
        [size[2] + 8, 1 + size[2] % 3, 1, 1]
            .get(kind)
            .copied()
            .unwrap_or(size[2] + 1),
    ];
    let diagonal = size.iter().map(|&n| (n * n) as f64).sum::<f64>().sqrt();
    let columns = ((1.4 * diagonal + 8.0) * cover / ratio) as usize + 3;
    let (rows, pixel, far) = (columns + 3, voxel * ratio, 2.0 * voxel * diagonal);
    let parallel = Orbit::parallel(rows, columns).pixel_size(pixel);
    let cone = |rows| Orbit::cone(rows, columns, far, far / 2.0).pixel_size(1.5 * pixel);
    let bent = |rows| Orbit::cylindrical(rows, columns, far, far / 2.0).pixel_size(1.2 * pixel);
    let (orbit, path) = match kind {
        0 => (
            Orbit::parallel(size[2] + 4, columns).pixel_sizes(pixel, voxel),
            KernelPath::Slices,
        ),
        1 => (
            Orbit::parallel(size[2], columns).pixel_sizes(pixel, voxel),
            KernelPath::SingleSlices,
        ),
        2 => (cone(1), KernelPath::Fan),
        3 => (bent(1), KernelPath::Fan),
        4 => (
            parallel.central_row(rows as f64 / 2.0 - 0.3),
            KernelPath::Upright,
        ),
        5 | 6 => (cone(rows).pitch(2.0), KernelPath::Upright),
        7 => (bent(rows), KernelPath::Upright),
        8 => (parallel, KernelPath::General),
        9 => (cone(rows), KernelPath::General),
        10 => (bent(rows).roll(7.0), KernelPath::General),
        _ => (cone(rows).tilt(30.0), KernelPath::General),
    };
    let mut geometry = orbit
        .center(columns as f64 / 2.0 - rng.random_range(0.0..1.0))
        .geometry(&angles)
        .unwrap();
    if kind == 6 {
        geometry = geometry.rotated([1.0, 0.0, 0.0], 180.0).unwrap();
    } else if kind == 8 || kind == 9 {
        geometry = geometry.tumbled(seed).unwrap();
    }
    let grid = Grid::new(size, voxel).unwrap();
    let mut mask = Array3::from_shape_simple_fn(grid.shape(), || rng.random_bool(0.6));
    mask[grid.shape().map(|n| n / 2)] = true;
    let support = [
        Support::Box,
        Support::Cylinder,
        Support::Ball,
        Support::Mask(mask.into()),
    ][support]
        .clone();
    Case {
        geometry,
        grid,
        support,
        path,
    }
}

fn cases(cover: std::ops::Range<f64>) -> impl Strategy<Value = Case> {
    let ratio = prop_oneof![
        Just(1.0),
        Just(0.25),
        Just(4.0),
        (-2.2..2.2f64).prop_map(f64::exp2)
    ];
    (
        0..KINDS,
        [3..38usize, 3..22usize, 1..36usize],
        ratio,
        cover,
        0..4usize,
        any::<u64>(),
    )
        .prop_map(|(kind, size, ratio, cover, support, seed)| {
            case(kind, size, ratio, cover, support, seed)
        })
}

fn noise(shape: [usize; 3], seed: u64) -> Array3<f32> {
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
    Array3::from_shape_simple_fn(shape, || rng.random_range(-0.5..1.0))
}

/// The largest difference, relative to the largest value.
fn deviation(fast: &Array3<f32>, exact: &Array3<f64>) -> f64 {
    assert!(fast.iter().all(|x| x.is_finite()));
    let largest = |a: Array3<f64>| a.iter().fold(0.0, |m: f64, x| m.max(x.abs()));
    largest(fast.mapv(f64::from) - exact) / largest(exact.clone())
}

fn dot(a: &Array3<f32>, b: &Array3<f32>) -> f64 {
    (a.mapv(f64::from) * b.mapv(f64::from)).sum()
}

fn norms(projector: &Projector) -> Array3<f32> {
    let mut norms = Array3::from_elem(projector.geometry().shape(), f32::NAN);
    let (mut sweeper, mut volume) = (Sweeper::new(projector), projector.volume().unwrap());
    for (view, image) in norms.outer_iter_mut().enumerate() {
        sweeper
            .run(
                &mut volume,
                Sweep::new().norm(view, image.into_slice().unwrap()),
            )
            .unwrap();
    }
    norms
}

proptest! {
    #![proptest_config(Config { cases: 96, max_shrink_iters: 0, rng_seed: RngSeed::Fixed(2), failure_persistence: None, ..Config::default() })]

    #[test]
    fn every_instruction_set_matches_the_reference(case in cases(0.3..1.1)) {
        let (volume, scan) = (noise(case.grid.shape(), 1), noise(case.geometry.shape(), 2));
        let (forward, adjoint) = (case.forward(&volume), case.adjoint(&scan));
        for set in InstructionSet::available() {
            let projector = Projector::builder(&case.geometry, &case.grid, &case.support).instruction_set(set).build().unwrap();
            prop_assert_eq!(projector.path(), case.path);
            prop_assert!(deviation(&projector.forward(volume.view()).unwrap(), &forward) < 1e-4, "{}", set.name());
            prop_assert!(deviation(&projector.adjoint(scan.view()).unwrap(), &adjoint) < 1e-4, "{}", set.name());
        }
    }

    #[test]
    fn the_adjoint_identity_holds(case in cases(0.3..1.1)) {
        let (projector, volume, scan) = (case.projector(), noise(case.grid.shape(), 3), noise(case.geometry.shape(), 4));
        let forward = projector.forward(volume.view()).unwrap();
        let difference = dot(&forward, &scan) - dot(&volume, &projector.adjoint(scan.view()).unwrap());
        prop_assert!(difference.abs() < 1e-6 * (dot(&forward, &forward) * dot(&scan, &scan)).sqrt());
    }

    #[test]
    fn the_cheap_norm_is_p_p_transpose_one(case in cases(1.0..1.1)) {
        let projector = case.projector();
        let (cheap, mut exact) = (norms(&projector), Array3::zeros(case.geometry.shape()));
        let [_, rows, columns] = case.geometry.shape();
        for (index, view) in case.geometry.views().iter().enumerate() {
            let geometry = Geometry::new(case.geometry.beam(), rows, columns, vec![*view]).unwrap();
            let one = Case { geometry, ..case.clone() };
            let density = one.adjoint(&Array3::ones([1, rows, columns])).mapv(|x| x as f32);
            exact.slice_mut(s![index..=index, .., ..]).assign(&one.forward(&density));
        }
        // In a cone the pixel's factor varies a little within a footprint.
        let tolerance = if case.geometry.beam() == Beam::Parallel { 1e-4 } else { 1e-2 };
        prop_assert!(deviation(&cheap, &exact) < tolerance, "{}", deviation(&cheap, &exact));
        prop_assert_eq!(cheap, norms(&projector));
    }

    #[test]
    fn parallel_views_conserve_mass_and_have_flat_density(
        kind in prop::sample::select(vec![0, 1, 4, 8]), size in [3..30usize, 3..30usize, 1..20usize], ratio in 0.25..4.0, seed: u64,
    ) {
        let case = case(kind, size, ratio, 1.0, 0, seed);
        let (projector, voxel) = (case.projector(), case.grid.voxel_size());
        let [width, height] = case.geometry.pixel_at_axis();
        let per_voxel = voxel.powi(3) / (width * height);
        let density = projector.adjoint(Array3::ones(case.geometry.shape()).view()).unwrap();
        prop_assert!(deviation(&density, &Array3::from_elem(case.grid.shape(), 5.0 * per_voxel)) < 2e-5);
        let volume = noise(case.grid.shape(), seed).mapv(f32::abs);
        for image in projector.forward(volume.view()).unwrap().mapv(f64::from).outer_iter() {
            prop_assert!((image.sum() / (per_voxel * volume.mapv(f64::from).sum()) - 1.0).abs() < 1e-5);
        }
    }

    #[test]
    fn a_fused_sweep_equals_its_halves(case in cases(0.5..1.1)) {
        let projector = case.projector();
        let [_, rows, columns] = case.geometry.shape();
        let image = noise([1, rows, columns], 5);
        let back = || Sweep::new().back(3, image.as_slice().unwrap(), Weighting::Plain).clamp(0.1, 0.6);
        let mut fused = projector.volume_from(noise(case.grid.shape(), 6).view()).unwrap();
        fused.confine(0.1, 0.6);
        let mut apart = fused.try_clone().unwrap();
        let (mut first, mut second) = (vec![f32::NAN; rows * columns], vec![7.0; rows * columns]);
        Sweeper::new(&projector).run(&mut fused, back().forward(4, &mut first, Weighting::Plain)).unwrap();
        Sweeper::new(&projector).run(&mut apart, back()).unwrap();
        apart.confine(0.1, 0.6);
        Sweeper::new(&projector).run(&mut apart, Sweep::new().forward(4, &mut second, Weighting::Plain)).unwrap();
        prop_assert!(fused == apart && first == second);
    }

    #[test]
    fn slabs_add_up_to_the_whole(case in cases(0.5..1.1), cut in 0.0..1.0) {
        let slices = case.grid.size()[2];
        let cut = 1 + ((slices - 1) as f64 * cut) as usize;
        let volume = noise(case.grid.shape(), 7);
        let mut sum = Array3::zeros(case.geometry.shape());
        for part in [0..cut, cut..slices].into_iter().filter(|part| !part.is_empty()) {
            let projector = Projector::builder(&case.geometry, &case.grid, &case.support).slices(part.clone()).build().unwrap();
            sum += &projector.forward(volume.slice(s![part, .., ..])).unwrap();
        }
        prop_assert!(deviation(&sum, &case.forward(&volume)) < 1e-4);
    }
}

#[test]
fn every_thread_count_matches_the_reference() {
    for kind in 0..KINDS {
        let size = if (1..4).contains(&kind) {
            [611, 433, 1]
        } else {
            [67, 61, 37]
        };
        let case = case(kind, size, 1.3, 0.7, 1, 8);
        let (volume, scan) = (noise(case.grid.shape(), 1), noise(case.geometry.shape(), 2));
        let (forward, adjoint) = (case.forward(&volume), case.adjoint(&scan));
        for threads in [1, 2, 3, 7] {
            rayon::ThreadPoolBuilder::new()
                .num_threads(threads)
                .build()
                .unwrap()
                .install(|| {
                    let projector = case.projector();
                    assert!(
                        deviation(&projector.forward(volume.view()).unwrap(), &forward) < 2e-4,
                        "kind {kind}"
                    );
                    assert!(
                        deviation(&projector.adjoint(scan.view()).unwrap(), &adjoint) < 2e-4,
                        "kind {kind}"
                    );
                });
        }
    }
}

#[test]
fn projections_match_exact_line_integrals() {
    for kind in 0..KINDS {
        for ratio in [0.5, 1.0, 2.0] {
            let case = case(kind, [64, 56, 47], ratio, 0.7, 0, 9);
            let phantom = Phantom::random_ellipsoids(&case.grid, 6, 1);
            let exact = phantom.project(&case.geometry, 3);
            let difference = case
                .projector()
                .forward(phantom.sample(&case.grid, 3).view())
                .unwrap()
                - &exact;
            let error = (dot(&difference, &difference) / dot(&exact, &exact)).sqrt();
            // One or two slices of a three-dimensional phantom are sampled coarsely along z.
            assert!(
                error < if kind == 1 { 0.06 } else { 0.03 },
                "kind {kind}, ratio {ratio}: {error}"
            );
        }
    }
}

#[test]
fn a_rolled_detector_sees_no_moire() {
    let geometry = Orbit::parallel(20, 20)
        .pixel_size(0.5)
        .roll(45.0)
        .geometry(&[0.0])
        .unwrap();
    let grid = Grid::new([30; 3], 1.0).unwrap();
    let scan = Projector::new(&geometry, &grid, &Support::Box)
        .unwrap()
        .forward(Array3::ones([30; 3]).view())
        .unwrap();
    assert!(deviation(&scan, &Array3::from_elem([1, 20, 20], 30.0)) < 1e-4);
}

#[test]
fn impossible_views_are_named() {
    let grid = Grid::new([20, 20, 4], 1.0).unwrap();
    let message = |geometry: Geometry| {
        Projector::new(&geometry, &grid, &Support::Box)
            .unwrap_err()
            .to_string()
    };
    let inside = message(
        Orbit::cone(4, 20, 12.0, 30.0)
            .geometry(&[0.0, 45.0])
            .unwrap(),
    );
    assert!(
        inside.starts_with("view 1: the source lies inside"),
        "{inside}"
    );
    let blind = message(
        Orbit::cone(4, 20, 90.0, 0.0)
            .pitch(30.0)
            .geometry(&[180.0, 170.0, 0.0, 360.0])
            .unwrap(),
    );
    assert!(
        blind.starts_with("view 2: the detector sees none"),
        "{blind}"
    );
}
