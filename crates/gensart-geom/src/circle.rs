//! A turn about z, as its vectors show it.

use crate::vector::Vector;
use crate::{Beam, Geometry, Grid, Mapping, View};

/// The share by which the source's distance may vary. Vectors that are read from text have few digits.
const RADIUS_TOLERANCE: f64 = 2e-3;
/// The degrees by which the tilt and the roll may vary from view to view.
const WOBBLE_TOLERANCE: f64 = 0.5;
/// An orbit that rises by fewer rows than this is no helix.
const LEAST_RISE: f64 = 0.5;
/// The widest gap between the views of a full turn, in degrees. It admits sparse scans, but no missing wedge.
const WIDEST_GAP: f64 = 20.0;

/// The error of rounding in pixels or degrees, for vectors with seven digits.
const SNAP: f64 = 1e-5;

/// The views of a circle or a helix about z. Lengths are in the geometry's unit, and angles in degrees with the signs
/// of [`Orbit`](crate::Orbit).
#[derive(Debug, Clone, Copy, PartialEq, Default)]
#[non_exhaustive]
pub struct Circle {
    /// From the axis. `None` in a parallel beam.
    pub source_distance: Option<f64>,
    /// Whether the detector is bent around the source.
    pub is_cylindrical: bool,
    /// Whether the views surround the object, with no gap of more than 20°.
    pub is_full_turn: bool,
    /// Whether the rows are counted downwards.
    pub is_upside_down: bool,
    /// The rise in one turn.
    pub pitch: f64,
    /// Of a parallel beam, or else of the detector, against the plane of rotation.
    pub tilt: f64,
    /// The axis's lean in the detector's plane.
    pub roll: f64,
    /// The columns from the axis to the detector's first edge and to its last, in the middle row.
    pub sides: [f64; 2],
    /// The columns over which the axis wanders from view to view.
    pub wander: f64,
    /// The rows from the source's plane to the detector's middle.
    pub source_offset: f64,
    /// The mean height at which the middle row sees the axis.
    pub height: f64,
}

/// The mean, and the greatest value minus the least.
fn mean_and_span(values: impl ExactSizeIterator<Item = f64>) -> [f64; 2] {
    let count = values.len() as f64;
    let [sum, least, most] = values.fold([0.0, f64::MAX, f64::MIN], |[sum, least, most], x| {
        [sum + x, least.min(x), most.max(x)]
    });
    [sum / count, most - least]
}

/// Without the errors of rounding, so that a whole or a half number of pixels is exactly that.
fn snapped(value: f64) -> f64 {
    let round = (2.0 * value).round() / 2.0 + 0.0;
    if (value - round).abs() < SNAP {
        round
    } else {
        value
    }
}

/// The `[column, slope]` of the axis's image: where it crosses the row `middle`, and its columns in a row.
fn image_of_axis(mapping: &Mapping, height: f64, middle: f64) -> [f64; 2] {
    let at = mapping.locate([0.0, 0.0, height]);
    let slope = match at.row_gradient[2] {
        0.0 => 0.0,
        rise => at.column_gradient[2] / rise,
    };
    [at.column + slope * (middle - at.row), slope]
}

/// The rise in one turn. Views that follow each other in height are less than half a turn apart.
fn pitch(angles: &[f64], heights: &[f64]) -> f64 {
    let mut pairs: Vec<[f64; 2]> = heights.iter().zip(angles).map(|(&z, &t)| [z, t]).collect();
    pairs.sort_by(|a, b| a[0].total_cmp(&b[0]));
    let turned: f64 = pairs
        .windows(2)
        .map(|two| within_half_a_turn(two[1][1] - two[0][1]))
        .sum();
    360.0 * (pairs[pairs.len() - 1][0] - pairs[0][0]) / turned
}

fn within_half_a_turn(degrees: f64) -> f64 {
    (degrees + 180.0).rem_euclid(360.0) - 180.0
}

impl Circle {
    /// The circle that these views lie on, if they share their tilt, their roll and the source's distance.
    pub fn of(geometry: &Geometry) -> Option<Self> {
        let (views, is_parallel) = (geometry.views(), geometry.beam() == Beam::Parallel);
        let [radius, wobble] = mean_and_span(views.iter().map(|view| view.source.xy().norm()));
        let facing = |view: &View| -> Vector {
            if is_parallel {
                -view.source.normalize()
            } else {
                view.normal()
            }
        };
        let [tilt, tilts] =
            mean_and_span(views.iter().map(|view| facing(view).z.asin().to_degrees()));
        let [width, row_height] = geometry.pixel_at_axis();
        let heights = geometry.heights();
        let (mappings, middle) = (
            geometry.mappings(&Grid::new([1; 3], width).ok()?),
            (geometry.rows() as f64 - 1.0) / 2.0,
        );
        let axes: Vec<[f64; 2]> = (mappings.iter().zip(&heights))
            .map(|(mapping, height)| image_of_axis(mapping, height / width, middle))
            .collect();
        let lean = |axis: &[f64; 2]| -(axis[1] * width / row_height).atan().to_degrees();
        let [roll, rolls] = mean_and_span(axes.iter().map(lean));
        let [center, wander] = mean_and_span(axes.iter().map(|axis| axis[0]));
        let is_round = is_parallel || wobble <= RADIUS_TOLERANCE * radius;
        let is_steady = tilts.max(rolls) <= WOBBLE_TOLERANCE && (tilt + roll + center).is_finite();
        let rises = geometry.rows() == 1 || views.iter().all(|view| view.row_step.z != 0.0);
        if !(is_round && is_steady && rises) {
            return None;
        }
        let [height, rise] = mean_and_span(heights.iter().copied());
        let offset = |view: &View| (view.center.z - view.source.z) / view.row_step.z;
        let (before, angles) = (snapped(center + 0.5), geometry.angles());
        Some(Self {
            source_distance: (!is_parallel).then_some(radius),
            is_cylindrical: geometry.beam() == Beam::CylindricalCone,
            is_full_turn: Self::surround(&angles),
            is_upside_down: views[0].row_step.z < 0.0,
            pitch: if rise > LEAST_RISE * row_height {
                pitch(&angles, &heights)
            } else {
                0.0
            },
            tilt: snapped(tilt),
            roll: snapped(roll),
            sides: [before, geometry.columns() as f64 - before],
            wander,
            source_offset: match is_parallel {
                true => 0.0,
                false => snapped(mean_and_span(views.iter().map(offset))[0]),
            },
            height: width * snapped(height / width),
        })
    }

    /// Whether views at these angles make a full turn.
    pub fn surround(angles: &[f64]) -> bool {
        let mut angles: Vec<f64> = angles.iter().map(|angle| angle.rem_euclid(360.0)).collect();
        angles.sort_by(f64::total_cmp);
        angles.extend(angles.first().map(|first| first + 360.0));
        let is_close = |pair: &[f64]| snapped(pair[1] - pair[0]) <= WIDEST_GAP;
        !angles.is_empty() && angles.windows(2).all(is_close)
    }

    /// Whether the source stays in one plane, and the detector is tilted by at most so many `degrees`.
    pub fn is_level_within(&self, degrees: f64) -> bool {
        self.pitch == 0.0 && self.tilt.abs() <= degrees
    }
}

impl Geometry {
    /// Each view's angle about z, in degrees. Each is within half a turn of the one before.
    #[doc(hidden)]
    pub fn angles(&self) -> Vec<f64> {
        let mut last = 0.0;
        let unwrapped = |view: &View| {
            last += within_half_a_turn(view.source.x.atan2(-view.source.y).to_degrees() - last);
            last
        };
        self.views().iter().map(unwrapped).collect()
    }

    /// The height at which each view's central ray passes the z axis.
    #[doc(hidden)]
    pub fn heights(&self) -> Vec<f64> {
        let height = |(view, ray): (&View, [f64; 3])| {
            let [x, y, z] = view.center.into();
            z - ray[2] * (x * ray[0] + y * ray[1]) / (ray[0] * ray[0] + ray[1] * ray[1]).max(1e-6)
        };
        self.views()
            .iter()
            .zip(self.directions())
            .map(height)
            .collect()
    }
}
