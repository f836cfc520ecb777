//! A data term of your own. Here zingers only ever lower a line integral, so only that side is robust.

use gensart::geom::{Orbit, Phantom, Support, even_angles};
use gensart::proj::Projector;
use gensart::prox::DataTerm;
use gensart::solver::Solver;
use gensart::{Job, Settings};
use gensart_examples::*;

/// Least squares, until the datum lies more than this far below the model.
struct OneSided(f64);

impl DataTerm for OneSided {
    fn value(&self, q: f64, datum: f64) -> f64 {
        let held = (q - datum).min(self.0);
        held * (2.0 * (q - datum) - held)
    }

    fn derivative(&self, q: f64, datum: f64) -> f64 {
        2.0 * (q - datum).min(self.0)
    }
}

fn main() -> Result {
    let geometry = Orbit::parallel(1, 256).geometry(&even_angles(180, 180.0))?;
    let grid = geometry.default_grid()?;
    let phantom = Phantom::random_ellipsoids(&grid, 12, 0);
    let (truth, mut scan) = (
        phantom.sample(&grid, 4),
        noisy(&phantom.project(&geometry, 2), 0.01),
    );
    scan.iter_mut()
        .step_by(53)
        .for_each(|zinger| *zinger -= 60.0);

    let projector = Projector::new(&geometry, &grid, &Support::Cylinder)?;
    let l2 = Solver::new(&projector).run(&scan)?.to_array();
    let own = Solver::new(&projector)
        .data_term(OneSided(1.5))
        .run(&scan)?
        .to_array();

    // A job also finds the centre and alpha, as it does with a built-in term.
    let job = Job::from_frames(scan, Settings::from_toml("angles = '0..180'")?);
    let outcome = job.data_term(OneSided(1.5)).plan()?.run()?;
    let in_job = outcome.volume.unwrap_or_default();

    let mut picture = picture_of(&truth);
    for (name, volume) in [("L2", &l2), ("one-sided", &own), ("in a job", &in_job)] {
        picture = show(picture, name, volume, &truth);
    }
    save(&picture, "custom_fidelity")?;
    assert!(error(&own, &truth) < 0.3 * error(&l2, &truth));
    assert!(error(&in_job, &truth) < 0.3 * error(&l2, &truth));
    Ok(())
}
