//! The quality of what a run chooses and advises by itself: alpha, padding, the centre and remedies.

mod common;

use common::*;
use gensart::geom::{Ellipsoid, Grid, Orbit, Phantom, even_angles};
use gensart::ndarray::{Array3, s};

#[test]
fn a_grid_lower_than_the_object_shows_its_middle() {
    for geometry in ["", CONE] {
        let folder = Folder::with_scan(&format!("--size 48,48,40 --views 90 {geometry}"));
        let truth = folder.load("s_truth.npy");
        for slices in [5, 6] {
            let truth = truth.slice(s![17..17 + slices, .., ..]).to_owned();
            let error = distance(
                &folder.volume(&format!("--config s_settings.toml --size 48,48,{slices}")),
                &truth,
            );
            assert!(error < 0.1, "{geometry} {slices}: {error}");
        }
    }
}

#[test]
fn the_default_alpha_is_near_the_best() {
    for (phantom, views, noise) in [
        ("ellipsoids", 90, 0.05),
        ("ellipsoids", 360, 0.005),
        ("shepp-logan", 180, 0.02),
        ("shepp-logan", 360, 0.05),
    ] {
        let folder = Folder::with_scan(&format!(
            "--size 160,160,1 --phantom {phantom} --views {views} --noise {noise}"
        ));
        let (error, alpha) = (folder.error(""), folder.resolved().1);
        let best = [0.125, 0.25, 0.5, 2.0, 4.0, 8.0]
            .map(|factor| folder.error(&format!("--alpha {}", factor * alpha)))
            .into_iter()
            .fold(error, f64::min);
        assert!(
            error < 1.15 * best,
            "{phantom} {views} {noise}: {error} against {best}"
        );
    }
}

#[test]
fn a_wide_object_gets_no_rim_and_a_shifted_detector_no_ring() {
    let (folder, grid) = (Folder::new(), |width| {
        Grid::new([width, width, 1], 1.0).unwrap()
    });
    let phantom = Phantom::random_ellipsoids(&grid(200), 16, 1);
    folder.save(
        "wide.npy",
        &phantom.project(
            &Orbit::parallel(1, 128)
                .geometry(&even_angles(180, 180.0))
                .unwrap(),
            2,
        ),
    );
    let rim = |flags: &str| {
        folder.volume(&format!("wide.npy --angles 0..180 {flags}"))[[0, 126, 64]]
            / phantom.sample(&grid(128), 2)[[0, 126, 64]]
    };
    assert!(
        (0.8..1.2).contains(&rim("")) && rim("--pad 0,0,0") > 2.0,
        "{}",
        rim("")
    );

    folder.save(
        "shifted.npy",
        &phantom.project(
            &Orbit::parallel(1, 112)
                .center(11.7)
                .geometry(&even_angles(400, 360.0))
                .unwrap(),
            2,
        ),
    );
    let volume = folder.volume("shifted.npy --angles 0..360");
    let middle = |volume: &Array3<f32>| volume.slice(s![.., 80..118, 80..118]).to_owned();
    let truth = phantom.sample(&grid(volume.dim().2), 4);
    let (inner, whole) = (
        distance(&middle(&volume), &middle(&truth)),
        distance(&volume, &truth),
    );
    assert!(
        (196..=200).contains(&volume.dim().2) && whole < 0.08 && inner < 1.1 * whole,
        "{inner} in {whole}"
    );
    let filtered = folder.volume("shifted.npy --angles 0..360 --method fbp");
    assert!(distance(&middle(&filtered), &middle(&truth)) < 1.1 * distance(&filtered, &truth));
}

#[test]
fn a_tall_object_in_a_cone_gets_no_bright_ends() {
    let (folder, rod) = (
        Folder::new(),
        Phantom::new(vec![Ellipsoid::new([0.0; 3], [18.0, 16.0, 1e4], 1.0)]),
    );
    let geometry = Orbit::cone(32, 48, 200.0, 100.0)
        .pixel_size(1.5)
        .geometry(&even_angles(90, 360.0))
        .unwrap();
    folder.save("rod.npy", &rod.project(&geometry, 2));
    let volume = folder.volume(&format!("rod.npy --angles 0..360 {CONE}"));
    for slice in volume.slice(s![.., 16..32, 16..32]).outer_iter() {
        assert!(
            (slice.mean().unwrap() - 1.0).abs() < 0.03,
            "{}",
            slice.mean().unwrap()
        );
    }
}

#[test]
fn a_tall_object_keeps_its_level_in_coarse_voxels_and_thin_bands_are_warned_of() {
    let (folder, rod) = (
        Folder::new(),
        Phantom::new(vec![Ellipsoid::new([0.0; 3], [18.0, 16.0, 1e4], 1.0)]),
    );
    folder.save(
        "rod.npy",
        &rod.project(
            &Orbit::parallel(10, 48)
                .geometry(&even_angles(90, 180.0))
                .unwrap(),
            2,
        ),
    );
    for slice in folder
        .volume("rod.npy --angles 0..180 --voxel-size 1.6")
        .slice(s![.., 10..20, 10..20])
        .outer_iter()
    {
        assert!(
            (slice.mean().unwrap() - 1.0).abs() < 0.03,
            "{}",
            slice.mean().unwrap()
        );
    }
    let folder = Folder::with_scan(&format!("--size 48,48,64 --views 60 {CONE}"));
    let printed = |rows: &str| {
        folder.run(&format!(
            "reconstruct s.npy -o v.npy --force --angles 0..360 {CONE} --rows {rows}"
        ))
    };
    // A ball is no part of a taller volume, so the rows around it are not read.
    assert!(!printed("48..50").contains("middle of --rows"));
    assert!(
        printed("48..50 --support ball").contains("middle of --rows")
            && !printed("30..34 --support ball").contains("middle of --rows")
    );
}

#[test]
fn half_a_turn_of_a_wide_object_shows_its_centre() {
    let folder = Folder::new();
    for (width, center) in [(200, 65.3), (320, 58.6), (420, 70.1)] {
        let phantom =
            Phantom::random_ellipsoids(&Grid::new([width, width, 1], 1.0).unwrap(), 60, 2);
        let geometry = Orbit::parallel(1, 128)
            .center(center)
            .geometry(&even_angles(180, 180.0))
            .unwrap();
        folder.save("wide.npy", &phantom.project(&geometry, 2));
        folder.volume("wide.npy --angles 0..180");
        assert!(
            (folder.resolved().0 - center).abs() < 0.25,
            "{width}: {}",
            folder.resolved().0
        );
    }
}

#[test]
fn the_sense_of_rotation_is_doubted_only_where_it_shows() {
    for (angles, seed) in [
        ("0..=180", 0),
        ("0..=180", 1),
        ("0..=180", 2),
        ("0..=182", 3),
        ("0..360", 4),
    ] {
        let folder = Folder::with_scan(&format!(
            "--size 96,96,1 --angles {angles} --noise 0.02 --seed {seed} {CONE}"
        ));
        let doubts = |angles: &str| {
            folder
                .run(&format!(
                    "reconstruct s.npy -o v.npy --force {CONE} --angles {angles}"
                ))
                .contains("other way")
        };
        assert!(
            !doubts(angles) && (angles != "0..360" || doubts("0..-360")),
            "{angles}"
        );
    }
}

#[test]
fn poisson_finds_its_alpha_at_few_counts() {
    for counts in [10, 100, 3000] {
        let folder = Folder::with_scan(&format!("--size 96,96,1 --counts {counts}"));
        let (error, alpha) = (folder.error("--fidelity poisson"), folder.resolved().1);
        for factor in [0.25, 0.5, 2.0, 4.0] {
            let other = folder.error(&format!("--fidelity poisson --alpha {}", factor * alpha));
            assert!(
                error < 1.15 * other,
                "{counts} {factor}: {error} against {other}"
            );
        }
    }
}

#[test]
fn a_slab_is_padded_along_its_length_only() {
    let (folder, angles) = (
        Folder::new(),
        (-30..=30).map(|i| 2.0 * f64::from(i)).collect::<Vec<_>>(),
    );
    let slab = Phantom::new(vec![Ellipsoid::new([0.0; 3], [1e4, 8.0, 1e4], 1.0)]);
    folder.save(
        "slab.npy",
        &slab.project(&Orbit::parallel(1, 64).geometry(&angles).unwrap(), 2),
    );
    let volume =
        folder.volume("slab.npy --angles -60..=60 --support box --size 64,16,1 --passes 6");
    assert!(distance(&volume, &Array3::ones([1, 16, 64])) < 0.05);
}

#[test]
fn a_drifting_beam_and_zingers_are_warned_of_and_mended() {
    let folder = Folder::with_scan("--size 128,128,1 --pixels 1,160 --views 120 --counts 1e5");
    let (clean, scan) = (folder.error(""), folder.load("s.npy"));
    let steady = folder.load("v.npy");
    let printed = || folder.run("reconstruct --config s_settings.toml -o w.npy --force --quiet");
    assert_eq!(printed(), "");
    let decay = Array3::from_shape_fn([120, 1, 1], |(view, ..)| 1.0 - view as f32 / 600.0);
    folder.save("s.npy", &(&scan * &decay));
    assert!(printed().contains("give --air 10"));
    let change = |flags: &str| {
        distance(
            &folder.volume(&format!("--config s_settings.toml {flags}")),
            &steady,
        )
    };
    assert!(change("--air 10") < 0.2 * change(""));
    for fidelity in ["l2", "poisson"] {
        assert!(
            folder.error(&format!("--air 10 --fidelity {fidelity}")) < 1.1 * clean,
            "{fidelity}"
        );
    }
    let mut spiked = scan;
    spiked
        .iter_mut()
        .step_by(457)
        .for_each(|count| *count = 1e6);
    folder.save("s.npy", &spiked);
    assert!(printed().is_empty() && folder.error("") < 1.2 * clean);
    assert!(
        folder
            .run("reconstruct --config s_settings.toml -o w.npy --force --fidelity l2")
            .contains("give --fidelity student-t")
    );
}

#[test]
fn near_field_holograms_get_their_level() {
    let folder = Folder::with_scan(
        "--model xpct --fresnel-number 0.4 --beta-delta 0.02 --size 32,32,32 --pixels 48,48 --views 60",
    );
    assert!(folder.error("--min 0") < 0.15);
}

#[test]
fn bad_pixels_are_counted_and_rings_suppressed() {
    let folder = Folder::with_scan("--size 96,96,1 --views 180 --counts 1e6");
    let (clean, mut scan) = (folder.error(""), folder.load("s.npy"));
    (scan[[3, 0, 40]], scan[[9, 0, 50]], scan[[20, 0, 60]]) = (f32::NAN, f32::INFINITY, -5.0);
    folder.save("s.npy", &scan);
    let printed = folder.run("reconstruct --config s_settings.toml -o w.npy");
    assert!(
        printed.contains("2 pixels are NaN")
            && printed.contains("1 pixel is at or below")
            && folder.error("") < 1.05 * clean
    );
    [30, 55, 70].into_iter().for_each(|column| {
        scan.slice_mut(s![.., .., column])
            .map_inplace(|count| *count *= 0.85)
    });
    folder.save("s.npy", &scan);
    assert!(folder.error("--rings") < 0.5 * folder.error(""));
}
