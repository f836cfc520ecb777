//! A long object on a helix, seen by a detector that is bent around the source and only sixteen rows high.

use gensart::geom::{Grid, Orbit, Phantom, Support, even_angles};
use gensart::io::Picture;
use gensart::proj::Projector;
use gensart::solver::Solver;
use gensart_examples::*;

fn main() -> Result {
    let orbit = Orbit::cylindrical(16, 112, 250.0, 250.0)
        .pixel_size(2.0)
        .pitch(16.0);
    let geometry = orbit.geometry(&even_angles(1000, 10.0 * 360.0 + 7.0))?;
    let grid = Grid::new([96, 96, 160], 1.0)?;
    let phantom = Phantom::random_ellipsoids(&grid, 40, 2);
    let (truth, scan) = (
        phantom.sample(&grid, 3),
        noisy(&phantom.project(&geometry, 2), 0.005),
    );

    let projector = Projector::new(&geometry, &grid, &Support::Cylinder)?;
    let volume = Solver::new(&projector)
        .alpha(40.0)
        .passes(4)
        .bounds(0.0, f32::INFINITY)
        .run(&scan)?
        .to_array();

    println!(
        "{} path, error {:.3}",
        projector.path(),
        error(&volume, &truth)
    );
    save(
        &Picture::new()
            .panel("truth", middle(&truth, 1))
            .panel("GenSART", middle(&volume, 1)),
        "helical",
    )?;
    assert!(error(&volume, &truth) < 0.08);
    Ok(())
}
