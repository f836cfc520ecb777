//! The settings of the model of image formation.

use gensart_estimate::rounded;
use gensart_geom::Geometry;
use gensart_physics::{Material, Polychromatic, Spectrum, fresnel_number};

use super::model::{Hardening, Holograms, Model, Retrieval};
use crate::error::{Error, bad_settings};
use crate::finding::{Finding, FindingKind};
use crate::frames::Window;
use crate::pose::{Pose, Scanner};
use crate::settings::{self, Materials, OwnPart, Response, Settings, Start};

/// Beyond this Fresnel number of a pixel, the first fringe is too narrow to be sampled.
const GREATEST_FRESNEL_NUMBER: f64 = 0.5;

/// The least Fresnel number of a pixel at which Paganin's volume is a better start than nothing.
const NEAR_FIELD: f64 = 0.03;

/// Paganin's volume has the low frequencies right and the edges blurred. With this gamma the steps add little noise to it.
const NEAR_FIELD_GAMMA: f64 = 0.8;

fn undersampling(number: f64, columns: usize, bin: usize) -> Option<Finding> {
    let message = if number > GREATEST_FRESNEL_NUMBER {
        let remedy = if bin > 1 {
            "lower --bin"
        } else {
            "check the number, and that --beta-delta allows for absorption"
        };
        format!(
            "the fringes are undersampled: at the Fresnel number {number:.3} the first is {:.1} pixels wide, so little of the phase is measured; {remedy}",
            number.powf(-0.5)
        )
    } else if number * (columns as f64) < 1.0 {
        format!(
            "the fringes are undersampled by the detector's width: those of the finest detail spread over {:.0} pixels and the detector has {columns}, so the resolution is about {:.1} pixels; --bin costs little",
            1.0 / number,
            1.0 / (number * columns as f64)
        )
    } else {
        return None;
    };
    Some(
        FindingKind::Undersampled
            .says(message)
            .with("fresnel-number", number),
    )
}

/// The Fresnel number of a binned pixel, at each distance.
fn binned_numbers(settings: &Settings) -> Result<Vec<f64>, Error> {
    let optics = (
        settings.energy,
        settings.pixel_size,
        settings.detector_distance,
    );
    let unbinned = match (settings.listed_fresnel_numbers(), optics) {
        ([], (Some(energy), Some(pixel), Some(distance))) => {
            vec![
                fresnel_number(energy, pixel, distance, settings.source_distance)
                    .or_else(|error| bad_settings(error.to_string()))?,
            ]
        }
        ([], _) => {
            return bad_settings(
                "--model xpct needs --fresnel-number, or --energy with --pixel-size and --detector-distance",
            );
        }
        (listed, _) => listed.into(),
    };
    let factor = (settings.bin.unwrap_or(1) as f64).powi(2);
    Ok(unbinned.into_iter().map(|number| factor * number).collect())
}

/// The settings with the start of a run on holograms, and the defaults that go with it.
pub(crate) fn with_start(settings: Settings, findings: &mut Vec<Finding>) -> Settings {
    let fits = settings.model == Some(settings::Model::Xpct)
        && settings.method_or_default() == settings::Method::Gensart;
    if !fits || settings.start.is_some() || settings.initial.is_some() {
        return settings;
    }
    // Other volumes come with a penalty of their own.
    let near = settings.can_pad()
        && settings.beta_delta > Some(0.0)
        && binned_numbers(&settings).is_ok_and(|numbers| numbers[0] >= NEAR_FIELD);
    let mut defaults = Settings {
        start: Some(Start::Zero),
        ..Settings::default()
    };
    if settings.distances() > 1 {
        defaults.start = Some(Start::Ctf);
        // From there one pass fits the holograms, and a second adds more noise than detail. A prior needs its own passes.
        defaults.passes = (settings.tv.is_none() && !settings.has_own(OwnPart::Prior)).then_some(1);
        findings.push(
            FindingKind::CtfStart
                .says("the volume starts from the one that the contrast transfer function gives; for phase shifts beyond about 3 radians, give --passes 2"),
        );
    } else if near {
        defaults.start = Some(Start::Paganin);
        findings
            .push(FindingKind::PaganinStart.says(
                "these holograms are in the near field, so the volume starts from Paganin's",
            ));
    }
    if near {
        let positive = settings.max.is_none_or(|max| max > 0.0);
        (defaults.gamma, defaults.min) = (Some(NEAR_FIELD_GAMMA), positive.then_some(0.0));
    }
    settings.over(defaults)
}

fn holograms(
    settings: &Settings,
    window: &Window,
    geometry: &Geometry,
    findings: &mut Vec<Finding>,
) -> Result<Holograms, Error> {
    let (numbers, beta_delta) = (
        binned_numbers(settings)?,
        settings.beta_delta.unwrap_or(0.0),
    );
    let retrieval = match (
        settings.start,
        settings.method == Some(settings::Method::Fbp),
    ) {
        (_, true) if numbers.len() > 1 => Some(Retrieval::Ctf),
        (Some(Start::Paganin), _) | (_, true) => Some(Retrieval::Paganin),
        (Some(Start::Ctf), _) => Some(Retrieval::Ctf),
        _ => None,
    };
    if retrieval == Some(Retrieval::Paganin) && beta_delta == 0.0 {
        return bad_settings(
            "Paganin's filter needs an object that absorbs; give --beta-delta, such as 0.005",
        );
    }
    if beta_delta > 1.0 {
        findings.push(FindingKind::Reciprocal.says(format!("--beta-delta is β/δ, and {beta_delta} would absorb more than it shifts the phase; if that is δ/β, give {}", rounded(1.0 / beta_delta))));
    }
    // One distance that is well sampled is enough.
    let undersampled: Option<Vec<_>> = numbers
        .iter()
        .map(|&number| undersampling(number, geometry.columns(), window.bin))
        .collect();
    findings.extend(undersampled.into_iter().flatten().next());
    if settings.min.is_none() && beta_delta == 0.0 {
        findings.push(FindingKind::PhaseLevel.says(
            "holograms of a pure phase object hold little of its mean level; --min 0 and a tight --size restore it",
        ));
    }
    Ok(Holograms {
        numbers,
        aspect: window.aspect,
        beta_delta,
        retrieval,
    })
}

fn hardening(settings: &Settings, scanner: &Scanner) -> Result<Hardening, Error> {
    let (Some(path), Some(materials)) = (&settings.spectrum, &settings.materials) else {
        return bad_settings("--model polychromatic needs --spectrum and --materials");
    };
    if !scanner.has_lengths() {
        return bad_settings("--model polychromatic needs lengths in mm; give --pixel-size");
    }
    let mut spectrum = Spectrum::new(gensart_io::read_spectrum(path)?)
        .map_err(|error| Error::Data(format!("{}: {error}", path.display())))?;
    if settings.response == Some(Response::Integrating) {
        spectrum = spectrum.energy_integrating();
    }
    let materials: Result<Vec<Material>, _> = match materials {
        Materials::Names(names) => names.iter().map(|name| Material::named(name)).collect(),
        Materials::File(path) => {
            let material = |(table, column)| {
                Material::from_table(&format!("column {column} of {}", path.display()), table)
            };
            gensart_io::read_attenuation(path)?
                .into_iter()
                .zip(2..)
                .map(material)
                .collect()
        }
    };
    let materials = materials?;
    let reference_energy = settings
        .reference_energy
        .unwrap_or(spectrum.mean_energy().round().max(1.0));
    let model = Polychromatic::new(&spectrum, &materials, reference_energy)?;
    Ok(Hardening {
        model,
        spectrum,
        materials,
        reference_energy,
    })
}

pub(crate) fn given_model(
    settings: &Settings,
    Pose {
        scanner, geometry, ..
    }: &Pose,
    findings: &mut Vec<Finding>,
) -> Result<Model, Error> {
    Ok(match settings.model_or_default() {
        settings::Model::Linear => Model::Linear,
        settings::Model::Xpct => {
            Model::Holograms(holograms(settings, &scanner.window, geometry, findings)?)
        }
        settings::Model::Polychromatic => Model::Hardening(hardening(settings, scanner)?),
    })
}

/// The model's defaults, as settings.
pub(crate) fn record_model(model: &Model) -> Settings {
    let mut record = Settings::default();
    match model {
        Model::Linear => {}
        Model::Holograms(optics) => record.beta_delta = Some(optics.beta_delta),
        Model::Hardening(hardening) => {
            record.response = Some(Response::Counting);
            record.reference_energy = Some(hardening.reference_energy);
        }
    }
    record
}
