//! Fused sweeps in voxel-views per second, beside the streaming limit; and proximal maps in pixels per second.
#![allow(missing_docs)]

mod common;

use std::hint::black_box;
use std::time::Duration;

use criterion::{Criterion, Throughput};
use fearless_simd::{Level, dispatch};
use gensart::geom::{Geometry, Orbit, Support};
use gensart::proj::{Projector, Sweep, Sweeper, Volume, Weighting::Plain};
use gensart::prox::{DataTerm, Huber, L2, PoissonEmission, PoissonTransmission, StudentT};
use rayon::prelude::*;

const VIEWS: usize = 8;

fn geometry(orbit: Orbit) -> Geometry {
    orbit
        .geometry(&std::array::from_fn::<_, VIEWS, _>(|i| 137.5 * i as f64))
        .unwrap()
}

fn pass(sweeper: &mut Sweeper<'_>, volume: &mut Volume, pixels: usize) {
    let (increment, mut projection, mut norm) =
        (vec![1e-6; pixels], vec![0.0; pixels], vec![0.0; pixels]);
    for view in 0..VIEWS {
        let next = (view + 1) % VIEWS;
        sweeper
            .run(
                volume,
                Sweep::new()
                    .back(view, &increment, Plain)
                    .forward(next, &mut projection, Plain)
                    .norm(next, &mut norm),
            )
            .unwrap();
    }
}

/// One slab of sixteen slices for each thread, as a job runs them, and `a[i] += c` over the same bytes.
fn slabs(criterion: &mut Criterion) {
    for width in [512, 2048] {
        let geometry = geometry(Orbit::parallel(16, width));
        let projector =
            Projector::new(&geometry, &geometry.default_grid().unwrap(), &Support::Box).unwrap();
        let alone = rayon::ThreadPoolBuilder::new()
            .num_threads(1)
            .build()
            .unwrap();
        let slab = |_| {
            std::sync::Mutex::new((
                alone.install(|| Sweeper::new(&projector)),
                projector.volume().unwrap(),
            ))
        };
        let slabs: Vec<_> = (0..rayon::current_num_threads()).map(slab).collect();
        let on_each = |work: &(dyn Fn(&mut Sweeper<'_>, &mut Volume) + Sync)| {
            rayon::broadcast(|thread| {
                let (sweeper, volume) = &mut *slabs[thread.index()].lock().unwrap();
                work(sweeper, volume);
            })
        };
        let mut group = criterion.benchmark_group(format!("slabs {width}"));
        group.throughput(Throughput::Elements(
            (VIEWS * slabs.len()) as u64 * projector.grid().voxels(),
        ));
        group.bench_function("sweep", |bench| {
            bench.iter(|| on_each(&|sweeper, volume| pass(sweeper, volume, 16 * width)))
        });
        let stream = |_: &mut Sweeper<'_>, volume: &mut Volume| {
            (0..VIEWS).for_each(|_| dispatch!(Level::new(), _ => black_box(volume.storage_mut()).iter_mut().for_each(|value| *value += 1.0)));
        };
        group.bench_function("streaming limit", |bench| bench.iter(|| on_each(&stream)));
    }
}

/// One volume shared between all threads.
fn paths(criterion: &mut Criterion) {
    let cone =
        |rows, columns| Orbit::cone(rows, columns, 3.0 * columns as f64, 1.5 * columns as f64);
    let cases = [
        ("parallel 512 x 512 x 64", Orbit::parallel(64, 512)),
        ("parallel 512 x 512", Orbit::parallel(1, 512)),
        ("fan 512 x 512", cone(1, 512)),
        ("cone 256", cone(256, 256)),
        ("general 128", cone(128, 128).tilt(20.0).roll(5.0)),
    ];
    let mut group = criterion.benchmark_group("paths");
    for (name, orbit) in cases {
        let geometry = geometry(orbit);
        let projector = Projector::new(
            &geometry,
            &geometry.default_grid().unwrap(),
            &Support::Cylinder,
        )
        .unwrap();
        let (mut sweeper, mut volume) = (Sweeper::new(&projector), projector.volume().unwrap());
        group.throughput(Throughput::Elements(
            VIEWS as u64 * projector.grid().voxels(),
        ));
        group.bench_function(name, |bench| {
            bench.iter(|| {
                rayon::scope(|_| {
                    pass(
                        &mut sweeper,
                        &mut volume,
                        geometry.rows() * geometry.columns(),
                    )
                })
            })
        });
    }
}

fn proximal_maps(criterion: &mut Criterion) {
    let [p, data, tau] = [0.7, 1.3, 2.9].map(|rate: f32| {
        (0..1 << 14)
            .into_par_iter()
            .map(|i| 0.6 + 0.1 * (rate * i as f32).sin())
            .collect::<Vec<_>>()
    });
    let terms: [(&str, &dyn DataTerm); 5] = [
        ("l2", &L2),
        ("huber", &Huber::new(0.1).unwrap()),
        ("student-t", &StudentT::new(0.1).unwrap()),
        ("poisson transmission", &PoissonTransmission),
        ("poisson emission", &PoissonEmission),
    ];
    let (mut group, mut out) = (criterion.benchmark_group("proximal maps"), p.clone());
    group.throughput(Throughput::Elements(p.len() as u64));
    for (name, term) in terms {
        group.bench_function(name, |bench| {
            bench.iter(|| term.descents(&p, &data, &tau, black_box(&mut out)))
        });
    }
}

fn main() {
    common::pin_threads();
    let quick = Criterion::default()
        .sample_size(10)
        .warm_up_time(Duration::from_millis(500))
        .measurement_time(Duration::from_secs(3));
    let mut criterion = quick.configure_from_args();
    slabs(&mut criterion);
    paths(&mut criterion);
    proximal_maps(&mut criterion);
    criterion.final_summary();
}
