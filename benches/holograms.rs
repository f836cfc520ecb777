//! The paper's phase-contrast size, 249 holograms of 1024² and 256³ voxels, against its transforms alone.

mod common;

use std::time::Instant;

use gensart::geom::{Grid, Orbit, Phantom, Support, even_angles};
use gensart::ndarray::Array3;
use gensart::physics::{Complex32, Fresnel, ImageFormation};
use gensart::proj::Projector;
use gensart::solver::Solver;

/// Seconds for `count` transforms of one line, shared between all threads.
fn transforms_alone(length: usize, count: u64) -> f64 {
    let (fft, start) = (
        rustfft::FftPlanner::<f32>::new().plan_fft_forward(length),
        Instant::now(),
    );
    rayon::broadcast(|threads| {
        let [mut line, mut spectrum, mut scratch] =
            [length, length, fft.get_outofplace_scratch_len()].map(|n| vec![Complex32::ZERO; n]);
        (0..count / threads.num_threads() as u64).for_each(|_| {
            fft.process_outofplace_with_scratch(&mut line, &mut spectrum, &mut scratch)
        });
    });
    start.elapsed().as_secs_f64()
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    common::pin_threads();
    // The detector under the box's shadow; the holograms are larger.
    let geometry = Orbit::parallel(256, 364).geometry(&even_angles(249, 173.0))?;
    let grid = Grid::new([256; 3], 1.0)?;
    let builder = Fresnel::builder(5e-4, [1024, 1024]).window(384..640, 330..694);
    let phantom = Phantom::colloidal_crystal(&grid, 12, 0).scaled(0.008);
    let (mut model, mut holograms) = (builder.clone().build()?, Array3::zeros([249, 1024, 1024]));
    for (phase, hologram) in phantom
        .project(&geometry, 1)
        .outer_iter()
        .zip(holograms.outer_iter_mut())
    {
        model.value(
            phase.as_slice().ok_or("not contiguous")?,
            hologram.into_slice().ok_or("not contiguous")?,
        );
    }

    let (start, mut model) = (Instant::now(), builder.build()?);
    let projector = Projector::new(&geometry, &grid, &Support::Box)?;
    let solver = Solver::new(&projector)
        .image_formation(&mut model)
        .alpha(500.0)
        .gamma(0.8)
        .bounds(0.0, f32::INFINITY);
    let volume = solver.passes(1).run(&holograms)?;
    let (whole, truth) = (start.elapsed().as_secs_f64(), phantom.sample(&grid, 2));
    let alone: f64 = model
        .transforms()
        .into_iter()
        .map(|(length, count)| transforms_alone(length, count))
        .sum();
    println!(
        "one pass: {whole:.1} s, error {:.3}",
        ((volume.to_array() - &truth).pow2().sum() / truth.pow2().sum()).sqrt()
    );
    println!(
        "its transforms alone, as (length, count) {:?}: {alone:.1} s; ratio {:.2}",
        model.transforms(),
        whole / alone
    );
    Ok(())
}
