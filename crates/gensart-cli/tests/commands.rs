//! The command as a user meets it: flags, settings files and refusals.

mod common;

use common::*;
use gensart::geom::Orbit;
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
                .all(|other| percent(other) > 2.0 * percent("no flag: "))
            && percent("corrections: ") > percent("no flag: "),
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
