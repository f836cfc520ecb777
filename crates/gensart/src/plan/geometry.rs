//! From the settings to views and a grid.

use gensart_geom::{Beam, Geometry, Grid, Orbit, View};
use gensart_io::Scan;

use crate::error::{Error, unfit, wrong};
use crate::input::{self, Window};
use crate::settings::{self, Center, Detector, Numbers, Settings};

/// The views, before the centre is known.
#[derive(Debug, Clone)]
pub(crate) enum Trajectory {
    /// Angles in degrees.
    Orbit(Vec<f64>),
    Vectors(Vec<View>),
}

/// An axis nearer to one edge than this share of its distance from the other is taken as shifted on purpose.
const SHIFTED: f64 = 0.75;

pub(crate) fn read_vectors(numbers: &Numbers) -> Result<Vec<View>, Error> {
    let rows = match numbers {
        Numbers::File(path) => gensart_io::read_vectors(path)?,
        Numbers::List(list) if list.len() % 12 == 0 => list.as_chunks().0.to_vec(),
        _ => return wrong("--vectors must be a file, or 12 numbers for each view"),
    };
    Ok(rows.into_iter().map(View::from_vectors).collect())
}

/// The height at which each view's central ray passes the z axis.
fn heights(geometry: &Geometry) -> Vec<f64> {
    let height = |(view, ray): (&View, [f64; 3])| {
        let [_, _, _, x, y, z, ..] = view.vectors();
        z - ray[2] * (x * ray[0] + y * ray[1]) / (ray[0] * ray[0] + ray[1] * ray[1]).max(1e-6)
    };
    geometry
        .views()
        .iter()
        .zip(geometry.directions())
        .map(height)
        .collect()
}

/// How far along z the rays of a level circle stray within a grid. Lengths are in voxels.
pub(crate) struct Rays {
    rows: usize,
    /// A row's height at the axis, and the rows from the source's plane to the middle of those in use.
    height: f64,
    offset: f64,
    /// The grid's radius over the source's distance.
    spread: f64,
}

impl Rays {
    pub fn new(
        settings: &Settings,
        window: &Window,
        geometry: &Geometry,
        voxel_size: f64,
        radius: f64,
    ) -> Self {
        Self {
            rows: geometry.rows(),
            height: geometry.pixel_at_axis()[1] / voxel_size,
            offset: ((window.rows.start + window.rows.end) as f64 - window.shape[1] as f64)
                / (2 * window.bin) as f64,
            spread: settings
                .source_distance
                .map_or(0.0, |source| radius * voxel_size / source),
        }
    }

    /// The greatest distance from the grid's middle plane, for the ray this many rows from the detector's middle.
    pub fn farthest(&self, rows: f64) -> f64 {
        self.height * (rows.abs() + (rows + self.offset).abs() * self.spread)
    }

    /// The rows whose rays stay within a grid of so many slices.
    pub fn within(&self, slices: usize) -> Option<std::ops::Range<usize>> {
        let inside = |edge: &usize| {
            self.farthest(*edge as f64 - self.rows as f64 / 2.0) <= slices as f64 / 2.0 + 1e-3
        };
        Some((0..=self.rows).find(inside)?..(0..=self.rows).rfind(inside)?)
            .filter(|rows| !rows.is_empty())
    }
}

impl Trajectory {
    /// Also gives a warning, if the angles look wrong.
    pub fn new(
        settings: &Settings,
        scan: Option<&Scan>,
        views: usize,
    ) -> Result<(Self, Option<String>), Error> {
        let Some(numbers) = &settings.vectors else {
            return input::angles(settings, scan, views)
                .map(|(angles, warning)| (Self::Orbit(angles), warning));
        };
        let vectors = read_vectors(numbers)?;
        if vectors.len() != views {
            return unfit(format!(
                "the scan has {views} views, but there are vectors for {}; give one line for each view",
                vectors.len()
            ));
        }
        Ok((Self::Vectors(vectors), None))
    }

    /// The views, of the cropped and binned detector.
    pub fn geometry(&self, settings: &Settings, window: &Window) -> Result<Geometry, Error> {
        let [_, mut rows, columns] = window.shape;
        let (mut used, bent) = (
            window.rows.clone(),
            settings.detector == Some(Detector::Cylindrical),
        );
        let whole = match self {
            Self::Vectors(views) => {
                let cone = if bent {
                    Beam::CylindricalCone
                } else {
                    Beam::Cone
                };
                Geometry::new(
                    if settings.beam == Some(settings::Beam::Cone) {
                        cone
                    } else {
                        Beam::Parallel
                    },
                    rows,
                    columns,
                    views.clone(),
                )?
            }
            Self::Orbit(angles) => {
                // One row of a cone is taken as a fan.
                if used.len() / window.bin <= 1 {
                    (rows, used) = (used.len(), 0..used.len());
                }
                let (pixel, behind) = (
                    settings.pixel_size.unwrap_or(1.0),
                    settings.detector_distance.unwrap_or(0.0),
                );
                let orbit = match settings.source_distance {
                    None => Orbit::parallel(rows, columns),
                    Some(source) if bent => Orbit::cylindrical(rows, columns, source, behind),
                    Some(source) => Orbit::cone(rows, columns, source, behind),
                };
                let orbit = if let Some(Center::Column(column)) = settings.center {
                    orbit.center(column)
                } else {
                    orbit
                };
                let orbit = orbit.pixel_sizes(pixel, pixel * window.aspect);
                orbit
                    .pitch(settings.pitch.unwrap_or(0.0))
                    .tilt(settings.tilt.unwrap_or(0.0))
                    .geometry(angles)?
            }
        };
        if used.len() == rows && window.bin == 1 {
            return Ok(whole);
        }
        // The grid is centred on the origin, so bring the chosen rows there.
        let part = whole.cropped(used, 0..columns)?.binned(window.bin)?;
        let mean = |geometry| heights(geometry).iter().sum::<f64>() / whole.views().len() as f64;
        Ok(part.translated([0.0, 0.0, mean(&whole) - mean(&part)])?)
    }

    /// Whether views surround the object, with no gap of more than 20°.
    pub fn is_full_turn(&self) -> bool {
        let Self::Orbit(angles) = self else {
            return false;
        };
        let mut angles: Vec<f64> = angles.iter().map(|angle| angle.rem_euclid(360.0)).collect();
        angles.sort_by(f64::total_cmp);
        angles.push(angles[0] + 360.0);
        angles.windows(2).all(|pair| pair[1] - pair[0] <= 20.0)
    }

    /// The columns from the axis to the detector's first and last edge, on an orbit.
    pub fn sides(&self, settings: &Settings, window: &Window) -> [f64; 2] {
        let center = if let Some(Center::Column(column)) = settings.center {
            column
        } else {
            window.middle()
        };
        let before = (center + 0.5) / window.bin as f64;
        [before, (window.shape[2] / window.bin) as f64 - before]
    }

    /// Whether the detector is shifted to see twice as much in a full turn.
    pub fn is_shifted(&self, settings: &Settings, window: &Window) -> bool {
        let [before, after] = self.sides(settings, window);
        self.is_full_turn() && before.min(after) < SHIFTED * before.max(after)
    }

    /// The grid of the output.
    pub fn grid(
        &self,
        settings: &Settings,
        window: &Window,
        geometry: &Geometry,
    ) -> Result<Grid, Error> {
        let natural = geometry.default_grid()?;
        // Without the rounding of a mean over the views.
        let voxel = settings.voxel_size.unwrap_or(
            format!("{:.11e}", natural.voxel_size())
                .parse()
                .unwrap_or(1.0),
        );
        if let Some(size) = settings.size {
            return Ok(Grid::new(size.0, voxel)?);
        }
        let [mut width, _, mut height] = natural.size().map(|count| count as f64);
        if self.is_shifted(settings, window) {
            width = 2.0
                * self
                    .sides(settings, window)
                    .into_iter()
                    .fold(0.0, f64::max)
                    .floor();
        }
        if geometry
            .views()
            .iter()
            .all(|view| view.vectors()[9..11] == [0.0; 2])
        {
            height += (input::span(&heights(geometry)) / natural.voxel_size()).round();
        }
        let count = |pixels: f64| ((pixels * natural.voxel_size() / voxel).round() as usize).max(1);
        Ok(Grid::new(
            [
                count(width),
                count(width),
                if height == 1.0 { 1 } else { count(height) },
            ],
            voxel,
        )?)
    }
}
