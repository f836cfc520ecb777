//! What is done about zingers and dead pixels: a robust term, and removing them.

use gensart_estimate::ScanStatistics;

use super::method::{method, robust_fidelity};
use super::outline::Outline;
use crate::error::Error;
use crate::finding::{Finding, FindingKind};
use crate::inspect::Samples;
use crate::method::{Method, Term};
use crate::settings::{Auto, Settings};

pub(super) struct Robustness {
    pub method: Method,
    /// For the method's term.
    pub statistics: ScanStatistics,
    /// If there are outliers that matter: the height from which a spike is one.
    limit: Option<f64>,
    /// Whether the term was chosen for them.
    chosen: bool,
}

impl Robustness {
    /// The outline's method, with a robust term if none is given and the data hold outliers.
    pub fn new(
        outline: &Outline<'_>,
        samples: &Samples,
        findings: &mut Vec<Finding>,
    ) -> Result<Self, Error> {
        let Outline {
            request,
            method: given,
            geometry,
            ..
        } = outline;
        let (settings, statistics) = (&outline.opened.settings, samples.statistics(given)?);
        let plain = given.term() == Some(Term::LEAST_SQUARES);
        let trusted = outline
            .input
            .expectation(given)
            .wrong_signal(&statistics)
            .is_none();
        let outliers = (trusted && (plain || given.is_robust()))
            .then(|| samples.outliers(&statistics, geometry))
            .flatten();
        let [limit, zingers, stuck] = outliers.map_or([0.0; 3], |found| {
            [found.limit(), found.zingers(), found.stuck()]
        });
        let limit = Some(request.cluster.agree(limit)).filter(|&limit| limit > 0.0);
        let unchanged = Self {
            method: given.clone(),
            statistics,
            limit,
            chosen: false,
        };
        let Some(fidelity) = robust_fidelity(given).filter(|_| plain && limit.is_some()) else {
            return Ok(unchanged);
        };

        let percent = 100.0 * (zingers + stuck);
        let fact = format!(
            "{percent:.2} % of the pixels stand far out of the data, as zingers and dead pixels do"
        );
        if settings.fidelity.is_some() {
            findings.push(
                FindingKind::Outliers
                    .says(format!("{fact}; if they are, give --fidelity {fidelity}")),
            );
            return Ok(unchanged);
        }
        let finding =
            FindingKind::RobustTerm.says(format!("{fact}, so the data term is {fidelity}"));
        findings.push(finding.with("zingers", zingers).with("stuck", stuck));
        let robust = Settings {
            fidelity: Some(fidelity),
            ..settings.clone()
        };
        let method = method(request, &robust, outline.model.clone(), geometry)?;
        Ok(Self {
            statistics: samples.statistics(&method)?,
            method,
            limit,
            chosen: true,
        })
    }

    /// The limit for removing spikes: as given, or what the outliers call for. Frames that are `resampled` need one
    /// under any robust term, because interpolation would spread each outlier over many small ones.
    pub fn spike_limit(
        &self,
        settings: &Settings,
        resampled: bool,
        findings: &mut Vec<Finding>,
    ) -> Option<f64> {
        if let Some(Auto::Value(given)) = settings.despike {
            return (given > 0.0).then_some(given);
        }
        let limit = self
            .limit
            .filter(|_| self.chosen || (resampled && self.method.is_robust()))?;
        let message = format!(
            "pixels that stand out of their row by more than {limit} are replaced by their neighbours' median"
        );
        findings.push(
            FindingKind::SpikesRemoved
                .says(message)
                .with("limit", limit),
        );
        Some(limit)
    }
}
