//! A geometry that is put to the judge.

use gensart_geom::{Geometry, Orbit};

use crate::error::Error;
use crate::linear::{fit, rms};
use crate::setup::Setup;

/// A tilt series spans fewer degrees than this.
pub(crate) const TILT_RANGE: f64 = 165.0;

/// `[least, greatest]`
fn bounds(angles: &[f64]) -> [f64; 2] {
    angles
        .iter()
        .fold([f64::MAX, f64::MIN], |[low, high], &angle| {
            [low.min(angle), high.max(angle)]
        })
}

/// The `angles` of a stage that turned `scale` times as far. The angle 0 stays, or else the one that is nearest to it.
pub fn scaled_angles(angles: &[f64], scale: f64) -> Vec<f64> {
    let [low, high] = bounds(angles);
    let pivot = 0f64.max(low).min(high);
    angles
        .iter()
        .map(|angle| angle + (scale - 1.0) * (angle - pivot))
        .collect()
}

/// The sample turns on its mount by so many `degrees`, evenly over a `length` of views about this `view`.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct Twist {
    /// Its middle.
    pub view: f64,
    /// In views. Up to 1 it is sudden.
    pub length: f64,
    /// In the sense of the angles.
    pub degrees: f64,
}

impl Twist {
    /// What it adds to the angle of each of so many `views`. The mean is zero.
    pub fn angles(&self, views: usize) -> Vec<f64> {
        let share =
            |view: usize| ((view as f64 - self.view) / self.length.max(1.0)).clamp(-0.5, 0.5);
        let mean = (0..views).map(share).sum::<f64>() / views as f64;
        (0..views)
            .map(|view| self.degrees * (share(view) - mean))
            .collect()
    }

    /// Moves the object to its mean place, if the `shifts` `[rows, columns]` of views at these `angles` are mostly a slide that went
    /// with this twist.
    pub fn to_mean_pose(&self, angles: &[f64], shifts: &mut [[f64; 2]]) {
        let course = Self {
            degrees: 1.0,
            ..*self
        }
        .angles(angles.len());
        let basis = |view: usize| {
            let (sin, cos) = angles[view].to_radians().sin_cos();
            [cos, sin, course[view] * cos, course[view] * sin, 1.0]
        };
        let weights = fit((0..angles.len()).map(|view| (basis(view), shifts[view][1])));
        let part = |view: usize, count: usize| {
            basis(view)
                .iter()
                .zip(weights)
                .take(count)
                .map(|(a, b)| a * b)
                .sum::<f64>()
        };
        if 2.0 * rms((0..angles.len()).map(|view| shifts[view][1] - part(view, 5)))
            < rms(shifts.iter().map(|shift| shift[1]))
        {
            shifts
                .iter_mut()
                .enumerate()
                .for_each(|(view, shift)| shift[1] -= part(view, 2));
        }
    }
}

/// A number of a [`Hypothesis`] that can be fitted.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Part {
    /// The factor on the angles.
    Range,
    /// The axis's column.
    Center,
    /// A helix's rise in a turn.
    Pitch,
    /// Laminography's.
    Tilt,
    /// The detector's turn about its middle column.
    Yaw,
    /// What is added to the angles, so that a slab lies along x.
    Level,
    /// A twist's degrees.
    Twist,
    /// Its middle.
    TwistView,
    /// Its length.
    TwistLength,
}

/// A circle, a helix or a laminography. Lengths are in pixel widths at the axis, and angles in degrees.
#[derive(Debug, Clone, PartialEq)]
pub struct Hypothesis {
    /// All but what follows.
    pub setup: Setup,
    /// On the setup's angles, by [`scaled_angles`].
    pub scale: f64,
    /// It is added to them then.
    pub offset: f64,
    /// And so is this.
    pub twist: Twist,
    /// As in [`Orbit`].
    pub pitch: f64,
    /// Likewise.
    pub tilt: f64,
    /// Likewise.
    pub yaw: f64,
    /// Each view's displacement `[rows, columns]` in the measured frame.
    pub shifts: Option<Vec<[f64; 2]>>,
    /// In laminography, the object's height if it is known.
    pub height: Option<f64>,
}

impl Hypothesis {
    /// A level circle.
    pub fn new(setup: &Setup) -> Self {
        Self {
            setup: setup.clone(),
            scale: 1.0,
            offset: 0.0,
            twist: Twist::default(),
            pitch: 0.0,
            tilt: 0.0,
            yaw: 0.0,
            shifts: None,
            height: None,
        }
    }

    /// The number of a part.
    pub fn get(&self, part: Part) -> f64 {
        *self.clone().number(part)
    }

    fn number(&mut self, part: Part) -> &mut f64 {
        match part {
            Part::Range => &mut self.scale,
            Part::Center => &mut self.setup.center,
            Part::Pitch => &mut self.pitch,
            Part::Tilt => &mut self.tilt,
            Part::Yaw => &mut self.yaw,
            Part::Level => &mut self.offset,
            Part::Twist => &mut self.twist.degrees,
            Part::TwistView => &mut self.twist.view,
            Part::TwistLength => &mut self.twist.length,
        }
    }

    /// With another number for one part.
    pub fn with(&self, part: Part, value: f64) -> Self {
        let mut other = self.clone();
        *other.number(part) = value;
        other
    }

    /// With the other sense of rotation.
    pub(crate) fn reversed(&self) -> Self {
        let mut other = self.clone();
        other
            .setup
            .angles
            .iter_mut()
            .for_each(|angle| *angle = -*angle);
        other
    }

    /// Each view's angle.
    pub fn angles(&self) -> Vec<f64> {
        let scaled = scaled_angles(&self.setup.angles, self.scale);
        let twists = self.twist.angles(scaled.len());
        scaled
            .iter()
            .zip(twists)
            .map(|(angle, twist)| angle + self.offset + twist)
            .collect()
    }

    /// From the least angle to the greatest.
    pub fn span(&self) -> f64 {
        let [low, high] = bounds(&self.setup.angles);
        self.scale * (high - low)
    }

    /// The setup with the [angles](Self::angles) as they are now.
    pub(crate) fn flattened(&self) -> Setup {
        Setup {
            angles: self.angles(),
            ..self.setup.clone()
        }
    }

    /// Some `views` onto an upright detector of `[rows, columns]`, which passes through the axis.
    pub(super) fn geometry(
        &self,
        [rows, columns]: [usize; 2],
        views: &[usize],
    ) -> Result<Geometry, Error> {
        let (setup, angles) = (&self.setup, self.angles());
        let mut orbit = match setup.focal_length {
            None => Orbit::parallel(rows, columns),
            Some(length) if setup.cylindrical => Orbit::cylindrical(rows, columns, length, 0.0),
            Some(length) => Orbit::cone(rows, columns, length, 0.0).yaw(self.yaw),
        };
        if rows > 1 && setup.focal_length.is_some() {
            orbit = orbit.central_row(setup.source_row);
        }
        let orbit = orbit
            .center(setup.center)
            .pixel_sizes(1.0, setup.aspect)
            .pitch(self.pitch)
            .tilt(self.tilt);
        Ok(orbit.geometry(&Vec::from_iter(views.iter().map(|&view| angles[view])))?)
    }
}
