//! Memory budgets, checkpoints and ranks.

mod common;

use std::process::Stdio;
use std::time::{Duration, Instant};

use common::*;

const JOB: &str = "reconstruct --config s_settings.toml -o w.npy --quiet --checkpoint c --passes 6";

#[test]
fn a_small_budget_and_other_thread_counts_give_the_same_volume() {
    let folder = Folder::with_scan("--size 192,192,70 --views 60");
    let whole = folder.volume("--config s_settings.toml --threads 2");
    for flags in ["--memory 36M --threads 2", "--threads 1", "--threads 7"] {
        assert!(
            distance(
                &folder.volume(&format!("--config s_settings.toml {flags}")),
                &whole
            ) < 1e-5,
            "{flags}"
        );
    }
    // Binned frames are decoded once, here into a scratch file.
    let binned = |flags: &str| folder.volume(&format!("s.npy --angles 0..180 --bin 2 {flags}"));
    assert!(distance(&binned("--memory 40M --threads 2"), &binned("")) < 1e-5);
}

#[test]
fn a_killed_run_resumes_to_the_same_bytes() {
    for geometry in ["", CONE] {
        let folder = Folder::with_scan(&format!("--size 64,64,40 --views 40 {geometry}"));
        let start = Instant::now();
        let whole = folder.volume("--config s_settings.toml --passes 6");
        let took = start.elapsed();
        for kill in 0..20u32 {
            let mut child = folder
                .command(GENSART, &format!("{JOB} --checkpoint-every 0.002"))
                .stderr(Stdio::piped())
                .spawn()
                .unwrap();
            std::thread::sleep(took * (kill * 7 % 20 + 1) / 20);
            child.kill().unwrap();
            assert_eq!(child.wait_with_output().unwrap().stderr, b"");
            if folder.path("w.npy").exists() {
                assert_eq!(folder.load("w.npy"), whole);
                ["w.npy", "w.png", "w.toml"]
                    .into_iter()
                    .for_each(|name| std::fs::remove_file(folder.path(name)).unwrap());
            }
        }
        folder.run(JOB);
        assert_eq!(folder.load("w.npy"), whole);
        assert!(
            !folder
                .names()
                .iter()
                .any(|name| name == "c" || name.starts_with('.'))
        );
    }
}

#[test]
#[cfg(unix)]
fn a_signal_saves_a_checkpoint_that_only_its_own_job_accepts() {
    let folder = Folder::with_scan(&format!("--size 64,64,40 --views 40 {CONE}"));
    let job = JOB.replace("--passes 6", "--passes 9000");
    let child = folder
        .command(GENSART, &format!("{job} --checkpoint-every 0.05"))
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    while !folder.path("c").exists() {
        std::thread::sleep(Duration::from_millis(10));
    }
    folder
        .command("sh", "-c")
        .arg(format!("kill -TERM {}", child.id()))
        .status()
        .unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(
        output.status.code() == Some(1)
            && text(&output).contains("resumes")
            && !folder.path("w.npy").exists()
    );

    for flags in ["--min 0", "--alpha 7", "--center 30", "--fidelity huber"] {
        folder.refuses(&format!("{job} {flags}"), 1, "other settings");
    }
    folder.refuses(
        &format!("{job} --signal emission --dark 0.001"),
        1,
        "other data",
    );
    folder.save("other.npy", &(folder.load("s.npy") * 1.01));
    folder.refuses(&format!("{job} other.npy"), 1, "other data");
    let mut bytes = std::fs::read(folder.path("c")).unwrap();
    bytes[5000] ^= 1;
    for damaged in [&bytes[..], &bytes[..4000], &bytes[..20]] {
        std::fs::write(folder.path("c"), damaged).unwrap();
        folder.refuses(&job, 1, "is damaged");
    }
}

/// The fixtures are from version 1 of each format. They must never be written again.
#[test]
fn stored_settings_and_checkpoints_still_open() {
    let folder = Folder::new();
    for name in ["scan.npy", "settings-1.toml", "checkpoint-1"] {
        std::fs::copy(
            format!("{}/tests/fixtures/{name}", env!("CARGO_MANIFEST_DIR")),
            folder.path(name),
        )
        .unwrap();
    }
    // The checkpoint says that alpha was decided, and as a value that this release would not choose.
    assert!(
        folder
            .run("reconstruct --config settings-1.toml -o w.npy --checkpoint checkpoint-1 --alpha auto")
            .contains("resumed at")
    );
    assert!(
        distance(
            &folder.load("w.npy"),
            &folder.volume("--config settings-1.toml")
        ) < 1e-4
    );
    std::fs::write(folder.path("later.toml"), "version = 99").unwrap();
    folder.refuses("reconstruct --config later.toml -o x.npy", 2, "update");
}

#[cfg(feature = "mpi")]
fn on_ranks(folder: &Folder, ranks: usize, flags: &str) -> std::process::Output {
    let local = "--allow-run-as-root --oversubscribe --mca pml ob1 --mca btl self,vader --mca oob_tcp_if_include lo";
    folder
        .command(
            "mpirun",
            &format!(
                "{local} -n {ranks} {GENSART} reconstruct --config s_settings.toml -o w.h5 --force {flags}"
            ),
        )
        .output()
        .unwrap()
}

#[test]
#[cfg(feature = "mpi")]
fn ranks_match_one_process() {
    let holograms = "--model xpct --fresnel-number 0.02 --pixels 56,64";
    for (scan, flags) in [
        ("", "--center auto --rings"),
        ("", "--tv 0.02"),
        (CONE, "--checkpoint c --checkpoint-every 0.05"),
        (holograms, "--gamma 0.8"),
    ] {
        let folder = Folder::with_scan(&format!("--size 40,40,40 --views 24 --noise 0.01 {scan}"));
        let alone = folder.volume(&format!("--config s_settings.toml {flags}"));
        for ranks in [2, 3] {
            let output = on_ranks(&folder, ranks, flags);
            assert!(output.status.success(), "{}", text(&output));
            let distance = distance(&folder.load("w.h5"), &alone);
            assert!(distance < 1e-4, "{scan} {flags} on {ranks}: {distance}");
        }
    }
}

#[test]
#[cfg(feature = "mpi")]
fn a_failure_on_one_rank_ends_all() {
    let folder = Folder::with_scan(&format!("--size 24,24,16 --views 8 {CONE}"));
    std::fs::write(folder.path("c.1-of-2"), "no checkpoint").unwrap();
    let output = on_ranks(&folder, 2, "--checkpoint c");
    assert!(
        !output.status.success()
            && text(&output).contains("c.1-of-2 is damaged")
            && !folder.path("w.h5").exists()
    );
}
