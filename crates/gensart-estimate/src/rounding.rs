//! Rounding of the chosen parameters.

/// Rounds to three significant digits, so that a printed value repeats the run.
pub fn rounded(value: f64) -> f64 {
    format!("{value:.2e}").parse().unwrap_or(value)
}
