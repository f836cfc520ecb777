//! What is done against noise: the blur, total variation by ADMM, the network, and the halves.

mod common;

use common::{CONE, Folder, Random, distance};
use gensart::ndarray::{Array3, s};

const NOISY: &str = "--size 96,96,48 --views 140 --noise 0.08 --seed 5";

fn setting(folder: &Folder, name: &str) -> String {
    let settings = std::fs::read_to_string(folder.path("v.toml")).unwrap();
    settings
        .lines()
        .find_map(|line| line.strip_prefix(&format!("{name} = ")))
        .unwrap_or_default()
        .into()
}

#[test]
fn a_noisy_scan_is_blurred_alike_in_slabs_and_in_a_few_slices_and_a_clean_one_is_not() {
    let folder = Folder::with_scan(NOISY);
    let plain = folder.error("--gamma 0");
    assert_eq!(setting(&folder, "smooth"), "[0.0, 0.0]");
    let (blurred, whole) = (folder.error(""), folder.load("v.npy"));
    assert!(blurred < 0.96 * plain, "{blurred} against {plain}");
    folder.run("reconstruct --config v.toml -o again.npy");
    assert_eq!(folder.load("again.npy"), whole);
    folder.run("reconstruct --config v.toml -o unblurred.npy --gamma 0");
    assert!(distance(&folder.load("unblurred.npy"), &folder.load("s_truth.npy")) == plain);
    let few = folder
        .volume("s.npy --angles 0..180 --signal line-integrals --center middle --rows 15..18");
    assert!(distance(&few, &whole.slice(s![15..18, .., ..]).to_owned()) < 1e-3);

    let clean = Folder::with_scan("--size 96,96,16 --views 140 --noise 0.002");
    assert_eq!(
        clean.volume("--config s_settings.toml"),
        clean.volume("--config s_settings.toml --smooth 0")
    );
    clean.refuses(
        "reconstruct --config s_settings.toml -o w.npy --smooth 1,-1",
        2,
        "from 0 to 20",
    );
}

#[test]
fn zingers_cost_a_noisy_scan_little_however_many_they_are() {
    let folder = Folder::with_scan("--size 128,128,16 --views 160 --noise 0.06 --seed 3");
    let (scan, truth) = (folder.load("s.npy"), folder.load("s_truth.npy"));
    let height = 3.0 * scan.fold(0.0, |a: f32, b| a.max(*b));
    let [clean, few, many] = [0.0, 0.003, 0.03].map(|share| {
        let mut random = Random(1);
        let hit = |value| {
            if random.signed().abs() < share {
                height
            } else {
                value
            }
        };
        folder.save("z.npy", &scan.mapv(hit));
        let flags = "z.npy --angles 0..180 --center middle --signal line-integrals";
        distance(&folder.volume(flags), &truth)
    });
    assert!(
        few < 1.1 * clean && many < 1.4 * clean,
        "{clean}, {few}, {many}"
    );

    // A blur would spread a cluster of dead pixels, which is too wide to be removed as a spike.
    let mut dead = scan;
    dead.iter_mut().step_by(331).for_each(|p| *p = height);
    dead.slice_mut(s![.., 5..8, 40..43]).fill(height);
    folder.save("z.npy", &dead);
    folder.volume("z.npy --angles 0..180 --center middle --signal line-integrals");
    assert_eq!(setting(&folder, "fidelity"), "\"student-t\"");
    assert!(["", "[0.0, 0.0]"].contains(&setting(&folder, "smooth").as_str()));
}

#[test]
fn a_thin_wall_is_not_taken_for_noise() {
    let (folder, mut random) = (Folder::new(), Random(3));
    let chord = |radius: f64, s: f64| 2.0 * (radius * radius - s * s).max(0.0).sqrt();
    let shadow = |column: usize| {
        (0..8)
            .map(|i| column as f64 - 64.0 + (f64::from(i) + 0.5) / 8.0)
            .map(|s| chord(45.3, s) - chord(44.1, s))
            .sum::<f64>()
            / 8.0
    };
    folder.save(
        "s.npy",
        &Array3::from_shape_fn([180, 1, 128], |(_, _, column)| {
            (0.05 * shadow(column) + 0.001 * random.normal()) as f32
        }),
    );
    let inside = |y: usize, x: usize, i: usize| {
        (44.1..45.3).contains(
            &(y as f64 - 63.9375 + (i / 8) as f64 / 8.0)
                .hypot(x as f64 - 63.9375 + (i % 8) as f64 / 8.0),
        )
    };
    let truth = Array3::from_shape_fn([1, 128, 128], |(_, y, x)| {
        0.05 * (0..64).filter(|&i| inside(y, x, i)).count() as f32 / 64.0
    });
    let [own, filtered] = ["", "--method fbp"].map(|flags| {
        distance(
            &folder.volume(&format!("s.npy --angles 0..180 --center middle {flags}")),
            &truth,
        )
    });
    assert!(own < 1.1 * filtered, "{own} against {filtered}");
}

#[test]
fn admm_gives_one_volume_on_every_path_and_in_slabs() {
    for beam in ["", CONE] {
        let folder = Folder::with_scan(&format!("--size 64,64,56 --views 100 --noise 0.04 {beam}"));
        let flags = "--min 0 --tv 0.07 --alpha 300";
        let interlaced = folder.error(&format!("{flags} --tv-every 16 --passes 20"));
        for path in ["direct", "fourier"] {
            let flags = format!("{flags} --projector {path}");
            let (error, whole) = (folder.error(&flags), folder.load("v.npy"));
            assert!(
                error < 1.1 * interlaced && whole.iter().all(|&value| value >= 0.0),
                "{flags}: {error} against {interlaced}"
            );
            let cut = distance(
                &folder.volume(&format!("--config s_settings.toml {flags} --cuts 20,40")),
                &whole,
            );
            assert!(cut < 0.02, "{flags}: {cut}");
        }
    }
}

#[test]
fn tuning_is_no_worse_than_the_default_on_a_noisy_head() {
    let folder =
        Folder::with_scan("--size 120,120,16 --views 100 --noise 0.04 --phantom shepp-logan");
    let [plain, tuned] = ["--min 0", "--min 0 --tune"].map(|flags| folder.error(flags));
    assert!(tuned <= plain, "{tuned} against {plain}");
}

#[test]
fn the_network_gains_on_a_noisy_scan_and_repeats_and_leaves_a_sparse_one() {
    let folder = Folder::with_scan(NOISY);
    let (plain, denoised) = (folder.error(""), folder.error("--denoise"));
    assert!(denoised < 0.95 * plain, "{denoised} against {plain}");
    let said = folder.run("reconstruct --config v.toml -o again.npy --cuts 21");
    assert!(
        said.contains("has not seen")
            && distance(&folder.load("again.npy"), &folder.load("v.npy")) < 1e-4,
        "{said}"
    );

    let sparse = Folder::with_scan("--size 96,96,8 --views 20 --noise 0.01");
    assert!(
        sparse
            .run("reconstruct --config s_settings.toml -o kept.npy --denoise")
            .contains("plain volume is kept")
    );
    assert_eq!(
        sparse.load("kept.npy"),
        sparse.volume("--config s_settings.toml")
    );
    sparse.refuses(
        "reconstruct --config s_settings.toml -o w.npy --denoise --tune",
        2,
        "no effect",
    );
}

#[test]
fn halves_are_the_even_and_the_odd_views_and_noise_lowers_their_resolution() {
    let resolution = |scan: &str, flags: &str| {
        let folder = Folder::with_scan(&format!("--size 64,64,40 --views 120 {scan}"));
        let fixed = format!("reconstruct --config s_settings.toml --smooth 0 {flags}");
        let said = folder.run(&format!("{fixed} -o v.npy --alpha 200 --halves --report"));
        for (name, first) in [("even", 1), ("odd", 0)] {
            let others =
                Vec::from_iter((first..120).step_by(2).map(|view: usize| view.to_string()))
                    .join(",");
            folder.run(&format!(
                "{fixed} -o {name}.npy --alpha 100 --skip-views {others}"
            ));
            assert!(
                distance(
                    &folder.load(format!("v_{name}.npy")),
                    &folder.load(format!("{name}.npy"))
                ) < 0.02,
                "{scan}"
            );
        }
        assert!(
            std::fs::read_to_string(folder.path("v.html"))
                .unwrap()
                .contains("shell correlation")
        );
        folder.run(&format!("{fixed} -o v.npy --halves --force"));
        folder.run(&format!("{fixed} -o w.npy"));
        std::fs::write(folder.path("w_odd.npy"), "someone's").unwrap();
        folder.refuses(
            &format!("{fixed} -o w.npy --halves --force"),
            2,
            "move it away",
        );
        said.split("resolution is ")
            .nth(1)
            .and_then(|rest| rest.split(' ').next()?.parse::<f64>().ok())
            .unwrap()
    };
    assert!(resolution("--noise 0.3", "") > 2.0 * resolution("--noise 0.005", ""));
    assert!(resolution(&format!("--noise 0.05 {CONE}"), "--cuts 20") > 2.0);
}
