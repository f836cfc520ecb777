//! Blocks, surroundings and upright frames, as the command chooses and records them.

mod common;

use common::{Folder, distance};
use gensart::ndarray::s;

const CONE: &str = "--source-distance 600 --detector-distance 300 --pixel-size 1.5";

fn recorded(folder: &Folder) -> String {
    std::fs::read_to_string(folder.path("v.toml")).unwrap()
}

#[test]
fn blocks_are_chosen_recorded_and_overridden() {
    let folder = Folder::with_scan(&format!("--size 128,128,8 --views 100 --noise 0.01 {CONE}"));
    let blocks = folder.volume("--config s_settings.toml");
    assert!(recorded(&folder).contains("block = 8"));
    folder.run("reconstruct --config v.toml -o again.npy");
    assert_eq!(folder.load("again.npy"), blocks);
    let apart = distance(
        &blocks,
        &folder.volume("--config s_settings.toml --block 1"),
    );
    assert!(apart > 0.0 && apart < 0.01, "{apart}");
    folder.volume("--config s_settings.toml --order sequential");
    assert!(recorded(&folder).contains("block = 1"));
    for (flags, words) in [
        ("--block 0", "from 1 to 64"),
        ("--block 4 --method fbp", "no effect"),
        (
            "--block 4 --voxel-weights s_truth.npy",
            "takes no voxel weights",
        ),
        ("--surroundings coarse --support ball", "box or a cylinder"),
        ("--frames upright", "rolled or tilted"),
    ] {
        folder.refuses(
            &format!("reconstruct --config s_settings.toml -o x.npy {flags}"),
            2,
            words,
        );
    }
}

#[test]
fn a_small_region_gets_coarse_surroundings() {
    let folder = Folder::with_scan("--size 256,256,3 --views 200 --noise 0.005");
    let region = "--config s_settings.toml --size 64,64,3 --support box --offset 30,-20,0";
    let truth = folder
        .load("s_truth.npy")
        .slice(s![.., 76..140, 126..190])
        .to_owned();
    let coarse = distance(&folder.volume(region), &truth);
    assert!(recorded(&folder).contains(r#"surroundings = "coarse""#));
    let fine = distance(
        &folder.volume(&format!("{region} --surroundings fine")),
        &truth,
    );
    assert!(coarse < 1.05 * fine, "{coarse} against {fine}");
}

#[test]
fn tilted_frames_are_resampled_upright_at_no_loss() {
    let folder = Folder::with_scan(&format!(
        "--size 48,48,40 --views 60 --noise 0.01 --tilt 20 {CONE}"
    ));
    let printed = folder.run("reconstruct --config s_settings.toml -o v.npy");
    assert!(
        printed.contains("upright detector path") && printed.contains("resampled"),
        "{printed}"
    );
    let [upright, measured] = ["", "--frames measured"].map(|flags| folder.error(flags));
    assert!(upright < 1.05 * measured, "{upright} against {measured}");
}
