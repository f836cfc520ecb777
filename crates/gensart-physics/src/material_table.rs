//! The built-in attenuation table.

/// Energy in keV, then attenuation in 1/mm. From the tables of Elam, Ravel and Sieber, by `data/attenuation.py`.
pub(crate) const TABLE: &str = include_str!("../data/attenuation.csv");

/// The materials, in the order of the table's columns.
pub(crate) fn names() -> Vec<&'static str> {
    TABLE
        .lines()
        .take(1)
        .flat_map(|header| header.split(',').skip(1))
        .collect()
}
