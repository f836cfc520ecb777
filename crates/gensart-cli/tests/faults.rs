//! Simulated scans with faults, which a run must find with no flag, and clean ones, which it must leave alone.

mod common;

use common::*;
use gensart::geom::{Ellipsoid, Geometry, Grid, Orbit, Phantom, even_angles};
use gensart::io::{Scan, Stack};
use gensart::ndarray::{Array3, Axis, concatenate, s};
use gensart::{FindingKind, Job, Settings, Severity};

const OPEN: f32 = 30_000.0;

/// An object, and a scanner that sees it.
#[derive(Clone)]
struct Scene {
    cone: bool,
    orbit: Orbit,
    angles: Vec<f64>,
    /// The settings that a user would give.
    given: String,
    grid: Grid,
    phantom: Phantom,
    seed: u64,
    noise: f32,
}

impl Scene {
    fn new(cone: bool, [rows, columns]: [usize; 2], views: usize, seed: u64) -> Self {
        let (degrees, distance) = (if cone { 360.0 } else { 180.0 }, 2.5 * columns as f64);
        let (mut orbit, mut given) = (
            Orbit::parallel(rows, columns),
            format!("angles = '0..{degrees}'\n"),
        );
        if cone {
            orbit = Orbit::cone(rows, columns, distance, distance).pixel_size(2.0);
            given += &format!(
                "source-distance = {distance}\ndetector-distance = {distance}\npixel-size = 2\n"
            );
        }
        let inner = |count: usize| (count * 4).div_ceil(5);
        let space = Grid::new([inner(columns), inner(columns), inner(rows)], 1.0).unwrap();
        let phantom = Phantom::random_ellipsoids(&space, 30, seed).scaled(2.0 / columns as f64);
        let grid = Grid::new([columns, columns, rows], 1.0).unwrap();
        Self {
            cone,
            orbit,
            angles: even_angles(views, degrees),
            given,
            grid,
            phantom,
            seed,
            noise: 1.0,
        }
    }

    fn geometry(&self) -> Geometry {
        self.orbit.geometry(&self.angles).unwrap()
    }

    /// Counts, with about their noise.
    fn counts(&self, geometry: &Geometry) -> Array3<f32> {
        let mut random = Random(self.seed);
        let count = |p: f32| {
            OPEN * (-p).exp() + self.noise * (OPEN * (-p).exp()).sqrt() * random.normal() as f32
        };
        self.phantom.project(geometry, 2).mapv(count)
    }

    fn job(&self, counts: Array3<f32>, more: &str) -> Job {
        Job::from_frames(
            counts,
            Settings::from_toml(&format!("{}flat = {OPEN}\n{more}", self.given)).unwrap(),
        )
    }

    /// The error, and the kinds of finding that correct something or warn.
    fn judge(&self, job: &Job) -> (f64, Vec<FindingKind>) {
        use FindingKind::*;
        let plan = job.plan().unwrap();
        let outcome = plan.run().unwrap();
        let findings = plan.findings().iter().chain(&outcome.findings);
        let acts = |finding: &&gensart::Finding| {
            let corrections = [
                ViewsSkipped,
                FlatsScaled,
                FlatsInterpolated,
                RobustTerm,
                RollFound,
                SourceRowFound,
                SenseReversed,
            ];
            finding.severity() == Severity::Warning || corrections.contains(&finding.kind())
        };
        let error = distance(
            &outcome.volume.unwrap(),
            &self.phantom.sample(&self.grid, 3),
        );
        (
            error,
            findings
                .filter(acts)
                .map(|finding| finding.kind())
                .collect(),
        )
    }

    fn clean_error(&self) -> f64 {
        self.judge(&self.job(self.counts(&self.geometry()), "")).0
    }

    /// The faulty `job` must come within 15 % of the clean error, by these corrections and no warning.
    fn mends(&self, job: &Job, kinds: &[FindingKind]) {
        let ((error, found), clean) = (self.judge(job), self.clean_error());
        assert!(
            error < 1.15 * clean && found == kinds,
            "cone {}: {error} against {clean}, by {found:?}",
            self.cone
        );
    }
}

fn both_beams(views: usize) -> [Scene; 2] {
    [
        Scene::new(false, [48, 64], views, 11),
        Scene::new(true, [44, 60], views, 12),
    ]
}

fn add_zingers(counts: &mut Array3<f32>) {
    let mut random = Random(3);
    counts.mapv_inplace(|count| {
        if random.signed() > 0.992 {
            65535.0
        } else {
            count
        }
    });
}

#[test]
fn a_leaning_axis_is_found_with_either_sign_and_off_the_middle() {
    for (scene, roll) in both_beams(120).into_iter().zip([3.0, -2.0]) {
        let geometry = scene
            .orbit
            .clone()
            .roll(roll)
            .geometry(&scene.angles)
            .unwrap();
        scene.mends(
            &scene.job(scene.counts(&geometry), ""),
            &[FindingKind::RollFound],
        );
        let geometry = scene
            .orbit
            .clone()
            .roll(-roll)
            .center(33.4)
            .geometry(&scene.angles)
            .unwrap();
        scene.mends(
            &scene.job(scene.counts(&geometry), ""),
            &[FindingKind::RollFound],
        );
    }
}

#[test]
fn a_band_of_rows_of_a_leaning_scan_is_as_good_as_in_the_whole() {
    let scene = Scene::new(false, [48, 64], 90, 13);
    let counts = scene.counts(
        &scene
            .orbit
            .clone()
            .roll(4.0)
            .geometry(&scene.angles)
            .unwrap(),
    );
    let volume = |more: &str| {
        let job = scene.job(
            counts.clone(),
            &format!("roll = 4\ncenter = 'middle'\nalpha = 20\n{more}"),
        );
        job.plan().unwrap().run().unwrap().volume.unwrap()
    };
    let (whole, truth) = (volume(""), scene.phantom.sample(&scene.grid, 3));
    for (start, end) in [(30, 34), (12, 13)] {
        let [whole, truth] =
            [&whole, &truth].map(|all| all.slice(s![start..end, .., ..]).to_owned());
        let [error, best] = [volume(&format!("rows = '{start}..{end}'")), whole]
            .map(|part| distance(&part, &truth));
        assert!(error < 1.15 * best, "{error} against {best}");
    }
}

#[test]
fn a_low_source_and_the_other_sense_are_found_together() {
    let scene = Scene::new(true, [48, 64], 120, 14);
    let reversed: Vec<f64> = scene.angles.iter().map(|angle| -angle).collect();
    let geometry = scene
        .orbit
        .clone()
        .central_row(41.5)
        .geometry(&reversed)
        .unwrap();
    let counts = scene.counts(&geometry.translated([0.0, 0.0, 18.0]).unwrap());
    let (error, found) = scene.judge(&scene.job(counts.clone(), ""));
    let known = scene.judge(&scene.job(counts, "source-row = 41.5\nsense = 'reversed'"));
    assert_eq!(
        found,
        [FindingKind::SourceRowFound, FindingKind::SenseReversed]
    );
    assert!(
        error < 1.05 * known.0 && known.0 < 1.5 * scene.clean_error() && known.1.is_empty(),
        "{error} {known:?}"
    );
}

#[test]
fn dark_shaded_and_foreign_views_are_left_out_by_number() {
    for scene in both_beams(150) {
        let (mut counts, mut random) = (scene.counts(&scene.geometry()), Random(1));
        counts
            .slice_mut(s![0..2, .., ..])
            .mapv_inplace(|_| 3.0 * random.normal() as f32);
        counts
            .slice_mut(s![40..44, .., ..20])
            .mapv_inplace(|count| 0.3 * count);
        counts
            .slice_mut(s![77, 30.., ..])
            .mapv_inplace(|count| 0.5 * count);
        counts.slice_mut(s![100, .., ..]).fill(OPEN);
        counts.slice_mut(s![149, .., ..]).fill(2.0);
        let job = scene.job(counts.clone(), "");
        let plan = job.plan().unwrap();
        let skipped = plan
            .findings()
            .iter()
            .find(|finding| finding.kind() == FindingKind::ViewsSkipped);
        assert_eq!(
            skipped.unwrap().views(),
            [0, 1, 40, 41, 42, 43, 77, 100, 149]
        );
        scene.mends(&job, &[FindingKind::ViewsSkipped]);

        // A robust start survives them, and weights of zero leave them out too.
        let (error, found) = scene.judge(&scene.job(
            counts.clone(),
            "skip-views = 'none'\nfidelity = 'student-t'",
        ));
        assert!(
            error < 1.5 * scene.clean_error() && found[0] == FindingKind::DamagedViews,
            "{error}"
        );
        let weights = Array3::from_shape_fn([1, 1, 150], |(.., view)| {
            f32::from(!skipped.unwrap().views().contains(&view))
        });
        let weighted = scene
            .job(counts, "skip-views = 'off'\nweights = 'w'")
            .array("w", Scan::from_frames(Stack::new(weights)));
        assert!(scene.judge(&weighted).0 < 1.15 * scene.clean_error());
    }
}

#[test]
fn a_longer_exposure_and_zingers_are_mended_together() {
    for (scene, exposure) in both_beams(120).into_iter().zip([1.3, 1.8]) {
        let mut counts = scene.counts(&scene.geometry()) * exposure;
        scene.mends(&scene.job(counts.clone(), ""), &[FindingKind::FlatsScaled]);
        add_zingers(&mut counts);
        scene.mends(
            &scene.job(counts, ""),
            &[FindingKind::FlatsScaled, FindingKind::RobustTerm],
        );
    }
}

#[test]
fn dead_pixels_and_dark_views_do_not_hide_a_leaning_axis() {
    for scene in both_beams(120) {
        let mut counts = scene.counts(
            &scene
                .orbit
                .clone()
                .roll(2.0)
                .geometry(&scene.angles)
                .unwrap(),
        );
        counts.slice_mut(s![50..53, .., ..]).fill(1.0);
        scene.mends(
            &scene.job(counts.clone(), ""),
            &[FindingKind::ViewsSkipped, FindingKind::RollFound],
        );
        add_zingers(&mut counts);
        counts.slice_mut(s![.., 3..;7, 11..;13]).fill(40.0);
        scene.mends(
            &scene.job(counts, ""),
            &[
                FindingKind::ViewsSkipped,
                FindingKind::RobustTerm,
                FindingKind::RollFound,
            ],
        );
    }
}

#[test]
fn flats_from_before_and_after_are_interpolated_if_they_differ() {
    for scene in both_beams(120) {
        let (counts, mut random) = (scene.counts(&scene.geometry()), Random(2));
        let (views, rows, columns) = counts.dim();
        for change in [0.0, 0.25] {
            let beam = |time: f32, row: usize, column: usize| {
                1.0 - change * time * (1.0 + (0.2 * (row + column) as f32).sin()) / 2.0
            };
            let flats = [0.0, 1.0].map(|time| {
                Array3::from_shape_fn([8, rows, columns], |(_, r, c)| {
                    OPEN * beam(time, r, c) + 170.0 * random.normal() as f32
                })
            });
            let drift = Array3::from_shape_fn(counts.dim(), |(view, r, c)| {
                beam((view as f32 + 0.5) / views as f32, r, c)
            });
            let mut scan = Scan::from_frames(Stack::new(&counts * &drift));
            scan.flat = Some(Stack::new(concatenate![Axis(0), flats[0], flats[1]]));
            scan.flat_places = Some([[0; 8], [views; 8]].concat());
            let kinds = &[FindingKind::FlatsInterpolated][..usize::from(change > 0.0)];
            scene.mends(
                &Job::from_scan(scan, Settings::from_toml(&scene.given).unwrap()),
                kinds,
            );
        }
    }
}

#[test]
fn shifted_views_are_named_aligned_and_their_shifts_read_back() {
    for scene in both_beams(90) {
        // Neighbours are shifted opposite ways, so that no movement of the object explains it.
        let mut random = Random(5);
        let shifts: Vec<[f64; 2]> = (0..45)
            .flat_map(|_| [[2.5 * random.signed(), 2.5 * random.signed()]; 2])
            .collect();
        let shifts: Vec<_> = (0..)
            .zip(shifts)
            .map(|(i, shift)| shift.map(|x| if i % 2 == 0 { x } else { -x }))
            .collect();
        let counts = scene.counts(&scene.geometry().shifted(&shifts).unwrap());
        assert!(
            scene
                .judge(&scene.job(counts.clone(), ""))
                .1
                .contains(&FindingKind::ViewsShifted)
        );
        scene.mends(&scene.job(counts.clone(), "align = true"), &[]);

        let folder = Folder::new();
        folder.save("s.npy", &counts);
        std::fs::write(
            folder.path("given.toml"),
            format!("{}flat = {OPEN}", scene.given),
        )
        .unwrap();
        let aligned = folder.volume("s.npy --config given.toml --align");
        let (center, alpha) = folder.resolved();
        folder.run("reconstruct --config v.toml -o w.npy");
        assert_eq!(folder.load("w.npy"), aligned);
        std::fs::rename(folder.path("v_shifts.txt"), folder.path("shifts.txt")).unwrap();
        assert_eq!(
            folder.volume(&format!(
                "s.npy --config given.toml --shifts shifts.txt --center {center} --alpha {alpha}"
            )),
            aligned
        );
    }
}

#[test]
fn a_region_within_a_wider_object_is_padded_with_any_support_and_offset() {
    for scene in both_beams(150) {
        let (counts, [n, _, rows]) = (scene.counts(&scene.geometry()), scene.grid.size());
        let run = |more: &str| {
            let mask = Array3::from_shape_fn([1, 24, 24], |(_, y, x)| f32::from(x + y < 30));
            let job = scene
                .job(counts.clone(), more)
                .array("mask.npy", Scan::from_frames(Stack::new(mask)));
            job.plan().unwrap().run().unwrap().volume.unwrap()
        };
        for method in ["", "method = 'fbp'"] {
            let (whole, truth) = (run(method), scene.phantom.sample(&scene.grid, 3));
            for (support, [x, y, z]) in [
                ("box", [0, 0, 0]),
                ("box", [9, -7, 5]),
                ("cylinder", [-10, 0, -6]),
                ("ball", [0, 4, 0]),
                ("mask.npy", [0, 0, 0]),
            ] {
                let part = run(&format!(
                    "{method}\nsize = [24, 24, 12]\nsupport = '{support}'\noffset = [{x}, {y}, {z}]"
                ));
                let [x, y, z] = [
                    n as i32 / 2 - 12 + x,
                    n as i32 / 2 - 12 + y,
                    rows as i32 / 2 - 6 + z,
                ];
                let [whole, truth] = [&whole, &truth].map(|all| {
                    &all.slice(s![z..z + 12, y..y + 24, x..x + 24])
                        * &part.mapv(|value| f32::from(value != 0.0))
                });
                let [error, best] = [&part, &whole].map(|volume| distance(volume, &truth));
                assert!(
                    error < 1.15 * best,
                    "cone {} {method} {support} {x} {y} {z}: {error} against {best}",
                    scene.cone
                );
            }
        }
    }
}

#[test]
fn clean_scans_are_left_alone() {
    let off = "skip-views = 'off'\nflat-scale = 1\nroll = 0\nsense = 'given'\nfidelity = 'l2'";
    let mut harmed = Vec::new();
    for seed in 0..48u64 {
        let (cone, rows) = (seed % 2 == 1, [1, 24, 40][seed as usize / 16]);
        let mut scene = Scene::new(
            cone,
            [rows, 56],
            if seed % 16 < 2 { 30 } else { 90 },
            100 + seed,
        );
        let tube = |radius: f64, value: f64| Ellipsoid::new([0.0; 3], [radius, radius, 1e4], value);
        let beads = (0..9).map(|i| {
            Ellipsoid::ball(
                [
                    2.1 * f64::from(i) - 9.0,
                    f64::from(i * i % 17) - 8.0,
                    f64::from(i % 3) - 1.0,
                ],
                0.9,
                0.6,
            )
        });
        match seed % 16 / 2 {
            1 => scene.noise = 12.0,
            2 => {
                scene.phantom = Phantom::random_ellipsoids(
                    &Grid::new([90, 90, 3 * rows], 1.0).unwrap(),
                    80,
                    seed,
                )
                .scaled(0.02)
            }
            3 => scene.phantom = Phantom::new(vec![Ellipsoid::ball([0.0; 3], 17.0, 0.04)]),
            4 => scene.phantom = Phantom::new(vec![tube(20.0, 0.05), tube(16.0, -0.05)]),
            5 => scene.phantom = Phantom::new(beads.chain([tube(21.0, 0.02)]).collect()),
            6 => {
                scene.phantom = Phantom::new(vec![Ellipsoid::new(
                    [0.0, 3.0, 0.0],
                    [22.0, 1.5, 15.0],
                    0.08,
                )])
            }
            7 => scene.phantom = Phantom::shepp_logan(&scene.grid).scaled(0.1),
            _ => {}
        }
        let counts = scene.counts(&scene.geometry());
        let ((error, found), (plain, _)) = (
            scene.judge(&scene.job(counts.clone(), "")),
            scene.judge(&scene.job(counts, off)),
        );
        let found: Vec<_> = found
            .into_iter()
            .filter(|kind| *kind != FindingKind::Misfit)
            .collect();
        let center = scene
            .job(scene.counts(&scene.geometry()), "")
            .find_center()
            .unwrap_or(27.5);
        if !(found.is_empty() && error <= plain && (center - 27.5).abs() < 0.5) {
            harmed.push(format!(
                "seed {seed}: {found:?}, centre {center}, {error} against {plain}"
            ));
        }
    }
    assert!(harmed.is_empty(), "{harmed:#?}");
}
