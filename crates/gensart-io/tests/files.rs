//! Round trips, tables in many dialects, and damaged input. Files written by other libraries are tested with the
//! Python package.

use std::path::{Path, PathBuf};

use gensart_io::*;
use ndarray::{Array3, s};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

const FORMATS: [&str; 4] = ["npy", "tif", "mrc", "h5"];

fn ramp(shape: [usize; 3]) -> Array3<f32> {
    Array3::from_shape_fn(shape, |(i, j, k)| {
        (i * 1000 + j * 37 + k) as f32 * 0.25 - 3.0
    })
}

fn save(path: PathBuf, array: &Array3<f32>) -> PathBuf {
    let writer = ArrayWriter::create(&path, array.dim().into(), Some(0.0125)).unwrap();
    for slice in (0..array.dim().0).rev() {
        writer
            .write(slice, array.slice(s![slice..=slice, .., ..]))
            .unwrap();
    }
    writer.finish().unwrap().commit().unwrap();
    path
}

fn load(path: &Path) -> Result<Array3<f32>, Error> {
    Scan::open(path)?.frames.to_array()
}

fn with_file<T>(name: &str, bytes: impl AsRef<[u8]>, read: impl Fn(&Path) -> T) -> T {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join(name), bytes).unwrap();
    read(&folder.path().join(name))
}

fn samples() -> Vec<(String, Vec<u8>)> {
    let folder = tempfile::tempdir().unwrap();
    let own = FORMATS.map(|format| {
        save(
            folder.path().join(format!("own.{format}")),
            &ramp([3, 4, 5]),
        )
    });
    let fixtures = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures"))
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let mut all: Vec<_> = own
        .into_iter()
        .chain(fixtures)
        .map(|path| {
            (
                path.file_name().unwrap().to_string_lossy().into(),
                std::fs::read(path).unwrap(),
            )
        })
        .collect();
    all.retain(|(name, _): &(String, _)| !name.ends_with(".py"));
    all.sort();
    all
}

proptest! {
    #![proptest_config(Config { cases: 32, rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..Config::default() })]

    #[test]
    fn what_is_written_reads_back(shape in [1..6usize, 1..9usize, 1..40usize], format in 0..4usize) {
        let folder = tempfile::tempdir().unwrap();
        let scan = Scan::open(save(folder.path().join(format!("a.{}", FORMATS[format])), &ramp(shape))).unwrap();
        prop_assert_eq!(scan.frames.to_array().unwrap(), ramp(shape));
        prop_assert!(scan.pixel_size.is_none_or(|size| (size[0] - 0.0125).abs() < 1e-8));
        prop_assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 1);
    }

    #[test]
    fn views_of_a_stack_match_those_of_an_array(shape in [4..9usize, 4..9usize, 4..9usize], order in 0..3usize, on_disk: bool) {
        let (axes, folder) = ([[1, 0, 2], [0, 2, 1], [2, 1, 0]][order], tempfile::tempdir().unwrap());
        let stack = Scan::open(save(folder.path().join("a.npy"), &ramp(shape))).unwrap().frames;
        let stack = stack.permute(axes).unwrap().select(vec![1, 2, 0]).unwrap().crop(1..4).unwrap();
        let stack = stack.cached(0..3, on_disk.then(|| folder.path())).unwrap();
        let array = ramp(shape).permuted_axes(axes).select(ndarray::Axis(0), &[1, 2, 0]).slice_move(s![.., 1..4, ..]);
        prop_assert_eq!(stack.to_array().unwrap(), &array);
        prop_assert_eq!(stack.bin([3, 2]).unwrap().to_array().unwrap()[[2, 0, 1]], array.slice(s![2, .., 2..4]).mean().unwrap());
        let mut sum = 0.0;
        stack.for_each_part(|_, rows| sum += f64::from(rows.sum())).unwrap();
        prop_assert!((sum / f64::from(array.sum()) - 1.0).abs() < 1e-5);
    }
}

proptest! {
    #![proptest_config(Config { cases: 300, max_shrink_iters: 0, rng_seed: RngSeed::Fixed(8), failure_persistence: None, ..Config::default() })]

    #[test]
    fn damaged_files_give_an_error_or_an_array(edits in prop::collection::vec((any::<prop::sample::Index>(), prop_oneof![Just(0), Just(255), any::<u8>()]), 1..6)) {
        static SAMPLES: std::sync::LazyLock<Vec<(String, Vec<u8>)>> = std::sync::LazyLock::new(samples);
        for (name, bytes) in &*SAMPLES {
            let mut damaged = bytes.clone();
            edits.iter().for_each(|(at, byte)| *at.get_mut(&mut damaged) = *byte);
            if let Ok(array) = with_file(name, &damaged, load) {
                prop_assert!(array.len() <= 1 << 20, "{name}");
            }
            // A cut that is not noticed may have taken only bytes that nothing refers to.
            if let Ok(array) = with_file(name, &bytes[..edits[0].0.index(bytes.len())], load) {
                prop_assert_eq!(array, ramp([3, 4, 5]), "{}", name);
            }
        }
    }

    #[test]
    fn any_text_gives_an_error_or_finite_numbers(text in "[-0-9eE.,; \t\n\r#a\"°=]{0,60}|\\PC{0,30}") {
        with_file("a.xtekct", format!("[XTekCT]\n{text}"), |path| assert!(Scan::open(path).is_err()));
        with_file("a.txt", text, |path| {
            assert!(read_angles(path).iter().all(|angles| angles.values.iter().all(|x| x.is_finite())));
            assert!(read_spectrum(path).iter().flatten().all(|line| line.1.is_finite()));
            assert!(read_attenuation(path).iter().all(|materials| !materials.is_empty()));
            assert!(read_vectors(path).iter().all(|views| !views.is_empty()));
        });
    }
}

#[test]
fn the_fixtures_all_hold_one_array() {
    for (name, bytes) in samples() {
        assert_eq!(
            with_file(&name, bytes, load).unwrap(),
            ramp([3, 4, 5]),
            "{name}"
        );
    }
}

#[test]
fn angles_read_alike_in_every_dialect() {
    let utf16: Vec<u8> = "\u{feff}-1.5\r\n0\r\n20.25\r\n"
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    let texts = [
        "-1.5\n0\n20.25",
        "\u{feff}Scan 7\nangle [deg]\n\n−1.5\r\n# paused\r\n0 # ok\r\n\"20.25\"\r\n\r\n",
        "-1,5\r0\r20,25\r",
        "-1,5;;\n0;;\n;;\n20,25;;\n",
        "-1.5, 0, 20.25",
        "index,angle\n1,-1.5\n2,0\n3,2.025e1\n",
    ];
    for bytes in texts.map(str::as_bytes).into_iter().chain([
        &utf16[..],
        &utf16[2..],
        b"Winkel \xb0\n-1.5\n0\n20.25",
    ]) {
        assert_eq!(
            with_file("a.txt", bytes, read_angles).unwrap().values,
            [-1.5, 0.0, 20.25],
            "{}",
            String::from_utf8_lossy(bytes)
        );
    }
    assert_eq!(
        with_file("a.txt", "theta (rad)\n0\n1", read_angles)
            .map(|angles| (angles.values, angles.has_unit))
            .unwrap(),
        (vec![0.0, 1f64.to_degrees()], true)
    );
}

#[test]
fn ambiguous_tables_name_the_ambiguity() {
    let message = |text: &str| {
        with_file("a.txt", text, read_angles)
            .unwrap_err()
            .to_string()
    };
    assert!(message("0,5\n1,5\n2,5").contains("ambiguous"));
    assert!(message("0\nnan\n2").contains("line 2"));
    assert!(message("0\n1\n2x\n3").contains("line 3"));
    assert!(message("# nothing").contains("no numbers"));
    for first in ["#N/A", "about 9"] {
        let text = format!("keV,photons\n{first},1.5\n20.5,2\n");
        assert!(
            with_file("a.txt", text, read_spectrum)
                .unwrap_err()
                .to_string()
                .contains("line 2")
        );
    }
    assert!(
        with_file("a.txt", "3\n10,1\n20,2", read_spectrum)
            .unwrap_err()
            .to_string()
            .contains("truncated")
    );
}

#[test]
fn spectra_come_out_in_kev() {
    for text in [
        "2\n20.5,1\n21.5,3\n",
        "keV;photons;lines\n20,5;1;0\n21,5;3;0",
        "# eV\n20e3 1\n21e3 3\n22e3 -1\n",
    ] {
        assert_eq!(
            with_file("a.txt", text, read_spectrum).unwrap(),
            [(20.5, 1.0), (21.5, 3.0)]
        );
    }
}

#[test]
fn attenuation_comes_out_per_mm() {
    let read = |header: &str| {
        with_file(
            "a.txt",
            format!("{header}\n20 5\n40 2.5\n"),
            read_attenuation,
        )
    };
    assert_eq!(read("keV mu").unwrap(), [[(20.0, 5.0), (40.0, 2.5)]]);
    for header in ["keV mu (1/cm)", "# E [keV], mu [cm⁻¹]", "keV mu/CM^-1"] {
        assert_eq!(
            read(header).unwrap(),
            [[(20.0, 0.5), (40.0, 0.25)]],
            "{header}"
        );
    }
    for header in ["keV mu/rho (cm2/g)", "# cm² / g"] {
        assert!(
            read(header).unwrap_err().to_string().contains("density"),
            "{header}"
        );
    }
}

#[test]
fn a_folder_is_read_in_natural_order_without_its_strays() {
    let folder = tempfile::tempdir().unwrap();
    for (name, value) in [
        ("p10", 10.0),
        ("p2", 2.0),
        ("p3", 3.0),
        ("p1", 1.0),
        ("overview", 0.0),
        ("flat_0", 50.0),
        ("._p4", 0.0),
    ] {
        save(
            folder.path().join(format!("{name}.tif")),
            &Array3::from_elem([1, 2, 2], value),
        );
    }
    std::fs::write(folder.path().join("notes.txt"), "").unwrap();
    for path in [folder.path().into(), folder.path().join("*")] {
        let scan = Scan::open(path).unwrap();
        assert_eq!(
            scan.frames.to_array().unwrap().slice(s![.., 0, 0]).to_vec(),
            [1.0, 2.0, 3.0, 10.0]
        );
        assert!(scan.gaps.unwrap().contains("4 to 9") && scan.notes[0].contains("overview"));
        assert_eq!(scan.flat.unwrap().to_array().unwrap()[[0, 0, 0]], 50.0);
    }
    save(folder.path().join("p4.tif"), &ramp([1, 3, 2]));
    assert!(
        Scan::open(folder.path())
            .unwrap_err()
            .to_string()
            .contains("p4.tif")
    );
}

#[test]
fn subfolders_give_views_flats_and_darks() {
    let folder = tempfile::tempdir().unwrap();
    let add = |name: &str, value: f32| {
        std::fs::create_dir(folder.path().join(name)).unwrap();
        for file in ["1.tif", "2.tif"] {
            save(
                folder.path().join(name).join(file),
                &Array3::from_elem([1, 2, 2], value),
            );
        }
    };
    [
        ("projections", 1.0),
        ("Flats_before", 5.0),
        ("flats_after", 7.0),
        ("darks", 3.0),
    ]
    .into_iter()
    .for_each(|(name, value)| add(name, value));
    let scan = Scan::open(folder.path()).unwrap();
    let sums = [scan.frames, scan.flat.unwrap(), scan.dark.unwrap()]
        .map(|stack| stack.to_array().unwrap().sum());
    assert_eq!(sums, [8.0, 96.0, 24.0]);
    add("slices", 0.0);
    assert!(
        Scan::open(folder.path())
            .unwrap_err()
            .to_string()
            .contains("projections, slices")
    );
}

#[test]
fn an_absurd_header_is_refused_at_once() {
    let header =
        "{'descr': '<f4', 'fortran_order': False, 'shape': (99999999, 99999999, 99999999), }";
    let bytes = [
        b"\x93NUMPY\x01\0",
        &[header.len() as u8, 0][..],
        header.as_bytes(),
    ]
    .concat();
    assert!(
        with_file("a.npy", bytes, load)
            .unwrap_err()
            .to_string()
            .contains("limits")
    );
}

#[test]
fn an_unfinished_output_leaves_the_earlier_one() {
    let folder = tempfile::tempdir().unwrap();
    let path = save(folder.path().join("a.tif"), &ramp([2, 2, 2]));
    let writer = ArrayWriter::create(&path, [9; 3], None).unwrap();
    assert!(
        ArrayWriter::create(&path, [9; 3], None)
            .unwrap_err()
            .to_string()
            .contains("another run")
    );
    drop(writer);
    assert_eq!(load(&path).unwrap(), ramp([2, 2, 2]));
    assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 1);
}

#[test]
fn slices_past_four_billion_values_are_addressed() {
    // The files are sparse, so they take little room.
    let folder = tempfile::tempdir().unwrap();
    for format in FORMATS {
        let path = folder.path().join(format!("large.{format}"));
        let writer = ArrayWriter::create(&path, [4100, 1024, 1024], None).unwrap();
        writer.write(4099, ramp([1, 1024, 1024]).view()).unwrap();
        writer.finish().unwrap().commit().unwrap();
        assert_eq!(
            Scan::open(&path)
                .unwrap()
                .frames
                .array(&[4099..4100, 0..1024, 0..1024])
                .unwrap(),
            ramp([1, 1024, 1024])
        );
    }
}

#[test]
fn slices_that_are_never_written_are_zero() {
    let folder = tempfile::tempdir().unwrap();
    for format in FORMATS {
        let path = folder.path().join("a").with_extension(format);
        let writer = ArrayWriter::create(&path, [3, 4, 5], None).unwrap();
        writer.write(1, Array3::ones([1, 4, 5]).view()).unwrap();
        writer.finish().unwrap().commit().unwrap();
        assert_eq!(load(&path).unwrap().sum(), 20.0, "{format}");
    }
}

#[test]
fn a_nikon_tilt_is_read() {
    let folder = tempfile::tempdir().unwrap();
    for name in ["a_0001.tif", "a_0002.tif"] {
        save(folder.path().join(name), &ramp([1, 4, 5]));
    }
    let settings = "[XTekCT]\nSrcToObject=10\nSrcToDetector=30\nDetectorPixelSizeX=1\nDetectorPixelSizeY=1\n\
                    Projections=2\nAngularStep=90\nDetectorPixelsX=5\nDetectorPixelsY=4\nWhiteLevel=9\n\
                    ObjectTilt=2\nObjectRoll=0\n";
    std::fs::write(folder.path().join("a.xtekct"), settings).unwrap();
    for name in ["", "a.xtekct", "*.xtekct"] {
        let scan = Scan::open(folder.path().join(name)).unwrap();
        assert_eq!(
            (scan.calibration.tilt, scan.warnings.len()),
            (Some(-2.0), 0)
        );
        assert!(scan.notes.is_empty());
    }
}
