//! What earlier releases stored still opens. The fixtures must never be written again.

mod common;

use common::*;

/// A scratch folder with the files of a folder of fixtures.
fn fixtures(name: &str) -> Folder {
    let folder = Folder::new();
    for entry in std::fs::read_dir(format!(
        "{}/tests/fixtures/{name}",
        env!("CARGO_MANIFEST_DIR")
    ))
    .unwrap()
    {
        let entry = entry.unwrap();
        if entry.path().is_file() {
            std::fs::copy(entry.path(), folder.path(entry.file_name())).unwrap();
        }
    }
    folder
}

/// Each line of `commands.txt` is a name and the flags of a run. Beside it are that run's volume and settings, and
/// the checkpoint that it left when it was stopped.
fn settings_repeat_their_volume_and_checkpoints_resume_to_it(version: &str) {
    let folder = fixtures(version);
    for line in std::fs::read_to_string(folder.path("commands.txt"))
        .unwrap()
        .lines()
    {
        let (name, flags) = line.split_once(' ').unwrap();
        let stored = folder.load(format!("{name}.npy"));
        assert!(
            distance(&folder.volume(&format!("--config {name}.toml")), &stored) < 1e-4,
            "{name}"
        );
        let printed = folder.run(&format!(
            "reconstruct {flags} -o w.npy --force --checkpoint {name}.checkpoint"
        ));
        assert!(printed.contains("resumed at"), "{printed}");
        assert!(distance(&folder.load("w.npy"), &stored) < 1e-4, "{name}");
    }
}

#[test]
fn version_1_opens() {
    settings_repeat_their_volume_and_checkpoints_resume_to_it("version-1");
}

#[test]
fn version_2_opens() {
    settings_repeat_their_volume_and_checkpoints_resume_to_it("version-2");
}

#[test]
fn version_3_opens() {
    settings_repeat_their_volume_and_checkpoints_resume_to_it("version-3");
}

#[test]
fn a_checkpoint_keeps_an_alpha_that_this_release_would_not_choose() {
    let folder = fixtures("");
    let printed = folder.run(
        "reconstruct --config settings-1.toml -o w.npy --checkpoint checkpoint-1 --alpha auto",
    );
    assert!(printed.contains("resumed at"));
    assert!(
        distance(
            &folder.load("w.npy"),
            &folder.volume("--config settings-1.toml")
        ) < 1e-4
    );
}

#[test]
fn later_settings_are_refused() {
    let folder = Folder::new();
    std::fs::write(folder.path("later.toml"), "version = 99").unwrap();
    folder.refuses("reconstruct --config later.toml -o x.npy", 2, "update");
}
