//! Real scanners' files, cut at every byte.

use std::path::Path;

use gensart::io::{Error, Scan};

#[test]
#[ignore = "needs GENSART_TEST_DATA"]
fn no_cut_that_loses_a_setting_is_accepted() {
    let (data, folder) = (
        std::env::var("GENSART_TEST_DATA").unwrap(),
        tempfile::tempdir().unwrap(),
    );
    // Each with the last setting that is read.
    for (name, last) in [
        ("scanners/tescan/data settings XRE.txt", "\nHC ="),
        ("scanners/bruker/DRP_P21_3.log", "\nNumber of connected"),
        ("scanners/bruker/skyscan_1173.log", "\nScanning Trajectory"),
        ("scanners/ge/FEG230530_410.pca", "\nNrPixelsX"),
        (
            "scanners/nikon/Lego_alignment test_1.xtekct",
            "\nObjectRoll",
        ),
        ("nikon/settings.xtekct", "\nUnits"),
    ] {
        let bytes = std::fs::read(Path::new(&data).join(name)).unwrap();
        let path = folder.path().join(Path::new(name).file_name().unwrap());
        // The frames are not there, which is found after the settings are read.
        let is_accepted = |length: usize| {
            std::fs::write(&path, &bytes[..length]).unwrap();
            matches!(Scan::open(&path), Err(Error::MissingLink { .. }))
        };
        let start = bytes
            .windows(last.len())
            .position(|part| part == last.as_bytes())
            .unwrap()
            + 1;
        let line = bytes[start..]
            .iter()
            .position(|byte| b"\r\n".contains(byte))
            .unwrap();
        assert!(
            is_accepted(bytes.len()) && is_accepted(bytes.trim_ascii_end().len()),
            "{name}"
        );
        assert_eq!(
            (0..start + line).find(|&length| is_accepted(length)),
            None,
            "{name}"
        );
    }
}
