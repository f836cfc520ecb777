//! A scanner's file that has lost its end is refused.

mod common;

use common::*;
use gensart::io::Scan;

#[test]
fn a_file_that_breaks_off_is_refused() {
    let tescan = "[CT-parameters IN]\nSOD = \"60\"\nSDD = \"180\"\nDirection = \"0\"\n";
    for (name, text) in [
        ("data settings XRE.txt", tescan),
        (
            "data settings XRE.txt",
            "[CT-parameters IN]\nPixel size = \"0.6",
        ),
        ("a.xtekct", "[XTekCT]\nOutputSeparator=_\nAngularStep=4\n"),
        ("a.xtekct", "[XTekCT]\nAngularStep=4\nObjectTi"),
        ("a.pca", "[General]\nVersion-pca=2\n[Image]\nDimX=80\n"),
        (
            "a.log",
            "Scanner=SkyScan\n[Acquisition]\nData Directory=D:\nRotation Step (deg)=0.4\n",
        ),
    ] {
        let folder = Folder::new();
        std::fs::write(folder.path(name), text).unwrap();
        folder.refuses("reconstruct . -o v.npy", 1, "cut short; copy it again");
    }
}

#[test]
fn a_file_by_hand_may_lack_its_last_line_break() {
    let folder = Folder::new();
    folder.save("a_0001.tif", &gensart::ndarray::Array3::ones([1, 2, 2]));
    let text = "[XTekCT]\nSrcToObject=60\nSrcToDetector=180\nDetectorPixelsX=2\nDetectorPixelsY=2\n\
        DetectorPixelSizeX=1\nDetectorPixelSizeY=1\nWhiteLevel=9\nProjections=1\nAngularStep=4";
    for (end, warnings) in [("", 1), ("\n", 0)] {
        std::fs::write(folder.path("a.xtekct"), format!("{text}{end}")).unwrap();
        assert_eq!(
            Scan::open(folder.path("a.xtekct")).unwrap().warnings.len(),
            warnings
        );
    }
}
