//! A tilt series whose views are shifted by up to six pixels, without and with alignment.

use gensart::geom::{Orbit, Phantom};
use gensart::{Job, Settings};
use gensart_examples::*;

fn main() -> Result {
    let angles: Vec<f64> = (-38..=38).map(|step| 2.0 * f64::from(step)).collect();
    let steady = Orbit::parallel(64, 96).geometry(&angles)?;
    let grid = steady.default_grid()?;
    let phantom = Phantom::random_ellipsoids(&gensart::geom::Grid::new([76, 76, 46], 1.0)?, 20, 3);
    let shifts: Vec<[f64; 2]> = angles
        .iter()
        .map(|angle| [4.0 * (1.7 * angle).sin(), 6.0 * (2.3 * angle).sin()])
        .collect();
    let [still, shaken] = [steady.clone(), steady.shifted(&shifts)?]
        .map(|views| noisy(&phantom.project(&views, 2), 0.01));

    let truth = phantom.sample(&grid, 3);
    let (mut picture, mut errors) = (picture_of(&truth), Vec::new());
    for (name, scan, align) in [
        ("no shifts", still, false),
        ("shifted", shaken.clone(), false),
        ("aligned", shaken, true),
    ] {
        let settings = Settings::from_toml(&format!(
            "angles = '-76..=76'\nmin = 0\npasses = 6\nalign = {align}"
        ))?;
        let plan = Job::from_frames(scan, settings).plan()?;
        plan.warnings()
            .iter()
            .for_each(|warning| println!("warning: {warning}"));
        let volume = plan.run()?.volume.unwrap_or_default();
        errors.push(error(&volume, &truth));
        picture = show(picture, name, &volume, &truth);
    }
    save(&picture, "alignment")?;
    check_stated(&[[errors[0], 0.118], [errors[1], 0.472], [errors[2], 0.122]]);
    assert!(errors[2] < 1.15 * errors[0] && errors[1] > 2.0 * errors[0]);
    Ok(())
}
