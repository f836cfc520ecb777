//! What a sample of the data shows, and whether that fits what they are taken for.

use gensart_estimate::{Outliers, Sample, ScanStatistics, Strips};
use gensart_geom::Geometry;

use super::survey::Survey;
use crate::error::Error;
use crate::finding::{Finding, FindingKind};
use crate::method::{Method, Term};
use crate::settings::Signal;

/// Whole numbers beyond this are counts: no line integral is so large.
const LEAST_COUNTS: f64 = 20.0;

/// Some rows of some views, and the same rows of the views before and after those.
pub(crate) struct Samples {
    own: Sample,
    /// Holograms change too fast from one view to the next, and have none.
    neighbours: Option<[Sample; 2]>,
}

impl Samples {
    pub fn take(survey: &Survey<'_>, holograms: bool) -> Result<Self, Error> {
        let mut neighbours = None;
        if !holograms && survey.views() > 2 {
            neighbours = Some([survey.sample(false, -1)?, survey.sample(false, 1)?]);
        }
        Ok(Self {
            own: survey.sample(holograms, 0)?,
            neighbours,
        })
    }

    /// Without the neighbours.
    pub fn take_alone(survey: &Survey<'_>) -> Result<Self, Error> {
        Ok(Self {
            own: survey.sample(false, 0)?,
            neighbours: None,
        })
    }

    pub fn despiked(self, limit: f32) -> Self {
        Self {
            own: self.own.despiked(limit),
            neighbours: self
                .neighbours
                .map(|pair| pair.map(|sample| sample.despiked(limit))),
        }
    }

    pub fn statistics(&self, method: &Method) -> Result<ScanStatistics, Error> {
        let term = method.term().unwrap_or(Term::LEAST_SQUARES);
        Ok(ScanStatistics::new(self.own.clone(), term.estimated())?)
    }

    /// The outliers, if they matter.
    pub fn outliers(&self, statistics: &ScanStatistics, geometry: &Geometry) -> Option<Outliers> {
        let [before, after] = self.neighbours.as_ref()?;
        Some(Outliers::find(statistics, before, after, geometry)).filter(Outliers::matter)
    }

    /// Lowers the noise where the object's detail was taken for it.
    pub fn limit_noise(&self, statistics: &mut ScanStatistics, strips: Option<&Strips>) {
        statistics.limit_noise(strips, self.neighbours.as_ref());
    }

    /// Corrects the noise for a detector that blurs it, if neighbouring views are alike enough.
    pub fn measure_blur(&self, statistics: &mut ScanStatistics, geometry: &Geometry) {
        if let Some([before, after]) = self
            .neighbours
            .as_ref()
            .filter(|_| statistics.can_measure_blur(geometry))
        {
            statistics.measure_blur(before, after);
        }
    }
}

/// What the frames are taken for.
pub(crate) struct Expectation<'a> {
    pub method: &'a Method,
    pub signal: Signal,
    /// Whether they are taken as line integrals only because nothing says otherwise.
    pub signal_is_assumed: bool,
    pub has_flat: bool,
    /// Whether each view is scaled by its air.
    pub corrects_air: bool,
    pub bin: usize,
}

impl Expectation<'_> {
    /// A warning if the data do not look like their signal.
    pub fn wrong_signal(&self, statistics: &ScanStatistics) -> Option<Finding> {
        let levels = statistics.signal_levels();
        let (rim, inside, hollow) = (levels.rim(), levels.inside(), levels.is_hollow());
        let transmission = self.signal == Signal::Transmission;
        let counts = self.signal_is_assumed && levels.are_whole_numbers();
        let message = if self.method.holograms().is_some() {
            ((inside.abs() > 0.9 && rim.abs() > 0.5) || rim < -0.7).then_some(
                "the holograms are not near 1 in the open beam; give --flat, or normalise them",
            )?
        } else if transmission && inside < -1.0 && !hollow {
            "the intensities are far above the open beam's; give --flat with its frames or its level"
        } else if transmission && (hollow || (!self.has_flat && rim.is_nan() && inside.is_finite()))
        {
            "the frames are darkest at their edges, as line integrals are; if they are, give --signal line-integrals, and if the object runs from side to side, --axis horizontal"
        } else if hollow && inside > 0.0 {
            "the frames are brightest at their edges, as intensities are; if they are, give --flat, or --signal transmission if they are normalised"
        } else if counts && inside < -LEAST_COUNTS {
            "the frames hold large negative whole numbers, as signed counts do, but are taken as line integrals; give --flat and --dark"
        } else if counts && inside > LEAST_COUNTS && rim > 0.7 * inside {
            "the frames hold large whole numbers, as counts do, but are taken as line integrals; give --flat for a bright field, or --signal emission for a dark one"
        } else {
            return None;
        };
        Some(FindingKind::WrongSignal.says(message))
    }

    pub fn warnings(&self, statistics: &ScanStatistics) -> Vec<Finding> {
        let mut warnings = Vec::from_iter(self.wrong_signal(statistics));
        if !warnings.is_empty() || self.method.holograms().is_some() {
            return warnings;
        }
        if let Some(level) = statistics.air_level().filter(|_| !self.corrects_air) {
            let share = level / statistics.size();
            let message = format!(
                "the detector's edges seem to see air, but are off zero by {:.0} % of the data, as when the beam has drifted since the flats; if they do, give --air {}",
                100.0 * share,
                2 * statistics.edge_columns() * self.bin
            );
            warnings.push(FindingKind::AirLevel.says(message).with("share", share));
        }
        warnings
    }
}
