//! The weight of total variation, alpha and the passes, as trials choose them.

use std::sync::Arc;

use gensart_estimate::{Choice, ScanStatistics, Tuning};

use super::method::method;
use super::outline::Outline;
use super::parameters::parameters;
use super::shortcuts::straightening;
use crate::error::Error;
use crate::finding::{Finding, FindingKind};
use crate::inspect::Trials;
use crate::method::{Fit, Method, Penalty, Term};
use crate::problem::{Data, Domain};
use crate::settings::{Auto, Settings};

/// The passes for which the alpha that the search starts from is predicted.
const USUAL_PASSES: usize = 20;

/// What the search depends on. The frames hold `held` bytes.
pub(super) struct Scene<'a> {
    pub data: &'a Data,
    pub domain: &'a Domain,
    pub statistics: &'a ScanStatistics,
    pub held: u64,
}

/// The settings and the method, with what `--tune` chooses if that is asked for; and its trials.
pub(super) fn tuned(
    outline: &Outline<'_>,
    settings: Settings,
    given: Method,
    scene: &Scene<'_>,
    findings: &mut Vec<Finding>,
) -> Result<(Settings, Method, Vec<[f64; 4]>), Error> {
    let (data, statistics, cluster) = (scene.data, scene.statistics, outline.request.cluster);
    let asked = settings.tune == Some(true);
    let settings = Settings {
        tune: None,
        ..settings
    };
    let alpha = settings.alpha.and_then(Auto::value);
    if !asked || (settings.tv.is_some() && alpha.is_some() && settings.passes.is_some()) {
        let plain = settings.tv.is_none()
            && settings.can_pad()
            && matches!(given.fit(), Some(Fit::Linear(_, Penalty::Plain)));
        if plain && statistics.needs_prior(data.views.len()) {
            findings.push(FindingKind::WouldGainFromTuning.says("the scan is noisy or has few views, so --tune may give a much better image, in more time"));
        }
        return Ok((settings, given, Vec::new()));
    }
    let with_term = Settings {
        fidelity: given.term().map(Term::fidelity),
        ..settings.clone()
    };
    let method_for = |tv: f64, passes: usize| {
        let settings = Settings {
            tv: Some(tv),
            passes: Some(passes),
            ..with_term.clone()
        };
        method(
            outline.request,
            &settings,
            outline.model.clone(),
            &outline.geometry,
        )
    };
    let usual = method_for(
        settings.tv.unwrap_or(1.0),
        settings.passes.unwrap_or(USUAL_PASSES),
    )?;
    let parameters = parameters(
        &settings,
        &outline.opened.earlier,
        statistics,
        &usual,
        scene.domain,
        cluster,
    );
    let mut tuning = Tuning::new(parameters.alpha, data.views.len());
    tuning = alpha.map_or(tuning, |_| tuning.keep_alpha());
    tuning = settings.tv.map_or(tuning, |tv| tuning.tv(tv));
    tuning = settings
        .passes
        .map_or(tuning, |passes| tuning.passes(passes));

    let (mut numbers, mut log) = ([0.0; 4], Vec::new());
    if cluster.rank() == 0 {
        let mut domain = scene.domain.clone();
        if let Some(straightening) = straightening(&settings, &given, &domain)? {
            domain.geometry = straightening.geometry().clone();
            domain.straightening = Some(Arc::new(straightening));
        }
        let trials = Trials {
            data,
            domain: &domain,
            parameters,
            method: &|choice: Choice| method_for(choice.tv, choice.passes),
            budget: outline.resources.budget.saturating_sub(scene.held),
        };
        let choice = trials.run(&given, tuning, &mut log)?;
        numbers = [
            choice.tv,
            choice.alpha,
            choice.passes as f64,
            log.len() as f64,
        ];
    }
    let [tv, alpha, passes, trials] = numbers.map(|number| cluster.agree(number));
    let message = format!(
        "{trials} trials on views that were held out chose --tv {tv} --alpha {alpha} --passes {passes}"
    );
    findings.push(
        FindingKind::Tuned
            .says(message)
            .with("tv", tv)
            .with("alpha", alpha)
            .with("passes", passes)
            .with("trials", trials),
    );
    let method = method_for(tv, passes as usize)?;
    Ok((
        Settings {
            tv: Some(tv),
            alpha: Some(Auto::Value(alpha)),
            passes: Some(passes as usize),
            ..settings
        },
        method,
        log,
    ))
}
