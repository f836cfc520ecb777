//! Alpha, nu and the scale of total variation: as given, or from the data.

use gensart_estimate::{AlphaChoice, ScanStatistics, rounded};

use super::any::Method;
use super::blur;
use super::kaczmarz::Fit;
use super::model::Retrieval;
use super::task::Parameters;
use crate::corrections::Corrections;
use crate::domain::Domain;
use crate::header::Header;
use crate::settings::Auto;

/// The factor on nu once spikes are removed. The term then fits the object's edges nearly as least squares does.
const NU_AFTER_DESPIKING: f64 = 2.0;

/// Holograms get a small alpha so that their low frequencies converge. Paganin's start has those, so there it is at least this.
const LEAST_ALPHA_OVER_VIEWS: f64 = 0.2;

fn choice<'a>(
    statistics: &'a ScanStatistics,
    method: &Method,
    domain: &'a Domain,
    nu: f64,
) -> AlphaChoice<'a> {
    let mut choice = AlphaChoice::new(statistics, &domain.geometry, &domain.grid)
        .passes(method.passes().unwrap_or(1))
        .total_variation(method.tv().is_some())
        .variational(method.is_variational())
        .non_negative(method.bounds()[0] >= Some(0.0))
        .gamma(method.fit().and_then(Fit::gamma).unwrap_or(0.0))
        .nu(nu);
    match method.fit() {
        Some(Fit::Power(_, power)) => choice = choice.power(*power),
        Some(Fit::Holograms(optics, _)) => {
            choice = choice.holograms(optics.numbers[0], optics.beta_delta)
        }
        Some(Fit::Hardening(beam, ..)) => {
            choice = choice.polychromatic(&beam.spectrum, &beam.materials, beam.reference_energy)
        }
        Some(Fit::Linear(..) | Fit::Images(_)) | None => {}
    }
    choice
}

/// Where strips of the frames predict the error: alpha, and the widths of the blur.
pub(super) fn alpha_and_blur(
    header: &Header,
    corrections: &Corrections,
    method: &Method,
    domain: &Domain,
) -> Option<(f64, [f64; 2])> {
    let (settings, cluster) = (header.settings(), header.cluster());
    // A blur would hide a cluster of dead pixels from the robust term, so every row must be seen to have none left.
    let rows = header.pose.geometry.shape()[1];
    let despiked = header.method.is_least_squares()
        && (corrections.strips.as_ref().zip(corrections.spike_limit))
            .is_some_and(|(strips, limit)| strips.rule_out_spikes(rows, limit));
    let strips = corrections.strips.as_ref().filter(|_| {
        blur::is_predicted(settings, method, despiked) && blur::given(settings) == [0.0; 2]
    })?;
    let choice = choice(
        &corrections.statistics,
        method,
        domain,
        corrections.statistics.nu(),
    );
    let (alpha, widths) = choice.best_with_blur(strips, blur::is_open(settings, method, despiked));
    Some((
        cluster.agree(alpha),
        widths.map(|width| cluster.agree(width)),
    ))
}

/// The alpha at which ADMM converges soon, where the weight of total variation is free to go with it.
pub(super) fn alpha_for_tuning(
    header: &Header,
    statistics: &ScanStatistics,
    method: &Method,
    domain: &Domain,
    nu: f64,
) -> f64 {
    header
        .cluster()
        .agree(choice(statistics, method, domain, nu).best_for_admm())
}

pub(super) fn best_alpha(
    statistics: &ScanStatistics,
    method: &Method,
    domain: &Domain,
    nu: f64,
) -> f64 {
    let choice = choice(statistics, method, domain, nu);
    let started = method
        .holograms()
        .is_some_and(|optics| optics.retrieval == Some(Retrieval::Paganin));
    let least = if started {
        LEAST_ALPHA_OVER_VIEWS * domain.geometry.views().len() as f64
    } else {
        0.0
    };
    choice.best().max(rounded(least * statistics.weight()))
}

/// All processes take the first one's numbers, as their processors may round differently.
pub(super) fn parameters(
    header: &Header,
    corrections: &Corrections,
    method: &Method,
    domain: &Domain,
) -> Parameters {
    let (settings, statistics, cluster) =
        (header.settings(), &corrections.statistics, header.cluster());
    let despikes = corrections.spike_limit.is_some();
    let factor = if despikes { NU_AFTER_DESPIKING } else { 1.0 };
    let nu = cluster.agree(
        settings
            .nu
            .unwrap_or_else(|| rounded(factor * statistics.nu())),
    );
    let alpha = settings.alpha.and_then(Auto::value);
    let tv_scale = header
        .asked
        .resumed
        .as_ref()
        .and_then(|resumed| resumed.tv_scale)
        .unwrap_or_else(|| statistics.tv_scale(&domain.geometry));
    Parameters {
        alpha: cluster.agree(alpha.unwrap_or_else(|| best_alpha(statistics, method, domain, nu))),
        nu,
        tv_scale: cluster.agree(tv_scale),
        weight: cluster.agree(rounded(statistics.weight())),
    }
}
