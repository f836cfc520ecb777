//! The views, and the circle that they lie on. That is found from the vectors, however those were given.

use gensart_geom::{Beam, Circle, Geometry, Grid, View};

use super::orbit::{Orbit, span};
use super::scanner::Scanner;
use super::upright::Upright;
use crate::error::Error;
use crate::frames::Window;
use crate::settings::{Frames, Settings};

/// Up to this tilt, in degrees, a detector of a 20° cone differs from an upright one by under 1 % in scale.
const SMALL_TILT: f64 = 3.0;
/// A parallel beam counts as level if its rays rise by fewer rows than this across the field.
const NEGLIGIBLE_RISE: f64 = 1.0;
/// An axis that wanders over more than one part in this many of the detector has no one place on it.
const WIDTH_OVER_WANDER: f64 = 10.0;

#[derive(Debug, Clone)]
pub(crate) struct Pose {
    pub scanner: Scanner,
    /// Of the cropped and binned frames, once they are [upright](Self::upright).
    pub geometry: Geometry,
    pub circle: Option<Circle>,
    /// Whether the circle is so near a level one that all which holds for those holds for it.
    pub is_level: bool,
    /// Whether a roll and shifts along the axis are taken out of the frames, and not put into the views.
    turns_frames: bool,
    /// How far the middle row travels along the axis, without the shifts.
    travel: f64,
}

impl Pose {
    pub fn new(scanner: Scanner, settings: &Settings) -> Result<Self, Error> {
        let (mut geometry, mut steady) = (scanner.geometry()?, scanner.steady_geometry()?);
        let is_legacy = settings.is_legacy();
        let turns_frames = settings.frames != Some(Frames::Measured)
            || geometry.beam() == Beam::CylindricalCone
            || scanner.window.lens.is_some()
            || is_legacy;
        if let Some(upright) = scanner.upright(&scanner.window).filter(|_| !turns_frames) {
            let still = Upright {
                lifts: vec![0.0; upright.lifts.len()],
                ..upright.clone()
            };
            (geometry, steady) = (upright.undone(&geometry)?, still.undone(&steady)?);
        }
        let columns = geometry.columns() as f64;
        let circle = Circle::of(&steady).filter(|circle| {
            WIDTH_OVER_WANDER * circle.wander <= columns
                && !(is_legacy && scanner.orbit().is_none())
        });
        let tilt = match geometry.beam() {
            _ if is_legacy => 0.0,
            Beam::Parallel => (NEGLIGIBLE_RISE / columns).to_degrees(),
            _ => SMALL_TILT,
        };
        let is_level = circle.is_some_and(|circle| circle.is_level_within(tilt));
        Ok(Self {
            scanner,
            geometry,
            circle,
            is_level,
            turns_frames,
            travel: span(&steady.heights()),
        })
    }

    /// Whether the detector stands so nearly upright that its rows and columns may be taken as those of a level one.
    pub fn is_nearly_upright(&self) -> bool {
        self.circle
            .is_some_and(|circle| circle.tilt.abs().max(circle.roll.abs()) <= SMALL_TILT)
    }

    /// Each view's angle on the circle, in degrees.
    pub fn angles(&self) -> Option<Vec<f64>> {
        match self.scanner.orbit() {
            // These tell whole turns apart, in any order of the views.
            Some(orbit) => Some(orbit.angles()),
            None => self.circle.map(|_| self.geometry.angles()),
        }
    }

    /// How frames of `window` become upright, unless they are or stay as they are. That is this pose's, with any guard.
    pub fn upright(&self, window: &Window) -> Option<Upright> {
        self.scanner.upright(window).filter(|_| self.turns_frames)
    }

    /// The orbit in the form that the searches take, if it is level.
    pub(super) fn level_orbit(&self) -> Option<Orbit> {
        let is_near = |orbit: &&Orbit| {
            orbit.source.is_some()
                && self
                    .circle
                    .is_some_and(|circle| circle.is_level_within(SMALL_TILT))
        };
        let orbit = self
            .scanner
            .orbit()
            .filter(|orbit| self.is_level || is_near(orbit))?;
        Some(orbit.levelled(&self.scanner.window))
    }

    /// The axis's column in a `row` of the binned frames of `window`, as they were measured and with their guard.
    pub fn center_in_row(&self, window: &Window, row: usize) -> f64 {
        let middle =
            [self.geometry.rows(), self.geometry.columns()].map(|count| (count as f64 - 1.0) / 2.0);
        match (self.scanner.orbit(), self.circle) {
            (Some(orbit), _) => orbit.center_in_row(window, row),
            (None, Some(circle)) => {
                let [width, height] = self.geometry.pixel_at_axis();
                circle.sides[0]
                    - 0.5
                    - circle.roll.to_radians().tan() * height / width * (row as f64 - middle[0])
            }
            (None, None) => middle[1],
        }
    }

    /// The fan in the source's plane, and the row of the frames that is nearest to it. `None` unless the pose is level.
    pub fn fan(&self) -> Result<Option<(Geometry, f64)>, Error> {
        let Some(circle) = self.circle.filter(|_| self.is_level) else {
            return Ok(None);
        };
        let flat = |view: &View| {
            let mut v = view.vectors();
            [v[2], v[5], v[8], v[9], v[10]] = [0.0; 5];
            View::from_vectors(v)
        };
        let views = self.geometry.views().iter().map(flat).collect();
        let fan = Geometry::new(self.geometry.beam(), 1, self.geometry.columns(), views)?;
        Ok(Some((
            fan,
            (self.geometry.rows() as f64 - 1.0) / 2.0 - circle.source_offset,
        )))
    }

    /// The grid of the output. What is not given follows from what the detector sees.
    pub fn output_grid(&self, settings: &Settings) -> Result<Grid, Error> {
        let (geometry, window) = (&self.geometry, &self.scanner.window);
        let rows = if window.is_widened() {
            window.asked.len() / window.bin
        } else {
            geometry.rows()
        };
        let natural = Geometry::new(
            geometry.beam(),
            rows,
            geometry.columns(),
            geometry.views().into(),
        )?
        .default_grid()?;
        // Without the rounding of a mean over the views.
        let rounded = format!("{:.11e}", natural.voxel_size())
            .parse()
            .unwrap_or(1.0);
        let voxel = settings.voxel_size.unwrap_or(rounded);
        if let Some(size) = settings.size {
            return Ok(Grid::new(size.0, voxel)?);
        }
        let [mut width, _, mut height] = natural.size().map(|count| count as f64);
        if let Some(circle) = self
            .circle
            .filter(|&circle| gensart_estimate::Circle::from(circle).is_shifted())
        {
            width = 2.0 * circle.sides[0].max(circle.sides[1]).floor();
        }
        let is_upright = geometry
            .views()
            .iter()
            .all(|view| view.vectors()[9..11] == [0.0; 2]);
        let is_helix =
            self.is_nearly_upright() && self.circle.is_some_and(|circle| circle.pitch != 0.0);
        if is_upright || (is_helix && !settings.is_legacy()) {
            height += (self.travel / natural.voxel_size()).round();
        }
        let count = |pixels: f64| ((pixels * natural.voxel_size() / voxel).round() as usize).max(1);
        let slices = if height == 1.0 { 1 } else { count(height) };
        Ok(Grid::new([count(width), count(width), slices], voxel)?)
    }
}
