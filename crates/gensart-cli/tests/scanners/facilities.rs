//! The conventions of NXtomo and of the APS, in small files that h5py wrote.

use gensart::Settings;
use gensart::io::Scan;

use crate::common::Folder;

const FIXTURES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/conventions");

/// Each frame is stored as `[[1, 2], [3, 4]]`, and the detector has a half turn about the axis in the file's name.
#[test]
fn nxtomos_flips_follow_its_version() {
    for (name, upright) in [
        ("1.5-rz", [2.0, 1.0, 4.0, 3.0]),
        ("1.3-ry", [3.0, 4.0, 1.0, 2.0]),
        ("2.1-ry", [2.0, 1.0, 4.0, 3.0]),
    ] {
        let frames = Folder::new().load(format!("{FIXTURES}/{name}.nx"));
        assert_eq!(frames.as_slice().unwrap()[..4], upright, "{name}");
    }
}

/// It rises by 6 rows in a turn, and its 20 views start at 10° and step by 36°.
#[test]
fn an_aps_helix_rises_by_its_rows() {
    let (folder, path) = (Folder::new(), format!("{FIXTURES}/helix.h5"));
    let angles = Scan::open(&path).unwrap().angles.unwrap();
    assert_eq!((angles[0], angles[19]), (10.0, 694.0));
    std::fs::copy(path, folder.path("s.h5")).unwrap();
    std::fs::write(folder.path("old.toml"), "version = 2\n").unwrap();
    for (flags, pitch) in [
        ("", Some(6.0)),
        ("--pixel-size 0.5", Some(3.0)),
        ("--sense reversed", Some(-6.0)),
        ("--metadata nominal", None),
        ("--config old.toml", None),
    ] {
        folder.volume(&format!("s.h5 --center middle --alpha 1 {flags}"));
        let settings = Settings::load(&folder.path("v.toml")).unwrap();
        assert_eq!(settings.pitch, pitch, "{flags}");
    }
}
