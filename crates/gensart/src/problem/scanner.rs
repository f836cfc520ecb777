//! The scanner: its detector, and how it moves.

use std::ops::Range;

use gensart_estimate::Circle;
use gensart_geom::{Beam, Geometry, Grid, View};
use gensart_io::Stack;

use crate::error::{Error, bad_settings};
use crate::words::{line, short};

/// The detector, and the part of it that is read.
#[derive(Debug, Clone)]
pub(crate) struct Window {
    /// `[view, row, column]`, before cropping and binning.
    pub shape: [usize; 3],
    pub rows: Range<usize>,
    pub bin: usize,
    /// A pixel's height over its width.
    pub aspect: f64,
}

impl Window {
    pub fn whole(shape: [usize; 3]) -> Self {
        Self {
            shape,
            rows: 0..shape[1],
            bin: 1,
            aspect: 1.0,
        }
    }

    /// The middle column.
    pub fn middle(&self) -> f64 {
        (self.shape[2] as f64 - 1.0) / 2.0
    }

    /// The rows and the columns that make one pixel.
    pub fn factors(&self) -> [usize; 2] {
        [if self.rows.len() == 1 { 1 } else { self.bin }, self.bin]
    }

    /// Crops and bins frames of the whole detector.
    pub fn apply(&self, stack: &Stack) -> Result<Stack, Error> {
        let cropped = if self.rows.len() == self.shape[1] {
            stack.clone()
        } else {
            stack.crop(self.rows.clone())?
        };
        cropped
            .bin(self.factors())
            .or_else(|error| bad_settings(error.to_string()))
    }
}

/// A point source.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Source {
    /// From the axis.
    pub distance: f64,
    /// From the axis to the detector.
    pub detector_distance: f64,
    /// Whether the detector is bent around it.
    pub cylindrical: bool,
}

/// A turn about z.
#[derive(Debug, Clone)]
pub(crate) struct Orbit {
    /// In degrees.
    pub angles: Vec<f64>,
    /// The column onto which the axis projects, before binning.
    pub center: f64,
    /// In mm, before binning. Without it, lengths are in pixels.
    pub pixel: Option<f64>,
    /// `None` in a parallel beam.
    pub source: Option<Source>,
    pub pitch: Option<f64>,
    pub tilt: Option<f64>,
}

#[derive(Debug, Clone)]
pub(crate) enum Trajectory {
    Orbit(Orbit),
    Vectors(Beam, Vec<View>),
}

#[derive(Debug, Clone)]
pub(crate) struct Scanner {
    pub window: Window,
    pub trajectory: Trajectory,
}

/// The greatest value minus the least.
pub(crate) fn span(values: &[f64]) -> f64 {
    values.iter().fold(f64::MIN, |a, b| a.max(*b)) - values.iter().fold(f64::MAX, |a, b| a.min(*b))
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

impl Orbit {
    /// Whether the source stays in one plane across the axis.
    pub fn is_circle(&self) -> bool {
        [self.pitch, self.tilt]
            .into_iter()
            .flatten()
            .all(|value| value == 0.0)
    }

    fn geometry(&self, rows: usize, columns: usize, aspect: f64) -> Result<Geometry, Error> {
        use gensart_geom::Orbit;
        let orbit = match self.source {
            None => Orbit::parallel(rows, columns),
            Some(Source {
                distance,
                detector_distance,
                cylindrical,
            }) => {
                let make = if cylindrical {
                    Orbit::cylindrical
                } else {
                    Orbit::cone
                };
                make(rows, columns, distance, detector_distance)
            }
        };
        let pixel = self.pixel.unwrap_or(1.0);
        let orbit = orbit.center(self.center).pixel_sizes(pixel, pixel * aspect);
        Ok(orbit
            .pitch(self.pitch.unwrap_or(0.0))
            .tilt(self.tilt.unwrap_or(0.0))
            .geometry(&self.angles)?)
    }
}

impl Scanner {
    pub fn orbit(&self) -> Option<&Orbit> {
        if let Trajectory::Orbit(orbit) = &self.trajectory {
            Some(orbit)
        } else {
            None
        }
    }

    /// The same detector on another orbit.
    pub fn on(&self, orbit: Orbit) -> Self {
        Self {
            window: self.window.clone(),
            trajectory: Trajectory::Orbit(orbit),
        }
    }

    /// Whether lengths are in mm, and not in pixels.
    pub fn has_lengths(&self) -> bool {
        self.orbit().is_none_or(|orbit| orbit.pixel.is_some())
    }

    /// The views, of the cropped and binned detector.
    pub fn geometry(&self) -> Result<Geometry, Error> {
        let (window, [_, mut rows, columns]) = (&self.window, self.window.shape);
        let mut used = window.rows.clone();
        let whole = match &self.trajectory {
            Trajectory::Vectors(beam, views) => Geometry::new(*beam, rows, columns, views.clone())?,
            Trajectory::Orbit(orbit) => {
                // One row of a cone is taken as a fan.
                if used.len() / window.bin <= 1 {
                    (rows, used) = (used.len(), 0..used.len());
                }
                orbit.geometry(rows, columns, window.aspect)?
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

    /// The orbit as the estimators know it.
    pub fn circle(&self) -> Option<Circle> {
        let (
            orbit,
            Window {
                shape, rows, bin, ..
            },
        ) = (self.orbit()?, &self.window);
        let before = (orbit.center + 0.5) / *bin as f64;
        let circle = Circle::new([before, (shape[2] / bin) as f64 - before])
            .angles(&orbit.angles)
            .source_distance(orbit.source.map(|source| source.distance))
            .cylindrical(orbit.source.is_some_and(|source| source.cylindrical))
            .source_offset(((rows.start + rows.end) as f64 - shape[1] as f64) / (2 * bin) as f64)
            .helical(orbit.pitch.is_some());
        Some(circle)
    }

    /// The grid of the output. What is not given follows from what the detector sees.
    pub fn grid(
        &self,
        geometry: &Geometry,
        size: Option<[usize; 3]>,
        voxel: Option<f64>,
    ) -> Result<Grid, Error> {
        let natural = geometry.default_grid()?;
        // Without the rounding of a mean over the views.
        let voxel = voxel.unwrap_or(
            format!("{:.11e}", natural.voxel_size())
                .parse()
                .unwrap_or(1.0),
        );
        if let Some(size) = size {
            return Ok(Grid::new(size, voxel)?);
        }
        let [mut width, _, mut height] = natural.size().map(|count| count as f64);
        if let Some(circle) = self.circle().filter(Circle::is_shifted) {
            width = 2.0 * circle.sides().into_iter().fold(0.0, f64::max).floor();
        }
        if geometry
            .views()
            .iter()
            .all(|view| view.vectors()[9..11] == [0.0; 2])
        {
            height += (span(&heights(geometry)) / natural.voxel_size()).round();
        }
        let count = |pixels: f64| ((pixels * natural.voxel_size() / voxel).round() as usize).max(1);
        let slices = if height == 1.0 { 1 } else { count(height) };
        Ok(Grid::new([count(width), count(width), slices], voxel)?)
    }

    /// The lines of the summary on the beam, the views and the volume. `quantity` is the values' unit times a length.
    pub fn summary(
        &self,
        geometry: &Geometry,
        grid: &Grid,
        center_is_known: bool,
        quantity: &str,
    ) -> String {
        let unit = if self.has_lengths() { "mm" } else { "px" };
        let length = |value: f64| match (unit, value) {
            ("mm", ..1e-3) => format!("{} mm ({} nm)", short(value), short(value * 1e6)),
            _ => format!("{} {unit}", short(value)),
        };
        let mut beam = vec![match (geometry.beam(), geometry.rows()) {
            (Beam::Parallel, _) => "parallel".to_string(),
            (_, 1) => "fan".into(),
            _ => "cone".into(),
        }];
        let mut views = line("views", "given as vectors");
        if let Some(orbit) = self.orbit() {
            beam.extend(orbit.source.map(|source| {
                let [front, back] = [source.distance, source.detector_distance].map(short);
                format!("source {front} {unit} and detector {back} {unit} from the axis")
            }));
            beam.extend(orbit.pixel.map(|size| format!("pixel {}", length(size))));
            let [first, last] = [0, orbit.angles.len() - 1].map(|view| short(orbit.angles[view]));
            let center = if center_is_known {
                format!("column {}", orbit.center)
            } else {
                "to be found from the data".into()
            };
            views = line("angles", format!("{first}° to {last}°")) + &line("centre", center);
        }
        beam.extend(
            (geometry.beam() == Beam::CylindricalCone).then(|| "cylindrical detector".into()),
        );
        let ([x, y, z], voxel) = (grid.size(), length(grid.voxel_size()));
        let volume = format!("{x} × {y} × {z} voxels of {voxel}; values in {quantity}/{unit}");
        line("beam", beam.join(", ")) + &views + &line("volume", volume)
    }
}
