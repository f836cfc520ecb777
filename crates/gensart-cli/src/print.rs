//! Printing. A closed pipe must not end a reconstruction, so failures to print are ignored.

use std::io::Write;

pub fn say(text: &str) {
    let _ = std::io::stdout().write_all(text.as_bytes());
}

pub fn complain(kind: &str, text: &str) {
    let _ = std::io::stderr().write_all(format!("{kind}: {text}\n").as_bytes());
}
