//! Each scanner's folder gives its object, at the right scale, with no flag.

#[path = "../common/mod.rs"]
mod common;
mod facilities;
mod fits;
mod folders;
mod rig;
mod tilt_series;
mod variants;

use common::{Folder, Random, distance};
use gensart::io::Scan;

/// The edges of the balls leave about 0.07. A mirrored volume has 0.5, and one that is a pixel off 0.25.
const LIMIT: f64 = 0.11;

/// Returns what was printed.
fn check(folder: &Folder) -> String {
    let printed = folder.run("reconstruct scan -o v.npy");
    let volume = folder.load("v.npy");
    let error = distance(&volume, &rig::truth(volume.dim().into()));
    println!("error {error:.3}\n{printed}");
    assert!(
        error < LIMIT
            && ["voxels of 0.2 mm", "voxels of 0.2000"]
                .iter()
                .any(|size| printed.contains(size))
            && !printed.contains("warning")
    );
    folder.run("reconstruct --config v.toml -o w.npy");
    assert_eq!(folder.load("w.npy"), volume);
    printed
}

#[test]
fn bruker_with_and_without_its_level() {
    for stated in [true, false] {
        assert_eq!(
            check(&folders::bruker(stated)).contains("frames' edges"),
            !stated
        );
    }
}

#[test]
fn ge_whatever_became_of_the_detectors_shifts() {
    for (factor, cropped, words) in [
        (0.0, true, "are already taken out of the frames\n"),
        (1.0, false, "are applied\n"),
        (1.0, true, "are applied, as the data show"),
        (-1.0, false, "with the other sign, as the data show"),
    ] {
        let printed = check(&folders::ge(factor, cropped, 2.5));
        assert!(printed.contains(words) && !printed.contains("disagree"));
    }
}

#[test]
fn the_data_overrule_a_stated_centre_and_sense() {
    assert!(
        check(&folders::ge(0.0, true, -2.5))
            .contains("the files put the centre at 37, but the data disagree")
    );
    assert!(check(&folders::tescan(-1.0)).contains("turns the other way"));
}

#[test]
fn tescan_with_its_flats_and_dark() {
    let printed = check(&folders::tescan(1.0));
    assert!(
        printed.contains("2 flats and 1 dark")
            && !printed.contains("other way")
            && !printed.contains("disagree")
    );
}

#[test]
fn nikon_with_its_roll_tilt_and_offsets() {
    let printed = check(&folders::nikon());
    assert!(!printed.contains("disagree") && !printed.contains("other way"));
}

#[test]
fn zeiss_with_its_shifts_and_reference() {
    let printed = check(&folders::zeiss(120));
    assert!(printed.contains("along the axis are applied\n") && !printed.contains("other way"));
}

#[test]
fn a_tilt_series_is_turned_by_its_mdoc_or_aligned_by_its_transforms() {
    assert!(!check(&folders::tilt_series(false)).contains("disagree"));
    let folder = folders::tilt_series(true);
    assert!(check(&folder).contains("aligned by"));
    assert!(
        folder
            .run("info scan --axis horizontal")
            .contains("because --axis is given")
    );
}

#[test]
fn a_volume_in_the_scans_folder_does_not_hide_the_scan() {
    let folder = folders::tilt_series(true);
    for output in ["scan/run_0.5/", "scan/v.mrc", "scan/w.tif"] {
        assert!(
            folder
                .run(&format!("reconstruct scan --bin 2 -o {output}"))
                .contains("aligned by")
        );
    }
    std::fs::remove_file(folder.path("scan/ts.xf")).unwrap();
    std::fs::remove_file(folder.path("scan/ts.mrc.mdoc")).unwrap();
    folder.refuses(
        "reconstruct --config scan/run_0.5.toml -o x.npy",
        1,
        "no .mdoc or .xf",
    );
}

#[test]
fn flats_beside_a_scanners_frames_are_used_and_raw_frames_are_never_replaced() {
    let folder = folders::bruker(false);
    folder.save(
        "scan/flat_1.tif",
        &gensart::ndarray::Array3::from_elem([2, 64, 80], 57000.0),
    );
    let printed = folder.run("info scan");
    assert!(
        printed.contains("2 flats") && !printed.contains("edges"),
        "{printed}"
    );
    std::fs::create_dir(folder.path("raw")).unwrap();
    std::fs::copy(
        folder.path("scan/flat_1.tif"),
        folder.path("raw/p_0001.tif"),
    )
    .unwrap();
    folder.refuses(
        "reconstruct scan -o raw/p_####.tif --force",
        2,
        "choose a new folder",
    );
}

#[test]
fn settings_of_version_1_take_a_scanners_folder_as_plain_frames() {
    let folder = folders::ge(0.0, true, 2.5);
    let settings = "version = 1\nscan = 'scan'\nangles = '0..=360'\nflat = 4037\ncenter = 42.0\nalpha = 90.0\npad = [0, 0, 0]\n";
    std::fs::write(folder.path("old.toml"), settings).unwrap();
    let volume = folder.volume("--config old.toml");
    std::fs::remove_file(folder.path("scan/part1.pca")).unwrap();
    assert_eq!(folder.volume("--config old.toml"), volume);
}

#[test]
fn a_scanners_file_that_does_not_fit_is_named() {
    let folder = folders::bruker(true);
    let (path, flags) = (
        folder.path("scan/bone~00.log"),
        "--angles 0..216 --flat 57000",
    );
    std::fs::write(
        &path,
        std::fs::read_to_string(&path)
            .unwrap()
            .replace("Rows=  64", "Rows=  128"),
    )
    .unwrap();
    folder.refuses(
        "reconstruct scan -o v.npy",
        1,
        "describes frames of [128, 80] pixels",
    );
    assert!(
        folder
            .run(&format!("info scan {flags}"))
            .contains("the scanner's file is not used")
    );
}

/// `GENSART_MUTATIONS` raises the number of cases.
#[test]
fn mutated_files_never_panic() {
    let cases = std::env::var("GENSART_MUTATIONS").map_or(60, |count| count.parse().unwrap());
    let pictures = Folder::new();
    let mut bitmap = [
        &b"BM"[..],
        &[0; 8],
        &[
            54, 0, 0, 0, 40, 0, 0, 0, 4, 0, 0, 0, 2, 0, 0, 0, 1, 0, 24, 0,
        ],
    ]
    .concat();
    bitmap.resize(78, 0);
    std::fs::write(pictures.path("a.bmp"), bitmap).unwrap();
    std::fs::write(
        pictures.path("a.fits"),
        fits::unsigned_frame(&[1, 2, 3, 4], 2),
    )
    .unwrap();
    let (ge, tilts) = (folders::ge(1.0, false, 2.5), folders::tilt_series(true));
    for (folder, name, opened) in [
        (&folders::bruker(true), "scan/bone~00.log", "scan"),
        (&ge, "scan/part1.pca", "scan"),
        (&ge, "scan/part1.pcj", "scan"),
        (&folders::tescan(1.0), "scan/data settings XRE.txt", "scan"),
        (&folders::nikon(), "scan/gear.xtekct", "scan"),
        (&folders::zeiss(2), "scan/rock.txrm", "scan"),
        (&tilts, "scan/ts.mrc.mdoc", "scan"),
        (&tilts, "scan/ts.xf", "scan"),
        (&pictures, "a.bmp", "a.bmp"),
        (&pictures, "a.fits", "a.fits"),
    ] {
        let (sound, mut random, mut noticed) =
            (std::fs::read(folder.path(name)).unwrap(), Random(11), 0);
        let mut below =
            |count: usize| ((random.signed() + 1.0) / 2.0 * count as f64) as usize % count;
        for _ in 0..cases {
            let mut bytes = sound.clone();
            for _ in 0..1 + below(4) {
                let at = below(bytes.len());
                match below(6) {
                    0 => bytes.truncate(at + 1),
                    1 => bytes[at] = [0, 0x7f, 0xff][below(3)],
                    2 if !name.ends_with("txrm") => drop(
                        bytes.splice(at..at, *[b"e308", b"9999", b"\n[=\n", b"-0,\t"][below(4)]),
                    ),
                    _ => bytes[at] = below(256) as u8,
                }
            }
            std::fs::write(folder.path(name), bytes).unwrap();
            let read = Scan::open(folder.path(opened)).and_then(|scan| {
                let scan = scan.aligned.as_deref().unwrap_or(&scan);
                scan.frames
                    .select(vec![0])?
                    .to_array()
                    .map(|_| scan.warnings.len())
            });
            noticed += usize::from(!matches!(read, Ok(0)));
        }
        std::fs::write(folder.path(name), sound).unwrap();
        assert!(noticed > 0, "{name}");
    }
}
