//! Jobs, as a program meets them.

use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind};

use gensart::geom::{Orbit, Phantom, even_angles};
use gensart::ndarray::Array3;
use gensart::{FindingKind, Job, Settings, Severity};

fn scan(degrees: f64) -> Array3<f32> {
    let geometry = Orbit::parallel(40, 32)
        .geometry(&even_angles(40, degrees))
        .unwrap();
    Phantom::random_ellipsoids(&geometry.default_grid().unwrap(), 12, 1).project(&geometry, 1)
}

fn settings(text: &str) -> Settings {
    Settings::from_toml(text).unwrap()
}

#[test]
fn a_failed_search_for_the_centre_is_a_warning() {
    let plan = Job::from_frames(scan(10.0), settings("angles = '0..10'"))
        .plan()
        .unwrap();
    let finding = plan
        .findings()
        .iter()
        .find(|finding| finding.kind() == FindingKind::CenterUnknown)
        .unwrap();
    assert_eq!(
        (finding.severity(), finding.flag()),
        (Severity::Warning, Some("center"))
    );
    assert_eq!(finding.figure("center"), Some(15.5));
    assert!(plan.warnings().contains(&finding.to_string()));
}

#[test]
fn a_run_says_when_it_has_not_converged() {
    let kinds = |passes: usize| {
        let settings = settings(&format!(
            "angles = '0..180'\nmethod = 'tikhonov'\npasses = {passes}"
        ));
        let outcome = Job::from_frames(scan(180.0), settings)
            .plan()
            .unwrap()
            .run()
            .unwrap();
        outcome
            .findings
            .iter()
            .map(|finding| finding.kind())
            .collect::<Vec<_>>()
    };
    assert_eq!(
        (kinds(2), kinds(200)),
        (vec![FindingKind::NotConverged], vec![])
    );
}

#[test]
fn a_callback_that_panics_ends_the_run() {
    let plan = Job::from_frames(scan(180.0), settings("angles = '0..180'\npasses = 20"))
        .plan()
        .unwrap();
    let run = || {
        plan.run_with(|done| {
            if done > 0.0 {
                panic!("in the callback")
            } else {
                ControlFlow::Continue(())
            }
        })
    };
    let panic = catch_unwind(AssertUnwindSafe(run)).unwrap_err();
    assert_eq!(panic.downcast_ref(), Some(&"in the callback"));
}

#[test]
fn a_checkpoint_keeps_the_scale_of_total_variation_and_the_margins() {
    let folder = tempfile::tempdir().unwrap();
    let mut settings = settings("angles = '0..180'\ntv = 0.05\npasses = 4");
    settings.checkpoint = Some(folder.path().join("c"));
    let job = Job::from_frames(scan(180.0), settings);
    let whole = job.plan().unwrap().run().unwrap().volume;
    // A save holds whole passes.
    let stop = |done: f64| {
        if done > 0.55 {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    };
    assert!(!job.plan().unwrap().run_with(stop).unwrap().finished);
    let text =
        String::from_utf8_lossy(&std::fs::read(folder.path().join("c")).unwrap()).into_owned();
    assert!(text.contains("tv-scale = ") && text.contains("margins = "));
    let outcome = job.plan().unwrap().run().unwrap();
    assert!(outcome.resumed > 0.3 && outcome.volume == whole);
}

#[test]
#[cfg(target_os = "linux")]
fn paths_need_not_be_unicode() {
    use std::os::unix::ffi::OsStrExt;

    use gensart::io::ArrayWriter;

    let folder = tempfile::tempdir().unwrap();
    let path = |name: &[u8]| folder.path().join(std::ffi::OsStr::from_bytes(name));
    let writer = ArrayWriter::create(&path(b"s\xe4.npy"), [40, 40, 32], None).unwrap();
    writer.write(0, scan(180.0).view()).unwrap();
    writer.finish().unwrap().commit().unwrap();
    let mut settings = settings("angles = '0..180'");
    settings.checkpoint = Some(path(b"c\xff"));
    assert!(settings.to_toml().contains("checkpoint"));
    let plan = Job::from_path(path(b"s\xe4.npy"), settings)
        .output(path(b"v\xfe.npy"))
        .plan()
        .unwrap();
    assert!(
        plan.findings()
            .iter()
            .any(|finding| finding.kind() == FindingKind::PathNotUnicode)
    );
    assert!(plan.run().unwrap().finished && path(b"v\xfe.npy").exists());
}
