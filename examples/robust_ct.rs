//! Experiment 6.2 of the paper: 512² voxels, 180 views, 2 % noise and 2 % dead pixels, in one symmetric cycle.

use std::ops::ControlFlow;

use gensart::geom::{Orbit, Phantom, Support, even_angles};
use gensart::ndarray::{Array3, Axis};
use gensart::proj::Projector;
use gensart::prox::{Huber, StudentT};
use gensart::solver::{Fbp, Progress, Solver, Tikhonov};
use gensart_examples::*;
use rand::SeedableRng;

const VIEWS: usize = 180;
const ALPHA: f64 = 600.0;

/// The minimiser, and the passes that the method takes to come within 1 % of it.
fn minimise<'a>(
    method: impl Fn() -> Tikhonov<'a>,
    scan: &Array3<f32>,
) -> Result<(Array3<f32>, usize)> {
    let minimiser = method().passes(400).run(scan)?.to_array();
    let (sender, passes) = std::sync::mpsc::channel();
    let goal = minimiser.clone();
    let watch = move |progress: &Progress<'_>| {
        let near = progress.step % VIEWS == 1 && error(&progress.volume.to_array(), &goal) < 0.01;
        if near && sender.send(progress.step / VIEWS).is_ok() {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    };
    method().passes(400).observer(watch).run(scan)?;
    Ok((minimiser, passes.try_recv()?))
}

fn main() -> Result {
    let geometry = Orbit::parallel(1, 512).geometry(&even_angles(VIEWS, 180.0))?;
    let grid = geometry.default_grid()?;
    let phantom = Phantom::random_ellipsoids(&grid, 16, 0);
    let (truth, intact) = (
        phantom.sample(&grid, 4),
        noisy(&phantom.project(&geometry, 2), 0.02),
    );
    let (mut scan, highest) = (intact.clone(), intact.fold(0.0, |a: f32, b| a.max(*b)));
    for column in rand::seq::index::sample(&mut rand_chacha::ChaCha8Rng::seed_from_u64(0), 512, 10)
    {
        scan.index_axis_mut(Axis(2), column).fill(highest);
    }
    let nu = 0.2 * f64::from(scan.std(0.0));

    let projector = Projector::new(&geometry, &grid, &Support::Cylinder)?;
    let solver = || Solver::new(&projector).alpha(ALPHA);
    let (huber_term, tikhonov) = (Huber::new(nu)?, || Tikhonov::new(&projector, ALPHA / 2.0));
    let l2 = solver().run(&scan)?.to_array();
    let huber = solver().data_term(huber_term).run(&scan)?.to_array();
    let student = solver()
        .data_term(StudentT::new(nu)?)
        .run(&scan)?
        .to_array();
    let undamaged = solver().run(&intact)?.to_array();
    let (tikhonov_l2, l2_passes) = minimise(tikhonov, &scan)?;
    let (tikhonov_huber, huber_passes) = minimise(|| tikhonov().data_term(huber_term), &scan)?;

    let fbp = Fbp::new(&projector).run(&scan)?.to_array();
    let mut picture = picture_of(&truth)
        .columns(3)
        .unscaled_panel("sinogram", scan.index_axis(Axis(1), 0));
    for (name, volume) in [
        ("FBP", &fbp),
        ("Tikhonov L2", &tikhonov_l2),
        ("Tikhonov Huber", &tikhonov_huber),
        ("L2, no dead pixels", &undamaged),
        ("GenSART L2", &l2),
        ("GenSART Huber", &huber),
        ("GenSART Student-t", &student),
    ] {
        picture = show(picture, name, volume, &truth);
    }
    println!(
        "L2: 2 passes end {:.3} from Tikhonov, which takes {l2_passes}",
        error(&l2, &tikhonov_l2)
    );
    println!(
        "Huber: 2 passes end {:.3} from Tikhonov, which takes {huber_passes}",
        error(&huber, &tikhonov_huber)
    );
    save(&picture, "robust_ct")?;
    check_stated(&[
        [error(&fbp, &truth), 2.72],
        [error(&l2, &truth), 1.02],
        [error(&huber, &truth), 0.25],
        [error(&student, &truth), 0.121],
        [error(&undamaged, &truth), 0.123],
        [error(&l2, &tikhonov_l2), 0.094],
        [error(&huber, &tikhonov_huber), 0.059],
        [l2_passes as f64, 22.0],
        [huber_passes as f64, 54.0],
    ]);
    assert!(error(&student, &truth) < 1.1 * error(&undamaged, &truth));
    assert!(error(&huber, &truth) < 0.3 * error(&l2, &truth));
    Ok(())
}
