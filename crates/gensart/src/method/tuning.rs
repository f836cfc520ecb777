//! `--tune`: the weight of total variation, by trials.

use gensart_estimate::{Choice, Tuning};
use gensart_proj::Volume;

use super::given::{ADMM_PASSES, variation};
use super::parameters::{alpha_for_tuning, parameters};
use super::trials::{Run, Trials};
use crate::corrections::Corrections;
use crate::domain::Domain;
use crate::error::Error;
use crate::finding::{Finding, FindingKind};
use crate::header::Header;

/// The passes of interlaced steps, and those of a scan with fewer views than this for each column of the object. It
/// converges slowly, and its passes are cheap.
const SLOW_PASSES: usize = 20;
const SPARSE_VIEWS_PER_COLUMN: f64 = 0.6;
/// The [clarity](super::trials::Comparison::clarity) that the prior needs. Where it helped, that was 1.7 or more.
const LEAST_CLARITY: f64 = 1.0;

fn is_admm(header: &Header) -> bool {
    header.settings().tv_every.is_none() && !header.settings().is_legacy()
}

/// The `plain` run, with total variation of this `weight` and with so many `passes`.
fn with_prior(header: &Header, plain: &Run, weight: f64, passes: usize) -> Run {
    let (tv, blur) = (
        variation(
            header.settings(),
            weight,
            header.pose.geometry.views().len(),
        ),
        super::blur::given(header.settings()),
    );
    Run {
        method: plain.method.with_prior(tv, passes),
        parameters: plain.parameters,
        blur,
    }
}

/// `[tv, alpha, passes, trials, gain, clarity]`. Each trial goes into the `log`, as `[tv, alpha, passes, error]`.
fn search(
    header: &Header,
    trials: &Trials,
    [usual, plain]: [&Run; 2],
    log: &mut Vec<[f64; 4]>,
) -> Result<[f64; 6], Error> {
    let (settings, mut tuning) = (
        header.settings(),
        Tuning::new(usual.parameters.alpha, trials.given.len()),
    );
    // The product of alpha and the weight sets the balance, so under ADMM only one of them is searched.
    let is_admm = is_admm(header);
    tuning = if is_admm { tuning.for_admm() } else { tuning };
    if settings.alpha.is_some() || (is_admm && settings.tv.is_none()) {
        tuning = tuning.keep_alpha();
    }
    tuning = settings.tv.map_or(tuning, |tv| tuning.tv(tv));
    // With so few passes, the search starts each trial from nothing.
    tuning = is_admm
        .then_some(ADMM_PASSES)
        .or(settings.passes)
        .map_or(tuning, |passes| tuning.passes(passes));
    let passes = |choice: Choice| {
        usual
            .method
            .passes()
            .filter(|_| is_admm)
            .unwrap_or(choice.passes)
    };
    trials.judged(|judge| {
        let entry = |choice: Choice| [choice.tv, choice.alpha, passes(choice) as f64];
        let trial = |run: &Run, start: Option<&Volume>, log: &mut Vec<[f64; 4]>| {
            let mut volume = trials.solve(run, &trials.given, start)?;
            let (error, passes) = (judge.error(&mut volume)?, run.method.passes().unwrap_or(1));
            log.push([
                run.method.tv().unwrap_or(0.0),
                run.parameters.alpha,
                passes as f64,
                error,
            ]);
            Ok::<_, Error>((volume, error))
        };
        let run_of = |choice: Choice| {
            let mut run = with_prior(header, usual, choice.tv, passes(choice));
            run.parameters.alpha = choice.alpha;
            run
        };
        let choice = tuning.run(|choice: Choice, start: Option<&Volume>| {
            match log
                .iter()
                .find(|known| is_admm && known[..3] == entry(choice))
            {
                Some(known) => Ok((trials.projector(&trials.given)?.volume()?, known[3])),
                None => trial(&run_of(choice), start, log),
            }
        })?;
        let [gain, clarity] = match is_admm && settings.tv.is_none() {
            true => {
                let found = judge.compare(
                    trial(plain, None, log)?.0,
                    trial(&run_of(choice), None, log)?.0,
                )?;
                [found.gain(), found.clarity()]
            }
            false => [0.0, 1.0],
        };
        Ok([
            choice.tv,
            choice.alpha,
            passes(choice) as f64,
            log.len() as f64,
            gain,
            clarity,
        ])
    })
}

/// The run that the trials choose, which in doubt is the `plain` one. The first process runs them, and has their `log`.
pub(super) fn tune(
    (header, corrections, domain): (&Header, &Corrections, &Domain),
    plain: Run,
    log: &mut Vec<[f64; 4]>,
    findings: &mut Vec<Finding>,
) -> Result<Run, Error> {
    let (settings, cluster) = (header.settings(), header.cluster());
    let is_sparse = cluster.any(
        (domain.views.len() as f64)
            < SPARSE_VIEWS_PER_COLUMN * corrections.statistics.shadow_width(),
    );
    let passes = if is_admm(header) && !is_sparse {
        ADMM_PASSES
    } else {
        SLOW_PASSES
    };
    let mut usual = with_prior(
        header,
        &plain,
        settings.tv.unwrap_or(1.0),
        settings.passes.unwrap_or(passes),
    );
    usual.parameters = parameters(header, corrections, &usual.method, domain);
    if is_admm(header) && settings.tv.is_none() && settings.alpha.is_none() {
        usual.parameters.alpha = alpha_for_tuning(
            header,
            &corrections.statistics,
            &usual.method,
            domain,
            usual.parameters.nu,
        );
    }
    let search = || {
        search(
            header,
            &Trials::new(header, corrections, domain, &usual)?,
            [&usual, &plain],
            log,
        )
    };
    let [tv, alpha, passes, count, gain, clarity] = (cluster.rank() == 0)
        .then(search)
        .transpose()?
        .unwrap_or_default()
        .map(|number| cluster.agree(number));
    if clarity < LEAST_CLARITY {
        let message = format!(
            "in {count} trials total variation predicted other views no better than the plain run does, so it is left out"
        );
        findings.push(FindingKind::NoGain.says(message).with("gain", gain));
        return Ok(plain);
    }
    let message = format!(
        "{count} trials on views that were held out chose --tv {tv} --alpha {alpha} --passes {passes}"
    );
    findings.push(
        FindingKind::Tuned
            .says(message)
            .with("tv", tv)
            .with("alpha", alpha)
            .with("passes", passes)
            .with("trials", count),
    );
    let mut run = with_prior(header, &usual, tv, passes as usize);
    run.parameters.alpha = alpha;
    Ok(run)
}
