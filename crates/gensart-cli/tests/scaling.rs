//! Memory budgets, checkpoints and ranks.

mod common;

use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use common::*;

const JOB: &str = "reconstruct --config s_settings.toml -o w.npy --quiet --checkpoint c --passes 6";

/// Starts a command, and waits until it has written these files.
fn start_until(mut command: Command, files: &[PathBuf]) -> Child {
    let mut child = command.stderr(Stdio::piped()).spawn().unwrap();
    while !files.iter().all(|file| file.exists()) {
        assert!(child.try_wait().unwrap().is_none(), "it has ended early");
        std::thread::sleep(Duration::from_millis(1));
    }
    child
}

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
    for (geometry, flags) in [("", ""), ("", "--projector fourier"), (CONE, "")] {
        let job = format!("{JOB} {flags}");
        let folder = Folder::with_scan(&format!("--size 64,64,40 --views 40 {geometry}"));
        let start = Instant::now();
        let whole = folder.volume(&format!("--config s_settings.toml --passes 6 {flags}"));
        let took = start.elapsed();
        for kill in 0..20u32 {
            let mut child = folder
                .command(GENSART, &format!("{job} --checkpoint-every 0.002"))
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
        // However the kills above fell, this one leaves a checkpoint.
        ["w.png", "w.toml", "c"]
            .into_iter()
            .for_each(|name| drop(std::fs::remove_file(folder.path(name))));
        let mut child = start_until(
            folder.command(GENSART, &format!("{job} --checkpoint-every 0")),
            &[folder.path("c")],
        );
        child.kill().unwrap();
        child.wait().unwrap();
        assert!(
            folder
                .run(&job.replace("--quiet", ""))
                .contains("resumed at")
        );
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
    let child = start_until(
        folder.command(GENSART, &format!("{job} --checkpoint-every 0.05")),
        &[folder.path("c")],
    );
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

#[test]
#[cfg(target_os = "linux")]
fn the_budget_keeps_within_the_limits_of_the_process_and_of_slurm() {
    let folder = Folder::with_scan("--size 24,24,4 --views 8");
    let job = format!(
        "{GENSART} reconstruct --config s_settings.toml -o v.npy --size 8000,8000,16 --voxel-size 0.003"
    );
    for limit in ["ulimit -v 3000000;", "SLURM_MEM_PER_NODE=3000"] {
        let output = folder
            .command("sh", "-c")
            .arg(format!("{limit} {job}"))
            .output()
            .unwrap();
        assert!(
            text(&output).contains("but may use 2."),
            "{}",
            text(&output)
        );
    }
}

/// `mpirun` for one or more groups of ranks, each with its number and its command.
#[cfg(feature = "mpi")]
fn mpirun(folder: &Folder, groups: &[(usize, &str)]) -> Command {
    let local = "--allow-run-as-root --oversubscribe --mca pml ob1 --mca btl self,vader --mca oob_tcp_if_include lo";
    let groups: Vec<_> = groups
        .iter()
        .map(|(ranks, line)| {
            format!("-n {ranks} {GENSART} reconstruct --config s_settings.toml --force {line}")
        })
        .collect();
    folder.command("mpirun", &format!("{local} {}", groups.join(" : ")))
}

#[cfg(feature = "mpi")]
fn on_ranks(folder: &Folder, ranks: usize, flags: &str) -> std::process::Output {
    mpirun(folder, &[(ranks, &format!("-o w.h5 {flags}"))])
        .output()
        .unwrap()
}

#[test]
#[cfg(feature = "mpi")]
fn ranks_resume_to_the_same_bytes() {
    for geometry in ["", CONE] {
        let folder = Folder::with_scan(&format!(
            "--size 32,32,32 --views 24 --noise 0.01 {geometry}"
        ));
        let job = "--passes 400 --center auto --checkpoint c";
        assert!(on_ranks(&folder, 2, job).status.success());
        let whole = folder.load("w.h5");
        std::fs::remove_file(folder.path("w.h5")).unwrap();
        let command = mpirun(
            &folder,
            &[(2, &format!("-o w.h5 {job} --checkpoint-every 0"))],
        );
        let child = start_until(
            command,
            &["c.0-of-2", "c.1-of-2"].map(|name| folder.path(name)),
        );
        folder
            .command("sh", "-c")
            .arg(format!("kill -TERM {}", child.id()))
            .status()
            .unwrap();
        assert!(!child.wait_with_output().unwrap().status.success());
        let printed = text(&on_ranks(&folder, 2, job));
        assert!(printed.contains("resumed at"), "{printed}");
        assert_eq!(folder.load("w.h5"), whole);
    }
}

#[test]
#[cfg(feature = "mpi")]
fn ranks_with_different_jobs_are_refused() {
    let folder = Folder::with_scan("--size 24,24,32 --views 8");
    folder.save("other.npy", &(folder.load("s.npy") * 2.0));
    for (second, words) in [
        ("-o w.h5 other.npy", "rank 1 reads another scan"),
        ("-o w.h5 --min 0", "rank 1 has other settings"),
        ("-o x.h5", "rank 1 does not see the output"),
    ] {
        let output = mpirun(&folder, &[(1, "-o w.h5"), (1, second)])
            .output()
            .unwrap();
        assert!(
            !output.status.success() && text(&output).contains(words),
            "{}",
            text(&output)
        );
        assert!(!folder.path("w.h5").exists());
    }
}

#[test]
#[cfg(feature = "mpi")]
fn ranks_match_one_process() {
    let holograms = "--model xpct --fresnel-number 0.02 --pixels 56,64";
    for (scan, flags) in [
        ("", "--center auto --rings"),
        ("", "--tv 0.02"),
        ("", "--tune"),
        ("", "--projector fourier"),
        ("", "--roll 2 --skip-views 3 --fidelity huber"),
        (CONE, "--align --center auto"),
        (CONE, "--block 4 --checkpoint c --checkpoint-every 0"),
        (CONE, "--block 4 --tv 0.02"),
        (CONE, "--cuts 20 --checkpoint c"),
        (CONE, "--block 4 --pad 12,12,9 --surroundings coarse"),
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
