//! How the images are formed.

use std::ops::Range;

use gensart_geom::{Geometry, Grid, Support};
use gensart_physics::{Fresnel, ImageFormation, Material, Polychromatic, Spectrum, Stacked};

use crate::error::Error;
use crate::words::{line, short};

#[derive(Debug, Clone)]
pub(crate) struct Holograms {
    /// The Fresnel number of a binned pixel, at each distance.
    pub numbers: Vec<f64>,
    /// A pixel's height over its width.
    pub aspect: f64,
    pub beta_delta: f64,
    /// The filter that gives the volume, or its start.
    pub retrieval: Option<Retrieval>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Retrieval {
    /// Of the first distance.
    Paganin,
    Ctf,
}

#[derive(Debug, Clone)]
pub(crate) struct Hardening {
    pub model: Polychromatic,
    /// With the detector's response.
    pub spectrum: Spectrum,
    pub materials: Vec<Material>,
    /// In keV.
    pub reference_energy: f64,
}

#[derive(Debug, Clone)]
pub(crate) enum Model {
    Linear,
    Holograms(Holograms),
    Hardening(Hardening),
}

impl Holograms {
    /// The holograms at all distances, on a `detector` of `[rows, columns]`, of a projection onto its `window`.
    pub fn model(
        &self,
        detector: [usize; 2],
        [rows, columns]: &[Range<usize>; 2],
    ) -> Result<Box<dyn ImageFormation>, Error> {
        let build = |&number: &f64| {
            Fresnel::builder(number, detector)
                .aspect(self.aspect)
                .continued(true)
                .beta_delta(self.beta_delta)
                .window(rows.clone(), columns.clone())
                .build()
        };
        Ok(match &self.numbers[..] {
            [one] => Box::new(build(one)?),
            several => Box::new(Stacked::new(
                several.iter().map(build).collect::<Result<_, _>>()?,
            )?),
        })
    }

    pub(super) fn summary(&self) -> String {
        let number =
            Vec::from_iter(self.numbers.iter().map(|&number| short(number).to_string())).join(", ");
        line(
            "model",
            format!("phase contrast, Fresnel number {number}; values are phase shifts per length"),
        )
    }

    /// The rows and columns that the support's shadow covers in any view. Only those need projecting.
    pub fn shadow(geometry: &Geometry, grid: &Grid, support: &Support) -> [Range<usize>; 2] {
        let (highest, mappings) = (support.upper_bound(grid), geometry.mappings(grid));
        [(1, geometry.rows()), (0, geometry.columns())].map(|(axis, count)| {
            // Whether any voxel's footprint reaches past this edge of a pixel, in the direction `sign`.
            let reaches = |edge: usize, sign: f64| {
                mappings.iter().any(|mapping| {
                    let [depth, along] = [2, axis].map(|i| mapping.affine()[i]);
                    let at = edge as f64 - 0.5 - mapping.origin()[axis];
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
}

impl Hardening {
    pub(super) fn summary(&self) -> String {
        let names: Vec<_> = self.materials.iter().map(Material::name).collect();
        let (mean, reference) = (self.spectrum.mean_energy(), self.reference_energy);
        line(
            "model",
            format!(
                "polychromatic, mean {mean:.2} keV; {} at {reference} keV",
                names.join(", ")
            ),
        )
    }
}
