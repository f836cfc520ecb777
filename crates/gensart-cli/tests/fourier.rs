//! The choice of the projector, and the Fourier path in a job.

mod common;

use common::*;

const JOB: &str = "reconstruct --config s_settings.toml -o v.npy --force";

#[test]
fn a_wide_scan_takes_the_fourier_path_and_its_settings_file_repeats_it() {
    let folder = Folder::with_scan("--size 512,512,1 --views 400 --noise 0.02");
    assert!(folder.run(JOB).contains("Fourier path"));
    let volume = folder.load("v.npy");
    folder.run("reconstruct --config v.toml -o again.npy");
    assert_eq!(folder.load("again.npy"), volume);
    let error = distance(&volume, &folder.load("s_truth.npy"));
    assert!(error < 1.05 * folder.error("--projector direct"), "{error}");
    for flags in [
        "--projector direct",
        "--tv 0.01 --tv-every 40",
        "--gamma 0.5",
    ] {
        assert!(
            !folder
                .run(&format!("{JOB} {flags}"))
                .contains("Fourier path")
        );
    }
}

#[test]
fn the_fourier_path_is_as_good_with_shifts_weights_and_every_term() {
    let folder = Folder::with_scan("--size 96,96,3 --views 120 --counts 3000");
    let mut random = Random(1);
    let weights = folder
        .load("s.npy")
        .mapv(|_| 1.0 + 0.5 * random.signed() as f32);
    folder.save("weights.npy", &weights);
    for flags in [
        "--weights weights.npy",
        "--align",
        "--fidelity huber",
        "--fidelity student-t",
        "--fidelity poisson",
        "--min 0",
        "--method fbp --filter hann",
    ] {
        let [direct, fourier] =
            ["direct", "fourier"].map(|path| folder.error(&format!("{flags} --projector {path}")));
        assert!(
            fourier < 1.05 * direct,
            "{flags}: {fourier} against {direct}"
        );
    }
}

#[test]
fn thinner_slabs_and_other_thread_counts_give_the_same_volume() {
    let folder = Folder::with_scan("--size 192,192,37 --views 60");
    let volume = |flags: &str| {
        folder.volume(&format!(
            "--config s_settings.toml --projector fourier {flags}"
        ))
    };
    let whole = volume("--threads 2");
    for flags in ["--memory 36M --threads 2", "--threads 1", "--threads 7"] {
        assert!(distance(&volume(flags), &whole) < 1e-4, "{flags}");
    }
}

#[test]
fn a_filter_lowers_the_noise_in_every_geometry() {
    for geometry in ["", CONE] {
        let folder =
            Folder::with_scan(&format!("--size 48,48,8 --views 90 --noise 0.2 {geometry}"));
        assert!(folder.error("--method fbp --filter hann") < 0.7 * folder.error("--method fbp"));
    }
}

#[test]
fn what_the_fourier_path_cannot_do_is_a_wrong_call() {
    let folder = Folder::with_scan("--size 24,24,4 --views 8");
    folder.refuses(
        &format!("{JOB} --projector fourier --tv 0.1 --tv-every 16"),
        2,
        "give --projector auto",
    );
    folder.refuses(&format!("{JOB} --filter hann"), 2, "--filter");
    let folder = Folder::with_scan(&format!("--size 24,24,4 --views 8 --pitch 2 {CONE}"));
    folder.refuses(
        &format!("{JOB} --projector fourier"),
        2,
        "needs a parallel beam",
    );
}
