//! A lab scanner with few views, by FDK and by GenSART.

use gensart::geom::{Orbit, Phantom, Support, even_angles};
use gensart::proj::Projector;
use gensart::solver::{Fbp, Solver};
use gensart_examples::*;

fn main() -> Result {
    // Lengths in mm, so values in 1/mm.
    let geometry = Orbit::cone(128, 128, 100.0, 200.0)
        .pixel_size(0.8)
        .geometry(&even_angles(45, 360.0))?;
    let grid = geometry.default_grid()?;
    let phantom = Phantom::random_ellipsoids(&grid, 40, 1).scaled(0.1);
    let (truth, scan) = (
        phantom.sample(&grid, 3),
        noisy(&phantom.project(&geometry, 2), 0.01),
    );

    let projector = Projector::new(&geometry, &grid, &Support::Cylinder)?;
    println!("{} path", projector.path());
    let fdk = Fbp::new(&projector).run(&scan)?.to_array();
    let volume = Solver::new(&projector)
        .alpha(80.0)
        .passes(4)
        .bounds(0.0, f32::INFINITY)
        .run(&scan)?
        .to_array();

    save(
        &show(
            show(picture_of(&truth), "FDK", &fdk, &truth),
            "GenSART",
            &volume,
            &truth,
        ),
        "cone_beam",
    )?;
    assert!(error(&volume, &truth) < 0.6 * error(&fdk, &truth));
    Ok(())
}
