use std::path::Path;

use gensart_io::{PendingFile, Picture};
use ndarray::Axis;

use crate::error::Error;
use crate::job::Job;
use crate::problem::claim;
use crate::settings::{Auto, Counts, Fidelity, Settings};
use crate::simulate::{SimulatedScan, Simulation};

/// Simulates a slice with noise and dead pixels, reconstructs it by least squares and by Student's t, and writes
/// the three side by side to a PNG file. Returns the two relative errors.
pub fn demo(picture: &Path, force: bool) -> Result<[f32; 2], Error> {
    let simulation = Simulation {
        noise: Some(0.02),
        dead_pixels: Some(0.02),
        ..Simulation::default()
    };
    let SimulatedScan {
        scan,
        truth,
        settings,
    } = simulation.run(&Settings {
        size: Some(Counts([512, 512, 1])),
        ..Settings::default()
    })?;
    let mut panels = Picture::new()
        .range(0.0, truth.fold(0.0, |a: f32, b| a.max(*b)))
        .panel("truth", truth.index_axis(Axis(0), 0));
    let mut errors = [0.0; 2];
    for ((label, fidelity), error) in [
        ("least squares", Fidelity::L2),
        ("Student-t", Fidelity::StudentT),
    ]
    .into_iter()
    .zip(&mut errors)
    {
        let settings = Settings {
            fidelity: Some(fidelity),
            alpha: Some(Auto::Value(600.0)),
            pad: Some(Auto::Value(Counts([0; 3]))),
            ..settings.clone()
        };
        let volume = Job::from_frames(scan.clone(), settings)
            .plan()?
            .run()?
            .volume
            .unwrap_or_default();
        *error = ((&volume - &truth).pow2().sum() / truth.pow2().sum()).sqrt();
        panels = panels.panel(
            &format!("{label}: error {:.0} %", 100.0 * *error),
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
    Ok(errors)
}
