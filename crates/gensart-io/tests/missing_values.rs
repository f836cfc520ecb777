//! A table that lacks a value, or the column that is needed, is refused. Titles are still read.

use std::path::Path;

use gensart_io::{Error, read_angles, read_shifts, read_spectrum, read_weights};

fn parsed<T>(text: &str, read: fn(&Path) -> Result<T, Error>) -> Result<T, String> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("table.txt"), text).unwrap();
    read(&folder.path().join("table.txt")).map_err(|error| error.to_string())
}

#[test]
fn a_missing_first_value_is_no_title() {
    for word in [
        "n/a", "N/A", "NA", "n.a.", "<NA>", "#N/A", "null", "None", "?", "no data", "\"n/a\"",
        "-1.#IND",
    ] {
        let problems = [
            parsed(&format!("{word}\n10\n20\n"), read_angles).unwrap_err(),
            parsed(&format!("angle\n{word} # lost\n10\n20\n"), read_angles).unwrap_err(),
            parsed(&format!("view,angle\n0,{word}\n1,10\n2,20\n"), read_angles).unwrap_err(),
            parsed(&format!("0 {word}\n1 0.5\n2 0.7\n"), read_weights).unwrap_err(),
            parsed(&format!("{word} {word}\n1 0.5\n3 0.7\n"), read_shifts).unwrap_err(),
            parsed(&format!("20 {word}\n30 5\n40 7\n"), read_spectrum).unwrap_err(),
        ];
        for problem in problems {
            assert!(problem.contains("missing value"), "{word}: {problem}");
        }
    }
}

#[test]
fn a_dash_is_a_missing_value_unless_it_is_a_unit() {
    for (text, words) in [
        ("-\n10\n20\n", "line 1"),
        ("view,angle\n0,-\n1,10\n", "line 2"),
        ("view,angle\n0,ca. 5\n1,10\n", "line 2"),
    ] {
        assert!(
            parsed(text, read_angles).unwrap_err().contains(words),
            "{text}"
        );
    }
    let angles = parsed("view,angle\n-,-\n0,5\n1,10\n", read_angles);
    assert_eq!(angles.unwrap().values, [5.0, 10.0]);
}

#[test]
fn titles_and_other_columns_may_have_those_words() {
    for title in [
        "Operator: n/a",
        "Na sample - none missing",
        "# n/a",
        "angle\n-----",
        "Views (deg)",
        "Angle of each view",
        "Image 3",
    ] {
        let angles = parsed(&format!("{title}\n5\n10\n"), read_angles);
        assert_eq!(angles.unwrap().values, [5.0, 10.0], "{title}");
    }
    let angles = parsed("angle,dose\n5,n/a\n10,3\n", read_angles);
    assert_eq!(angles.unwrap().values, [5.0, 10.0]);
    for title in [
        "weight\n[-]",
        "weight\n-",
        "View weights",
        "Weight per view",
    ] {
        assert_eq!(
            parsed(&format!("{title}\n1\n0.5\n"), read_weights).unwrap(),
            [1.0, 0.5]
        );
    }
}

#[test]
fn a_column_of_something_else_is_refused() {
    for text in [
        "view\n0\n1\n",
        "# Frame index\n0\n1\n",
        "Weights\n\"View\"\n1\n2\n",
        "view,angle (deg)\n0,0\n1,5\n",
    ] {
        let problem = parsed(text, read_weights).unwrap_err();
        assert!(problem.contains("no column of weights"), "{problem}");
    }
    for text in ["view\n0\n1\n", "index,weight\n0,1\n1,1\n"] {
        let problem = parsed(text, read_angles).unwrap_err();
        assert!(problem.contains("no column of angles"), "{problem}");
    }
}
