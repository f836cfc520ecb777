//! What looks wrong in the data or in the result, and the flag that would mend it.

use ndarray::s;

use super::Plan;
use super::evidence::{Evidence, mean};
use super::summary::counted;
use super::survey::Census;
use crate::error::{Error, unfit};
use crate::input::Input;
use crate::settings::{Fidelity, Model, Settings, Signal, Support};

impl Census {
    /// Says what is left out. It is an error if that is everything.
    pub fn report(&self, input: &mut Input, dead: usize) -> Result<(), Error> {
        let counts = [
            (self.faults.not_finite, "NaN or infinite"),
            (self.faults.below_dark, "at or below the dark level"),
            (dead as u64, "dead in the flat"),
        ];
        for (count, what) in counts.into_iter().filter(|count| count.0 > 0) {
            let verb = if count == 1 { "is" } else { "are" };
            input.remarks.notes.push(format!(
                "{} {verb} {what}, and so of weight zero",
                counted(count, "pixel")
            ));
        }
        let all = input.frames.shape().iter().product::<usize>() as u64;
        if self.usable == 0 {
            return unfit("no pixel of the scan is usable; check --flat, --dark and --signal");
        } else if 4 * self.usable < 3 * all && input.weights.is_none() {
            let share = 100 - 100 * self.usable / all;
            input.remarks.warnings.push(format!(
                "{share} % of the pixels are left out; check --flat, --dark and --signal"
            ));
        }
        Ok(())
    }
}

impl Evidence {
    /// The columns on either side that count as the detector's edge.
    fn edge(&self) -> usize {
        (self.sample.values.ncols() / 32).max(1)
    }

    /// A warning if the data do not look like their signal.
    pub fn doubt(&self, settings: &Settings) -> Option<&'static str> {
        let (values, columns, edge) =
            (&self.sample.values, self.sample.values.ncols(), self.edge());
        let rim = (mean(values.slice(s![.., ..edge]))
            + mean(values.slice(s![.., columns - edge..])))
            / 2.0;
        let inside = mean(values.slice(s![.., columns / 4..columns - columns / 4]));
        let hollow = rim - inside > 0.7 * self.statistics.spread;
        let whole = || {
            values
                .iter()
                .all(|value| value.is_nan() || value.fract() == 0.0)
        };
        let counts = || inside > 20.0 && rim > 0.7 * inside && whole();
        match (settings.signal, settings.the_model()) {
            (_, Model::Xpct) if (inside.abs() > 0.9 && rim.abs() > 0.5) || rim < -0.7 => Some(
                "the holograms are not near 1 in the open beam; give --flat, or normalise them",
            ),
            (_, Model::Xpct) => None,
            (Some(Signal::Transmission), _) if inside < -1.0 && !hollow => Some(
                "the intensities are far above the open beam's; give --flat with its frames or its level",
            ),
            (Some(Signal::Transmission), _)
                if hollow || (!self.has_flat && rim.is_nan() && inside.is_finite()) =>
            {
                Some(
                    "the frames are darkest at their edges, as line integrals are; if they are, give --signal line-integrals",
                )
            }
            _ if hollow && inside > 0.0 => Some(
                "the frames are brightest at their edges, as intensities are; if they are, give --flat, or --signal transmission if they are normalised",
            ),
            _ if self.signal_is_assumed && inside < -20.0 && whole() => Some(
                "the frames hold large negative whole numbers, as signed counts do, but are taken as line integrals; give --flat and --dark",
            ),
            _ if self.signal_is_assumed && counts() => Some(
                "the frames hold large whole numbers, as counts do, but are taken as line integrals; give --flat for a bright field, or --signal emission for a dark one",
            ),
            _ => None,
        }
    }

    /// The root mean square level of both edges, if they are as even as air is and yet far from zero.
    fn air_level(&self) -> Option<f64> {
        let (values, edge, rows) = (&self.sample.values, self.edge(), self.sample.rows);
        let far = values
            .ncols()
            .checked_sub(2 * edge)
            .filter(|&far| far >= 2 * edge)?;
        let (mut level, mut unevenness) = (0.0, 0.0);
        for view in (0..values.nrows()).step_by(rows) {
            let middle = view + rows / 4..view + rows - rows / 4;
            let [a, b, c, d] = [0, edge, far, far + edge]
                .map(|at| mean(values.slice(s![middle.clone(), at..at + edge])));
            level += ((a + d) / 2.0).powi(2);
            unevenness += ((a - b).powi(2) + (c - d).powi(2) + (a - d).powi(2) / 4.0) / 2.0;
        }
        let rms = (level * rows as f64 / values.nrows() as f64).sqrt();
        (unevenness < 0.04 * level
            && (0.03 * self.statistics.size..0.25 * self.peak()).contains(&rms))
        .then_some(rms)
    }

    pub fn warnings(&self, settings: &Settings) -> Vec<String> {
        if let Some(doubt) = self.doubt(settings) {
            return vec![doubt.into()];
        }
        let mut warnings = Vec::new();
        if settings.the_model() == Model::Xpct {
            return warnings;
        }
        if let Some(level) = self.air_level().filter(|_| settings.air.is_none()) {
            warnings.push(format!(
                "the detector's edges seem to see air, but are off zero by {:.0} % of the data, as when the beam has drifted since the flats; if they do, give --air {}",
                100.0 * level / self.statistics.size,
                (2 * self.edge() * settings.bin.unwrap_or(1))
            ));
        }
        if settings.fidelity == Some(Fidelity::L2) && self.has_outliers() {
            warnings.push(
                "single pixels stand far out of the data, as zingers and dead pixels do; if they are, give --fidelity student-t".into(),
            );
        }
        warnings
    }
}

impl Plan {
    /// A warning if the residual is well beyond the noise. A first pass starts from nothing, and tells nothing.
    pub(crate) fn doubt(&self, residual: f64) -> Option<String> {
        // Voxels that are wider than pixels cannot explain all detail either.
        let coarseness = (self.grid.voxel_size() / self.geometry.pixel_at_axis()[0] - 1.0).max(0.0);
        let explained = 0.035 + 1.6 * self.noise_share + 0.15 * coarseness;
        let others = match self.settings.the_model() {
            Model::Xpct => "--fresnel-number, --beta-delta and --size",
            Model::Polychromatic => "--spectrum, --materials and --flat",
            _ if self.settings.support == Some(Support::Box) || self.settings.vectors.is_some() => {
                "--size, --dark, --signal and --min"
            }
            _ => "--flat, --dark, --air, --signal and --min",
        };
        (residual > explained && self.settings.passes > Some(1) && self.geometry.views().len() >= 8).then(|| {
            format!(
                "the volume misses the data by {:.1} %, but their noise is {:.1} %; unless alpha is very large, the geometry or the model does not fit, so check --center, --angles, --axis, --axes and the distances, and then {others}",
                100.0 * residual,
                100.0 * self.noise_share
            )
        })
    }
}
