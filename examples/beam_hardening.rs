//! Water with bone and titanium in a 100 kV beam. The linear model shows cupping and dark bands.

use gensart::geom::{Ellipsoid, Orbit, Phantom, Support, even_angles};
use gensart::io::Picture;
use gensart::ndarray::Array3;
use gensart::physics::{Material, Polychromatic, Spectrum};
use gensart::proj::Projector;
use gensart::solver::Solver;
use gensart_examples::*;

const REFERENCE_KEV: f64 = 60.0;

fn main() -> Result {
    let geometry = Orbit::cone(1, 256, 400.0, 200.0)
        .pixel_size(0.75)
        .geometry(&even_angles(901, 360.0))?;
    let grid = geometry.default_grid()?;
    // Kramers' law behind 3 mm of aluminium.
    let filter = Material::named("aluminium")?;
    let spectrum = Spectrum::new((15..100).map(f64::from).map(|kev| {
        (
            kev,
            (100.0 - kev) / kev * (-3.0 * filter.attenuation(kev)).exp(),
        )
    }))?;
    let materials = [
        Material::named("water")?,
        Material::named("bone")?,
        Material::named("titanium")?,
    ];
    let object_at = |kev: f64| {
        let [water, bone, titanium] = materials
            .each_ref()
            .map(|material| material.attenuation(kev));
        Phantom::new(vec![
            Ellipsoid::ball([0.0; 3], 56.0, water),
            Ellipsoid::ball([-26.0, 0.0, 0.0], 11.0, bone - water),
            Ellipsoid::ball([26.0, 0.0, 0.0], 11.0, bone - water),
            Ellipsoid::ball([0.0, 30.0, 0.0], 3.0, titanium - water),
        ])
    };
    let mut light = Array3::zeros(geometry.shape());
    for &(kev, share) in spectrum.lines() {
        light.scaled_add(share as f32, &(-object_at(kev).project(&geometry, 2)).exp());
    }
    let (truth, scan) = (object_at(REFERENCE_KEV).sample(&grid, 4), -light.ln());

    let projector = Projector::new(&geometry, &grid, &Support::Cylinder)?;
    let model = Polychromatic::new(&spectrum, &materials, REFERENCE_KEV)?;
    let solver = || {
        Solver::new(&projector)
            .alpha(800.0)
            .passes(4)
            .bounds(0.0, f32::INFINITY)
    };
    let (linear, corrected) = (
        solver().run(&scan)?.to_array(),
        solver().polychromatic(&model).run(&scan)?.to_array(),
    );

    let picture = Picture::new()
        .range(0.012, 0.034)
        .panel("truth", middle(&truth, 0));
    save(
        &show(
            show(picture, "linear", &linear, &truth),
            "polychromatic",
            &corrected,
            &truth,
        ),
        "beam_hardening",
    )?;
    assert!(error(&corrected, &truth) < 0.4 * error(&linear, &truth));
    Ok(())
}
