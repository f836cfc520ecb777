//! Printing. A closed pipe must not end a reconstruction, so failures to print are ignored.

use std::io::Write;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use gensart::Summary;

/// Messages quote files and their names, which must not command the terminal or reorder its text.
fn is_harmful(letter: char) -> bool {
    matches!(letter, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
        || (letter.is_control() && !matches!(letter, '\n' | '\t'))
}

fn harmless(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for letter in text.chars() {
        if is_harmful(letter) {
            shown.extend(letter.escape_default());
        } else {
            shown.push(letter);
        }
    }
    shown
}

/// Whether standard output is kept for lines of JSON.
static IS_RESERVED: AtomicBool = AtomicBool::new(false);

pub fn reserve_output(is_reserved: bool) {
    IS_RESERVED.store(is_reserved, Relaxed);
}

pub fn say(text: &str) {
    let _ = match IS_RESERVED.load(Relaxed) {
        true => std::io::stderr().write_all(harmless(text).as_bytes()),
        false => std::io::stdout().write_all(harmless(text).as_bytes()),
    };
}

/// A scan's line, if such lines are asked for.
pub fn json(summary: &Summary) {
    if IS_RESERVED.load(Relaxed) {
        let escaped = |letter: char| {
            if is_harmful(letter) {
                format!("\\u{:04x}", u32::from(letter))
            } else {
                letter.into()
            }
        };
        let _ = writeln!(
            std::io::stdout(),
            "{}",
            String::from_iter(summary.to_json().chars().map(escaped))
        );
    }
}

pub fn complain(kind: &str, text: &str) {
    let _ = std::io::stderr().write_all(harmless(&format!("{kind}: {text}\n")).as_bytes());
}

/// A `message` with the `scan` that it is about, unless it starts with that.
pub fn about(scan: &Path, message: &str) -> String {
    let name = format!("{}: ", scan.display());
    name.clone() + message.strip_prefix(&name).unwrap_or(message)
}
