//! The method with all its numbers. Trials choose some of them, if `--tune` or `--denoise` asks for that.

use gensart_denoise::Network;

use super::any::Method;
use super::blur;
use super::denoising::denoise;
use super::given::PASSES;
use super::kaczmarz::{Fit, Penalty};
use super::parameters::{alpha_and_blur, best_alpha, parameters};
use super::task::Parameters;
use super::trials::Run;
use super::tuning::tune;
use crate::corrections::Corrections;
use crate::domain::Domain;
use crate::error::Error;
use crate::finding::{Finding, FindingKind};
use crate::header::Header;

pub(crate) struct Fitted {
    pub method: Method,
    pub parameters: Parameters,
    /// The widths of the frames' blur, `[across, along]` the axis.
    pub blur: [f64; 2],
    pub network: Option<Network>,
    /// The alpha that the data would have chosen.
    pub best_alpha: f64,
    /// The weight of total variation, if trials chose it.
    pub tuned_tv: Option<f64>,
    /// `[tv, alpha, passes, error]`
    pub trials: Vec<[f64; 4]>,
}

/// The run of a `method`, with what the data tell of its numbers.
fn run_of(header: &Header, corrections: &Corrections, domain: &Domain, method: Method) -> Run {
    let mut run = Run {
        parameters: parameters(header, corrections, &method, domain),
        blur: blur::given(header.settings()),
        method,
    };
    if let Some(chosen) = alpha_and_blur(header, corrections, &run.method, domain) {
        (run.parameters.alpha, run.blur) = chosen;
    }
    run
}

pub(crate) fn method(
    header: &Header,
    corrections: &Corrections,
    domain: &Domain,
    findings: &mut Vec<Finding>,
) -> Result<Fitted, Error> {
    let (settings, statistics, given) = (
        header.settings(),
        &corrections.statistics,
        &corrections.method,
    );
    let tunes = settings.tune == Some(true)
        && (settings.tv.is_none() || settings.alpha.is_none() || settings.passes.is_none());
    let plain = || {
        run_of(
            header,
            corrections,
            domain,
            given.plain(settings.passes.unwrap_or(PASSES)),
        )
    };
    let mut trials = if header.asked.is_repeat {
        settings.history.trials.clone()
    } else {
        Vec::new()
    };
    let (run, network) = match (tunes, given.denoises()) {
        (true, _) => (
            tune(
                (header, corrections, domain),
                plain(),
                &mut trials,
                findings,
            )?,
            None,
        ),
        (_, true) => denoise((header, corrections, domain), plain(), findings)?,
        _ => (run_of(header, corrections, domain, given.clone()), None),
    };
    findings.extend(blur::finding(run.blur).filter(|_| run.blur != blur::given(settings)));
    let is_plain = settings.tv.is_none()
        && settings.own.is_none()
        && settings.can_pad()
        && matches!(given.fit(), Some(Fit::Linear(_, Penalty::Plain)));
    if is_plain && !tunes && !given.denoises() && statistics.needs_prior(domain.views.len()) {
        findings.push(FindingKind::WouldGainFromTuning.says("the scan is noisy or has few views, so --tune may give a much better image, in more time"));
    }
    Ok(Fitted {
        best_alpha: best_alpha(statistics, &run.method, domain, run.parameters.nu),
        tuned_tv: tunes.then(|| run.method.tv().unwrap_or(0.0)),
        method: run.method,
        parameters: run.parameters,
        blur: run.blur,
        network,
        trials,
    })
}
