use crate::Error;

/// The photons that the detector registers in the open beam, by energy.
#[derive(Debug, Clone, PartialEq)]
pub struct Spectrum {
    /// Energies in keV, rising, with weights that sum to 1.
    lines: Vec<(f64, f64)>,
}

impl Spectrum {
    /// From pairs of an energy in keV and a number of photons, on any scale. This suits a counting detector.
    pub fn new(lines: impl IntoIterator<Item = (f64, f64)>) -> Result<Self, Error> {
        let mut lines: Vec<_> = lines.into_iter().collect();
        let valid = |&(energy, photons): &(f64, f64)| {
            photons == 0.0 || (energy > 0.0 && photons > 0.0 && (energy + photons).is_finite())
        };
        if let Some((energy, photons)) = lines.iter().find(|line| !valid(line)) {
            return Err(Error::Invalid(format!(
                "the spectrum has {photons} photons at {energy} keV; energies must be positive and photons not negative"
            )));
        }
        lines.retain(|line| line.1 > 0.0);
        if lines.is_empty() {
            return Err(Error::Invalid(
                "the spectrum is empty; give at least one energy with photons".into(),
            ));
        }
        lines.sort_by(|a, b| a.0.total_cmp(&b.0));
        Ok(Self::normalised(lines))
    }

    fn normalised(mut lines: Vec<(f64, f64)>) -> Self {
        let total: f64 = lines.iter().map(|line| line.1).sum();
        lines.iter_mut().for_each(|line| line.1 /= total);
        Self { lines }
    }

    /// As a detector sees it whose signal is the absorbed energy.
    pub fn energy_integrating(&self) -> Self {
        Self::normalised(
            self.lines
                .iter()
                .map(|&(energy, weight)| (energy, energy * weight))
                .collect(),
        )
    }

    /// The energies in keV, rising, with weights that sum to 1.
    pub fn lines(&self) -> &[(f64, f64)] {
        &self.lines
    }

    /// The mean energy in keV.
    pub fn mean_energy(&self) -> f64 {
        self.lines
            .iter()
            .map(|(energy, weight)| energy * weight)
            .sum()
    }

    /// Without the softest hundred-thousandth, which tabulated spectra drag down to 1 keV.
    pub(crate) fn trimmed(&self) -> Self {
        let mut below = 0.0;
        let kept = self.lines.iter().copied().skip_while(|line| {
            below += line.1;
            below < 1e-5
        });
        Self::normalised(kept.collect())
    }
}
