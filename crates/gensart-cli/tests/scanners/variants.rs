//! The lab scanners' other kinds of scans and files.

use std::io::Write;

use gensart::io::Scan;
use gensart::ndarray::Array2;

use crate::common::{Folder, distance};
use crate::rig::{self, Rig, SIZE};
use crate::{check, folders};

fn edit(folder: &Folder, name: &str, from: &str, to: &str) {
    let text = std::fs::read_to_string(folder.path(name)).unwrap();
    assert!(text.contains(from));
    std::fs::write(folder.path(name), text.replace(from, to)).unwrap();
}

#[test]
fn a_scan_does_not_take_the_frames_of_one_with_a_longer_name() {
    let (bruker, ge) = (folders::bruker(true), folders::ge(0.0, true, 2.5));
    for (folder, file, prefix, width) in [
        (&bruker, "bone~00.log", "bone~00", 8),
        (&ge, "part1.pca", "part1", 5),
    ] {
        let open = || Scan::open(folder.path("scan").join(file)).unwrap();
        let alone = open();
        for (longer, view) in [(0, 1), (0, 2), (1, 1), (1, 2)] {
            let name = format!("{prefix}{longer}{view:0width$}.tif");
            folders::save(folder, &name, Array2::ones(SIZE));
        }
        let among = open();
        assert_eq!((among.files, among.angles), (alone.files, alone.angles));
    }
    edit(
        &bruker,
        "scan/bone~00.log",
        "Prefix=bone~00",
        "Prefix=bone~00\r\nFilename Index Length=8",
    );
    assert_eq!(bruker.load("scan").dim().0, folders::VIEWS);
}

#[test]
fn brukers_joined_frames_are_wider_than_the_camera() {
    let (folder, log) = (folders::bruker(true), "scan/bone~00.log");
    edit(
        &folder,
        log,
        "Columns= 80",
        "Columns= 44\r\nNumber Of Horizontal Offset Positions=2",
    );
    assert!(check(&folder).contains("overlap by 8 columns"));
    edit(&folder, log, "Columns= 44", "Columns= 39");
    folder.refuses("reconstruct scan -o x.npy", 1, "2 joined frames");
}

#[test]
fn ge_with_the_names_of_its_first_generation() {
    let folder = folders::ge(0.0, true, 2.5);
    std::fs::remove_file(folder.path("scan/part1.pcj")).unwrap();
    let text = "[GEOMETRY]\nFOD=60\nFDD=180\nVoxelsize=0.2\nCorrValue=2.5\n\
                [ACQUISITION]\nNumberImages=90\nTotalRotation=360\nDimX=80\nDimY=64\nFreeRay=4037\n";
    std::fs::write(folder.path("scan/part1.pca"), text).unwrap();
    assert!(check(&folder).contains("CorrValue = 2.5 is not used"));
    edit(&folder, "scan/part1.pca", "Voxelsize=0.2", "Voxelsize=200");
    folder.refuses("reconstruct scan -o x.npy", 1, "state it in mm");
}

#[test]
fn a_zeiss_scan_that_was_stopped_gives_the_views_that_it_has() {
    let folder = folders::zeiss(6);
    let path = folder.path("scan/rock.txrm");
    let angles = Scan::open(&path).unwrap().angles.unwrap();
    let stop = |taken: u32| {
        let mut file = cfb::open_rw(&path).unwrap();
        file.remove_stream("ImageData1/Image5").ok();
        let mut stream = file.create_stream("ImageInfo/ImagesTaken").unwrap();
        stream.write_all(&taken.to_le_bytes()).unwrap();
        stream.flush().unwrap();
    };
    stop(4);
    let scan = Scan::open(&path).unwrap();
    assert_eq!(
        (scan.frames.shape()[0], &scan.angles.unwrap()[..]),
        (4, &angles[..4])
    );
    assert!(scan.warnings[0].contains("stopped after 4 of 6 views"));
    stop(5);
    folder.refuses("info scan", 1, "Image5 is missing");
}

/// No search for the sense runs at such a tilt, so the file's own must be right.
#[test]
fn nikons_laminography_turns_as_cil_has_it() {
    let text = "[XTekCT]\nName=board\nSrcToObject=60\nSrcToDetector=180\nDetectorPixelsX=80\nDetectorPixelsY=64\n\
                DetectorPixelSizeX=0.6\nDetectorPixelSizeY=0.6\nWhiteLevel=58500\nProjections=45\nAngularStep=8\nObjectTilt=20\n";
    let folder = folders::with_file("board.xtekct", text);
    let rig = Rig {
        lean: [0.0, 20.0],
        ..Rig::default()
    };
    for view in 0..45 {
        let frame = rig.counts(8.0 * view as f64, [0.0; 2], [0.0, 58500.0]);
        folders::save(&folder, &format!("board_{:04}.tif", view + 1), frame);
    }
    let [stated, other] = ["", "--sense given"].map(|flag| {
        let volume = folder.volume(&format!("scan --center middle --size 64,64,48 {flag}"));
        distance(&volume, &rig::truth(volume.dim().into()))
    });
    // A cone of directions is never measured, which leaves an error.
    assert!(stated < 0.6 * other, "{stated} {other}");
}
