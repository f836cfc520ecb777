//! `--force` replaces only what we wrote, and never an input.

mod common;

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use common::*;
use gensart::io::{Export, Stack};
use gensart::ndarray::Array3;

const JOB: &str = "reconstruct --config s_settings.toml --passes 1";
/// A grey TIFF of one pixel, as another program writes it.
const FRAME: &[u8] = include_bytes!("fixtures/replacing/frame.tif");

fn scan() -> Folder {
    Folder::with_scan("--size 16,16,4 --views 12")
}

fn contents(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let mut all = BTreeMap::new();
    for entry in fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        match path.is_dir() {
            true => all.extend(contents(&path)),
            false => drop(all.insert(path.clone(), fs::read(path).unwrap())),
        }
    }
    all
}

fn write(folder: &Folder, name: &str, bytes: impl AsRef<[u8]>) {
    fs::create_dir_all(folder.path(name).parent().unwrap()).unwrap();
    fs::write(folder.path(name), bytes).unwrap();
}

fn keeps_all(folder: &Folder, line: &str, code: i32, words: &str) {
    let before = contents(&folder.path(""));
    folder.refuses(&format!("{line} --force"), code, words);
    assert!(contents(&folder.path("")) == before, "{line}");
}

#[test]
fn our_folders_are_replaced_unless_something_was_added() {
    let folder = scan();
    for (output, added) in [
        (
            "v.zarr",
            &[
                "notes.txt",
                "7",
                "0/notes.txt",
                "0/0/0/notes.txt",
                "0/0/0/1",
                "0/.zattrs",
            ][..],
        ),
        (
            "w/",
            &["notes.txt", "slice_0099.tif", "slice_0098.tif/notes.txt"],
        ),
    ] {
        let line = format!("{JOB} -o {output}");
        folder.run(&format!("{line} --dtype u8"));
        for name in added {
            let path = format!("{output}/{name}");
            write(&folder, &path, FRAME);
            keeps_all(&folder, &line, 1, "would be lost");
            fs::remove_file(folder.path(path)).unwrap();
        }
        let _ = fs::remove_dir(folder.path("w/slice_0098.tif"));
        write(&folder, &format!("{output}/.DS_Store"), "");
        folder.run(&format!("{line} --force"));
        folder.run(&format!("{line} --force"));
    }
}

#[test]
fn the_folders_of_the_last_release_are_replaced() {
    let (folder, fixtures) = (
        scan(),
        Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/replacing"),
    );
    for (path, bytes) in contents(&fixtures) {
        write(
            &folder,
            path.strip_prefix(&fixtures).unwrap().to_str().unwrap(),
            bytes,
        );
    }
    folder.run(&format!("{JOB} -o old.zarr --force"));
    folder.run(&format!("{JOB} -o old/ --force"));
    assert_eq!(folder.load("old").dim(), (4, 16, 16));
}

#[test]
fn other_programs_folders_stay() {
    let folder = scan();
    write(&folder, "v.zarr/.zgroup", r#"{"zarr_format": 2}"#);
    write(
        &folder,
        "v.zarr/.zattrs",
        r#"{"multiscales": [{"version": "0.4", "datasets": [{"path": "0"}]}]}"#,
    );
    write(&folder, "v.zarr/0/0/0/0", "theirs");
    keeps_all(&folder, &format!("{JOB} -o v.zarr"), 1, "would be lost");
    // The settings of an earlier volume of that name do not make raw frames ours.
    folder.run(&format!("{JOB} -o raw.npy"));
    write(&folder, "raw/p_0000.tif", FRAME);
    keeps_all(
        &folder,
        &format!("{JOB} -o raw/p_####.tif"),
        1,
        "p_0000.tif",
    );
    for name in ["v.zarr", "raw/p_####.tif"] {
        let export = Export::new(folder.path(name)).unwrap();
        assert!(export.write(&Stack::new(Array3::ones([1, 2, 2]))).is_err());
    }
}

#[test]
fn a_file_that_arrives_during_an_export_stays() {
    let folder = Folder::new();
    let export = Export::new(folder.path("v.zarr")).unwrap();
    let pending = export.write(&Stack::new(Array3::ones([1, 2, 2]))).unwrap();
    write(&folder, "v.zarr/notes.txt", "mine");
    assert!(pending.commit().is_err());
    assert!(folder.path("v.zarr/notes.txt").exists());
    assert_eq!(folder.names(), ["v.zarr"]);
}

#[test]
fn inputs_stay_however_they_are_named() {
    let folder = scan();
    folder.run(&format!("{JOB} -o v.zarr"));
    fs::copy(folder.path("s.npy"), folder.path("v.zarr/0/0/s.npy")).unwrap();
    keeps_all(
        &folder,
        &format!("{JOB} v.zarr/0/0/s.npy -o v.zarr"),
        2,
        "holds an input",
    );
    folder.run(&format!("{JOB} -o w/"));
    for initial in ["w", "w/*.tif", "w*/slice*.tif"] {
        keeps_all(
            &folder,
            &format!("{JOB} --initial {initial} -o w/"),
            2,
            "holds an input",
        );
    }
    #[cfg(unix)]
    {
        std::os::unix::fs::symlink("v.zarr/0/0/s.npy", folder.path("link.npy")).unwrap();
        keeps_all(
            &folder,
            &format!("{JOB} link.npy -o v.zarr"),
            2,
            "holds an input",
        );
        fs::hard_link(folder.path("s.npy"), folder.path("hard.npy")).unwrap();
        keeps_all(&folder, &format!("{JOB} -o hard.npy"), 2, "is an input");
    }
}

#[test]
fn files_beside_the_output_are_replaced_only_if_they_are_ours() {
    let folder = scan();
    let simulate = "simulate --size 16,16,4 --views 12 -o";
    for (name, line) in [
        ("v.png", format!("{JOB} -o v.npy")),
        ("v.toml", format!("{JOB} -o v.npy")),
        ("v.html", format!("{JOB} -o v.npy --report")),
        ("v_shifts.txt", format!("{JOB} -o v.npy --align")),
        ("t_settings.toml", format!("{simulate} t.npy")),
        ("t_truth.npy", format!("{simulate} t.npy")),
    ] {
        write(&folder, name, "alpha = 3");
        keeps_all(&folder, &line, 2, "not written by GenSART");
        fs::remove_file(folder.path(name)).unwrap();
    }
    folder.run(&format!("{simulate} s.npy --force"));
}

#[test]
fn a_checkpoint_inside_the_output_is_refused_at_once() {
    let folder = scan();
    for (output, checkpoint) in [
        ("v.zarr", "v.zarr/c"),
        ("v.zarr", "./v.zarr/0/../c"),
        ("w/", "w/c"),
    ] {
        keeps_all(
            &folder,
            &format!("{JOB} -o {output} --checkpoint {checkpoint}"),
            2,
            "lies inside",
        );
    }
    folder.run(&format!("{JOB} -o v.zarr --checkpoint v.zarr.c"));
}

#[test]
fn a_replaced_volume_takes_its_report_and_its_shifts_along() {
    let folder = Folder::with_scan("--size 32,32,8 --views 40");
    let left = || ["v.html", "v_shifts.txt"].map(|name| folder.path(name).exists());
    let run = |flags: &str| folder.run(&format!("{JOB} -o v.npy --force {flags}"));
    for _ in 0..2 {
        run("--report --align");
        assert_eq!(left(), [true, true]);
    }
    run("--shifts v_shifts.txt");
    assert_eq!(left(), [false, true]);
    run("");
    assert_eq!(left(), [false, false]);
    write(&folder, "v.html", "<!doctype html>\n<title>Mine</title>");
    write(&folder, "v_shifts.txt", "0 1\n");
    run("");
    assert_eq!(left(), [true, true]);
}
