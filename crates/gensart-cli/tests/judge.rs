//! Geometries that are stated wrongly, and sound ones that could mislead a search. The scans are exact projections with noise.

mod common;

use common::{Folder, Random, distance};
use gensart::geom::{Ellipsoid, Geometry, Grid, Orbit, Phantom, even_angles};
use gensart::io::{Scan, Stack};
use gensart::ndarray::Array3;
use gensart::{FindingKind, Job, Settings, Severity};

struct Run {
    error: f64,
    kinds: Vec<FindingKind>,
    warnings: Vec<String>,
}

/// Reconstructs a `phantom`'s scan, whose file states these `angles`.
fn run(
    phantom: &Phantom,
    (geometry, grid): (&Geometry, &Grid),
    angles: &[f64],
    settings: &str,
) -> Run {
    let mut random = Random(7);
    let exact = phantom.project(geometry, 2);
    let noise = 0.004 * exact.fold(0.0, |most: f32, value| most.max(*value));
    let mut scan = Scan::from_frames(Stack::new(
        exact.mapv(|value| value + noise * random.normal() as f32),
    ));
    scan.angles = Some(angles.into());
    let settings = Settings::from_toml(&format!("size = {:?}\n{settings}", grid.size())).unwrap();
    let plan = Job::from_scan(scan, settings).plan().unwrap();
    let outcome = plan.run().unwrap();
    let findings = Vec::from_iter(plan.findings().iter().chain(&outcome.findings));
    Run {
        error: distance(outcome.volume.as_ref().unwrap(), &phantom.sample(grid, 3)),
        kinds: findings.iter().map(|finding| finding.kind()).collect(),
        warnings: findings
            .iter()
            .filter(|finding| finding.severity() == Severity::Warning)
            .map(|finding| finding.to_string())
            .collect(),
    }
}

fn ellipsoids([x, y, z]: [usize; 3], seed: u64) -> (Phantom, Grid) {
    let inner = Grid::new([x * 7 / 8, y * 7 / 8, (z * 7).div_ceil(8)], 1.0).unwrap();
    (
        Phantom::random_ellipsoids(&inner, 40, seed),
        Grid::new([x, y, z], 1.0).unwrap(),
    )
}

#[test]
fn a_files_range_is_mended_and_a_typed_one_is_kept() {
    let (phantom, grid) = ellipsoids([128, 128, 1], 3);
    for (stated, real) in [
        (180.0, 360.0),
        (360.0, 180.0),
        (360.0, 353.0),
        (180.0, 186.0),
    ] {
        let geometry = Orbit::parallel(1, 128)
            .center(65.7)
            .geometry(&even_angles(200, real))
            .unwrap();
        let of = |degrees: f64, settings: &str| {
            run(
                &phantom,
                (&geometry, &grid),
                &even_angles(200, degrees),
                settings,
            )
        };
        let (told, found) = (of(real, ""), of(stated, ""));
        assert!(!told.kinds.contains(&FindingKind::RangeFound) && told.warnings.is_empty());
        assert!(
            found.error < 1.15 * told.error && found.warnings.is_empty(),
            "{real}: {} {:?}",
            found.error,
            found.warnings
        );
        let typed = of(stated, &format!("angles = '0..{stated}'"));
        assert!(
            typed.error > 1.3 * told.error && typed.kinds.contains(&FindingKind::RangeSuspect),
            "{real}"
        );
        assert!(!typed.kinds.contains(&FindingKind::ViewsShifted));
        assert!(of(stated, "angle-scale = 1").error > 1.3 * told.error);
    }
}

#[test]
fn the_axis_is_found_eight_columns_from_either_edge() {
    let ((phantom, grid), angles) = (ellipsoids([300, 300, 1], 5), even_angles(400, 360.0));
    for center in [8.3, 150.6] {
        let geometry = Orbit::parallel(1, 160)
            .center(center)
            .geometry(&angles)
            .unwrap();
        let [told, found] = [format!("center = {center}"), String::new()]
            .map(|settings| run(&phantom, (&geometry, &grid), &angles, &settings));
        assert!(
            found.error < 1.1 * told.error && found.warnings.is_empty(),
            "{center}: {} {:?}",
            found.error,
            found.warnings
        );
    }
}

#[test]
fn a_pitch_a_tilt_and_a_yaw_are_refined_and_a_run_says_that_they_should_be() {
    let cone = |distance: u32| {
        format!("source-distance = {distance}\ndetector-distance = {distance}\npixel-size = 2\n")
    };
    let helix = Orbit::cone(14, 48, 150.0, 150.0)
        .pixel_size(2.0)
        .center(25.4)
        .pitch(-9.0);
    let plate = Orbit::parallel(36, 48).center(21.8).tilt(-27.0);
    let fan = Orbit::cone(1, 200, 240.0, 240.0)
        .pixel_size(2.0)
        .center(101.2)
        .yaw(3.5);
    for (orbit, size, angles, right, wrong) in [
        (
            helix,
            [48, 48, 20],
            even_angles(150, 900.0),
            cone(150) + "center = 25.4\npitch = -9",
            cone(150) + "pitch = -10.2",
        ),
        (
            plate,
            [48, 48, 12],
            even_angles(64, 360.0),
            "center = 21.8\ntilt = -27".into(),
            "tilt = -24".into(),
        ),
        (
            fan,
            [200, 200, 1],
            even_angles(300, 360.0),
            cone(240) + "center = 101.2\nyaw = 3.5",
            cone(240),
        ),
    ] {
        let ((phantom, grid), geometry) = (ellipsoids(size, 2), orbit.geometry(&angles).unwrap());
        let of = |settings: &str| run(&phantom, (&geometry, &grid), &angles, settings);
        let (told, plain, refined) = (
            of(&right),
            of(&wrong),
            of(&format!("{wrong}\nrefine = true")),
        );
        assert!(
            !told.kinds.contains(&FindingKind::WouldGainFromRefining),
            "{right}"
        );
        assert!(
            plain.kinds.contains(&FindingKind::WouldGainFromRefining),
            "{wrong}"
        );
        assert!(
            refined.error < 1.1 * told.error && refined.error < 0.9 * plain.error,
            "{wrong}: {} {} {}",
            told.error,
            plain.error,
            refined.error
        );
    }
}

#[test]
fn a_slab_is_levelled_and_a_ball_is_left_alone() {
    let (grid, angles) = (
        Grid::new([96, 28, 1], 1.0).unwrap(),
        Vec::from_iter((-30..=30).map(|i| 2.0 * f64::from(i))),
    );
    let geometry = Orbit::parallel(1, 96)
        .geometry(&Vec::from_iter(angles.iter().map(|angle| angle - 11.0)))
        .unwrap();
    let beads = (0..12).map(|i| {
        Ellipsoid::ball(
            [f64::from(i) * 6.0 - 33.0, f64::from(i * 5 % 7) - 3.0, 0.0],
            2.0,
            1.0,
        )
    });
    let slab = Phantom::new(
        beads
            .chain([Ellipsoid::new([0.0; 3], [44.0, 8.0, 500.0], 0.4)])
            .collect(),
    );
    let [told, found] = ["angle-offset = -11", "refine = 'level'"].map(|more| {
        run(
            &slab,
            (&geometry, &grid),
            &angles,
            &format!("support = 'box'\n{more}"),
        )
    });
    assert!(
        found.error < 1.15 * told.error,
        "{} against {}",
        found.error,
        told.error
    );

    let ball = Phantom::new(vec![Ellipsoid::ball([0.0; 3], 35.0, 1.0)]);
    let round = Grid::new([96, 96, 1], 1.0).unwrap();
    let [plain, refined] =
        ["", "refine = true"].map(|more| run(&ball, (&geometry, &round), &angles, more));
    assert_eq!(plain.error, refined.error);
}

#[test]
fn a_sample_that_twists_is_followed_and_one_that_changes_is_named() {
    let ((phantom, grid), angles) = (ellipsoids([80, 80, 20], 4), even_angles(120, 360.0));
    let twisted =
        Vec::from_iter((0..120).map(|view| angles[view] + if view < 40 { -4.0 } else { 2.0 }));
    let [still, moved] =
        [&angles, &twisted].map(|angles| Orbit::parallel(20, 80).geometry(angles).unwrap());
    let [clean, followed] =
        [&still, &moved].map(|geometry| run(&phantom, (geometry, &grid), &angles, "align = true"));
    assert!(
        followed.error < 1.15 * clean.error && followed.kinds.contains(&FindingKind::Twisted),
        "{} against {}",
        followed.error,
        clean.error
    );
    assert!(!clean.kinds.contains(&FindingKind::Twisted));

    let (folder, turn) = (
        Folder::new(),
        Orbit::parallel(1, 64)
            .geometry(&even_angles(80, 360.0))
            .unwrap(),
    );
    for (growth, warns) in [(0.0, false), (4.0, true)] {
        let turns = [0.0, 1.0, 2.0].map(|time| {
            Phantom::new(vec![
                Ellipsoid::ball([0.0; 3], 28.0, 0.03),
                Ellipsoid::ball([9.0, 5.0, 0.0], 4.0 + growth * time, -0.03),
            ])
            .project(&turn, 2)
        });
        folder.save(
            "s.npy",
            &Array3::from_shape_fn([240, 1, 64], |(view, _, column)| {
                turns[view / 80][[view % 80, 0, column]]
            }),
        );
        assert_eq!(
            folder
                .run("reconstruct s.npy --angles 0..1080 -o v.npy --force")
                .contains("--time-steps"),
            warns
        );
    }
}

#[test]
fn what_was_refined_repeats_and_serves_as_a_recipe() {
    let folder = Folder::with_scan(
        "--size 48,48,12 --pixels 36,48 --views 60 --angles 0..360 --tilt 25 --noise 0.005",
    );
    let refined = folder.volume("--config s_settings.toml --tilt 22 --refine tilt");
    let tilt = Settings::load(&folder.path("v.toml"))
        .unwrap()
        .tilt
        .unwrap();
    assert!((tilt - 25.0).abs() < 0.5, "{tilt}");
    folder.run("reconstruct --config v.toml -o again.npy");
    folder.run("reconstruct s.npy --recipe v.toml -o anew.npy");
    assert_eq!(
        [folder.load("again.npy"), folder.load("anew.npy")],
        [refined.clone(), refined]
    );
    folder.refuses(
        "reconstruct --config s_settings.toml -o w.npy --refine pitch",
        2,
        "without a --pitch",
    );
}
