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

/// Rising numbers as a list such as `0,130..138`, in which a range leaves out its end.
pub(crate) fn ranges(numbers: &[usize]) -> String {
    let run = |run: &[usize]| match run {
        [only] => only.to_string(),
        _ => format!("{}..{}", run[0], run[0] + run.len()),
    };
    let runs: Vec<_> = numbers.chunk_by(|a, b| a + 1 == *b).map(run).collect();
    runs.join(",")
}
