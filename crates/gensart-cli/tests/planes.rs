//! Cones and laminography on the Fourier path, and when a run takes that path by itself.

mod common;

use common::{Folder, distance};

const CONE: &str = "--angles 0..360 --source-distance 260 --detector-distance 260 --pixel-size 2";

fn projector(folder: &Folder) -> String {
    let settings = std::fs::read_to_string(folder.path("v.toml")).unwrap();
    settings
        .lines()
        .find_map(|line| line.strip_prefix("projector = "))
        .unwrap()
        .trim_matches('"')
        .into()
}

#[test]
fn laminography_has_planes_and_filtered_back_projection_in_either_beam() {
    for beam in ["--angles 0..360", CONE] {
        let folder = Folder::with_scan(&format!(
            "{beam} --tilt 25 --size 64,64,24 --pixels 64,72 --views 96 --noise 0.005"
        ));
        let (direct, planes) = (folder.error(""), folder.error("--projector fourier"));
        assert!(planes < 1.1 * direct, "{beam}: {planes} against {direct}");
        let filtered = folder.error("--method fbp");
        assert!(filtered < 0.6, "{beam}: {filtered}");
        folder.run("reconstruct --config v.toml -o again.npy");
        assert_eq!(folder.load("again.npy"), folder.load("v.npy"));
    }
}

#[test]
fn a_wide_object_and_bounds_are_as_exact_in_planes() {
    let folder = Folder::with_scan(&format!(
        "{CONE} --size 96,96,110 --pixels 64,64 --views 96 --noise 0.01"
    ));
    let truth = folder
        .load("s_truth.npy")
        .slice(gensart::ndarray::s![23..87, 16..80, 16..80])
        .to_owned();
    for flags in ["", "--min 0", "--method fbp"] {
        let [direct, planes] = ["direct", "fourier"].map(|path| {
            let volume = folder.volume(&format!(
                "--config s_settings.toml --size 64,64,64 --projector {path} {flags}"
            ));
            distance(
                &volume,
                &(&truth * &volume.mapv(|value| f32::from(value != 0.0))),
            )
        });
        assert!(planes < 1.1 * direct, "{flags}: {planes} against {direct}");
    }
}

#[test]
fn a_large_cone_takes_planes_or_says_why_not() {
    let cone = "--angles 0..360 --source-distance 900 --detector-distance 900 --pixel-size 2 --size 256,256,6 --noise 0.01";
    let folder = Folder::with_scan(&format!("{cone} --views 384"));
    for (flags, reason) in [
        ("", None),
        ("--method fbp", None),
        ("--fidelity huber", Some("--fidelity l2")),
    ] {
        let said = folder.run(&format!(
            "reconstruct --config s_settings.toml -o v.npy --force {flags}"
        ));
        assert_eq!(
            projector(&folder),
            if reason.is_some() {
                "direct"
            } else {
                "fourier"
            }
        );
        assert!(reason.is_none_or(|reason| said.contains(reason)), "{said}");
    }
    let said = Folder::with_scan(&format!("{cone} --views 150"))
        .run("reconstruct --config s_settings.toml -o v.npy");
    assert!(said.contains("so few"), "{said}");
}

#[test]
fn a_parallel_scan_leaves_the_fourier_path_where_that_is_less_exact() {
    for (scan, flags, path) in [
        ("--size 512,512,1 --noise 0.01", "", "fourier"),
        ("--size 512,512,1", "", "direct"),
        (
            "--size 1500,1500,1 --pixels 1,512 --noise 0.01",
            "--size 512,512,1",
            "direct",
        ),
    ] {
        let folder = Folder::with_scan(&format!("{scan} --views 500"));
        let said = folder.run(&format!(
            "reconstruct --config s_settings.toml -o v.npy {flags}"
        ));
        assert_eq!(projector(&folder), path, "{said}");
        assert_eq!(said.contains("less exact"), path == "direct", "{said}");
    }
}
