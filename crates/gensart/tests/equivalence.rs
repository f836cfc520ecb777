//! One scan, described in equivalent ways, gives one volume.

use gensart::geom::{Ellipsoid, Geometry, Grid, Orbit, Phantom, even_angles};
use gensart::io::ArrayWriter;
use gensart::ndarray::{Array3, Axis};
use gensart::settings::{Beam, Numbers};
use gensart::{Job, Settings};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

const SHAPE: [usize; 3] = [61, 14, 40];

/// A circular scan of an object that may be larger than the field.
#[derive(Debug, Clone)]
struct Case {
    is_cone: bool,
    center: f64,
    /// The object's width over the field's.
    size: f64,
    seed: u64,
    flags: &'static str,
}

fn cases() -> impl Strategy<Value = Case> {
    let flags = prop::sample::select(vec![
        "",
        "rings = true",
        "method = 'fbp'",
        "bin = 2",
        "fidelity = 'huber'\nmin = 0",
        "hardening = 'auto'",
    ]);
    let center = prop_oneof![18.0..21.0f64, 8.0..12.0f64];
    (any::<bool>(), center, 0.8..1.5f64, 0..99u64, flags).prop_map(
        |(is_cone, center, size, seed, flags)| Case {
            is_cone,
            center,
            size,
            seed,
            flags,
        },
    )
}

impl Case {
    /// A little short of a turn. In an exact one the multilevel order and its mirror image tie, and rounding picks one.
    fn angles() -> Vec<f64> {
        even_angles(SHAPE[0], 359.0)
    }

    fn geometry(&self) -> Geometry {
        let [_, rows, columns] = SHAPE;
        let orbit = if self.is_cone {
            Orbit::cone(rows, columns, 150.0, 150.0).pixel_size(2.0)
        } else {
            Orbit::parallel(rows, columns)
        };
        orbit.center(self.center).geometry(&Self::angles()).unwrap()
    }

    /// With a tube about the axis, which a search for rings must keep.
    fn scan(&self) -> Array3<f32> {
        let width = (self.size * SHAPE[2] as f64) as usize;
        let body =
            Phantom::random_ellipsoids(&Grid::new([width, width, 30], 1.0).unwrap(), 9, self.seed)
                .scaled(0.03);
        let tube = [(6.0, 0.05), (4.5, -0.05)]
            .map(|(radius, value)| Ellipsoid::new([0.0; 3], [radius, radius, 90.0], value));
        body.project(&self.geometry(), 1) + Phantom::new(tube.into()).project(&self.geometry(), 1)
    }

    /// With lengths in this `unit`, and with all of the pose given, as vectors give it.
    fn settings(&self, unit: f64, more: &str) -> Settings {
        let beam = match self.is_cone {
            true => format!(
                "source-distance = {0}\ndetector-distance = {0}\npixel-size = {1}\nsource-row = 'middle'",
                150.0 * unit,
                2.0 * unit
            ),
            false => format!("pixel-size = {unit}"),
        };
        let text = format!(
            "{beam}\ncenter = {}\nroll = 0\nsense = 'given'\n{}\n{more}",
            self.center, self.flags
        );
        let mut settings = Settings::from_toml(&text).unwrap();
        settings.angles = Some(Numbers::List(Self::angles()));
        settings
    }

    fn volume(&self, settings: Settings) -> Array3<f32> {
        run(Job::from_frames(self.scan(), settings))
    }

    fn plain(&self) -> Array3<f32> {
        self.volume(self.settings(1.0, ""))
    }
}

fn run(job: Job) -> Array3<f32> {
    job.plan().unwrap().run().unwrap().volume.unwrap()
}

fn distance(a: &Array3<f32>, b: &Array3<f32>) -> f32 {
    ((a - b).pow2().sum() / b.pow2().sum()).sqrt()
}

proptest! {
    #![proptest_config(Config { cases: 16, rng_seed: RngSeed::Fixed(21), failure_persistence: None, max_shrink_iters: 0, ..Config::default() })]

    #[test]
    fn flags_or_vectors(case in cases()) {
        let mut settings = Settings::from_toml(case.flags).unwrap();
        settings.vectors = Some(Numbers::List(case.geometry().views().iter().flat_map(|view| view.vectors()).collect()));
        settings.beam = Some(if case.is_cone { Beam::Cone } else { Beam::Parallel });
        prop_assert!(distance(&case.volume(settings), &case.plain()) < 1e-5);
    }

    #[test]
    fn a_flag_at_its_neutral_value_or_absent(case in cases()) {
        let plain = case.plain();
        for neutral in ["tilt = 0", "pitch = 0", "offset = '0,0,0'", "rows = '0..14'", "metadata = 'auto'\naxis = 'vertical'\nmodel = 'linear'"] {
            prop_assert!(distance(&case.volume(case.settings(1.0, neutral)), &plain) < 1e-5, "{}", neutral);
        }
    }

    #[test]
    fn other_units(case in cases(), unit in prop::sample::select(vec![1e-4, 0.0254, 1e3])) {
        let mut settings = case.settings(unit, "radians = true");
        settings.angles = Some(Numbers::List(Case::angles().iter().map(|angle| angle.to_radians()).collect()));
        prop_assert!(distance(&(case.volume(settings) * unit as f32), &case.plain()) < 1e-4);
    }

    /// Alpha and the padding are estimated from a sample of the views, so they are given here. A stripe may fade with
    /// time, so the search for rings depends on the order.
    #[test]
    fn reordered_views(case in cases(), stride in 2..60usize) {
        let case = Case { flags: if case.flags.contains("fbp") { case.flags } else { "alpha = 30\npad = '6,6,3'" }, ..case };
        let order: Vec<usize> = (0..SHAPE[0]).map(|view| view * stride % SHAPE[0]).collect();
        let mut settings = case.settings(1.0, "");
        settings.angles = Some(Numbers::List(order.iter().map(|&view| Case::angles()[view]).collect()));
        prop_assert!(distance(&run(Job::from_frames(case.scan().select(Axis(0), &order), settings)), &case.plain()) < 1e-4);
    }

    #[test]
    fn a_file_or_an_array(case in cases(), name in prop::sample::select(vec!["s.npy", "s.mrc"])) {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join(name);
        let writer = ArrayWriter::create(&path, SHAPE, None).unwrap();
        writer.write(0, case.scan().view()).unwrap();
        writer.finish().unwrap().commit().unwrap();
        prop_assert_eq!(run(Job::from_path(path, case.settings(1.0, ""))), case.plain());
    }
}
