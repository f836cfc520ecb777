//! The command as a user meets it.

mod common;

use common::*;
use gensart::geom::{Ellipsoid, Grid, Orbit, Phantom, even_angles};
use gensart::ndarray::{Array3, s};

#[test]
fn the_demo_leaves_one_picture() {
    let folder = Folder::new();
    let printed = folder.run("demo");
    let percent = |label: &str| {
        printed
            .split(label)
            .nth(1)
            .unwrap()
            .split(' ')
            .next()
            .unwrap()
            .parse::<f64>()
            .unwrap()
    };
    assert!(
        percent("no flag: ") < 20.0
            && ["least squares: ", "as measured: "]
                .iter()
                .all(|other| percent(other) > 2.0 * percent("no flag: ")),
        "{printed}"
    );
    folder.run("demo");
    assert_eq!(folder.names(), ["gensart-demo.png"]);
}

#[test]
fn the_settings_file_repeats_the_run_and_flags_win() {
    let folder = Folder::with_scan("--size 48,48,20 --views 60 --center 25.2 --noise 0.01");
    let first = folder.volume("s.npy --angles 0..180 --fidelity huber");
    assert!((folder.resolved().0 - 25.2).abs() < 0.25);
    assert_eq!(folder.volume("--config v.toml"), first);
    folder.run("reconstruct --config v.toml -o w.tif --method fbp");
    assert!((0.01..0.3).contains(&distance(&folder.load("w.tif"), &first)));
    folder.refuses(
        "reconstruct --config v.toml -o v.npy --force --passes 3",
        2,
        "is an input",
    );
}

#[test]
fn bad_calls_give_one_line_and_no_output() {
    let folder = Folder::with_scan("--size 24,24,4 --views 3");
    for (name, text) in [
        ("two.txt", "0\n60"),
        ("nan.txt", "0\nnan\n120"),
        ("empty.txt", ""),
        ("minus.txt", "20 -1\n30 2"),
        ("tube.txt", "40 1"),
        ("there.tif", "keep"),
    ] {
        std::fs::write(folder.path(name), text).unwrap();
    }
    let polychromatic = "--angles 0..180 --pixel-size 1 --model polychromatic";
    for (flags, code, words) in [
        ("", 2, "give --angles"),
        ("--angles two.txt", 1, "3 views, but there are 2 angles"),
        ("--angles nan.txt", 1, "line 2"),
        ("--angles 0,nan,120", 1, "view 1"),
        (
            "--angles 0..180 --size 24,0,4",
            2,
            "--size must be positive",
        ),
        ("--angles 0..180 --size 24,24", 2, "3 whole numbers"),
        ("--angles 0..180 --nu 1", 2, "--nu has no effect"),
        (
            "--angles 0..180 --method fbp --passes 3",
            2,
            "--passes has no effect",
        ),
        ("--angles 0..180 --gamma 2", 2, "gamma must be"),
        ("--angles 0..180 --min 1 --max 0", 2, "bounds"),
        (
            "--angles 0..180 --method tikhonov --fidelity student-t",
            2,
            "convex",
        ),
        (
            "--angles 0..360 --source-distance 90 --power 1.5",
            2,
            "parallel beam only",
        ),
        (
            "--angles 0..360 --source-distance 5",
            1,
            "view 0: the source lies inside",
        ),
        (
            "--angles 0..180 --center 900",
            1,
            "view 0: the detector sees none",
        ),
        (
            "--angles 0..180 --model xpct --fresnel-number 0",
            2,
            "must be positive",
        ),
        (
            "--angles 0..360 --source-distance 9e4 --size 4000,4000,4000 --memory 1G",
            1,
            "--bin or --rows",
        ),
        (
            &format!("{polychromatic} --spectrum empty.txt --materials water"),
            1,
            "no numbers",
        ),
        (
            &format!("{polychromatic} --spectrum minus.txt --materials water"),
            1,
            "negative",
        ),
        (
            &format!("{polychromatic} --spectrum tube.txt --materials cheese"),
            2,
            "aluminium",
        ),
    ] {
        folder.refuses(&format!("reconstruct s.npy -o v.tif {flags}"), code, words);
    }
    folder.refuses("reconstruct s.npy s_truth.npy -o v.tif", 2, "in quotes");
    folder.refuses("reconstruct lost.h5 -o v.tif", 1, "lost.h5");
    folder.refuses("reconstruct s.npy --angles 0..180 -o v.jpg", 2, ".tif");
    folder.refuses(
        "reconstruct s.npy --angles 0..180 -o nowhere/v.tif",
        1,
        "cannot write",
    );
    folder.refuses(
        "reconstruct s.npy --angles 0..180 -o s.npy --force",
        2,
        "is an input",
    );
    folder.refuses(
        "reconstruct s.npy --angles 0..180 -o there.tif",
        1,
        "--force",
    );
    assert_eq!(std::fs::read(folder.path("there.tif")).unwrap(), b"keep");
}

#[test]
fn what_looks_wrong_is_warned_of_with_its_flag() {
    let folder = Folder::with_scan("--size 96,96,2 --views 90 --counts 20000");
    let printed = |flags: &str| {
        folder.run(&format!(
            "reconstruct s.npy -o v.npy --force --quiet {flags}"
        ))
    };
    assert_eq!(printed("--angles 0..180 --flat 20000"), "");
    assert!(printed("--angles 0..3.1416 --flat 20000").contains("--radians"));
    assert!(printed("--angles 0..180").contains("--flat"));
    assert!(printed("--angles 0..180 --flat 20000 --center 39").contains("--center"));
}

#[test]
fn values_do_not_depend_on_binning_voxel_size_or_rows() {
    for geometry in ["--pixel-size 0.5", CONE] {
        let folder = Folder::with_scan(&format!("--size 64,64,32 --views 90 {geometry}"));
        let flags = format!(
            "s.npy --angles 0..{} {geometry}",
            if geometry == CONE { 360 } else { 180 }
        );
        let truth = folder.load("s_truth.npy");
        for option in ["--bin 2", "--voxel-size 1.3"] {
            assert!(
                (folder.volume(&format!("{flags} {option}")).mean().unwrap()
                    / truth.mean().unwrap()
                    - 1.0)
                    .abs()
                    < 0.04,
                "{option}"
            );
        }
        assert!(
            distance(
                &folder.volume(&format!("{flags} --rows 17..27")),
                &truth.slice(s![17..27, .., ..]).to_owned()
            ) < 0.1
        );
    }
}

#[test]
fn a_grid_lower_than_the_object_shows_its_middle() {
    for geometry in ["", CONE] {
        let folder = Folder::with_scan(&format!("--size 48,48,40 --views 90 {geometry}"));
        let truth = folder.load("s_truth.npy");
        for slices in [5, 6] {
            let truth = truth.slice(s![17..17 + slices, .., ..]).to_owned();
            let error = distance(
                &folder.volume(&format!("--config s_settings.toml --size 48,48,{slices}")),
                &truth,
            );
            assert!(error < 0.1, "{geometry} {slices}: {error}");
        }
    }
}

#[test]
fn vectors_serve_both_commands() {
    let (folder, views) = (
        Folder::new(),
        Orbit::parallel(32, 32)
            .geometry(&[0.0; 90])
            .unwrap()
            .tumbled(1)
            .unwrap(),
    );
    let lines: Vec<String> = views
        .views()
        .iter()
        .map(|view| view.vectors().map(|x| x.to_string()).join(" "))
        .collect();
    std::fs::write(folder.path("views.txt"), lines.join("\n")).unwrap();
    folder.run("simulate -o s.npy --vectors views.txt --beam parallel --size 32,32,32");
    assert!(folder.error("--min 0") < 0.15);
}

#[test]
fn every_method_and_penalty_runs_in_both_beams() {
    for geometry in ["", CONE] {
        let folder = Folder::with_scan(&format!(
            "--size 40,40,20 --views 60 --counts 50000 {geometry}"
        ));
        folder.save("frame.npy", &Array3::from_elem([1, 20, 40], 0.01));
        let mut options = vec![
            "--fidelity poisson --gamma 0.5",
            "--fidelity student-t --order random --seed 3",
            "--variances frame.npy --final-alpha 9000",
            "--method fbp",
            "--method sart",
            "--method tikhonov --fidelity huber --passes 60",
            "--method spdhg --min 0 --tv 0.01 --passes 20",
            "--support ball",
            "--reference s_truth.npy --reference-alpha 1 --initial s_truth.npy --support s_truth.npy",
        ];
        options.extend(geometry.is_empty().then_some("--power 1.5"));
        for option in options {
            let error = folder.error(option);
            assert!(error < 0.2, "{geometry} {option}: {error}");
        }
    }
}

#[test]
fn the_default_alpha_is_near_the_best() {
    for (phantom, views, noise) in [
        ("ellipsoids", 90, 0.05),
        ("ellipsoids", 360, 0.005),
        ("shepp-logan", 180, 0.02),
        ("shepp-logan", 360, 0.05),
    ] {
        let folder = Folder::with_scan(&format!(
            "--size 160,160,1 --phantom {phantom} --views {views} --noise {noise}"
        ));
        let (error, alpha) = (folder.error(""), folder.resolved().1);
        let best = [0.125, 0.25, 0.5, 2.0, 4.0, 8.0]
            .map(|factor| folder.error(&format!("--alpha {}", factor * alpha)))
            .into_iter()
            .fold(error, f64::min);
        assert!(
            error < 1.15 * best,
            "{phantom} {views} {noise}: {error} against {best}"
        );
    }
}

#[test]
fn a_wide_object_gets_no_rim_and_a_shifted_detector_no_ring() {
    let (folder, grid) = (Folder::new(), |width| {
        Grid::new([width, width, 1], 1.0).unwrap()
    });
    let phantom = Phantom::random_ellipsoids(&grid(200), 16, 1);
    folder.save(
        "wide.npy",
        &phantom.project(
            &Orbit::parallel(1, 128)
                .geometry(&even_angles(180, 180.0))
                .unwrap(),
            2,
        ),
    );
    let rim = |flags: &str| {
        folder.volume(&format!("wide.npy --angles 0..180 {flags}"))[[0, 126, 64]]
            / phantom.sample(&grid(128), 2)[[0, 126, 64]]
    };
    assert!(
        (0.8..1.2).contains(&rim("")) && rim("--pad 0,0,0") > 2.0,
        "{}",
        rim("")
    );

    folder.save(
        "shifted.npy",
        &phantom.project(
            &Orbit::parallel(1, 112)
                .center(11.7)
                .geometry(&even_angles(400, 360.0))
                .unwrap(),
            2,
        ),
    );
    let volume = folder.volume("shifted.npy --angles 0..360");
    let middle = |volume: &Array3<f32>| volume.slice(s![.., 80..118, 80..118]).to_owned();
    let truth = phantom.sample(&grid(volume.dim().2), 4);
    let (inner, whole) = (
        distance(&middle(&volume), &middle(&truth)),
        distance(&volume, &truth),
    );
    assert!(
        (196..=200).contains(&volume.dim().2) && whole < 0.08 && inner < 1.1 * whole,
        "{inner} in {whole}"
    );
    let filtered = folder.volume("shifted.npy --angles 0..360 --method fbp");
    assert!(distance(&middle(&filtered), &middle(&truth)) < 1.1 * distance(&filtered, &truth));
}

#[test]
fn a_tall_object_in_a_cone_gets_no_bright_ends() {
    let (folder, rod) = (
        Folder::new(),
        Phantom::new(vec![Ellipsoid::new([0.0; 3], [18.0, 16.0, 1e4], 1.0)]),
    );
    let geometry = Orbit::cone(32, 48, 200.0, 100.0)
        .pixel_size(1.5)
        .geometry(&even_angles(90, 360.0))
        .unwrap();
    folder.save("rod.npy", &rod.project(&geometry, 2));
    let volume = folder.volume(&format!("rod.npy --angles 0..360 {CONE}"));
    for slice in volume.slice(s![.., 16..32, 16..32]).outer_iter() {
        assert!(
            (slice.mean().unwrap() - 1.0).abs() < 0.03,
            "{}",
            slice.mean().unwrap()
        );
    }
}

#[test]
fn a_tall_object_keeps_its_level_in_coarse_voxels_and_thin_bands_are_warned_of() {
    let (folder, rod) = (
        Folder::new(),
        Phantom::new(vec![Ellipsoid::new([0.0; 3], [18.0, 16.0, 1e4], 1.0)]),
    );
    folder.save(
        "rod.npy",
        &rod.project(
            &Orbit::parallel(10, 48)
                .geometry(&even_angles(90, 180.0))
                .unwrap(),
            2,
        ),
    );
    for slice in folder
        .volume("rod.npy --angles 0..180 --voxel-size 1.6")
        .slice(s![.., 10..20, 10..20])
        .outer_iter()
    {
        assert!(
            (slice.mean().unwrap() - 1.0).abs() < 0.03,
            "{}",
            slice.mean().unwrap()
        );
    }
    let folder = Folder::with_scan(&format!("--size 48,48,64 --views 60 {CONE}"));
    let printed = |rows: &str| {
        folder.run(&format!(
            "reconstruct s.npy -o v.npy --force --angles 0..360 {CONE} --rows {rows}"
        ))
    };
    assert!(
        printed("48..50").contains("middle of --rows")
            && !printed("30..34").contains("middle of --rows")
    );
}

#[test]
fn half_a_turn_of_a_wide_object_shows_its_centre() {
    let folder = Folder::new();
    for (width, center) in [(200, 65.3), (320, 58.6), (420, 70.1)] {
        let phantom =
            Phantom::random_ellipsoids(&Grid::new([width, width, 1], 1.0).unwrap(), 60, 2);
        let geometry = Orbit::parallel(1, 128)
            .center(center)
            .geometry(&even_angles(180, 180.0))
            .unwrap();
        folder.save("wide.npy", &phantom.project(&geometry, 2));
        folder.volume("wide.npy --angles 0..180");
        assert!(
            (folder.resolved().0 - center).abs() < 0.25,
            "{width}: {}",
            folder.resolved().0
        );
    }
}

#[test]
fn the_sense_of_rotation_is_doubted_only_where_it_shows() {
    for (angles, seed) in [
        ("0..=180", 0),
        ("0..=180", 1),
        ("0..=180", 2),
        ("0..=182", 3),
        ("0..360", 4),
    ] {
        let folder = Folder::with_scan(&format!(
            "--size 96,96,1 --angles {angles} --noise 0.02 --seed {seed} {CONE}"
        ));
        let doubts = |angles: &str| {
            folder
                .run(&format!(
                    "reconstruct s.npy -o v.npy --force {CONE} --angles {angles}"
                ))
                .contains("other way")
        };
        assert!(
            !doubts(angles) && (angles != "0..360" || doubts("0..-360")),
            "{angles}"
        );
    }
}

#[test]
fn poisson_finds_its_alpha_at_few_counts() {
    for counts in [10, 100, 3000] {
        let folder = Folder::with_scan(&format!("--size 96,96,1 --counts {counts}"));
        let (error, alpha) = (folder.error("--fidelity poisson"), folder.resolved().1);
        for factor in [0.25, 0.5, 2.0, 4.0] {
            let other = folder.error(&format!("--fidelity poisson --alpha {}", factor * alpha));
            assert!(
                error < 1.15 * other,
                "{counts} {factor}: {error} against {other}"
            );
        }
    }
}

#[test]
fn a_slab_is_padded_along_its_length_only() {
    let (folder, angles) = (
        Folder::new(),
        (-30..=30).map(|i| 2.0 * f64::from(i)).collect::<Vec<_>>(),
    );
    let slab = Phantom::new(vec![Ellipsoid::new([0.0; 3], [1e4, 8.0, 1e4], 1.0)]);
    folder.save(
        "slab.npy",
        &slab.project(&Orbit::parallel(1, 64).geometry(&angles).unwrap(), 2),
    );
    let volume =
        folder.volume("slab.npy --angles -60..=60 --support box --size 64,16,1 --passes 6");
    assert!(distance(&volume, &Array3::ones([1, 16, 64])) < 0.05);
}

#[test]
fn a_drifting_beam_and_zingers_are_warned_of_and_mended() {
    let folder = Folder::with_scan("--size 128,128,1 --pixels 1,160 --views 120 --counts 1e5");
    let (clean, scan) = (folder.error(""), folder.load("s.npy"));
    let steady = folder.load("v.npy");
    let printed = || folder.run("reconstruct --config s_settings.toml -o w.npy --force --quiet");
    assert_eq!(printed(), "");
    let decay = Array3::from_shape_fn([120, 1, 1], |(view, ..)| 1.0 - view as f32 / 600.0);
    folder.save("s.npy", &(&scan * &decay));
    assert!(printed().contains("give --air 10"));
    let change = |flags: &str| {
        distance(
            &folder.volume(&format!("--config s_settings.toml {flags}")),
            &steady,
        )
    };
    assert!(change("--air 10") < 0.2 * change(""));
    for fidelity in ["l2", "poisson"] {
        assert!(
            folder.error(&format!("--air 10 --fidelity {fidelity}")) < 1.1 * clean,
            "{fidelity}"
        );
    }
    let mut spiked = scan;
    spiked
        .iter_mut()
        .step_by(457)
        .for_each(|count| *count = 1e6);
    folder.save("s.npy", &spiked);
    assert!(printed().is_empty() && folder.error("") < 1.2 * clean);
    assert!(
        folder
            .run("reconstruct --config s_settings.toml -o w.npy --force --fidelity l2")
            .contains("give --fidelity student-t")
    );
}

#[test]
fn near_field_holograms_get_their_level() {
    let folder = Folder::with_scan(
        "--model xpct --fresnel-number 0.4 --beta-delta 0.02 --size 32,32,32 --pixels 48,48 --views 60",
    );
    assert!(folder.error("--min 0") < 0.15);
}

#[test]
fn bad_pixels_are_counted_and_rings_suppressed() {
    let folder = Folder::with_scan("--size 96,96,1 --views 180 --counts 1e6");
    let (clean, mut scan) = (folder.error(""), folder.load("s.npy"));
    (scan[[3, 0, 40]], scan[[9, 0, 50]], scan[[20, 0, 60]]) = (f32::NAN, f32::INFINITY, -5.0);
    folder.save("s.npy", &scan);
    let printed = folder.run("reconstruct --config s_settings.toml -o w.npy");
    assert!(
        printed.contains("2 pixels are NaN")
            && printed.contains("1 pixel is at or below")
            && folder.error("") < 1.05 * clean
    );
    [30, 55, 70].into_iter().for_each(|column| {
        scan.slice_mut(s![.., .., column])
            .map_inplace(|count| *count *= 0.85)
    });
    folder.save("s.npy", &scan);
    assert!(folder.error("--rings") < 0.5 * folder.error(""));
}
