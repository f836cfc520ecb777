//! The stated memory against the measured peak. Each case runs in a process of its own.

#![cfg(target_os = "linux")]

use std::process::Command;

use gensart_core::physics::{Fresnel, Material, Polychromatic, Spectrum};
use gensart_core::prox::Huber;
use gensart_core::*;
use gensart_geom::{Grid, Orbit, Support, even_angles};
use gensart_proj::Projector;
use ndarray::Array3;

const CASES: [&str; 12] = [
    "blocks",
    "surroundings",
    "slices",
    "single",
    "fan",
    "general",
    "sobolev",
    "tv",
    "fresnel",
    "polychromatic",
    "tikhonov",
    "fbp",
];
const THREADS: usize = 2;

/// Code, stacks and what the allocator keeps.
const OVERHEAD: u64 = 3 << 20;

fn status_bytes(field: &str) -> u64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let line = status.lines().find_map(|line| line.strip_prefix(field));
    1024 * line
        .unwrap()
        .trim_end_matches("kB")
        .trim()
        .parse::<u64>()
        .unwrap()
}

fn measure(case: &str) {
    // Detectors are large next to the grid, so that the images count.
    let cone = Orbit::cone(700, 800, 2000.0, 100.0).pixel_size(0.2);
    let (orbit, size) = match case {
        "slices" => (Orbit::parallel(32, 400), [400, 400, 32]),
        "single" => (Orbit::parallel(4, 1200), [1200, 1200, 4]),
        "fan" => (Orbit::cone(1, 2000, 9000.0, 10.0), [2000, 2000, 1]),
        "general" => (cone.tilt(10.0), [128; 3]),
        _ => (cone, [128; 3]),
    };
    let geometry = orbit.geometry(&even_angles(3, 360.0)).unwrap();
    let grid = Grid::new(size, 1.0).unwrap();
    let scan = Array3::from_elem(geometry.shape(), 0.9);
    let before = status_bytes("VmRSS:");

    let builder = Projector::builder(&geometry, &grid, &Support::Box);
    let (memory, projector) = (builder.memory().unwrap(), builder.build().unwrap());
    let (solver, plain) = (Solver::new(&projector).passes(1), SolverMemory::kaczmarz());
    let (stated, result) = match case {
        "sobolev" => {
            let solver = solver
                .data_term(Huber::new(1.0).unwrap())
                .warm_up(1)
                .gamma(0.01)
                .tolerance(0.9);
            (
                plain.sobolev().margins([[50; 2]; 2]),
                solver.extrapolate([50; 2], [50; 2]).run(&scan),
            )
        }
        "blocks" => (plain.block(3), solver.block(3).run(&scan)),
        "surroundings" => {
            let around = Surroundings::new([30; 3], 4);
            (
                plain.surroundings(around),
                solver.surroundings(around).run(&scan),
            )
        }
        "tv" => (
            plain.total_variation(),
            solver.prior(&TotalVariation::new(0.1).unwrap()).run(&scan),
        ),
        "fresnel" => {
            let mut model = Fresnel::builder(0.02, [700, 800]).build().unwrap();
            (
                plain.image_formation(),
                solver.tolerance(0.5).image_formation(&mut model).run(&scan),
            )
        }
        "polychromatic" => {
            let spectrum = Spectrum::new([(40.0, 1.0), (80.0, 1.0)]).unwrap();
            let model =
                Polychromatic::new(&spectrum, &[Material::named("water").unwrap()], 60.0).unwrap();
            (
                plain.polychromatic(),
                solver.polychromatic(&model).run(&scan),
            )
        }
        "tikhonov" => (
            SolverMemory::tikhonov(),
            Tikhonov::new(&projector, 1.0)
                .bounds(0.0, 1.0)
                .passes(2)
                .run(&scan),
        ),
        "fbp" => (SolverMemory::fbp(), Fbp::new(&projector).run(&scan)),
        _ => (plain, solver.run(&scan)),
    };
    result.unwrap();
    let (stated, peak) = (
        stated.bytes(&memory, THREADS),
        status_bytes("VmHWM:") - before,
    );
    println!("{case}: {stated} bytes stated, {peak} measured");
    assert!(peak <= stated + OVERHEAD && 2 * stated <= 3 * peak);
}

#[test]
fn the_stated_memory_is_close_to_the_peak() {
    if let Ok(case) = std::env::var("GENSART_MEMORY_CASE") {
        return measure(&case);
    }
    let failed = CASES.into_iter().filter(|case| {
        let status = Command::new(std::env::current_exe().unwrap())
            .args(["--quiet", "--nocapture"])
            .env("GENSART_MEMORY_CASE", case)
            .env("RAYON_NUM_THREADS", THREADS.to_string())
            .status();
        !status.unwrap().success()
    });
    assert_eq!(failed.collect::<Vec<_>>(), [""; 0]);
}

#[test]
fn absurd_options_do_not_overflow() {
    let geometry = Orbit::cone(8, 8, 100.0, 10.0).geometry(&[0.0]).unwrap();
    let grid = geometry.default_grid().unwrap();
    let projector = Projector::builder(&geometry, &grid, &Support::Box)
        .memory()
        .unwrap();
    for method in [
        SolverMemory::kaczmarz(),
        SolverMemory::tikhonov(),
        SolverMemory::fbp(),
    ] {
        let options = method
            .image_formation()
            .total_variation()
            .margins([[usize::MAX; 2]; 2])
            .extra_volumes(usize::MAX);
        assert_eq!(options.bytes(&projector, usize::MAX), u64::MAX);
    }
}
