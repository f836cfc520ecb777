//! Nothing in a file commands the terminal.

mod common;

use common::*;

#[test]
fn control_characters_are_shown_as_text() {
    let folder = Folder::with_scan("--size 16,16,2 --views 3");
    std::fs::write(folder.path("a.txt"), "0\n\x1b[2J\u{9b}\x07\u{202e}x\n120\n").unwrap();
    folder.refuses(
        "reconstruct s.npy --angles a.txt -o v.npy",
        1,
        r"\u{1b}[2J\u{9b}\u{7}\u{202e}x",
    );
    #[cfg(unix)]
    {
        std::fs::create_dir(folder.path("scan")).unwrap();
        for view in 0..3 {
            folder.save(
                &format!("scan/\x1b[31mp{view}.tif"),
                &gensart::ndarray::Array3::ones([1, 4, 4]),
            );
        }
        let printed = folder.run("info scan --angles 0..180");
        assert!(
            printed.contains(r"\u{1b}[31mp0") && !printed.contains('\x1b'),
            "{printed}"
        );
    }
}
