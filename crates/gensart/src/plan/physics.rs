//! From the settings to an image-formation model.

use std::ops::Range;

use gensart_geom::{Geometry, Grid, Support};
use gensart_physics::{Fresnel, FresnelBuilder, Material, Polychromatic, Spectrum, fresnel_number};

use crate::error::{Error, wrong};
use crate::input::{Remarks, Window};
use crate::settings::{Materials, Model, Response, Settings};

#[derive(Debug, Clone)]
pub(crate) enum Physics {
    Linear,
    /// With the Fresnel number of a binned pixel.
    Xpct(FresnelBuilder, f64),
    Polychromatic(Polychromatic, Spectrum, Vec<Material>),
}

impl Physics {
    /// Writes what it derives into `settings`.
    pub fn new(
        settings: &mut Settings,
        window: &Window,
        geometry: &Geometry,
        remarks: &mut Remarks,
    ) -> Result<Self, Error> {
        match settings.the_model() {
            Model::Linear => Ok(Self::Linear),
            Model::Xpct => Self::xpct(settings, window, geometry, remarks),
            Model::Polychromatic => Self::polychromatic(settings),
        }
    }

    fn xpct(
        settings: &mut Settings,
        window: &Window,
        geometry: &Geometry,
        remarks: &mut Remarks,
    ) -> Result<Self, Error> {
        let unbinned = match (
            settings.fresnel_number,
            settings.energy,
            settings.pixel_size,
            settings.detector_distance,
        ) {
            (Some(number), ..) => number,
            (None, Some(energy), Some(pixel), Some(distance)) => {
                fresnel_number(energy, pixel, distance, settings.source_distance)
                    .or_else(|error| wrong(error.to_string()))?
            }
            _ => {
                return wrong(
                    "--model xpct needs --fresnel-number, or --energy with --pixel-size and --detector-distance",
                );
            }
        };
        let number = unbinned * (window.bin * window.bin) as f64;
        if number > 0.5 {
            remarks.warnings.push(format!(
                "the fringes are undersampled: at the Fresnel number {number:.3} the first is {:.1} pixels wide, so little of the phase is measured; {}",
                number.powf(-0.5),
                if window.bin > 1 { "lower --bin" } else { "check the number, and give --beta-delta so that absorption helps" }
            ));
        } else if number * (geometry.columns() as f64) < 1.0 {
            remarks.warnings.push(format!(
                "the fringes are undersampled by the detector's width: those of the finest detail spread over {:.0} pixels and the detector has {}, so the resolution is about {:.1} pixels; --bin costs little",
                1.0 / number,
                geometry.columns(),
                1.0 / (number * geometry.columns() as f64)
            ));
        }
        if settings.min.is_none() && settings.beta_delta.unwrap_or(0.0) == 0.0 {
            remarks.notes.push(
                "holograms of a pure phase object hold little of its mean level; --min 0 and a tight --size restore it".into(),
            );
        }
        let builder = Fresnel::builder(number, [geometry.rows(), geometry.columns()])
            .aspect(window.aspect)
            .continued(true);
        Ok(Self::Xpct(
            builder.beta_delta(*settings.beta_delta.get_or_insert(0.0)),
            number,
        ))
    }

    fn polychromatic(settings: &mut Settings) -> Result<Self, Error> {
        if !settings.has_lengths() {
            return wrong("--model polychromatic needs lengths in mm; give --pixel-size");
        }
        let path = settings.spectrum.clone().unwrap_or_default();
        let mut spectrum = Spectrum::new(gensart_io::read_spectrum(&path)?)
            .map_err(|error| Error::Data(format!("{}: {error}", path.display())))?;
        if *settings.response.get_or_insert(Response::Counting) == Response::Integrating {
            spectrum = spectrum.energy_integrating();
        }
        let materials: Vec<Material> = match &settings.materials {
            Some(Materials::Names(names)) => names
                .iter()
                .map(|name| Material::named(name))
                .collect::<Result<_, _>>()?,
            Some(Materials::File(path)) => {
                let columns = gensart_io::read_attenuation(path)?.into_iter().enumerate();
                columns
                    .map(|(i, table)| {
                        Material::from_table(
                            &format!("column {} of {}", i + 2, path.display()),
                            table,
                        )
                    })
                    .collect::<Result<_, _>>()?
            }
            None => Vec::new(),
        };
        let reference = *settings
            .reference_energy
            .get_or_insert(spectrum.mean_energy().round().max(1.0));
        Ok(Self::Polychromatic(
            Polychromatic::new(&spectrum, &materials, reference)?,
            spectrum,
            materials,
        ))
    }
}

/// A material's attenuation of the beam that has passed enough of it for the line integral `depth`.
pub(super) fn hardened_attenuation(spectrum: &Spectrum, material: &Material, depth: f64) -> f64 {
    let (mut length, mut slope) = (0.0, 0.0);
    // The line integral is concave in the length, so Newton's method rises straight to it.
    for _ in 0..8 {
        let (mut light, mut absorbed) = (0.0, 0.0);
        for &(energy, weight) in spectrum.lines() {
            let (mu, share) = (
                material.attenuation(energy),
                weight * (-material.attenuation(energy) * length).exp(),
            );
            (light, absorbed) = (light + share, absorbed + mu * share);
        }
        slope = absorbed / light;
        length += (depth.clamp(0.1, 12.0) + light.ln()) / slope;
    }
    slope
}

/// The rows and columns that the support's shadow covers in any view.
pub(crate) fn shadow(geometry: &Geometry, grid: &Grid, support: &Support) -> [Range<usize>; 2] {
    let (highest, mappings) = (support.upper_bound(grid), geometry.mappings(grid));
    [(1, geometry.rows()), (0, geometry.columns())].map(|(axis, count)| {
        // Whether any voxel's footprint reaches past this edge of a pixel, in the direction `sign`.
        let reaches = |edge: usize, sign: f64| {
            mappings.iter().any(|mapping| {
                let ([depth, along], at) = (
                    [2, axis].map(|i| mapping.affine()[i]),
                    edge as f64 - 0.5 - mapping.origin()[axis],
                );
                let c: [f64; 4] = std::array::from_fn(|i| sign * (along[i] - at * depth[i]));
                mapping.arc().is_some()
                    || highest(c) + (c[0].abs() + c[1].abs() + c[2].abs()) / 2.0 > 1e-3
            })
        };
        let edges: Vec<usize> = (1..count).collect();
        let first = edges.partition_point(|&edge| !reaches(edge, -1.0));
        first..(edges.partition_point(|&edge| reaches(edge, 1.0)) + 1).max(first + 1)
    })
}
