use crate::Error;
use crate::material_table::{self, TABLE};

/// A material's attenuation as a function of energy.
#[derive(Debug, Clone, PartialEq)]
pub struct Material {
    name: String,
    /// Logarithms of the energy and of the attenuation.
    table: Vec<(f64, f64)>,
}

impl Material {
    /// The names of the built-in materials.
    pub fn names() -> Vec<&'static str> {
        material_table::names()
    }

    /// A built-in material. Case, and the choice of space, hyphen or underscore, do not matter.
    pub fn named(name: &str) -> Result<Self, Error> {
        let plain = name.trim().to_lowercase().replace([' ', '_'], "-");
        let plain = match plain.as_str() {
            "aluminum" => "aluminium",
            "acrylic" => "pmma",
            "teflon" => "ptfe",
            "softtissue" => "soft-tissue",
            other => other,
        };
        let column = Self::names()
            .iter()
            .position(|&known| known == plain)
            .ok_or_else(|| Error::UnknownMaterial(name.into()))?;
        let cell = |line: &str, index: usize| line.split(',').nth(index)?.parse().ok();
        Self::from_table(
            plain,
            TABLE
                .lines()
                .filter_map(|line| Some((cell(line, 0)?, cell(line, column + 1)?))),
        )
    }

    /// From at least two pairs of an energy in keV and an attenuation in 1/mm.
    pub fn from_table(
        name: &str,
        table: impl IntoIterator<Item = (f64, f64)>,
    ) -> Result<Self, Error> {
        let mut table: Vec<_> = table
            .into_iter()
            .map(|(energy, mu)| (energy.ln(), mu.ln()))
            .collect();
        table.sort_by(|a, b| a.0.total_cmp(&b.0));
        let distinct = table
            .first()
            .zip(table.last())
            .is_some_and(|(first, last)| first.0 < last.0);
        if !distinct
            || !table
                .iter()
                .all(|(energy, mu)| energy.is_finite() && mu.is_finite())
        {
            return Err(Error::Invalid(format!(
                "material `{name}` needs positive attenuations at two or more positive energies"
            )));
        }
        Ok(Self {
            name: name.into(),
            table,
        })
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The least and the greatest tabulated energy, in keV.
    pub fn energy_range(&self) -> [f64; 2] {
        [
            self.table[0].0.exp(),
            self.table[self.table.len() - 1].0.exp(),
        ]
    }

    /// The attenuation in 1/mm at `energy` keV, following a power law between the entries and beyond them.
    pub fn attenuation(&self, energy: f64) -> f64 {
        let at = energy.ln();
        let next = self
            .table
            .partition_point(|entry| entry.0 < at)
            .clamp(1, self.table.len() - 1);
        let ((x0, y0), (x1, y1)) = (self.table[next - 1], self.table[next]);
        // Tables list an absorption edge as one energy twice.
        if x1 > x0 {
            y0 + (y1 - y0) * (at - x0) / (x1 - x0)
        } else {
            y1
        }
        .exp()
    }
}
