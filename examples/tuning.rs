//! A noisy scan with the defaults, and with the prior that `tune` chooses from the data alone.

use gensart::geom::{Orbit, Phantom, even_angles};
use gensart::{Job, Settings};
use gensart_examples::*;

fn main() -> Result {
    let geometry = Orbit::parallel(16, 128).geometry(&even_angles(90, 180.0))?;
    let grid = geometry.default_grid()?;
    let phantom = Phantom::random_ellipsoids(&grid, 14, 5);
    // The ellipsoids are thin along z. With few samples, the truth and the scan would differ by more than the noise does.
    let (truth, scan) = (
        phantom.sample(&grid, 12),
        noisy(&phantom.project(&geometry, 12), 0.05),
    );

    let (mut picture, mut errors) = (picture_of(&truth), Vec::new());
    for (name, tune) in [("default", false), ("tuned", true)] {
        let settings = format!("angles = '0..180'\nmin = 0\ntune = {tune}\nreport = true");
        let outcome = Job::from_frames(scan.clone(), Settings::from_toml(&settings)?)
            .plan()?
            .run()?;
        for [tv, alpha, _, error] in outcome.report.iter().flat_map(|report| report.trials()) {
            println!(
                "trial: tv {tv:.4}, alpha {alpha:6.1}, error on the views held out {error:.0}"
            );
        }
        let volume = outcome.volume.unwrap_or_default();
        errors.push(error(&volume, &truth));
        picture = show(picture, name, &volume, &truth);
    }
    save(&picture, "tuning")?;
    assert!(errors[1] < 0.7 * errors[0], "{errors:?}");
    check_stated(&[[errors[0], 0.083], [errors[1], 0.058]]);
    Ok(())
}
