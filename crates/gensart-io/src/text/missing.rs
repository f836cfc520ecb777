//! Rows whose values are missing. Above the first number they would pass for titles.

use super::named::{FAILURES, is_number};

/// What people and programs write for a value that they lack, in lower case and without points.
const WORDS: [&str; 22] = [
    "n/a",
    "na",
    "n/d",
    "nd",
    "nan",
    "nat",
    "null",
    "nil",
    "none",
    "missing",
    "unknown",
    "undefined",
    "invalid",
    "skipped",
    "tbd",
    "-",
    "--",
    "–",
    "—",
    "?",
    "#null!",
    "#nv",
];
const PHRASES: [&str; 5] = [
    "no data",
    "no value",
    "not available",
    "not applicable",
    "not measured",
];

/// Whether `line` holds such words, and nothing else but numbers.
pub(super) fn lacks_a_value(line: &str) -> bool {
    let is_plain = |c: char| c.is_ascii_digit() || c.is_whitespace() || ".,;".contains(c);
    // In brackets, a dash is the unit of a pure number.
    if line.chars().all(is_plain) || line.contains("[-]") || line.contains("(-)") {
        return false;
    }
    let line = (PHRASES.iter()).fold(line.to_lowercase(), |line, phrase| {
        line.replace(phrase, "na")
    });
    let is_missing = |cell: &str| {
        WORDS.contains(&&*cell.replace('.', ""))
            || FAILURES.iter().any(|failure| failure.eq_ignore_ascii_case(cell))
            // The C library of Windows.
            || [".#qnan", ".#ind", ".#inf"].iter().any(|mark| cell.contains(mark))
    };
    let cells = || {
        line.split(|c: char| c.is_whitespace() || ",;|\"'[]()<>".contains(c))
            .filter(|cell| !cell.is_empty())
    };
    cells().any(is_missing) && cells().all(|cell| is_missing(cell) || is_number(cell))
}
