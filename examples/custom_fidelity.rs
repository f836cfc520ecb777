//! A data term of your own. Here zingers only ever lower a line integral, so only that side is robust.

use gensart::geom::{Orbit, Phantom, even_angles};
use gensart::prox::DataTerm;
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

    // The job finds the centre and alpha, as it does with a built-in term.
    let job = |more: &str| {
        Settings::from_toml(&format!("angles = '0..180'\n{more}"))
            .map(|settings| Job::from_frames(scan.clone(), settings))
    };
    let l2 = job("fidelity = 'l2'")?
        .plan()?
        .run()?
        .volume
        .unwrap_or_default();
    let own = job("")?
        .data_term(OneSided(1.5))
        .plan()?
        .run()?
        .volume
        .unwrap_or_default();

    save(
        &show(
            show(picture_of(&truth), "L2", &l2, &truth),
            "one-sided",
            &own,
            &truth,
        ),
        "custom_fidelity",
    )?;
    assert!(error(&own, &truth) < 0.3 * error(&l2, &truth));
    Ok(())
}
