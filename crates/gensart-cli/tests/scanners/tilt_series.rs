//! Tilt series as microscopes write them, against IMOD's formula: a point (x, y) falls on the column x cos t − y sin t.

use gensart::io::Scan;
use gensart::ndarray::Array3;

use crate::common::{Folder, distance};

const SIDE: usize = 32;
const VIEWS: usize = 41;
/// From the volume's middle, in voxels. z runs along the tilt axis.
const BALL: [f64; 3] = [6.0, -4.0, 8.0];
const FLAGS: &str = "--method fbp --signal line-integrals";

fn tilts() -> Vec<f64> {
    (0..VIEWS).map(|view| 3.0 * view as f64 - 60.0).collect()
}

/// An MRC file whose tilt axis is turned by `axis` degrees from the columns, anticlockwise with row 0 at the bottom.
struct Series {
    header: Vec<u8>,
    extended: Vec<u8>,
    frames: Array3<f32>,
}

impl Series {
    fn new(axis: f64) -> Self {
        let (tilts, (sin, cos)) = (tilts(), axis.to_radians().sin_cos());
        let frames = Array3::from_shape_fn([VIEWS, SIDE, SIDE], |(view, row, column)| {
            let tilt = tilts[view].to_radians();
            let [u, v] = [BALL[0] * tilt.cos() - BALL[1] * tilt.sin(), BALL[2]];
            let [x, y] = [column, row].map(|i| i as f64 - (SIDE - 1) as f64 / 2.0);
            let miss = (x - (u * cos - v * sin)).powi(2) + (y - (u * sin + v * cos)).powi(2);
            0.2 * (9.0 - miss).max(0.0).sqrt() as f32
        });
        let sides = [SIDE, SIDE, VIEWS, 2].map(|word| (word as u32).to_le_bytes());
        Self {
            header: vec![0; 1024],
            extended: Vec::new(),
            frames,
        }
        .with(0, sides.as_flattened())
    }

    fn with(mut self, at: usize, bytes: &[u8]) -> Self {
        self.header[at..at + bytes.len()].copy_from_slice(bytes);
        self
    }

    fn labelled(self, label: &str) -> Self {
        let count = self.header[220];
        self.with(220, &[count + 1])
            .with(224 + 80 * usize::from(count), label.as_bytes())
    }

    /// With a `record` for each tilt, and the two `counts` that describe it.
    fn extended(mut self, counts: [u16; 2], record: impl Fn(f64) -> Vec<u8>) -> Self {
        self.extended = tilts().into_iter().flat_map(record).collect();
        let length = self.extended.len() as u32;
        self.with(92, &length.to_le_bytes())
            .with(128, counts.map(u16::to_le_bytes).as_flattened())
    }

    fn serialem(self) -> Self {
        // The tilt, the stage's place and the magnification.
        self.extended([8, 0b1101], |tilt| {
            [&((100.0 * tilt) as i16).to_le_bytes()[..], &[7; 6]].concat()
        })
    }

    fn old_fei(self, integers: u16, axis: f32) -> Self {
        self.labelled("Fei Company")
            .extended([integers, 32], |tilt| {
                let mut floats = [0f32; 32];
                (floats[0], floats[10], floats[11]) = (tilt as f32, -axis, 2e-9);
                floats.map(f32::to_le_bytes).as_flattened().into()
            })
    }

    /// Its top row comes first.
    fn thermo_fisher(mut self, axis: f64) -> Self {
        self.frames.invert_axis(gensart::ndarray::Axis(1));
        let series = self.with(104, b"FEI1").with(108, &20140u32.to_le_bytes());
        series.extended([0, 0], |tilt| {
            let mut block = vec![0; 768];
            block[..4].copy_from_slice(&768u32.to_le_bytes());
            block[8..12].copy_from_slice(&u32::MAX.to_le_bytes());
            block[100..108].copy_from_slice(&tilt.to_le_bytes());
            block[140..148].copy_from_slice(&(-axis).to_le_bytes());
            block
        })
    }

    fn saved(self) -> Folder {
        let values = self.frames.iter().flat_map(|value| value.to_le_bytes());
        let bytes = [self.header, self.extended, values.collect()].concat();
        let folder = Folder::new();
        std::fs::write(folder.path("ts.mrc"), bytes).unwrap();
        folder
    }
}

fn write_mdoc(folder: &Folder, title: &str, sign: f64) {
    let mut text = format!("[T = {title}]\n");
    for (view, tilt) in tilts().iter().enumerate() {
        text += &format!("[ZValue = {view}]\nTiltAngle = {}\n", sign * tilt);
    }
    std::fs::write(folder.path("ts.mrc.mdoc"), text).unwrap();
}

/// Checks that the ball lies at `signs` times its place, and that the settings repeat that. Returns what was printed.
fn check(folder: &Folder, flags: &str, signs: [f64; 3]) -> String {
    let printed = folder.run(&format!(
        "reconstruct ts.mrc -o v.npy --force {FLAGS} {flags}"
    ));
    let volume = folder.load("v.npy");
    let half = volume.fold(0f32, |most, &value| most.max(value)) / 2.0;
    let inside: Vec<[usize; 3]> = (volume.indexed_iter())
        .filter(|voxel| *voxel.1 > half)
        .map(|((z, y, x), _)| [x, y, z])
        .collect();
    for axis in 0..3 {
        let mean = inside.iter().map(|at| at[axis]).sum::<usize>() as f64 / inside.len() as f64;
        let place = mean - (volume.shape()[2 - axis] - 1) as f64 / 2.0;
        let miss = (place - signs[axis] * BALL[axis]).abs();
        assert!(miss < 0.5, "{flags}: {place} along {axis}\n{printed}");
    }
    let again = folder.run("reconstruct --config v.toml -o w.npy --force");
    assert!(!again.contains("earlier release"), "{again}");
    assert_eq!(folder.load("w.npy"), volume, "{flags}");
    printed
}

const HELD: &str = "--center middle --metadata aligned";

#[test]
fn a_ball_lands_where_imod_puts_it_wherever_the_axis_is_stated() {
    let upright = Series::new(0.0).serialem().saved();
    assert!(check(&upright, "--center middle", [1.0; 3]).contains("has IMOD's hand"));
    let mirrored = check(&upright, "--center middle --sense given", [1.0, -1.0, 1.0]);
    assert!(mirrored.contains("mirror image"));
    for axis in [85.3, -94.0, 176.0] {
        let label = format!("    Tilt axis angle = {axis}, binning = 1  spot = 8");
        let series = || Series::new(axis);
        let with_mdoc = series().saved();
        write_mdoc(&with_mdoc, &label, 1.0);
        for folder in [
            with_mdoc,
            series().serialem().labelled(&label).saved(),
            series().old_fei(0, axis as f32).saved(),
            series().thermo_fisher(axis).saved(),
        ] {
            check(&folder, HELD, [1.0; 3]);
        }
    }
}

#[test]
fn a_horizontal_axis_keeps_the_hand_or_says_that_it_may_not() {
    let flags = "--axis horizontal --center middle";
    // Two signs change, which is a half turn and no mirror.
    for (axis, signs) in [(90.0, [1.0, -1.0, -1.0]), (-90.0, [-1.0, -1.0, 1.0])] {
        let folder = Series::new(axis).old_fei(0, axis as f32).saved();
        assert!(check(&folder, flags, signs).contains("has IMOD's hand"));
    }
    for (axis, signs) in [(90.0, [1.0, -1.0, -1.0]), (-90.0, [-1.0, 1.0, 1.0])] {
        let unstated = Series::new(axis).serialem().saved();
        assert!(check(&unstated, flags, signs).contains("mirror image if it is at -90°"));
    }
}

#[test]
fn a_file_of_tilts_makes_a_tilt_series() {
    let folder = Series::new(0.0).saved();
    let lines: String = tilts().iter().map(|tilt| format!("{tilt}\n")).collect();
    std::fs::write(folder.path("other.tlt"), lines).unwrap();
    check(&folder, "--center middle --angles other.tlt", [1.0; 3]);
}

#[test]
fn older_extended_headers_give_the_tilts_and_the_pixel() {
    let open = |series: Series| Scan::open(series.saved().path("ts.mrc")).unwrap();
    for integers in [0, 128] {
        let scan = open(Series::new(0.0).old_fei(integers, 0.0));
        assert!(scan.angles == Some(tilts()) && scan.aligned.is_none());
        assert!((scan.pixel_size.unwrap()[0] / 2e-6 - 1.0).abs() < 1e-6);
    }
    let agard = Series::new(0.0).extended([3, 1], |tilt| {
        [[9; 4], [9; 4], [9; 4], (tilt as f32).to_le_bytes()].concat()
    });
    assert_eq!(open(agard).angles, Some(tilts()));
    let aligned = (Series::new(0.0).labelled("Tilt axis angle = 85.3"))
        .labelled("NEWSTACK: Images copied, transformed");
    assert!(open(aligned).aligned.is_none());
}

#[test]
fn an_mdoc_that_contradicts_the_header_is_named() {
    let series = Series::new(0.0).serialem();
    let folder = series.labelled("Tilt axis angle = -85.3").saved();
    write_mdoc(&folder, "TILT AXIS ANGLE = -85,3, BINNING = 1", 1.0);
    let scan = Scan::open(folder.path("ts.mrc")).unwrap();
    assert!(scan.warnings.is_empty() && scan.tilt_axis == Some(-85.3));
    write_mdoc(&folder, "Tilt axis angle = 85.3", -1.0);
    let printed = folder.run("info ts.mrc");
    for words in [
        "60° for view 0, but the stack's header -60°",
        "header at -85.3°",
    ] {
        assert!(printed.contains(words), "{printed}");
    }
}

#[test]
fn older_settings_keep_their_hand_and_their_frames() {
    let plain = Series::new(90.0).thermo_fisher(90.0);
    let stored = plain.frames.clone();
    let folder = plain.labelled("Tilt axis angle = 90").saved();
    folder.save("stored.npy", &stored);
    for version in [1, 2] {
        let settings = format!("version = {version}\nmethod = 'fbp'\ncenter = 15.5\nroll = 0.0\n");
        std::fs::write(folder.path("old.toml"), settings).unwrap();
        let expected = folder.volume("stored.npy --config old.toml --angles -60..=60");
        let printed = folder.run("reconstruct ts.mrc --config old.toml -o w.npy --force");
        assert!(printed.contains("earlier release"), "{printed}");
        assert!(distance(&folder.load("w.npy"), &expected) < 1e-4);
    }
}

#[test]
fn frames_that_a_centre_kept_as_stored_stay_so_in_a_repeat() {
    let series = Series::new(0.0).serialem();
    let folder = series.labelled("Tilt axis angle = 90").saved();
    assert!(check(&folder, "--center middle", [1.0; 3]).contains("because --center is given"));
}
