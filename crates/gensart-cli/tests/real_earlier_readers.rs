//! Checkpoints of version 1 of the facilities' files. The fixtures must never be written again.

mod common;

use common::*;

const FIXTURES: &str = concat!(
    env!("CARGO_MANIFEST_DIR"),
    "/tests/fixtures/version-1-facility"
);

/// Each line of `commands.txt` is a name, whether today's reading differs, and the flags of a run. Beside it are that
/// run's volume, and the checkpoint that it left when it was stopped.
#[test]
#[ignore = "needs GENSART_TEST_DATA"]
fn checkpoints_resume_as_they_were_begun() {
    for line in std::fs::read_to_string(format!("{FIXTURES}/commands.txt"))
        .unwrap()
        .lines()
    {
        let (name, rest) = line.split_once(' ').unwrap();
        let ((reading, flags), folder) = (rest.split_once(' ').unwrap(), Folder::new());
        std::fs::copy(format!("{FIXTURES}/{name}.checkpoint"), folder.path("c")).unwrap();
        let printed = folder.run(&format!("reconstruct {flags} -o w.npy --checkpoint c"));
        assert!(printed.contains("resumed at"), "{name}\n{printed}");
        assert_eq!(
            printed.contains("earlier release"),
            reading == "differs",
            "{name}\n{printed}"
        );
        let stored = folder.load(format!("{FIXTURES}/{name}.npy"));
        assert!(distance(&folder.load("w.npy"), &stored) < 1e-4, "{name}");
    }
}
