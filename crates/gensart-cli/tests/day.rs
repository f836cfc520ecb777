//! Many scans, their lines of JSON, trials and time steps.

mod common;

use common::{CONE, Folder, GENSART, distance};
use gensart::ndarray::{Array3, s};
use serde_json::Value;

/// The exit code and the lines of a call with `--json`.
fn lines(folder: &Folder, line: &str) -> (Option<i32>, Vec<Value>) {
    let output = folder
        .command(GENSART, &format!("{line} --json"))
        .output()
        .unwrap();
    let text = String::from_utf8(output.stdout).unwrap();
    (
        output.status.code(),
        text.lines()
            .map(|line| serde_json::from_str(line).unwrap())
            .collect(),
    )
}

fn statuses(lines: &[Value]) -> Vec<&str> {
    lines
        .iter()
        .map(|line| line["status"].as_str().unwrap())
        .collect()
}

#[test]
fn a_batch_goes_on_after_a_failure_and_does_only_what_is_missing() {
    let folder = Folder::new();
    for (name, center) in [("a", 22.0), ("c", 25.5)] {
        folder.run(&format!(
            "simulate -o {name}.h5 --size 48,48,4 --views 60 --center {center} --noise 0.01"
        ));
    }
    std::fs::write(folder.path("b.h5"), "broken").unwrap();
    let call = "reconstruct a.h5 b.h5 c.h5 -o out/{name}.npy --fidelity huber";
    let (code, first) = lines(&folder, call);
    assert_eq!(
        (code, statuses(&first)),
        (Some(1), vec!["done", "failed", "done"])
    );
    assert!(first[1]["version"] == 1 && first[1]["error"].as_str().unwrap().contains("b.h5"));
    assert!((first[2]["decided"]["center"].as_f64().unwrap() - 25.5).abs() < 0.25);
    assert_eq!(first[2]["outputs"][0], "out/c.npy");

    // As a run leaves it that is killed just before the volume takes its name.
    std::fs::remove_file(folder.path("out/c.npy")).unwrap();
    assert_eq!(
        statuses(&lines(&folder, call).1),
        ["skipped", "failed", "done"]
    );
    // The volumes of other settings are neither replaced nor taken for done.
    assert_eq!(
        statuses(&lines(&folder, &format!("{call} --passes 3")).1),
        ["failed"; 3]
    );
    for name in ["a", "c"] {
        assert_eq!(
            folder.load(format!("out/{name}.npy")),
            folder.volume(&format!("{name}.h5 --fidelity huber"))
        );
    }
    let recipe = "reconstruct a.h5 c.h5 -o again/{name}.npy --recipe v.toml";
    assert_eq!(statuses(&lines(&folder, recipe).1), ["done"; 2]);
    assert_eq!(statuses(&lines(&folder, recipe).1), ["skipped"; 2]);
    assert_eq!(folder.load("again/a.npy"), folder.load("out/a.npy"));

    folder.refuses(
        "reconstruct a.h5 out/a.npy -o new/{name}.tif",
        2,
        "both be named a",
    );
    let (code, described) = lines(&folder, "info b.h5 a.h5");
    assert_eq!(
        (code, statuses(&described)),
        (Some(1), vec!["failed", "described"])
    );
}

#[test]
fn a_trial_is_the_slice_of_a_run_with_its_value() {
    // In the cone, the first slice is taken as a fan.
    for (geometry, z) in [("", 8), (CONE, 12), (CONE, 8)] {
        let folder = Folder::new();
        folder.run(&format!(
            "simulate -o s.h5 --size 64,64,24 --views 90 --angles 0..360 --center 33 {geometry}"
        ));
        let given = format!("s.h5 {geometry} --smooth 0");
        let said = folder.run(&format!(
            "try {given} -o t.npy --slice {z} --vary center=31..=35:2 --vary alpha=5,50"
        ));
        assert!(
            said.contains("center=35 alpha=5, residual") && folder.path("t.png").exists(),
            "{said}"
        );
        let trials = folder.load("t.npy");
        assert_eq!(trials.dim(), (6, 64, 64));
        let volume = folder.volume(&format!("{given} --center 33 --alpha 5"));
        let slice = |array: &Array3<f32>, z: usize| array.slice(s![z..=z, .., ..]).to_owned();
        let misses = Vec::from_iter(
            (0..6).map(|trial| distance(&slice(&trials, trial), &slice(&volume, z))),
        );
        assert!(
            misses[2] < 0.05 && misses[0].min(misses[4]) > 0.2,
            "{geometry} {misses:?}"
        );
        folder.refuses(
            "try s.h5 -o v.npy --force --vary center=1,2",
            2,
            "belongs to a volume",
        );
        folder.refuses(
            "try s.h5 -o u.npy --vary threads=1,2",
            2,
            "would not change the slice",
        );
    }
}

#[test]
fn each_time_step_is_the_volume_of_its_views() {
    let folder = Folder::with_scan("--size 48,48,4 --views 180 --angles 0..540 --noise 0.01");
    let mut scan = folder.load("s.npy");
    scan.slice_mut(s![120.., .., ..])
        .mapv_inplace(|value| 1.2 * value);
    folder.save("s.npy", &scan);
    let call = "reconstruct s.npy -o {name}/{step}.npy --angles 0..540 --time-steps 60";
    assert_eq!(statuses(&lines(&folder, call).1), ["done"]);
    assert_eq!(statuses(&lines(&folder, call).1), ["skipped"]);
    let truth = folder.load("s_truth.npy");
    let errors = [(0, 1.0), (2, 1.2)]
        .map(|(step, scale)| distance(&folder.load(format!("s/{step}.npy")), &(&truth * scale)));
    assert!(errors[0] < 0.3 && errors[1] < 1.1 * errors[0], "{errors:?}");
    assert!(distance(&folder.volume("--config s/2.toml"), &folder.load("s/2.npy")) < 1e-5);
    folder.refuses(
        "reconstruct s.npy -o w.mrc --angles 0..540 --time-steps 60",
        2,
        "no time axis",
    );
    folder.refuses(
        "reconstruct s.npy -o w.npy --angles 0..540 --time-steps 181",
        2,
        "only 180",
    );
}
