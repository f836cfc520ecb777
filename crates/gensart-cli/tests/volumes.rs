//! Masks, weights and parts of a scan's volume.

mod common;

use common::*;
use gensart::geom::{Grid, Orbit, Phantom, even_angles};
use gensart::ndarray::{Array3, s};

#[test]
fn empty_slabs_of_a_mask_are_zero_in_every_format() {
    let folder = Folder::with_scan("--size 24,24,40 --views 30");
    folder.save(
        "mask.npy",
        &Array3::from_shape_fn([40, 24, 24], |(z, ..)| f32::from(z >= 20)),
    );
    for name in ["v.h5", "w.mrc", "x.tif"] {
        folder.run(&format!(
            "reconstruct --config s_settings.toml --support mask.npy -o {name}"
        ));
        let volume = folder.load(name);
        assert!(
            volume
                .slice(s![..20, .., ..])
                .iter()
                .all(|&value| value == 0.0),
            "{name}"
        );
        assert!(volume.slice(s![20.., .., ..]).sum() > 0.0);
    }
}

#[test]
fn weights_do_what_they_say_in_both_beams() {
    for geometry in ["", CONE] {
        let folder = Folder::with_scan(&format!("--size 40,40,20 --views 60 {geometry}"));
        let volume = |flags: &str| {
            folder.volume(&format!(
                "--config s_settings.toml --support box --passes 6 {flags}"
            ))
        };
        let truth = folder.load("s_truth.npy");
        // A voxel of weight zero never changes.
        let left = Array3::from_shape_fn([20, 40, 40], |(.., x)| f32::from(x < 20));
        folder.save("left.npy", &left);
        folder.save("start.npy", &(&truth * &(1.0 - &left)));
        let found = volume("--voxel-weights left.npy --initial start.npy");
        assert_eq!(found.slice(s![.., .., 20..]), truth.slice(s![.., .., 20..]));
        assert!(distance(&found, &truth) < 0.1);
        // The data are fitted by the volume times the projector's weights.
        let factors = Array3::from_shape_fn([20, 40, 40], |(_, y, _)| 1.5 + y as f32 / 40.0);
        folder.save("factors.npy", &factors);
        assert!(
            distance(
                &(volume("--projector-weights factors.npy") * &factors),
                &truth
            ) < 0.15
        );
        // A pixel of weight zero may hold anything.
        let (mut scan, mut weights) = (folder.load("s.npy"), Array3::ones([1, 20, 40]));
        scan.slice_mut(s![.., .., 9]).fill(50.0);
        weights.slice_mut(s![.., .., 9]).fill(0.0);
        folder.save("s.npy", &scan);
        folder.save("weights.npy", &weights);
        assert!(distance(&volume("--weights weights.npy"), &truth) < 0.15);
    }
}

#[test]
fn a_part_of_a_helix_is_as_good_as_in_the_whole() {
    let (folder, grid) = (Folder::new(), Grid::new([40, 40, 64], 1.0).unwrap());
    let phantom = Phantom::random_ellipsoids(&grid, 40, 3);
    let helix = Orbit::cone(16, 44, 200.0, 100.0)
        .pixel_size(1.5)
        .pitch(14.0);
    folder.save(
        "s.npy",
        &phantom.project(&helix.geometry(&even_angles(360, 2160.0)).unwrap(), 2),
    );
    let flags =
        format!("s.npy --angles 0..2160 --pitch 14 --center middle {CONE} --alpha 20 --passes 4");
    let middle = |volume: Array3<f32>| volume.slice(s![26..38, .., ..]).to_owned();
    let truth = middle(phantom.sample(&grid, 3));
    let whole = distance(
        &middle(folder.volume(&format!("{flags} --size 40,40,64"))),
        &truth,
    );
    let printed = folder.run(&format!("reconstruct {flags} --size 40,40,12 -o w.npy"));
    let part = distance(&folder.load("w.npy"), &truth);
    assert!(
        printed.contains("left out") && part < 1.1 * whole,
        "{part} against {whole}\n{printed}"
    );
    assert_eq!(folder.volume("--config w.toml"), folder.load("w.npy"));
}
