//! A damaged, misaligned scan, reconstructed in four ways.

use std::path::Path;

use gensart_io::{PendingFile, Picture};
use ndarray::Axis;

use crate::error::Error;
use crate::job::Job;
use crate::output::claim;
use crate::settings::{Auto, Center, Counts, Fidelity, Filter, Method, Settings, SkippedViews};
use crate::simulate::{SimulatedScan, Simulation};

const WIDTH: usize = 512;
/// The axis is this many pixels from the detector's middle.
const OFF_CENTER: f64 = 5.3;
/// Views in which the beam had dropped.
const DARK_VIEWS: [usize; 3] = [40, 41, 117];
/// The limit on spikes with which filtered back-projection does best here.
const SPIKE: f64 = 0.2;

/// Each way's name and relative error.
type Errors = [(&'static str, f32); 4];

/// Each way's name and settings. Filtered back-projection gets the window that suits this scan best.
fn ways(given: &Settings) -> [(&'static str, Settings); 4] {
    let fbp = Settings {
        method: Some(Method::Fbp),
        filter: Some(Filter::Parzen),
        ..given.clone()
    };
    let uncorrected = Settings {
        center: Some(Center::Middle),
        skip_views: Some(SkippedViews::Off),
        despike: Some(Auto::Value(0.0)),
        ..fbp.clone()
    };
    let least_squares = Settings {
        fidelity: Some(Fidelity::L2),
        ..given.clone()
    };
    [
        ("FBP as measured", uncorrected),
        (
            "FBP with tuned corrections",
            Settings {
                despike: Some(Auto::Value(SPIKE)),
                ..fbp
            },
        ),
        ("least squares", least_squares),
        ("GenSART with no flag", given.clone()),
    ]
}

/// Simulates the scan, and writes it with its truth and its reconstructions to a PNG file. Returns what was
/// simulated, and the errors.
pub fn demo_in_full(picture: &Path, force: bool) -> Result<(String, Errors), Error> {
    let simulation = Simulation {
        noise: Some(0.02),
        dead_pixels: Some(0.02),
        ..Simulation::default()
    };
    let SimulatedScan {
        mut scan,
        truth,
        settings,
    } = simulation.run(&Settings {
        size: Some(Counts([WIDTH, WIDTH, 1])),
        center: Some(Center::Column((WIDTH - 1) as f64 / 2.0 + OFF_CENTER)),
        ..Settings::default()
    })?;
    let deepest = scan.mean().unwrap_or(0.0) * 3.0;
    for view in DARK_VIEWS {
        scan.index_axis_mut(Axis(0), view)
            .mapv_inplace(|value| value + deepest);
    }
    let given = Settings {
        angles: settings.angles,
        ..Settings::default()
    };
    let mut panels = Picture::new()
        .columns(3)
        .range(0.0, truth.fold(0.0, |a: f32, b| a.max(*b)))
        .panel("truth", truth.index_axis(Axis(0), 0));
    let sinogram =
        ndarray::Array2::from_shape_fn([WIDTH; 2], |(y, x)| scan[[y * scan.dim().0 / WIDTH, 0, x]]);
    panels = panels.unscaled_panel("the scan", sinogram.view());
    let mut errors = [("", 0.0); 4];
    for ((name, settings), result) in ways(&given).into_iter().zip(&mut errors) {
        let volume = Job::from_frames(scan.clone(), settings)
            .plan()?
            .run()?
            .volume
            .unwrap_or_default();
        *result = (
            name,
            ((&volume - &truth).pow2().sum() / truth.pow2().sum()).sqrt(),
        );
        panels = panels.panel(
            &format!("{name}: error {:.0} %", 100.0 * result.1),
            volume.index_axis(Axis(0), 0),
        );
    }
    // Running the demo again loses nothing.
    let bytes = panels.to_png();
    claim(
        &[picture],
        &[],
        force || std::fs::read(picture).is_ok_and(|old| old == bytes),
    )?;
    PendingFile::with_bytes(picture, &bytes)?.commit()?;
    let scene = format!(
        "A {WIDTH} × {WIDTH} slice from {} views, with 2 % noise, 2 % dead pixels, {} dark views, and the axis {OFF_CENTER} pixels off.",
        scan.dim().0,
        DARK_VIEWS.len()
    );
    Ok((scene, errors))
}

/// As [`demo_in_full`]. Returns the errors of least squares and of the default, which is Student's t here.
pub fn demo(picture: &Path, force: bool) -> Result<[f32; 2], Error> {
    demo_in_full(picture, force).map(|(_, [.., plain, robust])| [plain.1, robust.1])
}
