//! Faulty and clean scans from elsewhere. `GENSART_TEST_DATA` names their folder.

mod common;

use common::*;
use gensart::ndarray::{Array2, Array3, s};
use gensart::prep::Resampling;

/// Notes that tell of a correction.
const CORRECTIONS: [&str; 7] = [
    "left out as",
    "scaled by",
    "flat of its own",
    "data term is",
    "leans by",
    "is level with row",
    "other way",
];

fn data(folder: &Folder, name: &str) -> Array3<f32> {
    folder.load(format!(
        "{}/{name}",
        std::env::var("GENSART_TEST_DATA").unwrap()
    ))
}

#[test]
#[ignore = "needs GENSART_TEST_DATA"]
fn each_fault_is_corrected_with_no_flag() {
    let folder = Folder::new();
    let cone = |distance: u32| {
        format!("--source-distance {distance} --detector-distance {distance} --pixel-size 2")
    };
    for (name, flags, clean) in [
        ("leaning_axis", String::new(), 0.076),
        ("source_row", cone(160), 0.084),
        ("wrong_sense", cone(600), 0.081),
        ("jitter", cone(300) + " --align", 0.085),
        ("bunched_views", String::new(), 0.328),
        ("dark_views", String::new(), 0.073),
        ("exposure", String::new(), 0.073),
        ("zingers", String::new(), 0.073),
        ("moving_beam", String::new(), 0.085),
    ] {
        let printed = folder.run(&format!(
            "reconstruct $DATA/faults/{name}.h5 {flags} -o w.npy --force"
        ));
        let volume = folder.load("w.npy");
        let error = distance(&volume, &data(&folder, &format!("faults/{name}_truth.h5")));
        println!("{name}: {error:.3}");
        assert!(
            error < 1.15 * clean && !printed.contains("warning"),
            "{name}: {error}\n{printed}"
        );
        assert_eq!(folder.volume("--config w.toml"), volume, "{name}");
    }
    assert!(
        folder
            .run(&format!(
                "reconstruct $DATA/faults/jitter.h5 {} -o x.npy",
                cone(300)
            ))
            .contains("give --align")
    );
}

#[test]
#[ignore = "needs GENSART_TEST_DATA"]
fn clean_measured_scans_are_left_alone() {
    let folder = Folder::new();
    let helsinki =
        "--angles 0..=360 --source-distance 410.66 --detector-distance 143.08 --pixel-size 0.2";
    for scan in [
        "tooth/tooth.h5".into(),
        format!("htc2022/ta.npy {helsinki}"),
        format!("htc2022/solid_disc.npy {helsinki}"),
        "needle/needle.mrc --axis horizontal --signal emission".into(),
        "dendrite/sinogram.npy --angles $DATA/dendrite/radians.txt --radians".into(),
    ] {
        let printed = folder.run(&format!("reconstruct $DATA/{scan} -o v.npy --force"));
        assert!(
            !printed.contains("warning")
                && !CORRECTIONS.iter().any(|words| printed.contains(words)),
            "{printed}"
        );
    }
}

#[test]
#[ignore = "needs GENSART_TEST_DATA"]
fn the_needle_is_aligned_again() {
    let (folder, needle) = (Folder::new(), "$DATA/needle/needle");
    let residual = |flags: &str| {
        let printed = folder.run(&format!(
            "reconstruct {flags} --angles {needle}.rawtlt --signal emission -o v.npy --force"
        ));
        printed
            .split("residual ")
            .last()
            .unwrap()
            .split(' ')
            .next()
            .unwrap()
            .parse::<f64>()
            .unwrap()
    };
    let untouched = residual(&format!("{needle}.mrc --axis horizontal"));
    // Into a frame with more room on every side.
    let frames = data(&folder, "needle/needle.mrc").permuted_axes([0, 2, 1]);
    let ((views, rows, columns), room) = (frames.dim(), 40);
    let (shape, mut random) = ([rows + 2 * room, columns + 2 * room], Random(7));
    let mut moved = Array3::zeros([views, shape[0], shape[1]]);
    for (frame, out) in frames.outer_iter().zip(moved.outer_iter_mut()) {
        let mut wide = Array2::zeros(shape);
        wide.slice_mut(s![room..room + rows, room..room + columns])
            .assign(&frame);
        let wide = wide.into_raw_vec_and_offset().0;
        let turn = Resampling::new(shape).roll(3.0, shape.map(|n| (n - 1) as f64 / 2.0));
        let turn = turn.shift([30.0 * random.signed(), 30.0 * random.signed()]);
        let source = turn.source_rows(0..shape[0]);
        let source = &wide[source.start * shape[1]..source.end * shape[1]];
        let mut weights = vec![0.0; wide.len()];
        turn.apply(
            0..shape[0],
            [source, &vec![1.0; source.len()]],
            [out.into_slice().unwrap(), &mut weights],
        )
        .unwrap();
    }
    assert!(
        moved
            .slice(s![.., shape[0] / 2, shape[1] / 2])
            .iter()
            .all(|value| value.is_finite())
    );
    folder.save("moved.npy", &moved);
    // The residual grows with the grid, so both runs get the same one.
    let aligned = residual("moved.npy --align --size 256,256,96");
    println!("residual {aligned} %, against {untouched} %");
    assert!(aligned <= untouched);
}

#[test]
#[ignore = "needs GENSART_TEST_DATA"]
fn sound_scans_are_not_harmed_and_troubles_are_mended() {
    let folder = Folder::new();
    let cone = |distance: u32| {
        format!("--source-distance {distance} --detector-distance {distance} --pixel-size 2")
    };
    for (name, flags, limit) in [
        ("sound/can", cone(1280), 1.1 * 0.133),
        (
            "sound/tube_half_seen",
            "--size 128,128,24".into(),
            1.1 * 0.223,
        ),
        ("sound/wide_board", String::new(), 1.1 * 0.328),
        ("sound/leaning_rod", "--align".into(), 1.1 * 0.055),
        (
            "troubles/chip_gap",
            "--gaps 128:4 --size 256,256,1".into(),
            1.05 * 0.093,
        ),
        (
            "troubles/scatter",
            cone(600) + " --scatter auto",
            1.3 * 0.089,
        ),
        ("troubles/halved_range", String::new(), 1.15 * 0.069),
        ("troubles/wrong_range", String::new(), 1.15 * 0.069),
        (
            "troubles/axis_at_edge",
            "--size 1040,1040,1".into(),
            1.15 * 0.084,
        ),
        (
            "troubles/laminography",
            "--size 96,96,24 --tilt 30 --refine".into(),
            1.15 * 0.388,
        ),
        (
            "troubles/slipping_sample",
            cone(300) + " --align",
            1.15 * 0.090,
        ),
    ] {
        let printed = folder.run(&format!(
            "reconstruct $DATA/{name}.h5 {flags} -o w.npy --force"
        ));
        let volume = folder.load("w.npy");
        let error = distance(&volume, &data(&folder, &format!("{name}_truth.h5")));
        // The board's edge-on views are starved, and no volume fits them.
        assert!(
            error < limit && (name == "sound/wide_board" || !printed.contains("warning")),
            "{name}: {error}\n{printed}"
        );
        assert_eq!(folder.volume("--config w.toml"), volume, "{name}");
    }
    assert_eq!(
        folder.volume("$DATA/sound/fringes.h5"),
        folder.volume("$DATA/sound/fringes.h5 --flat-scale 1")
    );
    for (scan, remedy) in [
        (
            format!("metal_pins.h5 {}", cone(600)),
            "--fidelity poisson --tune --min 0",
        ),
        ("many_turns.h5".into(), "--time-steps"),
        ("wrong_range.h5 --angle-scale 1".into(), "range of --angles"),
    ] {
        assert!(
            folder
                .run(&format!(
                    "reconstruct $DATA/troubles/{scan} -o w.npy --force"
                ))
                .contains(remedy),
            "{scan}"
        );
    }
}

#[test]
#[ignore = "needs GENSART_TEST_DATA"]
fn measured_scans_that_are_cut_to_half_acquisitions_keep_their_centre() {
    let folder = Folder::new();
    let cylinder = data(&folder, "cylinder").permuted_axes([0, 2, 1]);
    let cone = "--angles 0..360 --flat 51000 --source-distance 308.7 --detector-distance 149 --pixel-size 0.74052";
    let neutron = data(&folder, "neutron/sinogram_360.tif").permuted_axes([1, 0, 2]);
    for (scan, flags, center, cuts) in [
        (cylinder, cone, 88.0, [78..175, 0..105]),
        (
            neutron,
            "--angles 0..=360 --flat 46900",
            244.6,
            [236..503, 0..260],
        ),
    ] {
        for cut in cuts {
            folder.save("s.npy", &scan.slice(s![.., .., cut.clone()]).to_owned());
            folder.volume(&format!(
                "s.npy {flags} --size 32,32,1 --pad 0,0,0 --passes 1"
            ));
            assert!(
                (folder.resolved().0 + cut.start as f64 - center).abs() < 1.0,
                "{cut:?}"
            );
        }
    }
}

#[test]
#[ignore = "needs GENSART_TEST_DATA"]
fn many_turns_give_a_volume_each() {
    let folder = Folder::new();
    folder.run("reconstruct $DATA/troubles/many_turns.h5 -o {step}.npy --time-steps 240");
    assert_eq!(folder.names().len(), 4 * 3);
    let error = distance(
        &folder.load("0.npy"),
        &data(&folder, "troubles/many_turns_truth.h5"),
    );
    assert!(error < 1.05 * 0.076, "{error}");
}
