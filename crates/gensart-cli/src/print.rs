//! Printing. A closed pipe must not end a reconstruction, so failures to print are ignored.

use std::io::Write;

/// Messages quote files and their names, which must not command the terminal or reorder its text.
fn harmless(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for letter in text.chars() {
        let reorders = matches!(letter, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
        if reorders || (letter.is_control() && !matches!(letter, '\n' | '\t')) {
            shown.extend(letter.escape_default());
        } else {
            shown.push(letter);
        }
    }
    shown
}

pub fn say(text: &str) {
    let _ = std::io::stdout().write_all(harmless(text).as_bytes());
}

pub fn complain(kind: &str, text: &str) {
    let _ = std::io::stderr().write_all(harmless(&format!("{kind}: {text}\n")).as_bytes());
}
