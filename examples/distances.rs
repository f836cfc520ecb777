//! Holograms of a colloidal crystal at three distances, with 4 % noise: each distance alone, all together, and all together
//! when the object is larger and shifted in the further ones, as in a cone beam.

use gensart::geom::{Grid, Orbit, Phantom, even_angles};
use gensart::io::{Scan, Stack};
use gensart::ndarray::Array3;
use gensart::physics::{Fresnel, ImageFormation};
use gensart::{Job, Settings};
use gensart_examples::*;

const NUMBERS: [f64; 3] = [0.01, 0.016, 0.027];
const PIXELS: usize = 128;
/// Radians for each voxel of a ball.
const PHASE: f32 = 0.04;

/// The holograms at one distance, in which the object is magnified and shifted across the axis.
fn holograms(
    phantom: &Phantom,
    number: f64,
    [magnification, shift]: [f64; 2],
    seed: u64,
) -> Result<Array3<f32>> {
    let orbit = Orbit::parallel(PIXELS, PIXELS)
        .pixel_size(1.0 / magnification)
        .center(63.5 + shift);
    let mut scan = PHASE * phantom.project(&orbit.geometry(&even_angles(90, 180.0))?, 2);
    let mut model = Fresnel::builder(number, [PIXELS; 2]).build()?;
    for frame in scan.outer_iter_mut().filter_map(|frame| frame.into_slice()) {
        let phase = frame.to_vec();
        model.value(&phase, frame);
    }
    Ok(noisy_by(&scan, 0.04, seed))
}

fn reconstruct(scans: &[Array3<f32>], numbers: &[f64]) -> Result<Array3<f32>> {
    let text = format!(
        "angles = '0..180'\nmodel = 'xpct'\nfresnel-number = {numbers:?}\nsize = [64, 64, 64]\nmin = 0"
    );
    let mut settings = Settings::from_toml(&text)?;
    // Files would be named here. These names stand for arrays.
    let names = &["second", "third"][..scans.len() - 1];
    settings.other_scans = (!names.is_empty()).then(|| names.iter().collect());
    let mut job = Job::from_frames(scans[0].clone(), settings);
    for (name, scan) in names.iter().zip(&scans[1..]) {
        job = job.array(name, Scan::from_frames(Stack::new(scan.clone())));
    }
    let plan = job.plan()?;
    for finding in plan
        .findings()
        .iter()
        .filter(|finding| finding.figure("magnification").is_some())
    {
        println!("{finding}");
    }
    Ok(plan.run()?.volume.unwrap_or_default())
}

fn main() -> Result {
    let grid = Grid::new([64; 3], 1.0)?;
    let phantom = Phantom::colloidal_crystal(&grid, 5, 1);
    let truth = PHASE * phantom.sample(&grid, 3);
    let series = |places: [[f64; 2]; 3]| {
        (0..3)
            .map(|i| holograms(&phantom, NUMBERS[i], places[i], i as u64))
            .collect::<Result<Vec<_>>>()
    };
    let (level, moved) = (
        series([[1.0, 0.0]; 3])?,
        series([[1.0, 0.0], [1.03, 5.0], [1.06, -5.0]])?,
    );

    let mut runs = Vec::from_iter((0..3).map(|i| {
        (
            format!("F = {}", NUMBERS[i]),
            &level[i..=i],
            &NUMBERS[i..=i],
        )
    }));
    runs.extend([
        ("all three".into(), &level[..], &NUMBERS[..]),
        ("all, moved".into(), &moved[..], &NUMBERS[..]),
    ]);
    let (mut picture, mut errors) = (picture_of(&truth).columns(3), Vec::new());
    for (name, scans, numbers) in runs {
        let volume = reconstruct(scans, numbers)?;
        errors.push(error(&volume, &truth));
        picture = show(picture, &name, &volume, &truth);
    }
    save(&picture, "distances")?;
    assert!(
        errors[..3].iter().all(|single| errors[3] <= 0.85 * single) && errors[4] <= 1.1 * errors[3]
    );
    Ok(())
}
