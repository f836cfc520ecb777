//! Gaps, a lens and scatter, in exact scans that are spoilt by their definitions.

mod common;

use common::{Folder, Random, distance};
use gensart::geom::{Ellipsoid, Grid, Orbit, Phantom, even_angles};
use gensart::ndarray::{Array2, Array3, Axis, concatenate, s};

#[test]
fn a_gap_between_chips_is_left_unmeasured() {
    let folder = Folder::with_scan("--size 96,96,8 --views 150 --angles 0..360 --noise 0.005");
    let (scan, clean) = (folder.load("s.npy"), folder.error(""));
    let stored = concatenate![
        Axis(2),
        scan.slice(s![.., .., ..20]),
        scan.slice(s![.., .., 23..61]),
        scan.slice(s![.., .., 63..])
    ];
    folder.save("s.npy", &stored);
    assert!(folder.error("--gaps 58:2,20:3") < 1.1 * clean);
    let first = folder.load("v.npy");
    folder.save("t.npy", &stored.permuted_axes([0, 2, 1]));
    assert_eq!(
        folder.volume("t.npy --config s_settings.toml --gaps 20:3,58:2 --axes view,column,row"),
        first
    );
    folder.refuses(
        "reconstruct --config s_settings.toml -o w.npy --gaps 91:2",
        2,
        "stored columns 1 to 90",
    );
}

#[test]
fn a_lens_is_undone_with_a_roll_in_a_few_rows_and_binned() {
    let (folder, [rows, columns], center) = (Folder::new(), [48, 96], [20.0, 51.0]);
    let grid = Grid::new([columns, columns, rows], 1.0).unwrap();
    let phantom = Phantom::random_ellipsoids(&Grid::new([80, 80, 40], 1.0).unwrap(), 30, 1);
    // Four rays along each side of a pixel, of which each measured pixel takes those that the lens brings to it.
    let fine = phantom.project(
        &Orbit::parallel(4 * rows + 64, 4 * columns + 64)
            .pixel_size(0.25)
            .roll(1.5)
            .geometry(&even_angles(100, 180.0))
            .unwrap(),
        1,
    );
    let scan = |factor: f64| {
        Array3::from_shape_fn([100, rows, columns], |(view, row, column)| {
            let ray = |i: usize| {
                let away = [(row, i / 4, 0), (column, i % 4, 1)].map(|(pixel, part, axis)| {
                    pixel as f64 + (part as f64 - 1.5) / 4.0 - center[axis]
                });
                let measured = away[0].hypot(away[1]);
                let scale = (0..5).fold(1.0, |scale: f64, _| {
                    1.0 / (1.0 + factor * (scale * measured).powi(2))
                });
                let [y, x] = [0, 1].map(|axis| 4.0 * (center[axis] + scale * away[axis]) + 33.5);
                let between = |at: f64| {
                    [
                        (at as usize, 1.0 - at.fract()),
                        (at as usize + 1, at.fract()),
                    ]
                };
                let along = |row: usize| {
                    between(x)
                        .iter()
                        .map(|&(column, share)| share as f32 * fine[[view, row, column]])
                        .sum::<f32>()
                };
                between(y)
                    .iter()
                    .map(|&(row, share)| share as f32 * along(row))
                    .sum::<f32>()
            };
            (0..16).map(ray).sum::<f32>() / 16.0
        })
    };
    // Three pixels at the frame's side.
    let factor = -3.0 / 48f64.powi(3);
    std::fs::write(
        folder.path("lens.txt"),
        format!("xcenter = 51\nycenter = 20\nfactor0 = 1\nfactor1 = 0\nfactor2 = {factor:e}\n"),
    )
    .unwrap();
    folder.save("clean.npy", &scan(0.0));
    folder.save("bent.npy", &scan(factor));
    let error = |flags: &str| {
        distance(
            &folder.volume(&format!("--angles 0..180 {flags}")),
            &phantom.sample(&grid, 3),
        )
    };
    let [clean, bent, mended] =
        ["clean.npy", "bent.npy", "bent.npy --distortion lens.txt"].map(error);
    assert!(
        mended < 1.1 * clean && bent > 1.5 * clean,
        "{clean} {bent} {mended}"
    );
    let given = |flags: &str| {
        folder.volume(&format!(
            "--angles 0..180 --center 47.5 --alpha 30 --smooth 0 {flags}"
        ))
    };
    let [whole, rows, binned] = ["--roll 0", "--roll 0 --rows 36..40", "--roll 1.5 --bin 2"]
        .map(|flags| given(&format!("bent.npy --distortion lens.txt {flags}")));
    let misses = [
        distance(&rows, &whole.slice(s![36..40, .., ..]).to_owned()),
        distance(&binned, &given("clean.npy --roll 1.5 --bin 2")),
    ];
    assert!(misses[0] < 1e-4 && misses[1] < 0.06, "{misses:?}");
    std::fs::write(folder.path("lens.txt"), "51\n20\n1\n-0.02").unwrap();
    folder.refuses(
        "reconstruct bent.npy --angles 0..180 -o w.npy --distortion lens.txt",
        1,
        "fold these frames",
    );
}

#[test]
fn a_veil_is_fitted_and_a_scan_without_one_is_left_alone() {
    let (folder, grid) = (Folder::new(), Grid::new([96, 96, 12], 1.0).unwrap());
    let body = Ellipsoid::new([2.0, 0.0, 0.0], [40.0, 28.0, 300.0], 0.035);
    let phantom = Phantom::new(vec![
        body,
        Ellipsoid::ball([15.0, 6.0, 0.0], 9.0, 0.04),
        Ellipsoid::ball([-14.0, -8.0, 2.0], 7.0, -0.03),
    ]);
    let (exact, mut random) = (
        phantom.project(
            &Orbit::parallel(12, 96)
                .geometry(&even_angles(120, 180.0))
                .unwrap(),
            2,
        ),
        Random(1),
    );
    // What each view takes out of the beam, spread by a Lorentzian, which is not the model's shape.
    let spread = Array2::from_shape_fn([120, 96], |(view, column)| {
        let taken = exact
            .slice(s![view, 6, ..])
            .mapv(|integral| 1.0 - (-integral).exp());
        let part = |(other, taken): (usize, &f32)| {
            taken / (1.0 + ((other as f32 - column as f32) / 36.0).powi(2))
        };
        taken.indexed_iter().map(part).sum::<f32>()
    });
    let brightest = spread.fold(0.0, |most: f32, value| most.max(*value));
    for (name, veil) in [("clean.npy", 0.0), ("veiled.npy", 0.025)] {
        let counts = Array3::from_shape_fn(exact.dim(), |(view, row, column)| {
            let mean = 4e4
                * ((-exact[[view, row, column]]).exp() + veil * spread[[view, column]] / brightest);
            mean + mean.sqrt() * random.normal() as f32
        });
        folder.save(name, &counts);
    }
    let volume = |flags: &str| folder.volume(&format!("--angles 0..180 --flat 40000 {flags}"));
    assert_eq!(volume("clean.npy --scatter auto"), volume("clean.npy"));
    let [clean, veiled, given, fitted] = [
        "clean.npy",
        "veiled.npy",
        "veiled.npy --scatter 0.025",
        "veiled.npy --scatter auto",
    ]
    .map(|flags| distance(&volume(flags), &phantom.sample(&grid, 3)));
    assert!(
        veiled > 1.5 * clean && given < 1.1 * clean && fitted < 1.3 * clean,
        "{clean} {veiled} {given} {fitted}"
    );
    folder.run("reconstruct --config v.toml -o again.npy");
    assert_eq!(folder.load("again.npy"), folder.load("v.npy"));
    folder.refuses(
        "reconstruct clean.npy --angles 0..180 -o w.npy --scatter 0.1",
        2,
        "needs intensities",
    );
}
