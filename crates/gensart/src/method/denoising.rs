//! `--denoise`: a network that learns from the even and the odd views of thin slabs, and is judged on others.

use gensart_denoise::{Network, Training};
use gensart_estimate::rounded;
use gensart_proj::Volume;
use ndarray::{Array3, s};

use super::parameters::parameters;
use super::task::Parameters;
use super::trials::{Comparison, Run, Trials};
use crate::corrections::Corrections;
use crate::domain::Domain;
use crate::error::Error;
use crate::finding::{Finding, FindingKind};
use crate::header::Header;

/// The alpha of the network's input over that of a plain run without a blur. It cannot bring back what alpha has taken.
const ALPHA_FACTOR: f64 = 0.5;
/// That of its target, over that of its input. The network would learn the target's blur, but not its noise.
const TARGET_ALPHA_FACTOR: f64 = 0.15;
/// The [clarity](super::trials::Comparison::clarity) that the network needs. It was 0.3 on a crystal that the network harmed,
/// and 0.75 or more where it helped.
const LEAST_CLARITY: f64 = 0.5;
/// With fewer views for each column of the object's shadow, the network learns to blur the halves' streaks away. Views that
/// are held out lie in the widest gaps, and favour that too.
const LEAST_VIEWS_PER_COLUMN: f64 = 0.6;

/// Takes the noise out of a `volume`, which keeps to its support and to the `bounds`.
pub(crate) fn apply(
    network: &Network,
    volume: &mut Volume,
    bounds: [Option<f64>; 2],
) -> Result<(), Error> {
    let [min, max] = super::task::limits(bounds);
    network
        .apply(volume.to_array().view(), volume.view_mut())
        .map_err(|error| Error::Data(error.to_string()))?;
    volume.confine(min, max);
    Ok(())
}

/// The volumes of every second view from the `first` on: as the network's `input`, and as its target.
fn half(trials: &Trials, input: &Run, first: usize) -> Result<[Array3<f32>; 2], Error> {
    let views = Vec::from_iter(
        trials
            .given
            .iter()
            .copied()
            .filter(|view| view % 2 == first),
    );
    let [z, y, x] = trials.sound_voxels();
    let solve = |factor: f64| {
        let parameters = Parameters {
            alpha: factor * input.parameters.alpha / 2.0,
            ..input.parameters
        };
        trials
            .solve(
                &Run {
                    parameters,
                    ..input.clone()
                },
                &views,
                None,
            )
            .map(|volume| {
                volume
                    .to_array()
                    .slice_move(s![z.clone(), y.clone(), x.clone()])
            })
    };
    Ok([solve(1.0)?, solve(TARGET_ALPHA_FACTOR)?])
}

/// The network for the volumes of an `input` run, and how it compares with the `plain` run.
fn train(
    slabs: &[Trials],
    [input, plain]: [&Run; 2],
    seed: u64,
) -> Result<(Network, [f64; 2]), Error> {
    let mut halves = Vec::new();
    for trials in slabs {
        let (even, odd) = rayon::join(|| half(trials, input, 0), || half(trials, input, 1));
        halves.push([even?, odd?]);
    }
    let parts = Vec::from_iter(
        halves
            .iter()
            .map(|[even, odd]| [0, 1].map(|i| [even[i].view(), odd[i].view()])),
    );
    let network = Training::new()
        .seed(seed)
        .run_on_parts(&parts)
        .map_err(|error| Error::Data(error.to_string()))?;
    drop(halves);
    let mut all = Comparison::default();
    for trials in slabs {
        let solve = |run: &Run| trials.solve(run, &trials.given, None);
        let (denoised, plain) = rayon::join(|| solve(input), || solve(plain));
        let mut denoised = denoised?;
        apply(&network, &mut denoised, input.method.bounds())?;
        all = all.and(trials.judged(|judge| judge.compare(plain?, denoised))?);
    }
    Ok((network, [all.gain(), all.clarity()]))
}

/// The run and its network, or the `plain` run if that is as good. The first process trains and judges.
pub(super) fn denoise(
    (header, corrections, domain): (&Header, &Corrections, &Domain),
    plain: Run,
    findings: &mut Vec<Finding>,
) -> Result<(Run, Option<Network>), Error> {
    let (settings, cluster, method) = (
        header.settings(),
        header.cluster(),
        corrections.method.clone(),
    );
    // A run that is repeated keeps its first verdict.
    let verdict = header.asked.is_repeat.then(|| {
        settings
            .history
            .findings
            .iter()
            .any(|finding| finding.is(FindingKind::Denoised))
    });
    if verdict == Some(false) {
        return Ok((plain, None));
    } else if cluster.any(
        (domain.views.len() as f64)
            < LEAST_VIEWS_PER_COLUMN * corrections.statistics.shadow_width(),
    ) {
        findings.push(FindingKind::NoGain.says("with so few views the network would take their streaks for noise and blur the object, so the plain volume is kept; try --tune"));
        return Ok((plain, None));
    }
    let mut input = Run {
        parameters: parameters(header, corrections, &method, domain),
        method,
        blur: super::blur::given(settings),
    };
    if settings.alpha.is_none() {
        input.parameters.alpha = rounded(ALPHA_FACTOR * input.parameters.alpha);
    }
    let train = || {
        train(
            &Trials::spread(header, corrections, domain, &input)?,
            [&input, &plain],
            settings.storable_seed().unwrap_or(0),
        )
    };
    let (numbers, verdicts) = (cluster.rank() == 0)
        .then(train)
        .transpose()?
        .map_or((Vec::new(), [0.0; 2]), |(network, verdicts)| {
            (network.to_numbers(), verdicts)
        });
    let (numbers, [gain, clarity]): (Vec<f32>, _) = (
        bytemuck::pod_collect_to_vec(&cluster.broadcast(bytemuck::cast_slice(&numbers))),
        verdicts.map(|number| cluster.agree(number)),
    );
    if !verdict.unwrap_or(clarity >= LEAST_CLARITY) {
        let message = "the network predicts views that it has not seen no better than the plain volume does, so that is kept";
        findings.push(FindingKind::NoGain.says(message).with("gain", gain));
        return Ok((plain, None));
    }
    let message = format!(
        "the network lowers the squared misfit of views that it has not seen by {:.1} %, their noise included; it can also erase detail that is as weak as the noise",
        100.0 * gain
    );
    findings.push(FindingKind::Denoised.says(message).with("gain", gain));
    Ok((input, Network::from_numbers(&numbers)))
}
