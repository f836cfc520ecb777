//! How the scanner moves, and the views and the grid that follow.

use gensart_estimate::{Circle, Setup};
use gensart_geom::{Beam, Geometry, Grid, View};
use gensart_prep::Resampling;

use super::upright::Upright;
use super::window::Window;
use crate::error::Error;
use crate::words::{line, short};

/// Up to this tilt, in degrees, a detector of a 20° cone differs from an upright one by under 1 % in scale.
const SMALL_TILT: f64 = 3.0;

/// A point source.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Source {
    /// From the axis.
    pub distance: f64,
    /// From the axis to the detector.
    pub detector_distance: f64,
    /// The row of the upright detector that is level with it, before cropping and binning.
    pub row: f64,
    /// Whether the detector is bent around it.
    pub cylindrical: bool,
}

/// A turn about z.
#[derive(Debug, Clone)]
pub(crate) struct Orbit {
    /// In degrees.
    pub angles: Vec<f64>,
    /// The column at which the axis crosses the detector's middle row, before binning.
    pub center: f64,
    /// The axis's lean in the detector's plane, in degrees.
    pub roll: f64,
    /// For each view, the object's shift `[along, across]` the axis in the measured frame, before binning.
    pub shifts: Option<Vec<[f64; 2]>>,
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

fn mean_height(geometry: &Geometry) -> f64 {
    heights(geometry).iter().sum::<f64>() / geometry.views().len() as f64
}

impl Orbit {
    /// Whether the source stays in one plane across the axis.
    pub fn is_circle(&self) -> bool {
        [self.pitch, self.tilt]
            .into_iter()
            .flatten()
            .all(|value| value == 0.0)
    }

    /// The level circle that has nearly the same views, if there is one. A cone's small tilt looks like another
    /// source row.
    pub fn levelled(&self, window: &Window) -> Option<Self> {
        let mut level = self.clone();
        if let Some(source) = &mut level.source
            && let Some(tilt) = level.tilt.take_if(|tilt| tilt.abs() <= SMALL_TILT)
        {
            let rise = (source.distance + source.detector_distance) * tilt.to_radians().tan();
            source.row -= rise / (self.pixel.unwrap_or(1.0) * window.aspect);
        }
        level.is_circle().then_some(level)
    }

    /// The columns by which the axis moves from one row to the next.
    fn slope(&self, window: &Window) -> f64 {
        let [rows, columns] = self.turn(window, [0; 2], [0.0; 2]).to_measured([1.0, 0.0]);
        columns / rows * window.bin as f64 / window.factors()[0] as f64
    }

    fn turn(&self, window: &Window, shape: [usize; 2], pivot: [f64; 2]) -> Resampling {
        Resampling::new(shape)
            .aspect(window.binned_aspect())
            .roll(self.roll, pivot)
    }

    /// The axis's column in the middle of the window's rows, before binning. The frames are turned about that point.
    fn upright_center(&self, window: &Window) -> f64 {
        self.center + self.slope(window) * (window.middle_of_rows() - window.middle()[0])
    }

    /// The axis's column in a `row` of the window's binned frames, as they were measured and with their guard.
    pub fn center_in_row(&self, window: &Window, row: usize) -> f64 {
        let [row, _] = window.unbinned([row as f64 - window.guard[0] as f64, 0.0]);
        window.binned([
            0.0,
            self.center + self.slope(window) * (row - window.middle()[0]),
        ])[1]
    }

    /// Each view's shift `[along, across]` the axis in the upright frame, in binned pixels.
    fn upright_shifts(&self, window: &Window) -> Option<Vec<[f64; 2]>> {
        let turn = self.turn(window, [0; 2], [0.0; 2]);
        let upright = |shift: &[f64; 2]| {
            turn.to_upright([0, 1].map(|i| shift[i] / window.factors()[i] as f64))
        };
        Some(self.shifts.as_ref()?.iter().map(upright).collect())
    }

    /// The orbit of these `views` as the estimators know it: in the binned frames.
    pub fn setup(&self, window: &Window, views: &[usize]) -> Setup {
        let mut setup = Setup::new(
            views.iter().map(|&view| self.angles[view]).collect(),
            window.binned_shape(),
        );
        setup.center = window.binned([0.0, self.upright_center(window)])[1];
        (setup.roll, setup.aspect) = (self.roll, window.binned_aspect());
        if let Some(source) = self.source {
            let pixel = window.bin as f64 * self.pixel.unwrap_or(1.0);
            setup.focal_length = Some((source.distance + source.detector_distance) / pixel);
            setup.cylindrical = source.cylindrical;
            setup.source_row = window.binned([source.row, 0.0])[0];
        }
        setup
    }

    /// The centre and the source's row on the whole detector, from an estimator's `setup`.
    pub fn center_and_source_row(&self, window: &Window, setup: &Setup) -> [f64; 2] {
        let [source_row, center] = window.unbinned([setup.source_row, setup.center]);
        let rolled = Self {
            roll: setup.roll,
            center: 0.0,
            shifts: None,
            ..self.clone()
        };
        [center - rolled.upright_center(window), source_row]
    }

    /// The upright views of the window's detector, or of a `fan` of so many rows in the source's plane.
    fn geometry(&self, window: &Window, fan: Option<usize>) -> Result<Geometry, Error> {
        use gensart_geom::Orbit;
        let (rows, columns) = (fan.unwrap_or(window.shape[1]), window.shape[2]);
        let mut orbit = match self.source {
            None => Orbit::parallel(rows, columns),
            Some(source) => {
                let make = if source.cylindrical {
                    Orbit::cylindrical
                } else {
                    Orbit::cone
                };
                make(rows, columns, source.distance, source.detector_distance)
            }
        };
        let pixel = self.pixel.unwrap_or(1.0);
        orbit = orbit
            .center(self.upright_center(window))
            .pixel_sizes(pixel, pixel * window.aspect);
        orbit = orbit
            .pitch(self.pitch.unwrap_or(0.0))
            .tilt(self.tilt.unwrap_or(0.0));
        let mut geometry = orbit.geometry(&self.angles)?;
        if let Some(source) = self
            .source
            .filter(|source| fan.is_none() && source.row != window.middle()[0])
        {
            // The middle row keeps seeing the origin.
            let raised = orbit.central_row(source.row).geometry(&self.angles)?;
            geometry =
                raised.translated([0.0, 0.0, mean_height(&geometry) - mean_height(&raised)])?;
        }
        Ok(geometry)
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

    /// Whether lengths are in mm, and not in pixels.
    pub fn has_lengths(&self) -> bool {
        self.orbit().is_none_or(|orbit| orbit.pixel.is_some())
    }

    /// The upright views, of the cropped and binned detector.
    pub fn geometry(&self) -> Result<Geometry, Error> {
        let (window, [_, rows, columns]) = (&self.window, self.window.shape);
        let mut used = window.rows.clone();
        let whole = match &self.trajectory {
            Trajectory::Vectors(beam, views) => Geometry::new(*beam, rows, columns, views.clone())?,
            // One row of a cone is taken as a fan.
            Trajectory::Orbit(orbit) if used.len() / window.bin <= 1 => {
                used = 0..used.len();
                orbit.geometry(window, Some(used.len()))?
            }
            Trajectory::Orbit(orbit) => orbit.geometry(window, None)?,
        };
        let mut geometry = whole.clone();
        if used.len() < whole.rows() || window.bin > 1 {
            // The grid is centred on the origin, so bring the chosen rows there.
            let part = whole.cropped(used, 0..columns)?.binned(window.bin)?;
            geometry = part.translated([0.0, 0.0, mean_height(&whole) - mean_height(&part)])?;
        }
        match self.orbit().and_then(|orbit| orbit.upright_shifts(window)) {
            Some(shifts) => Ok(geometry.shifted(
                &shifts
                    .iter()
                    .map(|shift| [0.0, shift[1]])
                    .collect::<Vec<_>>(),
            )?),
            None => Ok(geometry),
        }
    }

    /// How frames of `window` become upright, unless they are. That is this scanner's, with any guard.
    pub fn upright(&self, window: &Window) -> Option<Upright> {
        let (orbit, [rows, columns]) = (self.orbit()?, window.binned_shape());
        let shifts = orbit
            .upright_shifts(window)
            .unwrap_or(vec![[0.0; 2]; orbit.angles.len()]);
        let lifts: Vec<f64> = shifts.iter().map(|shift| shift[0]).collect();
        let all_rows = window.guard[0] + rows + window.guard[1];
        if window.shape[1] == 1 || (orbit.roll == 0.0 && lifts.iter().all(|&lift| lift == 0.0)) {
            return None;
        }
        let center = window.binned([0.0, orbit.upright_center(window)])[1];
        let pivot = [window.guard[0] as f64 + (rows as f64 - 1.0) / 2.0, center];
        let turn = orbit.turn(window, [all_rows, columns], pivot);
        let corner = [rows as f64 / 2.0, center.max(columns as f64 - center)];
        let sway = [1.0, -1.0]
            .map(|sign| (turn.to_measured([corner[0], sign * corner[1]])[0] - corner[0]).abs());
        Some(Upright {
            turn,
            lifts,
            sway: sway[0].max(sway[1]),
        })
    }

    /// The orbit as the estimators know it.
    pub fn circle(&self) -> Option<Circle> {
        let (
            orbit,
            window @ Window {
                shape, rows, bin, ..
            },
        ) = (self.orbit()?, &self.window);
        let source_row = orbit.source.map_or(window.middle()[0], |source| source.row);
        let before = (orbit.upright_center(window) + 0.5) / *bin as f64;
        let circle = Circle::new([before, (shape[2] / bin) as f64 - before])
            .angles(&orbit.angles)
            .source_distance(orbit.source.map(|source| source.distance))
            .cylindrical(orbit.source.is_some_and(|source| source.cylindrical))
            .source_offset(
                ((rows.start + rows.end) as f64 - (2.0 * source_row + 1.0)) / (2 * bin) as f64,
            )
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
            let [first, last] =
                [0, orbit.angles.len() - 1].map(|view| short(orbit.angles[view]) + 0.0);
            let mut center = if center_is_known {
                format!("column {}", short(orbit.center))
            } else {
                "to be found from the data".into()
            };
            if orbit.roll != 0.0 {
                center += &format!(", roll {}°", orbit.roll);
            }
            if let Some(source) = orbit
                .source
                .filter(|source| source.row != self.window.middle()[0])
            {
                center += &format!(", source level with row {}", source.row);
            }
            let angles = match orbit.angles.is_sorted() || orbit.angles.iter().rev().is_sorted() {
                true => format!("{first}° to {last}°"),
                false => {
                    let least = orbit.angles.iter().copied().fold(f64::MAX, f64::min);
                    format!(
                        "{}° to {}°, in another order",
                        short(least) + 0.0,
                        short(least + span(&orbit.angles))
                    )
                }
            };
            views = line("angles", angles) + &line("centre", center);
        }
        beam.extend(
            (geometry.beam() == Beam::CylindricalCone).then(|| "cylindrical detector".into()),
        );
        let ([x, y, z], voxel) = (grid.size(), length(grid.voxel_size()));
        let volume = format!("{x} × {y} × {z} voxels of {voxel}; values in {quantity}/{unit}");
        line("beam", beam.join(", ")) + &views + &line("volume", volume)
    }
}
