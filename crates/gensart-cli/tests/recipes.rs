//! What was asked is kept apart from what was decided, and a run says what it did.

mod common;

use common::*;
use gensart::ndarray::{Axis, s};

fn read(folder: &Folder, name: &str) -> String {
    std::fs::read_to_string(folder.path(name)).unwrap()
}

/// The notes and the warnings.
fn remarks(printed: &str) -> Vec<&str> {
    let is_remark = |line: &&str| line.starts_with("note") || line.starts_with("warning");
    let lines = printed.lines().filter(is_remark);
    lines
        .filter_map(|line| line.rsplit(" chose ").next())
        .collect()
}

/// `s.npy` has dark views and its axis off the middle, and `other.npy` has neither.
fn two_scans() -> Folder {
    let folder = Folder::with_scan("--pixels 4,64 --views 90 --center 35.2 --noise 0.01");
    let mut scan = folder.load("s.npy");
    scan.slice_mut(s![20..23, .., ..]).fill(6.0);
    folder.save("s.npy", &scan);
    folder.run("simulate -o other.npy --pixels 6,48 --views 90 --seed 4 --noise 0.01");
    folder
}

#[test]
fn a_recipe_applies_only_what_was_asked() {
    let folder = two_scans();
    let asked = "--angles 0..180 --min 0 --hardening auto --alpha auto --align --tune --passes 4";
    folder.run(&format!("reconstruct s.npy -o first.npy {asked}"));
    let printed = folder.run("reconstruct other.npy --recipe first.toml -o second.npy");
    assert!(!printed.contains("recipe"), "{printed}");
    assert_eq!(
        folder.load("second.npy"),
        folder.volume(&format!("other.npy {asked}"))
    );
    assert_eq!(read(&folder, "second.toml"), read(&folder, "v.toml"));
    // The settings of a repeat are a recipe too.
    folder.run("reconstruct --config first.toml -o third.npy");
    assert_eq!(
        folder.volume("other.npy --recipe third.toml"),
        folder.load("second.npy")
    );
}

#[test]
fn settings_notice_another_scan() {
    let folder = two_scans();
    folder.run("reconstruct s.npy --angles 0..180 -o first.npy");
    let names_recipe = |line: &str| {
        folder
            .run(&format!("reconstruct -o v.npy --force {line}"))
            .contains("--recipe")
    };
    std::fs::copy(folder.path("s.npy"), folder.path("moved.npy")).unwrap();
    assert!(
        names_recipe("other.npy --config first.toml")
            && !names_recipe("moved.npy --config first.toml")
    );

    // Version 2 told its scan by the path alone, and did not say what was asked.
    let text = read(&folder, "first.toml").replace("version = 3", "version = 2");
    std::fs::write(
        folder.path("old.toml"),
        text.split("decided.").next().unwrap(),
    )
    .unwrap();
    assert!(
        names_recipe("other.npy --config old.toml") && !names_recipe("s.npy --config old.toml")
    );
    assert!(
        folder
            .run("reconstruct other.npy --recipe old.toml -o w.npy")
            .contains("too old")
    );
    assert_eq!(
        folder.load("w.npy"),
        folder.volume("other.npy --angles 0..180")
    );
}

#[test]
fn a_repeat_decides_nothing_anew_and_keeps_the_findings() {
    let folder = two_scans();
    for flags in [
        "--angles 0..180 --tune --passes 3",
        "--angles 0..40",
        "--angles 0..180 --skip-views none --fidelity huber",
    ] {
        let first = folder.run(&format!("reconstruct s.npy {flags} -o first.npy --force"));
        let second = folder.run("reconstruct --config first.toml -o second.npy --force");
        assert_eq!(remarks(&first), remarks(&second));
        assert_eq!(folder.load("first.npy"), folder.load("second.npy"));
        assert_eq!(read(&folder, "first.toml"), read(&folder, "second.toml"));
        assert_eq!(
            read(&folder, "second.toml").contains("decided.trials"),
            flags.contains("tune")
        );
    }
    // The views that are left are not searched again, even if a search would now find some.
    folder.run("reconstruct s.npy --angles 0..180 -o first.npy --force");
    let edited =
        read(&folder, "first.toml").replace("skip-views = \"20..23\"", "skip-views = \"20\"");
    std::fs::write(folder.path("edited.toml"), edited).unwrap();
    let printed = folder.run("reconstruct --config edited.toml -o v.npy");
    assert!(
        read(&folder, "v.toml").contains("skip-views = \"20\"") && !printed.contains("but used"),
        "{printed}"
    );
}

#[test]
fn a_line_that_is_added_to_the_file_is_a_setting() {
    let folder = two_scans();
    folder.run("reconstruct s.npy --angles 0..180 -o first.npy");
    std::fs::write(
        folder.path("more.toml"),
        read(&folder, "first.toml") + "max = 0.01\n",
    )
    .unwrap();
    assert!(
        folder
            .volume("--config more.toml")
            .iter()
            .all(|&value| value <= 0.01)
    );
}

#[test]
fn a_tight_budget_that_changes_the_path_says_so() {
    let folder = Folder::with_scan("--pixels 2,900 --views 400 --noise 0.003");
    let run = |more: &str| {
        folder.run(&format!(
            "reconstruct s.npy --angles 0..180 -o v.npy --force --threads 1 {more}"
        ))
    };
    let (roomy, tight) = (run(""), run("--memory 56M"));
    assert!(
        roomy.contains("Fourier path,") && !roomy.contains("no room"),
        "{roomy}"
    );
    assert!(
        tight.contains("no room for the Fourier path") && !tight.contains("Fourier path, AVX"),
        "{tight}"
    );
}

#[test]
fn the_block_and_the_frames_that_are_recorded_are_those_that_ran() {
    let folder = Folder::with_scan(&format!("--pixels 16,48 --views 120 {CONE}"));
    let scan = format!("s.npy --angles 0..360 --center middle {CONE}");
    let printed = folder.run(&format!(
        "reconstruct {scan} --block 8 --order sequential -o w.npy"
    ));
    assert!(
        !printed.contains("blocks of") && read(&folder, "w.toml").contains("block = 1"),
        "{printed}"
    );
    assert_eq!(
        folder.load("w.npy"),
        folder.volume(&format!("{scan} --order sequential"))
    );

    let turned = folder.volume(&format!("{scan} --roll 0.5"));
    assert!(read(&folder, "v.toml").contains("frames = \"upright\""));
    let printed = folder.run(&format!(
        "reconstruct {scan} --roll 0.5 --frames measured -o w.npy --force"
    ));
    assert!(
        printed.contains("general path")
            && read(&folder, "w.toml").contains("frames = \"measured\""),
        "{printed}"
    );
    assert!(distance(&folder.load("w.npy"), &turned) < 0.03);
}

#[test]
fn a_tilt_keeps_the_padding() {
    for (tilt, flags) in [
        ("", ["--tilt 0", "--tilt 0.01", "--pitch 0"].as_slice()),
        ("--tilt 2", &["--tilt 2"]),
    ] {
        let folder = Folder::with_scan(&format!(
            "--size 100,100,80 --pixels 32,64 --views 120 {CONE} {tilt}"
        ));
        let mut truth = folder
            .load("s_truth.npy")
            .slice_move(s![24..56, 18..82, 18..82]);
        for flag in flags {
            let volume = folder.volume(&format!("s.npy --angles 0..360 {CONE} {flag}"));
            truth.zip_mut_with(&volume, |truth, value| *truth *= f32::from(*value != 0.0));
            assert!(distance(&volume, &truth) < 0.1, "{flag}");
            assert!(
                !tilt.is_empty()
                    || distance(
                        &volume,
                        &folder.volume(&format!("s.npy --angles 0..360 {CONE}"))
                    ) < 0.02,
                "{flag}"
            );
        }
    }
}

#[test]
fn shaded_corners_leave_no_waves_along_the_axis() {
    let folder = Folder::with_scan(&format!(
        "--size 70,70,110 --pixels 64,64 --views 90 {CONE} --noise 0.005"
    ));
    let line = format!("s.npy --angles 0..360 --center middle --roll 0 {CONE}");
    let (sound, mut scan) = (folder.volume(&line), folder.load("s.npy"));
    assert!(read(&folder, "v.toml").contains("corners = \"used\""));
    for mut frame in scan.axis_iter_mut(Axis(0)) {
        let outside = frame
            .indexed_iter_mut()
            .filter(|((row, column), _)| (*row as f64 - 31.5).hypot(*column as f64 - 31.5) > 40.0);
        outside.for_each(|(_, value)| *value = 3.0);
    }
    folder.save("s.npy", &scan);
    let [mended, shaded] = ["", "--corners used"]
        .map(|flag| distance(&folder.volume(&format!("{line} {flag}")), &sound));
    assert!(mended < 0.08 && shaded > 10.0 * mended, "{mended} {shaded}");
}

#[test]
fn the_fit_of_beam_hardening_is_in_the_budget() {
    let folder = Folder::with_scan("--pixels 1,400 --views 4000");
    let line =
        "reconstruct s.npy --angles 0..180 --center middle -o v.npy --memory 62M --threads 1";
    folder.refuses(&format!("{line} --hardening auto"), 1, "--memory");
    folder.run(line);
}
