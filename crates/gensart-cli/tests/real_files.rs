//! Files as facilities write them. All hold one object, so each must give the volume of the plain one.

mod common;

use common::{Folder, distance};

fn volume(folder: &Folder, line: &str) -> gensart::ndarray::Array3<f32> {
    let volume = folder.volume(&format!("$DATA/facility/{line} --center middle --alpha 10"));
    &volume / volume.sum()
}

#[test]
#[ignore = "needs GENSART_TEST_DATA"]
fn metadata_that_changes_the_volume_is_applied() {
    let folder = Folder::new();
    let plain = volume(&folder, "nx.nx");
    let lines = [
        "nx_ud.nx",
        "nx_lr.nx",
        "nx_time.nx",
        "aps_nodark.h5",
        "aps_noflat.h5",
        "aps_zerodark.h5",
        "aps_exposure.h5",
        "aps_notheta.h5",
        "ff_scan.h5 --flat $DATA/facility/ff_other.h5 --dark $DATA/facility/ff_other.h5",
        "ff_scan.h5 --flat $DATA/facility/ff_flats.nxs --dark 100",
        "ij_s.tif --angles 0..180 --flat $DATA/facility/ij_sf.tif",
        "or.tif --angles 0..180",
        "h_bshuf_zstd_1.h5 --angles 0..180 --flat 3100 --dark 100",
    ];
    let distances = lines.map(|line| (line, distance(&volume(&folder, line), &plain)));
    assert!(
        distances.iter().all(|(_, distance)| *distance < 0.01),
        "{distances:#?}"
    );
}

#[test]
#[ignore = "needs GENSART_TEST_DATA"]
fn info_tells_what_the_files_state() {
    let folder = Folder::new();
    for (line, words) in [
        ("facility/nx_pixel.nx", "650 nm"),
        ("facility/nx_id19.nx", "voxels of 0.0062"),
        (
            "facility/nx_helix.nx",
            "y_translation varies steadily, so the scan is a helix",
        ),
        ("facility/cone200.nx", "to -200°"),
        ("facility/two.nxs", "more than one scan"),
        (
            "facility/two.nxs --data-path entry/scan_b/instrument/detector/data",
            "pixel 0.001 mm",
        ),
        ("facility/serialem.mrc", "60° to -60°"),
        ("facility/fei.mrc", "60° to -60°"),
        (
            "scanners/bruker/DRP_P21_3.log",
            "471 views of 896 × 1075 pixels of 0.0267 mm",
        ),
        (
            "scanners/bruker/skyscan_1173.log",
            "source 197.738 mm and detector 166.262 mm",
        ),
        ("scanners/ge", "900 views of 2024 × 2014 pixels of 0.2 mm"),
        (
            "scanners/nikon",
            "1570 views of 1000 × 1000 pixels of 0.4 mm",
        ),
        (
            "scanners/tescan",
            "1440 views of 948 × 960 pixels of 0.3 mm",
        ),
        ("scanners/zeiss", "parallel, pixel 0.000155"),
        ("cylinder --angles 0..360", "180 views of 175 × 175"),
    ] {
        let printed = folder.run(&format!("info $DATA/{line}"));
        assert!(printed.contains(words), "{line}\n{printed}");
    }
    for (name, words) in [
        ("ch.tif", "2 channels"),
        ("h_blosc2.h5", "Blosc2, which is not read"),
    ] {
        folder.refuses(
            &format!("reconstruct $DATA/facility/{name} --angles 0..180 -o v.npy"),
            1,
            words,
        );
    }
}

#[test]
#[ignore = "needs GENSART_TEST_DATA"]
fn files_of_one_object_give_one_volume_whatever_their_convention() {
    let folder = Folder::new();
    let volume = |name: &str| folder.volume(&format!("$DATA/conventions/{name}"));
    for (plain, other) in [
        ("old_none.nx", "old_lr.nx"),
        ("old_none.nx", "old_ud.nx"),
        ("ts.mrc", "labelled.mrc"),
    ] {
        assert!(distance(&volume(other), &volume(plain)) < 1e-4, "{other}");
    }
    for (name, words) in [
        ("aps_helical.h5", "rises by 6 rows"),
        ("aps_new.h5", "0° to 684°"),
    ] {
        let printed = folder.run(&format!("info $DATA/conventions/{name}"));
        assert!(printed.contains(words), "{printed}");
    }
    let printed = folder.run("reconstruct $DATA/conventions/nikon_laminography -o n.npy");
    let residual = printed.split("residual ").last().unwrap().split(' ').next();
    assert!(
        residual.unwrap().parse::<f64>().unwrap() < 12.0,
        "{printed}"
    );
}
