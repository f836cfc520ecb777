//! The method with all its numbers. Trials choose some of them, if `--tune` asks for that.

use gensart_estimate::{Choice, Tuning};

use super::any::Method;
use super::given::interlaced;
use super::kaczmarz::{Fit, Penalty};
use super::parameters::{best_alpha, parameters};
use super::task::Parameters;
use super::trials::Trials;
use crate::corrections::Corrections;
use crate::domain::Domain;
use crate::error::Error;
use crate::execution::straightening;
use crate::finding::{Finding, FindingKind};

use crate::header::Header;
use crate::settings::Auto;

/// The passes for which the alpha that the search starts from is predicted.
const USUAL_PASSES: usize = 20;

pub(crate) struct Fitted {
    pub method: Method,
    pub parameters: Parameters,
    /// The alpha that the data would have chosen.
    pub best_alpha: f64,
    /// The weight of total variation, if trials chose it.
    pub tuned_tv: Option<f64>,
    /// `[tv, alpha, passes, error]`
    pub trials: Vec<[f64; 4]>,
}

/// The method of a choice.
fn with_choice(header: &Header, given: &Method, tv: f64, passes: usize) -> Method {
    given.with_prior(
        interlaced(header.settings(), tv, header.pose.geometry.views().len()),
        passes,
    )
}

/// The trials' choice. The first process runs them, and has their `log`.
fn tune(
    header: &Header,
    corrections: &Corrections,
    domain: &Domain,
    log: &mut Vec<[f64; 4]>,
) -> Result<[f64; 4], Error> {
    let (settings, given, cluster) = (header.settings(), &corrections.method, header.cluster());
    let usual = with_choice(
        header,
        given,
        settings.tv.unwrap_or(1.0),
        settings.passes.unwrap_or(USUAL_PASSES),
    );
    let parameters = parameters(header, corrections, &usual, domain);
    let mut tuning = Tuning::new(parameters.alpha, domain.views.len());
    tuning = settings
        .alpha
        .and_then(Auto::value)
        .map_or(tuning, |_| tuning.keep_alpha());
    tuning = settings.tv.map_or(tuning, |tv| tuning.tv(tv));
    tuning = settings
        .passes
        .map_or(tuning, |passes| tuning.passes(passes));
    let mut numbers = [0.0; 4];
    if cluster.rank() == 0 {
        let onto = straightening(settings, given, domain);
        let geometry = onto
            .as_ref()
            .map_or(&domain.geometry, |onto| onto.geometry())
            .clone();
        let (data, domain) = (
            corrections.data(&domain.views, &domain.rows, onto.as_ref()),
            Domain {
                geometry,
                ..domain.clone()
            },
        );
        let method = &|choice: Choice| with_choice(header, given, choice.tv, choice.passes);
        let budget = header.resources.budget.saturating_sub(corrections.bytes);
        let choice = Trials {
            data: &data,
            domain: &domain,
            parameters,
            method,
            budget,
        }
        .run_within_budget(&usual, tuning, log)?;
        numbers = [
            choice.tv,
            choice.alpha,
            choice.passes as f64,
            log.len() as f64,
        ];
    }
    Ok(numbers.map(|number| cluster.agree(number)))
}

pub(crate) fn method(
    header: &Header,
    corrections: &Corrections,
    domain: &Domain,
    findings: &mut Vec<Finding>,
) -> Result<Fitted, Error> {
    let (settings, statistics, mut method) = (
        header.settings(),
        &corrections.statistics,
        corrections.method.clone(),
    );
    let (mut trials, mut chosen) = (Vec::new(), None);
    let is_open = settings.tv.is_none() || settings.alpha.is_none() || settings.passes.is_none();
    let is_plain = settings.tv.is_none()
        && settings.can_pad()
        && matches!(method.fit(), Some(Fit::Linear(_, Penalty::Plain)));
    if settings.tune == Some(true) && is_open {
        let [tv, alpha, passes, count] = tune(header, corrections, domain, &mut trials)?;
        let message = format!(
            "{count} trials on views that were held out chose --tv {tv} --alpha {alpha} --passes {passes}"
        );
        let finding = FindingKind::Tuned
            .says(message)
            .with("tv", tv)
            .with("alpha", alpha);
        findings.push(finding.with("passes", passes).with("trials", count));
        (method, chosen) = (
            with_choice(header, &method, tv, passes as usize),
            Some([tv, alpha]),
        );
    } else if is_plain && statistics.needs_prior(domain.views.len()) {
        findings.push(FindingKind::WouldGainFromTuning.says("the scan is noisy or has few views, so --tune may give a much better image, in more time"));
    }
    if header.asked.is_repeat {
        trials.clone_from(&settings.history.trials);
    }
    let mut parameters = parameters(header, corrections, &method, domain);
    parameters.alpha = chosen.map_or(parameters.alpha, |[_, alpha]| alpha);
    Ok(Fitted {
        best_alpha: best_alpha(statistics, &method, domain, parameters.nu),
        tuned_tv: chosen.map(|[tv, _]| tv),
        method,
        parameters,
        trials,
    })
}
