//! Pieces of the summary and of messages.

use std::fmt::Display;

/// One line of the summary.
pub(crate) fn line(label: impl Display, text: impl Display) -> String {
    format!("{label:<10}{text}\n")
}

/// At most six significant digits.
pub(crate) fn short(value: f64) -> f64 {
    format!("{value:.5e}").parse().unwrap_or(value)
}

/// The number, and the noun in its singular or plural.
pub(crate) fn counted(count: impl Display, noun: &str) -> String {
    let count = count.to_string();
    let ending = match (&*count, noun.ends_with('s')) {
        ("1", _) => "",
        (_, true) => "es",
        (_, false) => "s",
    };
    format!("{count} {noun}{ending}")
}
