//! A volume that is cut into overlapping slabs, and a few slices of one, are those of the uncut run.

mod common;

use std::ops::ControlFlow;

use common::*;
use gensart::ndarray::{Array3, Axis, s};
use gensart::{Job, Settings};

/// A noisy object that is wider than the field, and goes on past both ends.
const TALL: &str = "--pixels 120,48 --views 60 --noise 0.02 --voxel-size 2 --size 30,30,80";
const NARROW_CONE: &str =
    "--angles 0..360 --source-distance 170 --detector-distance 170 --pixel-size 2";
const PARALLEL: &str = "--angles 0..180 --pixel-size 1";
const HOLOGRAMS: &str =
    "--angles 0..180 --pixel-size 1 --model xpct --fresnel-number 0.1 --beta-delta 0.05";

fn settings_file(folder: &Folder) -> String {
    std::fs::read_to_string(folder.path("v.toml")).unwrap()
}

/// The greatest difference of a slice, over the typical slice's size.
fn worst_slice(cut: &Array3<f32>, whole: &Array3<f32>) -> f32 {
    let differences = (cut - whole).pow2().sum_axis(Axis(2)).sum_axis(Axis(1));
    (differences.fold(0.0, |a: f32, b| a.max(*b)) / whole.pow2().sum() * whole.dim().0 as f32)
        .sqrt()
}

fn check_cuts(scan: &str, simulated: &str, methods: &[&str]) {
    let folder = Folder::with_scan(&format!("{scan} {simulated}"));
    for method in methods {
        let whole = folder.volume(&format!("s.npy {scan} {method}"));
        let cut = folder.volume(&format!("s.npy {scan} {method} --cuts 35,80"));
        let errors = (distance(&cut, &whole), worst_slice(&cut, &whole));
        assert!(errors.0 < 0.01 && errors.1 < 0.025, "{method}: {errors:?}");
    }
}

#[test]
fn a_cut_cone_has_no_seam() {
    let methods = [
        "",
        "--method fbp",
        "--tv 0.05 --passes 4",
        "--surroundings coarse --pad 14,14,20 --block 4",
        "--roll 1 --fidelity huber",
        "--support ball --pad 0,0,0",
    ];
    check_cuts(NARROW_CONE, TALL, &methods);
    check_cuts(
        &format!("{NARROW_CONE} --detector cylindrical"),
        TALL,
        &["", "--method fbp"],
    );
}

#[test]
fn priors_and_models_reach_across_a_cut() {
    check_cuts(
        PARALLEL,
        TALL,
        &[
            "--tv 0.1 --passes 8 --min 0",
            "--gamma 0.9",
            "--tune --passes 4",
        ],
    );
    check_cuts(HOLOGRAMS, TALL, &["", "--method fbp"]);
    let (folder, beam) = (
        Folder::new(),
        "--model polychromatic --materials water,aluminium",
    );
    std::fs::write(folder.path("tube.txt"), "30 1\n50 2\n70 1\n").unwrap();
    check_cuts(
        &format!(
            "{NARROW_CONE} {beam} --spectrum {}",
            folder.path("tube.txt").display()
        ),
        "--pixels 120,48 --views 60",
        &[""],
    );
}

#[test]
fn a_slab_of_a_helix_takes_its_own_views() {
    let helix = "--angles 0..2520 --pitch 16 --center middle --source-distance 170 --detector-distance 170 --pixel-size 2";
    check_cuts(
        helix,
        "--pixels 16,48 --views 420 --noise 0.02",
        &["--report", "--tv 0.05 --passes 4"],
    );
}

#[test]
fn a_long_helix_is_as_sharp_as_its_noise_allows() {
    let helix =
        "--angles 0..7200 --pitch 8 --source-distance 120 --detector-distance 120 --pixel-size 2";
    let folder = Folder::with_scan(&format!(
        "{helix} --pixels 8,32 --size 32,32,150 --views 1000 --noise 0.02"
    ));
    let best = [10, 30, 100, 300]
        .map(|alpha| folder.error(&format!("--alpha {alpha}")))
        .into_iter()
        .fold(1.0, f64::min);
    assert!(
        folder.error("") < 1.15 * best,
        "{} against {best}",
        folder.error("")
    );
}

#[test]
fn a_volume_is_cut_only_if_it_does_not_fit_and_its_settings_repeat_the_cut() {
    let folder = Folder::with_scan(
        &format!("{NARROW_CONE} --pixels 256,128 --views 24 --voxel-size 4 --size 30,30,60")
            .replace("170", "900"),
    );
    let scan = format!("s.npy {NARROW_CONE} --center middle --threads 2").replace("170", "900");
    let whole = folder.volume(&scan);
    assert!(!settings_file(&folder).contains("cuts"));

    let refused = text(
        &folder
            .command(
                GENSART,
                &format!("reconstruct {scan} -o w.npy --memory 30M"),
            )
            .output()
            .unwrap(),
    );
    let word_after = |words: &str| {
        refused
            .split(words)
            .nth(1)
            .unwrap()
            .split([',', '\n'])
            .next()
            .unwrap()
    };
    folder.run(&format!(
        "reconstruct {scan} -o binned.npy --memory 30M --bin {}",
        word_after("give --bin ")
    ));
    let printed = folder.run(&format!(
        "reconstruct {scan} -o v.npy --force --memory {}",
        word_after("raise --memory to ")
    ));
    assert!(
        printed.contains("overlapping slabs") && settings_file(&folder).contains("cuts = ["),
        "{printed}"
    );
    assert!(distance(&folder.load("v.npy"), &whole) < 0.01);
    folder.run("reconstruct --config v.toml -o again.npy");
    assert_eq!(folder.load("again.npy"), folder.load("v.npy"));

    folder.refuses(
        &format!("reconstruct {scan} -o w.npy --cuts 300"),
        2,
        "0..256",
    );
    folder.refuses(
        &format!("reconstruct {scan} -o w.npy --cuts none --memory 38M"),
        1,
        "--cuts auto",
    );
    folder.refuses(
        "reconstruct s.npy --angles 0..180 -o w.npy --cuts 100",
        2,
        "no effect",
    );
}

#[test]
fn a_run_that_is_stopped_within_a_slab_resumes_to_the_same_bytes() {
    let folder = Folder::with_scan(&format!("{NARROW_CONE} {TALL}"));
    for method in [
        "block = 4\nsurroundings = 'coarse'\npad = '14,14,20'",
        "method = 'fbp'",
    ] {
        let text = format!(
            "angles = '0..360'\nsource-distance = 170\ndetector-distance = 170\npixel-size = 2\ncuts = '35,80'\nthreads = 1\n{method}"
        );
        let mut settings = Settings::from_toml(&text).unwrap();
        settings.checkpoint = Some(folder.path("checkpoint"));
        let job = Job::from_path(folder.path("s.npy"), settings);
        let whole = job.plan().unwrap().run().unwrap().volume;
        let stop = |done: f64| {
            if done > 0.5 {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        };
        assert!(!job.plan().unwrap().run_with(stop).unwrap().finished);
        let outcome = job.plan().unwrap().run().unwrap();
        assert!(outcome.resumed > 0.2 && outcome.volume == whole, "{method}");
    }
}

#[test]
fn a_few_slices_are_those_of_the_whole_run() {
    for (scan, methods) in [
        (NARROW_CONE, ["", "--method fbp"]),
        (HOLOGRAMS, ["", "--method fbp"]),
        (PARALLEL, ["--tv 0.1 --passes 6", "--gamma 0.8"]),
    ] {
        let folder = Folder::with_scan(&format!("{scan} {TALL}"));
        for method in methods {
            let whole = folder.volume(&format!("s.npy {scan} {method}"));
            for (part, slices) in [
                ("--rows 90..92", 90..92),
                ("--rows 20..21", 20..21),
                ("--rows 60..61", 60..61),
                ("--size 48,48,2 --offset 0,0,31", 90..92),
            ] {
                let printed = folder.run(&format!(
                    "reconstruct s.npy {scan} {method} {part} -o v.npy --force"
                ));
                let error = distance(
                    &folder.load("v.npy"),
                    &whole.slice(s![slices, .., ..]).to_owned(),
                );
                assert!(
                    error < 0.02 && printed.contains("made from the rows"),
                    "{scan} {method} {part}: {error}\n{printed}"
                );
            }
            folder.run("reconstruct --config v.toml -o again.npy --force");
            assert_eq!(folder.load("again.npy"), folder.load("v.npy"));
        }
    }
}

#[test]
fn rows_behind_a_slit_stay_out() {
    let folder = Folder::with_scan(&format!("{HOLOGRAMS} {TALL}"));
    let line = format!("s.npy {HOLOGRAMS} --center middle --method fbp");
    let [cropped, whole] =
        ["--rows 30..90 --crop", ""].map(|flags| folder.volume(&format!("{line} {flags}")));
    let mut scan = folder.load("s.npy");
    scan.slice_mut(s![.., ..30, ..]).fill(0.002);
    scan.slice_mut(s![.., 90.., ..]).fill(0.002);
    folder.save("s.npy", &scan);
    assert_eq!(folder.volume(&format!("{line} --rows 30..90")), cropped);
    let few = folder.volume(&format!("{line} --rows 58..60"));
    assert!(distance(&few, &whole.slice(s![58..60, .., ..]).to_owned()) < 0.02);
}

#[test]
fn rows_that_fit_only_without_their_neighbours_run_with_a_warning() {
    let folder = Folder::with_scan(&format!("{PARALLEL} {TALL}"));
    let printed = folder.run("reconstruct s.npy --angles 0..180 --rows 20..22 --size 300,300,2 --tv 0.05 --passes 1 --memory 33M --threads 1 -o v.npy");
    assert!(
        printed.contains("warning: the rows around")
            && settings_file(&folder).contains("crop = true"),
        "{printed}"
    );
}

#[test]
fn a_cone_on_the_fourier_path_is_solved_in_bands() {
    let cone = "--angles 0..360 --source-distance 260 --detector-distance 260 --pixel-size 2";
    for (detector, flags) in [
        ("--pixels 140,64", "--roll 0.05 --skip-views 7,30 --report"),
        ("--pixels 140,44 --center 11.5", ""),
    ] {
        let folder = Folder::with_scan(&format!(
            "{cone} {detector} --size 64,64,140 --views 96 --noise 0.005"
        ));
        let direct = folder.error(flags);
        let flags = format!("{flags} --projector fourier");
        let (planes, whole) = (folder.error(&flags), folder.load("v.npy"));
        assert!(
            planes < 1.1 * direct,
            "{detector}: {planes} against {direct}"
        );
        folder.run("reconstruct --config v.toml -o again.npy --checkpoint c");
        assert_eq!(folder.load("again.npy"), whole);
        let cut = folder.volume(&format!(
            "--config s_settings.toml {flags} --cuts 20,50,90,115"
        ));
        assert!(
            distance(&cut, &whole) < 0.02,
            "{detector}: {}",
            distance(&cut, &whole)
        );
        folder.refuses(
            &format!("reconstruct --config s_settings.toml {flags} --fidelity huber -o w.npy"),
            2,
            "--fidelity l2",
        );
    }
}

#[test]
fn stored_planes_give_way_to_a_flag_that_they_cannot_take() {
    let folder = Folder::with_scan(&format!("{NARROW_CONE} --size 32,32,16 --views 48"));
    folder.run("reconstruct --config s_settings.toml --projector fourier -o first.npy");
    // As if the run had chosen the path, which it does only for a large scan.
    let text = std::fs::read_to_string(folder.path("first.toml")).unwrap();
    std::fs::write(
        folder.path("chosen.toml"),
        text.replace("decided.keys = [", "decided.keys = [\"projector\", "),
    )
    .unwrap();
    folder.volume("--config chosen.toml --fidelity huber");
    assert!(settings_file(&folder).contains("projector = \"direct\""));
}
