//! An elongated body lets almost no photons through its length. The Poisson term knows which rays to trust.

use gensart::geom::{Ellipsoid, Orbit, Phantom, Support, even_angles};
use gensart::ndarray::Array3;
use gensart::proj::Projector;
use gensart::prox::PoissonTransmission;
use gensart::solver::{Solver, WeightedScan};
use gensart_examples::*;
use rand::SeedableRng;
use rand_distr::{Distribution, Poisson};

const OPEN_BEAM: f32 = 2000.0;

/// The best of a sweep over alpha.
fn best(
    first: f64,
    truth: &Array3<f32>,
    solve: impl Fn(f64) -> Result<Array3<f32>>,
) -> Result<Array3<f32>> {
    let volumes = (0..12)
        .map(|i| solve(first * 1.6f64.powi(i)))
        .collect::<Result<Vec<_>>>()?;
    Ok(volumes
        .into_iter()
        .min_by(|a, b| error(a, truth).total_cmp(&error(b, truth)))
        .unwrap_or_default())
}

fn main() -> Result {
    let geometry = Orbit::parallel(1, 256).geometry(&even_angles(360, 180.0))?;
    let grid = geometry.default_grid()?;
    let phantom = Phantom::new(vec![
        Ellipsoid::new([0.0; 3], [120.0, 50.0, 50.0], 0.0375),
        Ellipsoid::ball([-45.0, 10.0, 0.0], 15.0, -0.012),
        Ellipsoid::ball([20.0, -25.0, 0.0], 9.0, 0.015),
        Ellipsoid::ball([60.0, 18.0, 0.0], 6.0, 0.008),
    ]);
    let (truth, exact) = (phantom.sample(&grid, 4), phantom.project(&geometry, 2));
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    let counts = exact.mapv(|p| {
        Poisson::new(OPEN_BEAM * (-p).exp()).map_or(0.0, |poisson| poisson.sample(&mut rng))
    });
    println!(
        "line integrals up to {:.1}; {} rays see no photon",
        exact.fold(0.0, |a: f32, b| a.max(*b)),
        counts.iter().filter(|&&n| n == 0.0).count()
    );

    let projector = Projector::new(&geometry, &grid, &Support::Cylinder)?;
    let logarithms = counts.mapv(|n| (OPEN_BEAM / n.max(0.5)).ln());
    let l2 = best(100.0, &truth, |alpha| {
        Ok(Solver::new(&projector)
            .alpha(alpha)
            .run(&logarithms)?
            .to_array())
    })?;
    // The datum is the count over the open beam's, which is the weight.
    let (transmission, open_beam) = (&counts / OPEN_BEAM, Array3::from_elem([1; 3], OPEN_BEAM));
    let data = WeightedScan::new(transmission.view(), open_beam.view())?;
    let poisson = best(2000.0, &truth, |alpha| {
        Ok(Solver::new(&projector)
            .data_term(PoissonTransmission)
            .alpha(alpha)
            .run(&data)?
            .to_array())
    })?;

    save(
        &show(
            show(picture_of(&truth), "L2", &l2, &truth),
            "Poisson",
            &poisson,
            &truth,
        ),
        "photon_starvation",
    )?;
    check_stated(&[
        [error(&l2, &truth), 0.133],
        [error(&poisson, &truth), 0.065],
    ]);
    assert!(error(&poisson, &truth) < 0.8 * error(&l2, &truth));
    Ok(())
}
