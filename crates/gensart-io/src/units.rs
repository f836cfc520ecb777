//! Units as files spell them.

pub(crate) const ANGSTROMS_PER_MM: f64 = 1e7;

/// Millimetres in one `unit`.
pub(crate) fn millimetres(unit: &str) -> Option<f64> {
    let unit = unit
        .trim()
        .to_lowercase()
        .replace("meter", "metre")
        .replace("\\u00b5", "µ");
    Some(match unit.trim_end_matches('s') {
        "m" | "metre" => 1e3,
        "cm" | "centimetre" => 10.0,
        "mm" | "millimetre" => 1.0,
        "um" | "µm" | "μm" | "micron" | "micrometre" => 1e-3,
        "nm" | "nanometre" => 1e-6,
        "a" | "å" | "angstrom" => 1e-7,
        "in" | "inch" => 25.4,
        _ => return None,
    })
}

/// Degrees in one `unit`.
pub(crate) fn degrees(unit: &str) -> Option<f64> {
    match unit.trim().to_lowercase().trim_end_matches('s') {
        "deg" | "degree" | "°" => Some(1.0),
        "rad" | "radian" => Some(1f64.to_degrees()),
        "mrad" => Some(1e-3f64.to_degrees()),
        _ => None,
    }
}

/// keV in one `unit`.
pub(crate) fn kiloelectronvolts(unit: &str) -> Option<f64> {
    match unit.trim().to_lowercase().as_str() {
        "ev" => Some(1e-3),
        "kev" => Some(1.0),
        "mev" => Some(1e3),
        _ => None,
    }
}
