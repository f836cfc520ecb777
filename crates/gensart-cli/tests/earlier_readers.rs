//! A checkpoint of version 1 resumes, though its scan is read otherwise today. The fixtures must never be written again.

mod common;

use common::*;

/// The frames `io` and `di` were ignored then, and are flats and darks today.
#[test]
fn a_tescan_folder_resumes_as_it_was_begun() {
    let fixtures = concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/tests/fixtures/version-1-tescan"
    );
    let folder = Folder::new();
    for entry in std::fs::read_dir(fixtures).unwrap() {
        let entry = entry.unwrap();
        std::fs::copy(entry.path(), folder.path(entry.file_name())).unwrap();
    }
    let flags = std::fs::read_to_string(folder.path("flags.txt")).unwrap();
    let printed = folder.run(&format!(
        "reconstruct {flags} -o w.npy --checkpoint tescan.checkpoint"
    ));
    assert!(
        printed.contains("resumed at") && printed.contains("the darks"),
        "{printed}"
    );
    assert!(distance(&folder.load("w.npy"), &folder.load("tescan.npy")) < 1e-4);
}
