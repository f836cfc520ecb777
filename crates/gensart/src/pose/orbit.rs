//! The numbers that describe a turn about z, as flags, files and searches give them.

use gensart_estimate::{Hypothesis, Setup, scaled_angles};
use gensart_geom::Geometry;
use gensart_prep::Resampling;

use crate::error::Error;
use crate::frames::Window;
use crate::settings::Twist;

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
    /// In degrees, with their sense. They are yet to be scaled, and to get the offset and the twist.
    pub stated_angles: Vec<f64>,
    pub angle_scale: f64,
    pub angle_offset: Option<f64>,
    pub twist: Option<Twist>,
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
    pub yaw: Option<f64>,
}

/// The greatest value minus the least.
pub(crate) fn span(values: &[f64]) -> f64 {
    values.iter().fold(f64::MIN, |a, b| a.max(*b)) - values.iter().fold(f64::MAX, |a, b| a.min(*b))
}

pub(super) fn mean_height(geometry: &Geometry) -> f64 {
    geometry.heights().iter().sum::<f64>() / geometry.views().len() as f64
}

impl Orbit {
    /// Each view's angle, in degrees.
    pub fn angles(&self) -> Vec<f64> {
        let [degrees, view, length] = self.twist.map_or([0.0; 3], |twist| twist.0);
        let twists = gensart_estimate::Twist {
            view,
            length,
            degrees,
        }
        .angles(self.stated_angles.len());
        let scaled = scaled_angles(&self.stated_angles, self.angle_scale);
        scaled
            .iter()
            .zip(twists)
            .map(|(angle, twist)| angle + self.angle_offset.unwrap_or(0.0) + twist)
            .collect()
    }

    /// With the other sense of rotation.
    pub(super) fn reverse(&mut self) {
        self.stated_angles
            .iter_mut()
            .for_each(|angle| *angle = -*angle);
    }

    /// A binned pixel's width at the axis.
    pub(super) fn pixel_at_axis(&self, window: &Window) -> f64 {
        let shrinking = self.source.map_or(1.0, |source| {
            source.distance / (source.distance + source.detector_distance)
        });
        window.bin as f64 * self.pixel.unwrap_or(1.0) * shrinking
    }

    /// The orbit of these `views` as the judge knows it, without its shifts.
    pub fn hypothesis(&self, window: &Window, views: &[usize]) -> Hypothesis {
        Hypothesis {
            pitch: self.pitch.unwrap_or(0.0) / self.pixel_at_axis(window),
            tilt: self.tilt.unwrap_or(0.0),
            yaw: self.yaw.unwrap_or(0.0),
            ..Hypothesis::new(&self.setup(window, views))
        }
    }

    /// The level circle that has nearly the same views. A cone's small tilt looks like another source row.
    pub(super) fn levelled(&self, window: &Window) -> Self {
        let mut level = Self {
            pitch: None,
            tilt: None,
            ..self.clone()
        };
        if let Some((source, tilt)) = level.source.as_mut().zip(self.tilt) {
            let rise = (source.distance + source.detector_distance) * tilt.to_radians().tan();
            source.row -= rise / (self.pixel.unwrap_or(1.0) * window.aspect);
        }
        level
    }

    /// The columns by which the axis moves from one row to the next.
    fn slope(&self, window: &Window) -> f64 {
        let [rows, columns] = self.turn(window, [0; 2], [0.0; 2]).to_measured([1.0, 0.0]);
        columns / rows * window.bin as f64 / window.factors()[0] as f64
    }

    pub(super) fn turn(&self, window: &Window, shape: [usize; 2], pivot: [f64; 2]) -> Resampling {
        Resampling::new(shape)
            .aspect(window.binned_aspect())
            .roll(self.roll, pivot)
    }

    /// The axis's column in the middle of the window's rows, before binning. The frames are turned about that point.
    pub fn upright_center(&self, window: &Window) -> f64 {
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
    pub(super) fn upright_shifts(&self, window: &Window) -> Option<Vec<[f64; 2]>> {
        let turn = self.turn(window, [0; 2], [0.0; 2]);
        let upright = |shift: &[f64; 2]| {
            turn.to_upright([0, 1].map(|i| shift[i] / window.factors()[i] as f64))
        };
        Some(self.shifts.as_ref()?.iter().map(upright).collect())
    }

    /// The orbit of these `views` as the estimators know it: in the binned frames.
    pub fn setup(&self, window: &Window, views: &[usize]) -> Setup {
        let angles = self.angles();
        let mut setup = Setup::new(
            views.iter().map(|&view| angles[view]).collect(),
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
    pub(super) fn geometry(&self, window: &Window, fan: Option<usize>) -> Result<Geometry, Error> {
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
            .tilt(self.tilt.unwrap_or(0.0))
            .yaw(self.yaw.unwrap_or(0.0));
        let angles = self.angles();
        let mut geometry = orbit.geometry(&angles)?;
        if let Some(source) = self
            .source
            .filter(|source| fan.is_none() && source.row != window.middle()[0])
        {
            // The middle row keeps seeing the origin.
            let raised = orbit.central_row(source.row).geometry(&angles)?;
            geometry =
                raised.translated([0.0, 0.0, mean_height(&geometry) - mean_height(&raised)])?;
        }
        Ok(geometry)
    }
}
