//! What is done about zingers and dead pixels: a robust term, and removing them.

use gensart_estimate::ScanStatistics;

use crate::finding::{Finding, FindingKind};
use crate::frames::Samples;
use crate::header::Header;
use crate::method::{Method, Term};
use crate::settings::{Auto, Signal};

pub(super) struct Robustness {
    /// The given one, with a robust term if none is given and the data hold outliers.
    pub method: Method,
    /// The height from which a spike is removed.
    pub spike_limit: Option<f64>,
}

/// If there are outliers that matter: the height from which a spike is one, and the shares of zingers and stuck pixels.
fn outliers(
    header: &Header,
    given: &Method,
    samples: &Samples,
    statistics: &ScanStatistics,
) -> Option<[f64; 3]> {
    let is_trusted = header
        .input
        .expectation(given)
        .wrong_signal(statistics)
        .is_none();
    let can_act = given.term() == Some(Term::LEAST_SQUARES) || given.is_robust();
    let found = (is_trusted && can_act)
        .then(|| samples.outliers(statistics, &header.pose.geometry))
        .flatten();
    let [limit, zingers, stuck] = found.map_or([0.0; 3], |found| {
        [found.limit(), found.zingers(), found.stuck()]
    });
    Some([header.cluster().agree(limit), zingers, stuck]).filter(|found| found[0] > 0.0)
}

/// The method with a robust term in place of least squares, unless those are asked for.
fn robust(
    header: &Header,
    [_, zingers, stuck]: [f64; 3],
    findings: &mut Vec<Finding>,
) -> Option<Method> {
    let method = header.method.made_robust()?;
    let (fidelity, percent) = (method.term()?.fidelity()?, 100.0 * (zingers + stuck));
    let fact = format!(
        "{percent:.2} % of the pixels stand far out of the data, as zingers and dead pixels do"
    );
    if header.settings().fidelity.is_some() {
        findings.push(
            FindingKind::Outliers.says(format!("{fact}; if they are, give --fidelity {fidelity}")),
        );
        return None;
    }
    let finding = FindingKind::RobustTerm.says(format!("{fact}, so the data term is {fidelity}"));
    findings.push(finding.with("zingers", zingers).with("stuck", stuck));
    Some(method)
}

/// Frames that are `warped` lose their spikes under any robust term, because interpolation would spread each outlier
/// over many small ones.
pub(super) fn robustness(
    header: &Header,
    samples: &Samples,
    statistics: &ScanStatistics,
    warped: bool,
    findings: &mut Vec<Finding>,
) -> Robustness {
    let [_, rows, columns] = header.pose.geometry.shape();
    let given = header
        .method
        .with_tried_term([rows, columns], statistics.peak());
    let found = outliers(header, &given, samples, statistics);
    let chosen = found.and_then(|found| robust(header, found, findings));
    let removes = chosen.is_some() || (warped && given.is_robust());
    let spike_limit = match (header.settings().despike, found) {
        (Some(Auto::Value(given)), _) => (given > 0.0).then_some(given),
        (_, Some([limit, ..])) if removes => {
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
        _ => None,
    };
    Robustness {
        method: chosen.unwrap_or(given),
        spike_limit,
    }
}

/// A warning if dense parts let so little through that their rays are mostly noise, which least squares spreads as streaks.
pub(super) fn starved(
    header: &Header,
    method: &Method,
    statistics: &ScanStatistics,
) -> Option<Finding> {
    let is_open =
        header.input.signal == Signal::Transmission && header.settings().fidelity.is_none();
    let is_weighted = header.settings().weights.is_some() || header.settings().variances.is_some();
    let share = statistics.starved_share().filter(|_| {
        is_open
            && !is_weighted
            && method.term().is_some()
            && header.settings().is_linear()
            && header.method.own().is_none_or(|own| own.term.is_none())
    })?;
    let message = format!(
        "dense parts starve {:.1} % of the rays, whose noise will give streaks; give --fidelity poisson --tune --min 0",
        100.0 * share
    );
    Some(FindingKind::BeamStarved.says(message).with("share", share))
}
