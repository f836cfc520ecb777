//! Tuning, beam hardening and the start from Paganin's volume, from the command line.

mod common;

use common::{CONE, Folder, distance};

fn repeats(folder: &Folder) -> bool {
    let printed = folder.run("reconstruct --config v.toml -o again.npy --force");
    !printed.contains("trials") && folder.load("again.npy") == folder.load("v.npy")
}

#[test]
fn tuning_comes_near_the_best_of_a_sweep_and_is_recorded() {
    for scan in [
        "--size 64,64,20 --views 48 --noise 0.04".into(),
        format!("--size 48,48,24 --views 16 --noise 0.01 {CONE}"),
    ] {
        let folder = Folder::with_scan(&format!("{scan} --seed 11"));
        assert!(
            folder
                .run("reconstruct --config s_settings.toml -o w.npy")
                .contains("--tune")
        );
        let tuned = folder.error("--tune --min 0");
        assert!(repeats(&folder));
        let sweep = [30, 120, 500].into_iter().flat_map(|alpha| {
            [0.02, 0.05, 0.12].map(|tv| format!("--min 0 --passes 20 --alpha {alpha} --tv {tv}"))
        });
        let best = sweep
            .map(|flags| folder.error(&flags))
            .fold(f64::MAX, f64::min);
        assert!(
            tuned < 1.1 * best && tuned < folder.error("--min 0"),
            "{tuned} against {best}"
        );
    }
}

#[test]
fn tuning_keeps_what_is_given() {
    let folder = Folder::with_scan("--size 48,48,2 --views 40 --noise 0.03");
    let printed = folder.run("reconstruct --config s_settings.toml -o v.npy --tune --alpha 77.77 --passes 3 --fidelity huber");
    assert!(
        printed.contains("--alpha 77.77 --passes 3") && printed.contains("huber"),
        "{printed}"
    );
    assert!(
        folder
            .run("reconstruct --config v.toml -o w.npy --tune --tv 0.012345")
            .contains("chose --tv 0.012345")
    );
    folder.refuses(
        "reconstruct s.npy --angles 0..180 -o x.npy --tune --method fbp",
        2,
        "no effect",
    );
}

#[test]
fn hardening_is_fitted_recorded_and_left_alone_where_there_is_none() {
    let folder = Folder::with_scan("--size 128,128,1 --views 180 --noise 0.005");
    assert_eq!(
        folder.volume("--config s_settings.toml --hardening auto"),
        folder.volume("--config s_settings.toml")
    );
    let spectrum: String = (20..100)
        .map(|kev| format!("{kev} {}\n", (kev - 19) * (101 - kev)))
        .collect();
    std::fs::write(folder.path("tube.txt"), spectrum).unwrap();
    folder.run("simulate -o h.npy --size 128,128,1 --views 180 --pixel-size 0.25 --counts 1e6 --model polychromatic --spectrum tube.txt --materials aluminium,pmma");
    let truth = folder.load("h_truth.npy");
    let [plain, fitted] = ["", "--hardening auto"].map(|flags| {
        let volume = folder.volume(&format!("h.npy --angles 0..180 --flat 1e6 {flags}"));
        distance(&(&volume * (truth.sum() / volume.sum())), &truth)
    });
    assert!(
        fitted < 0.7 * plain && repeats(&folder),
        "{fitted} against {plain}"
    );
    folder.refuses(
        "reconstruct h.npy --angles 0..180 -o x.npy --hardening 0,1",
        2,
        "must rise",
    );
}

#[test]
fn near_field_holograms_beat_paganins_filter() {
    let folder = Folder::with_scan(
        "--size 48,48,24 --pixels 40,64 --views 60 --peak 3 --model xpct --fresnel-number 0.15 --beta-delta 0.005",
    );
    let [filtered, fitted] = ["--method fbp", ""].map(|flags| folder.error(flags));
    assert!(
        filtered < 0.3 && fitted < 0.8 * filtered && repeats(&folder),
        "{fitted} against {filtered}"
    );
    folder.refuses(
        "reconstruct --config s_settings.toml -o x.npy --method fbp --beta-delta 0",
        2,
        "give --beta-delta",
    );
    assert!(
        folder
            .run("info --config s_settings.toml --beta-delta 200")
            .contains("if that is δ/β, give 0.005")
    );
}
