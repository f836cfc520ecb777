//! Tables are read by the names of their columns, and references by the words in their names.

use gensart_io::ndarray::Array3;
use gensart_io::{
    ArrayWriter, Error, Scan, read_angles, read_attenuation, read_shifts, read_spectrum,
    read_vectors,
};
use proptest::prelude::*;

fn parsed<T>(text: &str, read: fn(&std::path::Path) -> Result<T, Error>) -> Result<T, String> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("table.txt"), text).unwrap();
    read(&folder.path().join("table.txt")).map_err(|error| error.to_string())
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 64, rng_seed: proptest::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn angles_are_found_among_other_columns(
        angles in prop::collection::vec(-720..720, 2..9),
        order in Just(vec![0, 1, 2, 3]).prop_shuffle(),
        separator in prop::sample::select(vec![",", ";", "\t", "  "]),
        name in prop::sample::select(vec!["angle", "Theta", "Angle (deg)", "tilt_angle", "RotationAngle[deg]"]),
        above in prop::sample::select(vec!["", "# ", "Scan 5, second try\n\n"]),
    ) {
        let angles: Vec<f64> = angles.iter().map(|&halves| f64::from(halves) / 2.0).collect();
        let line = |cells: [String; 4]| order.iter().map(|&i| &*cells[i]).collect::<Vec<_>>().join(separator) + "\n";
        let mut text = above.to_string() + &line(["index", name, "phase (rad)", "file"].map(String::from));
        for (i, angle) in angles.iter().enumerate() {
            text += &line([i.to_string(), format!("{angle:.1}"), "0.25".into(), format!("p_{i}.tif")]);
        }
        prop_assert_eq!(parsed(&text, read_angles).map(|read| read.values), Ok(angles));
    }
}

#[test]
fn an_empty_or_doubtful_column_is_an_error() {
    for (text, words) in [
        (
            "index,angle\n0,\n1,\n2,\n",
            "line 2: the column `angle` is empty",
        ),
        ("index\tangle\n0\t\n1\t\n", "is empty"),
        ("No. angle\n1\n2\n3\n", "is empty"),
        (
            "time;angle\n0,5;1\n0,7;\n",
            "line 3: the column `angle` is empty",
        ),
        (
            "angle set,angle read\n0.5,0.6\n1.5,1.6\n",
            "could both be meant",
        ),
    ] {
        assert!(
            parsed(text, read_angles).unwrap_err().contains(words),
            "{text}"
        );
    }
}

#[test]
fn titles_are_not_taken_for_headers() {
    for text in [
        "Tilt angles, sample A\n0,-60\n1,-30\n",
        "angle list\n0 -60\n1 -30\n",
        "# angles, degrees\n1,-60.0\n2,-30.0\n",
        "Index\t\tAngle\t\tTime\n1\t-60\t5\n2\t-30\t6\n",
        "Scan 5, angles in degrees\n-60\n-30\n",
    ] {
        assert_eq!(
            parsed(text, read_angles).unwrap().values,
            [-60.0, -30.0],
            "{text}"
        );
    }
}

#[test]
fn every_kind_of_table_has_its_names() {
    assert_eq!(
        parsed("Angle, degrees\n15,25\n16,75\n", read_angles)
            .unwrap()
            .values,
        [15.25, 16.75]
    );
    for text in [
        "# Spectrum keV\n30 2\n40 5\n",
        "Energy,Intensity,Flux error\n30,2,9\n40,5,9\n",
    ] {
        assert_eq!(
            parsed(text, read_spectrum),
            Ok(vec![(30.0, 2.0), (40.0, 5.0)]),
            "{text}"
        );
    }
    assert!(parsed("photons,energy\n2,30\n#DIV/0!,35\n5,40\n", read_spectrum).is_err());
    for text in [
        "# x y shifts\n1 2 1.5\n2 4 3\n",
        "yshift,xshift\n1.5,2\n3,4\n",
        "# shift y shift x\n1.5 2\n3 4\n",
    ] {
        assert_eq!(
            parsed(text, read_shifts),
            Ok(vec![[2.0, 1.5], [4.0, 3.0]]),
            "{text}"
        );
    }
    let nikon = "Projections\tFrames\tExposure(ms)\n2\t1\t708.00\nProjection\tAngle(deg)\tTime(s)\n1\t000.03\t002.8\n2\t000.26\t003.5\n";
    assert_eq!(parsed(nikon, read_angles).unwrap().values, [0.03, 0.26]);
    assert_eq!(
        parsed("along;view;across\n1,5;7;2\n3;8;4\n", read_shifts),
        Ok(vec![[2.0, 1.5], [4.0, 3.0]])
    );
    assert_eq!(
        parsed(
            "error,photons,energy (keV)\n9,2,30\n9,5,40\n",
            read_spectrum
        ),
        Ok(vec![(30.0, 2.0), (40.0, 5.0)])
    );
    assert_eq!(
        parsed("water,energy\n0.5,30\n0.25,40\n", read_attenuation),
        Ok(vec![vec![(30.0, 0.5), (40.0, 0.25)]])
    );
    let vectors = "view,vX,vY,vZ,uX,uY,uZ,dX,dY,dZ,srcX,srcY,srcZ\n0,9,10,11,6,7,8,3,4,5,0,1,2\n";
    assert_eq!(
        parsed(vectors, read_vectors),
        Ok(vec![std::array::from_fn(|i| i as f64)])
    );
}

#[test]
fn short_words_name_references_unless_the_views_have_them_too() {
    for [view, flat, dark] in [
        ["tomo_", "ob_", "dc_"],
        ["scan_", "io", "di"],
        ["a_", "a_ref", "a_dark"],
        ["DC_motor_", "DC_motor_bkg", "DC_motor_di"],
        ["ref_", "flat_", "dark_"],
        ["views/p", "OB/p", "DC/p"],
    ] {
        let folder = tempfile::tempdir().unwrap();
        for (prefix, count) in [(view, 9), (flat, 12), (dark, 2)] {
            for i in 0..count {
                let path = folder.path().join(format!("{prefix}{i:03}.tif"));
                std::fs::create_dir_all(path.parent().unwrap()).unwrap();
                let writer = ArrayWriter::create(&path, [1, 2, 2], None).unwrap();
                writer.write(0, Array3::ones([1, 2, 2]).view()).unwrap();
                writer.finish().unwrap().commit().unwrap();
            }
        }
        let scan = Scan::open(folder.path()).unwrap();
        let counts = [Some(scan.frames), scan.flat, scan.dark]
            .map(|stack| stack.map(|stack| stack.shape()[0]));
        assert_eq!(counts, [9, 12, 2].map(Some), "{view}");
    }
}
