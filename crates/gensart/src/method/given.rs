//! The settings of the method, and which of them go together.

use std::path::PathBuf;

use gensart_geom::{Beam, Geometry};

use super::any::Method;
use super::kaczmarz::{Fit, Kaczmarz, Penalty, Step, Variation, VoxelWeights};
use super::model::Model;
use super::term::{ConvexTerm, Term};
use super::variational::Variational;
use super::volume::NamedVolume;
use crate::error::{Error, bad_settings};
use crate::request::Request;
use crate::settings::{self, Auto, Fidelity, Filter, Order, OwnPart, Settings, Signal};

/// One symmetric cycle.
pub(super) const PASSES: usize = 2;

/// The rounds of ADMM. More gain little unless the views are few.
pub(super) const ADMM_PASSES: usize = 8;
/// The most passes of a method that stops when it has converged.
const VARIATIONAL_PASSES: usize = 200;

/// Classical SART's step size.
const RELAXATION: f64 = 0.5;

/// The views between two steps on total variation. With few views, steps that are far apart would be too coarse.
/// More than twelve in a pass gain little.
fn tv_every(views: usize) -> usize {
    if views < 48 {
        views.div_ceil(8)
    } else {
        views.div_ceil(12).max(16)
    }
}

fn term(settings: &Settings) -> Term {
    if settings.has_own(OwnPart::DataTerm) {
        return Term::Own { is_quadratic: true };
    }
    Term::Convex(match settings.fidelity {
        None | Some(Fidelity::L2) => ConvexTerm::LeastSquares,
        Some(Fidelity::Huber) => ConvexTerm::Huber,
        Some(Fidelity::Poisson) if settings.signal == Some(Signal::Emission) => {
            ConvexTerm::PoissonEmission
        }
        Some(Fidelity::Poisson) => ConvexTerm::PoissonTransmission,
        Some(Fidelity::StudentT) => return Term::StudentT,
    })
}

fn bounds(settings: &Settings) -> Result<[Option<f64>; 2], Error> {
    let min = settings.min.map_or(f32::NEG_INFINITY, |min| min as f32);
    let max = settings.max.map_or(f32::INFINITY, |max| max as f32);
    if min <= max && min < f32::INFINITY && max > f32::NEG_INFINITY {
        return Ok([settings.min, settings.max]);
    }
    bad_settings(format!(
        "no value lies between the bounds --min {min} and --max {max}; correct them"
    ))
}

fn volume(request: &Request, path: &Option<PathBuf>) -> Result<Option<NamedVolume>, Error> {
    let open = |path: &PathBuf| {
        Ok(NamedVolume {
            path: path.clone(),
            stack: request.open_named(path)?.frames,
        })
    };
    path.as_ref().map(open).transpose()
}

fn penalty(request: &Request, settings: &Settings) -> Result<Penalty, Error> {
    let weighted = [
        &settings.voxel_weights,
        &settings.projector_weights,
        &settings.reference,
    ]
    .iter()
    .any(|path| path.is_some());
    if settings.reference.is_some() && settings.reference_alpha.is_none() {
        return bad_settings("--reference needs --reference-alpha");
    }
    Ok(
        match (settings.gamma.filter(|&gamma| gamma > 0.0), weighted) {
            (None, false) => Penalty::Plain,
            (Some(gamma), false) => Penalty::Sobolev(gamma),
            (None, true) => Penalty::Weighted(VoxelWeights {
                penalty: volume(request, &settings.voxel_weights)?,
                projector: volume(request, &settings.projector_weights)?,
                reference: volume(request, &settings.reference)?.zip(settings.reference_alpha),
            }),
            (Some(_), true) => {
                return bad_settings(
                    "--gamma is not derived together with voxel weights or a reference; leave one out",
                );
            }
        },
    )
}

fn fit(request: &Request, settings: &Settings, model: Model, beam: Beam) -> Result<Fit, Error> {
    let (term, penalty) = (term(settings), penalty(request, settings)?);
    let takes_views = request
        .own
        .term
        .as_ref()
        .is_some_and(|term| term.needs_whole_views());
    if takes_views && matches!(penalty, Penalty::Sobolev(_)) {
        return bad_settings("--gamma is not derived for a data term on whole views; leave it out");
    }
    if let Some(power) = settings.power {
        return match (model, penalty, term) {
            _ if request.own.formation.is_some() => bad_settings(
                "--power is not derived together with a model of your own; leave it out",
            ),
            (Model::Linear, Penalty::Plain, _) if beam != Beam::Parallel => {
                bad_settings("--power is derived for a parallel beam only; leave it out")
            }
            (Model::Linear, Penalty::Plain, Term::Convex(term)) => Ok(Fit::Power(term, power)),
            (Model::Linear, Penalty::Plain, _) => {
                bad_settings("--power needs a convex data term; give --fidelity huber")
            }
            _ => bad_settings(
                "--power is not derived together with --gamma, voxel weights, a reference or a nonlinear --model; leave one out",
            ),
        };
    }
    match (model, penalty) {
        (Model::Linear, penalty)
            if request.own.formation.is_some() && term == Term::LEAST_SQUARES =>
        {
            Ok(Fit::Images(penalty))
        }
        (Model::Linear, _) if request.own.formation.is_some() => {
            bad_settings("a model of your own is fitted by --fidelity l2 only")
        }
        (Model::Linear, penalty) => Ok(Fit::Linear(term, penalty)),
        (Model::Holograms(optics), penalty) if term == Term::LEAST_SQUARES => {
            Ok(Fit::Holograms(optics, penalty))
        }
        (Model::Holograms(_), _) => bad_settings("--model xpct is derived for --fidelity l2 only"),
        (Model::Hardening(model), Penalty::Plain) => Ok(Fit::Hardening(model, term, None)),
        (Model::Hardening(model), Penalty::Sobolev(gamma)) => {
            Ok(Fit::Hardening(model, term, Some(gamma)))
        }
        (Model::Hardening(_), Penalty::Weighted(_)) => bad_settings(
            "--model polychromatic is not derived together with voxel weights or a reference; leave them out",
        ),
    }
}

/// Total variation of this `weight`, in a scan of so many `views`.
pub(super) fn variation(settings: &Settings, weight: f64, views: usize) -> Variation {
    Variation {
        weight,
        every: settings
            .tv_every
            .or(settings.is_legacy().then(|| tv_every(views))),
    }
}

fn generalized(
    request: &Request,
    settings: &Settings,
    model: Model,
    beam: Beam,
) -> Result<Step, Error> {
    if settings.alpha == Some(Auto::Value(0.0)) {
        return bad_settings("--alpha must be positive, but is 0");
    } else if settings.tolerance == Some(0.0) {
        return bad_settings("--tolerance must be positive, but is 0");
    }
    Ok(Step::Generalized {
        fit: Box::new(fit(request, settings, model, beam)?),
        final_alpha: settings.final_alpha,
        tolerance: settings.tolerance,
    })
}

fn filter(settings: &Settings) -> gensart_core::Filter {
    match settings.filter {
        None | Some(Filter::Ramp) => gensart_core::Filter::Ramp,
        Some(Filter::SheppLogan) => gensart_core::Filter::SheppLogan,
        Some(Filter::Hann) => gensart_core::Filter::Hann,
        Some(Filter::Parzen) => gensart_core::Filter::Parzen,
    }
}

/// With a `seed` it is stochastic PDHG.
fn variational(settings: &Settings, seed: Option<u64>) -> Result<Method, Error> {
    let Term::Convex(term) = term(settings) else {
        return bad_settings(format!(
            "--method {} needs a convex data term, which student-t is not; give --fidelity huber",
            settings.method_or_default()
        ));
    };
    Ok(Method::Variational(Variational {
        term,
        passes: settings.passes.unwrap_or(VARIATIONAL_PASSES),
        bounds: bounds(settings)?,
        tv: settings.tv.filter(|&tv| tv > 0.0),
        tolerance: settings.tolerance,
        seed,
    }))
}

pub(crate) fn given_method(
    request: &Request,
    settings: &Settings,
    model: Model,
    geometry: &Geometry,
) -> Result<Method, Error> {
    use settings::Method::{Fbp, Gensart, Sart, Spdhg, Tikhonov};
    let seed = settings.storable_seed().unwrap_or(0);
    let step = match (settings.method_or_default(), model) {
        (Gensart, model) => generalized(request, settings, model, geometry.beam())?,
        (Sart, Model::Linear) => Step::Classical {
            relaxation: settings.relaxation.unwrap_or(RELAXATION),
        },
        (Fbp, Model::Linear) => return Ok(Method::Fbp(filter(settings), None)),
        (Fbp, Model::Holograms(optics)) => return Ok(Method::Fbp(filter(settings), Some(optics))),
        (Tikhonov, Model::Linear) => return variational(settings, None),
        (Spdhg, Model::Linear) => return variational(settings, Some(seed)),
        _ => return bad_settings("only --method gensart fits a nonlinear --model"),
    };
    let tv = settings
        .tv
        .filter(|&tv| tv > 0.0)
        .or(request.own.prior.is_some().then_some(1.0))
        .map(|weight| variation(settings, weight, geometry.views().len()));
    Ok(Method::Kaczmarz(Kaczmarz {
        step,
        passes: settings
            .passes
            .unwrap_or(if tv.is_some_and(|tv| tv.every.is_none()) {
                ADMM_PASSES
            } else {
                PASSES
            }),
        denoises: settings.denoise == Some(true),
        order: match settings.order {
            None | Some(Order::Multilevel) => gensart_core::Order::Multilevel,
            Some(Order::Sequential) => gensart_core::Order::Sequential,
            Some(Order::Random) => gensart_core::Order::Random(seed),
        },
        bounds: bounds(settings)?,
        tv,
        initial: volume(request, &settings.initial)?,
        own: request.own.clone(),
    }))
}

/// The method's defaults, as settings. Those without effect are dropped later.
pub(crate) fn record_method(method: &Method) -> Settings {
    let every = method.kaczmarz().and_then(|method| method.tv?.every);
    Settings {
        method: Some(method.name()),
        model: Some(settings::Model::Linear),
        fidelity: method.term().and_then(Term::fidelity),
        filter: Some(Filter::Ramp),
        passes: method.passes(),
        order: Some(Order::Multilevel),
        relaxation: Some(RELAXATION),
        seed: Some(0),
        tv_every: every,
        ..Settings::default()
    }
}
