//! Thirty noisy views of a piecewise constant object, without and with total variation.

use gensart::geom::{Orbit, Phantom, even_angles};
use gensart::{Job, Settings};
use gensart_examples::*;

fn main() -> Result {
    let geometry = Orbit::parallel(1, 256).geometry(&even_angles(30, 180.0))?;
    let grid = geometry.default_grid()?;
    let phantom = Phantom::random_ellipsoids(&grid, 12, 0);
    let (truth, scan) = (
        phantom.sample(&grid, 4),
        noisy(&phantom.project(&geometry, 2), 0.02),
    );
    let reconstruct = |settings: &str| -> Result<_> {
        let settings =
            Settings::from_toml(&format!("angles = '0..180'\ncenter = 'middle'\n{settings}"))?;
        Ok(Job::from_frames(scan.clone(), settings)
            .plan()?
            .run()?
            .volume
            .unwrap_or_default())
    };

    let sweep = [10, 30, 100, 300, 1000, 3000]
        .into_iter()
        .flat_map(|alpha| {
            [2, 6, 20].map(|passes| format!("min = 0\nalpha = {alpha}\npasses = {passes}"))
        });
    let plain = sweep
        .map(|settings| reconstruct(&settings))
        .collect::<Result<Vec<_>>>()?;
    let plain = plain
        .into_iter()
        .min_by(|a, b| error(a, &truth).total_cmp(&error(b, &truth)))
        .unwrap_or_default();
    let tv = reconstruct("min = 0\ntv = 0.05\npasses = 100")?;

    let picture = show(
        picture_of(&truth),
        "FBP",
        &reconstruct("method = 'fbp'")?,
        &truth,
    );
    save(
        &show(
            show(picture, "best without TV", &plain, &truth),
            "TV",
            &tv,
            &truth,
        ),
        "sparse_view_tv",
    )?;
    check_stated(&[[error(&plain, &truth), 0.142], [error(&tv, &truth), 0.068]]);
    assert!(error(&tv, &truth) < 0.5 * error(&plain, &truth));
    Ok(())
}
