//! Measured scans, and scans simulated by other code. `GENSART_TEST_DATA` names their folder.

mod common;

use common::*;
use gensart::ndarray::{Array3, Axis, s};

const HELSINKI: &str = "--angles 0..=360 --source-distance 410.66 --detector-distance 143.08 --pixel-size 0.2 --size 512,512,1 --voxel-size 0.148322";

fn data(folder: &Folder, name: &str) -> Array3<f32> {
    folder.load(format!(
        "{}/{name}",
        std::env::var("GENSART_TEST_DATA").unwrap()
    ))
}

/// The mean of a slice between two distances from `[x, y]`.
fn ring(volume: &Array3<f32>, [x, y]: [f32; 2], radii: std::ops::Range<f32>) -> f32 {
    let inside: Vec<f32> = volume
        .indexed_iter()
        .filter(|((_, j, i), _)| radii.contains(&(*i as f32 - x).hypot(*j as f32 - y)))
        .map(|(_, value)| *value)
        .collect();
    inside.iter().sum::<f32>() / inside.len() as f32
}

#[test]
#[ignore = "needs GENSART_TEST_DATA"]
fn centres_are_found_and_student_t_removes_the_arcs() {
    let folder = Folder::new();
    assert!(
        !folder
            .run("reconstruct $DATA/tooth/tooth.h5 -o v.npy")
            .contains("warning")
    );
    assert!((folder.resolved().0 - 295.5).abs() < 0.5);
    // Column 314 is partly dead, and lies 69 pixels from the axis.
    let arc = |fidelity: &str| {
        let volume = folder.volume(&format!(
            "$DATA/neutron/sinogram_360.tif --angles 0..=360 --flat 46900 --fidelity {fidelity}"
        ));
        let peak = |y: usize| {
            volume
                .slice(s![0, y, 179..186])
                .fold(f32::MIN, |a, b| a.max(*b))
                - volume[[0, y, 172]]
        };
        (246..262).map(peak).sum::<f32>()
    };
    assert!(arc("student-t") < 0.3 * arc("l2"));
    assert!((folder.resolved().0 - 244.5).abs() < 1.0);
}

#[test]
#[ignore = "needs GENSART_TEST_DATA"]
fn the_helsinki_disc_matches_its_mask() {
    ["", "--hardening auto"]
        .into_iter()
        .for_each(matches_its_mask);
}

fn matches_its_mask(flags: &str) {
    let folder = Folder::new();
    let (volume, mask) = (
        folder.volume(&format!("$DATA/htc2022/ta.npy {HELSINKI} {flags}")),
        data(&folder, "htc2022/ta_mask.npy"),
    );
    let between_classes = |threshold: &f32| {
        let (count, sum) = volume
            .iter()
            .filter(|&value| value > threshold)
            .fold((0.0, 0.0), |(n, sum), &value| {
                (n + 1.0, sum + f64::from(value))
            });
        (sum - count * f64::from(volume.mean().unwrap())).powi(2)
            / (count * (volume.len() as f64 - count))
    };
    let otsu = (20..140u8)
        .map(|i| 2.5e-4 * f32::from(i))
        .map(|t| (t, between_classes(&t)))
        .max_by(|a, b| a.1.total_cmp(&b.1))
        .unwrap()
        .0;
    let mut counts = [0.0f64; 4];
    volume.iter().zip(&mask).for_each(|(&value, &inside)| {
        counts[2 * usize::from(value > otsu) + usize::from(inside > 0.0)] += 1.0
    });
    let [tn, fn_, fp, tp] = counts;
    let matthews = (tp * tn - fp * fn_) / ((tp + fp) * (tp + fn_) * (tn + fp) * (tn + fn_)).sqrt();
    println!("Matthews correlation {matthews:.4}");
    assert!(matthews >= 0.995);
}

#[test]
#[ignore = "needs GENSART_TEST_DATA"]
fn the_polychromatic_model_flattens_the_solid_disc() {
    let folder = Folder::new();
    let cupping = |flags: &str| {
        let (volume, mm) = (
            folder.volume(&format!("$DATA/htc2022/solid_disc.npy {HELSINKI} {flags}")),
            0.148322,
        );
        ring(&volume, [254.3, 252.8], 30.0 / mm..33.0 / mm)
            / ring(&volume, [254.3, 252.8], 0.0..10.0 / mm)
    };
    let (linear, modelled) = (
        cupping(""),
        cupping(
            "--model polychromatic --signal line-integrals --spectrum $DATA/spectra/spekpy_45kV_Mo.txt --materials pmma",
        ),
    );
    println!("rim over centre: {linear:.3} and {modelled:.3}");
    assert!((linear - 1.30).abs() < 0.02 && (modelled - 1.13).abs() < 0.02);
    assert!((cupping("--hardening auto") - 1.0).abs() < 0.03);
}

#[test]
#[ignore = "needs GENSART_TEST_DATA"]
fn rings_go_and_a_true_tube_stays() {
    let folder = Folder::new();
    let truth = data(&folder, "faults/rings_truth.h5");
    let [with, without] = ["--rings", ""].map(|flags| {
        distance(
            &folder.volume(&format!("$DATA/faults/rings.h5 {flags}")),
            &truth,
        )
    });
    assert!(with <= 0.95 * without, "{with} against {without}");

    let volume = folder.volume(
        "$DATA/dendrite/sinogram.npy --angles $DATA/dendrite/radians.txt --radians --rings",
    );
    let median = |radius: i32| {
        let at = |step: i32| {
            let (sin, cos) = (f64::from(step) / 2.0).to_radians().sin_cos();
            let [y, x] = [sin, cos].map(|part| (630.0 + f64::from(radius) * part) as usize);
            f64::from(volume[[0, y, x]])
        };
        let mut values: Vec<f64> = (0..720).map(at).collect();
        *values.select_nth_unstable_by(360, f64::total_cmp).1
    };
    let mut profile: gensart::ndarray::Array1<f64> = (60..=300).map(median).collect();
    let (mean, line) = (
        profile.mean().unwrap(),
        gensart::ndarray::Array1::linspace(-1.0, 1.0, 241),
    );
    profile -= mean;
    for shape in [line.pow2() - line.pow2().mean().unwrap(), line] {
        let share = profile.dot(&shape) / shape.dot(&shape);
        profile.scaled_add(-share, &shape);
    }
    assert!(
        profile.std(0.0) <= 0.03 * mean,
        "{}",
        profile.std(0.0) / mean
    );
}

#[test]
#[ignore = "needs GENSART_TEST_DATA"]
fn the_helix_and_the_holograms_match_their_truth() {
    let folder = Folder::new();
    let error = |name: &str, flags: &str| {
        distance(
            &folder.volume(&format!("$DATA/simulated/{name}.npy {flags}")),
            &data(&folder, &format!("simulated/{name}_truth.npy")),
        )
    };
    let helix = error(
        "helix",
        "--vectors $DATA/simulated/helix_vectors.txt --beam cone --size 72,64,40 --support box --voxel-size 1 --alpha 30 --passes 4 --min 0",
    );
    let holograms = |flags: &str| {
        error(
            "holograms",
            &format!(
                "--angles 0..180 --center middle --model xpct --fresnel-number 0.01 --size 48,48,48 --support box {flags}"
            ),
        )
    };
    let (best, gain) = (
        holograms("--alpha 30 --gamma 0.8 --min 0"),
        holograms("--alpha 100 --passes 1 --gamma 0.8") / holograms("--alpha 100 --passes 1"),
    );
    println!("helix {helix:.3}, holograms {best:.3}, gamma's gain {gain:.2}");
    assert!(helix <= 0.053 && best <= 0.111 && gain <= 0.8);
}

#[test]
#[ignore = "needs GENSART_TEST_DATA"]
fn hardened_water_and_aluminium_come_out_right() {
    let folder = Folder::new();
    let model = "--model polychromatic --spectrum $DATA/simulated/hardened_spectrum.txt --materials water,ptfe,aluminium --reference-energy 70";
    let volume = folder.volume(&format!("$DATA/simulated/hardened.npy --angles 0..180 --center middle --pixel-size 0.5 {model} --alpha 200 --min 0"));
    let truth = data(&folder, "simulated/hardened_truth.npy");
    let (water, aluminium) = (truth[[0, 128, 128]], truth.fold(0.0, |a: f32, b| a.max(*b)));
    let worst = |value: f32| {
        let windows = truth
            .windows([1, 14, 14])
            .into_iter()
            .zip(volume.windows([1, 14, 14]));
        let pure =
            windows.filter(|(truth, _)| truth.iter().all(|x| (x / value - 1.0).abs() < 1e-4));
        pure.map(|(_, found)| {
            (found.slice(s![.., 3..11, 3..11]).mean().unwrap() / value - 1.0).abs()
        })
        .reduce(f32::max)
        .unwrap()
    };
    println!(
        "error {:.3}, water {:.1} HU, aluminium {:.2} %",
        distance(&volume, &truth),
        1e3 * worst(water),
        100.0 * worst(aluminium)
    );
    assert!(
        distance(&volume, &truth) <= 0.0295
            && (water - 0.0193).abs() < 2e-4
            && worst(water) <= 0.01
            && worst(aluminium) <= 0.01
    );
}

#[test]
#[ignore = "needs GENSART_TEST_DATA"]
fn the_other_files_are_understood() {
    let folder = Folder::new();
    let diamond = folder.run("info $DATA/nexus/k11-18014.nxs");
    assert!(
        diamond.contains("3001 views of 22 × 26")
            && diamond.contains("100 flats and 100 darks")
            && diamond.contains("/entry/imaging/gts_theta_value")
    );
    assert!(
        folder
            .run("info $DATA/nexus/24888.nxs")
            .contains("pco1-24888.hdf")
    );
    assert!(
        folder
            .run("info $DATA/nikon/settings.xtekct")
            .contains("3142 views")
    );
    let needle = folder
        .run("reconstruct $DATA/needle/needle.mrc -o n.mrc --axis horizontal --signal emission");
    assert!(needle.contains("-76° to 76°") && !needle.contains("warning"));
    let hair = folder.volume("$DATA/hologram/spider_hair.tiff --model xpct --fresnel-number 1.2338e-3 --size 512,1,512 --support box --min 0 --passes 10");
    assert!(
        hair.slice(s![235..250, .., 440..455]).mean().unwrap()
            > 5.0 * hair.slice(s![350.., .., ..300]).mean().unwrap()
    );
    for (name, mean) in [
        ("W28kVp_Rh50um_Be1mm_Al2mm_MTF.spc", 20.7..21.3),
        ("spekpy_45kV_Mo.txt", 21.2..21.3),
        ("tungsten_tar10.0_120_filt.dat", 50.0..70.0),
    ] {
        let lines = gensart::io::read_spectrum(
            format!(
                "{}/spectra/{name}",
                std::env::var("GENSART_TEST_DATA").unwrap()
            )
            .as_ref(),
        )
        .unwrap();
        assert!(
            mean.contains(
                &gensart::physics::Spectrum::new(lines)
                    .unwrap()
                    .mean_energy()
            ),
            "{name}"
        );
    }
}

#[test]
#[ignore = "needs GENSART_TEST_DATA"]
fn the_cylinder_has_no_waves_along_its_axis() {
    let folder = Folder::new();
    let scan = "$DATA/cylinder --angles 0..360 --axis horizontal --flat 51000 --source-distance 308.7 --detector-distance 149 --pixel-size 0.74052";
    let [fdk, ours] = ["--method fbp", ""].map(|flags| {
        let volume = folder.volume(&format!("{scan} {flags}"));
        let near_axis = |((y, x), value): ((usize, usize), &f32)| {
            ((y as f32 - 87.0).hypot(x as f32 - 87.0) < 30.0).then_some(*value)
        };
        Vec::from_iter(
            volume
                .outer_iter()
                .map(|slice| slice.indexed_iter().filter_map(near_axis).sum::<f32>()),
        )
    });
    let median = gensart::prep::quantile(fdk.iter().copied(), 0.5).unwrap();
    // The floor is in the middle, and at the ends FDK fades for want of rows.
    for slice in (5..82).chain(94..170) {
        assert!(
            (ours[slice] - fdk[slice]).abs() < 0.3 * median,
            "slice {slice}"
        );
    }
}

#[test]
#[ignore = "needs GENSART_TEST_DATA"]
fn the_network_keeps_the_cylinders_infill_away_from_its_floor() {
    let folder = Folder::new();
    let scan = "$DATA/cylinder --angles 0..360 --axis horizontal --flat 51000 --source-distance 308.7 --detector-distance 149 --pixel-size 0.74052";
    let [plain, denoised] =
        ["", "--denoise"].map(|flags| folder.volume(&format!("{scan} {flags}")));
    // The infill is the same in these slices, so their mean has little noise.
    let [infill, kept] = [&plain, &denoised].map(|volume| {
        let mean = volume
            .slice(s![45..60, 55..120, 55..120])
            .mean_axis(Axis(0))
            .unwrap();
        &mean - mean.mean().unwrap()
    });
    assert!((&infill * &kept).sum() > 0.7 * infill.pow2().sum());
    let [before, after] =
        [&plain, &denoised].map(|volume| volume.slice(s![45..60, 75..100, 8..22]).std(0.0));
    assert!(after < 0.6 * before, "{after} against {before}");
}
