use crate::error::{Error, positive};
use crate::vector::{Vector, rotation};
use crate::{Beam, Geometry, View};

/// `count` equally spaced angles from 0 up to, but without, `degrees`.
pub fn even_angles(count: usize, degrees: f64) -> Vec<f64> {
    (0..count)
        .map(|i| degrees * i as f64 / count as f64)
        .collect()
}

/// A trajectory about the z axis: a circle, a helix, or the tilted circle of laminography.
///
/// At the angle `t` the source is at `R (sin t, −cos t, 0)`, the detector at `D (−sin t, cos t, 0)`, columns
/// run along `(cos t, sin t, 0)` and rows along z. This is ASTRA's 3-D convention.
#[derive(Debug, Clone, PartialEq)]
pub struct Orbit {
    beam: Beam,
    rows: usize,
    columns: usize,
    distances: [f64; 2],
    pixel: [f64; 2],
    center: Option<f64>,
    central_row: Option<f64>,
    pitch: f64,
    tilt: f64,
    roll: f64,
    yaw: f64,
}

impl Orbit {
    /// A parallel beam onto pixels of size 1, with the axis in the middle of the detector.
    pub fn parallel(rows: usize, columns: usize) -> Self {
        Self {
            beam: Beam::Parallel,
            rows,
            columns,
            distances: [1.0, 0.0],
            pixel: [1.0; 2],
            center: None,
            central_row: None,
            pitch: 0.0,
            tilt: 0.0,
            roll: 0.0,
            yaw: 0.0,
        }
    }

    /// A cone beam, or with one row a fan beam. The distances are from the axis.
    pub fn cone(rows: usize, columns: usize, source_distance: f64, detector_distance: f64) -> Self {
        Self {
            beam: Beam::Cone,
            distances: [source_distance, detector_distance],
            ..Self::parallel(rows, columns)
        }
    }

    /// As [`Orbit::cone`], onto a detector bent around the source.
    pub fn cylindrical(
        rows: usize,
        columns: usize,
        source_distance: f64,
        detector_distance: f64,
    ) -> Self {
        Self {
            beam: Beam::CylindricalCone,
            ..Self::cone(rows, columns, source_distance, detector_distance)
        }
    }

    /// The size of a square pixel.
    pub fn pixel_size(self, size: f64) -> Self {
        self.pixel_sizes(size, size)
    }

    /// The size of an oblong pixel.
    pub fn pixel_sizes(self, width: f64, height: f64) -> Self {
        Self {
            pixel: [width, height],
            ..self
        }
    }

    /// The column onto which the axis projects. Pixel centres are whole numbers.
    pub fn center(self, column: f64) -> Self {
        Self {
            center: Some(column),
            ..self
        }
    }

    /// The row that is level with the source. The default is the middle.
    pub fn central_row(self, row: f64) -> Self {
        Self {
            central_row: Some(row),
            ..self
        }
    }

    /// Makes a helix that rises by `length` per turn, and is at z = 0 halfway through the angles.
    pub fn pitch(self, length: f64) -> Self {
        Self {
            pitch: length,
            ..self
        }
    }

    /// Laminography: the angle between the beam and the plane z = 0.
    pub fn tilt(self, degrees: f64) -> Self {
        Self {
            tilt: degrees,
            ..self
        }
    }

    /// Turns the detector in its own plane, about the central ray.
    pub fn roll(self, degrees: f64) -> Self {
        Self {
            roll: degrees,
            ..self
        }
    }

    /// Turns a flat detector about its middle column, so that its last columns move away from the source. The axis
    /// still projects onto the [centre](Orbit::center).
    pub fn yaw(self, degrees: f64) -> Self {
        Self {
            yaw: degrees,
            ..self
        }
    }

    /// The views at these angles, in degrees.
    pub fn geometry(&self, angles: &[f64]) -> Result<Geometry, Error> {
        let [source, detector] = self.distances;
        positive("the source distance", source)?;
        positive(
            "the source distance plus the detector distance",
            source + detector,
        )?;
        let middle = |count: usize| (count as f64 - 1.0) / 2.0;
        let shift = |name, given: Option<f64>, count| match given {
            Some(value) if !value.is_finite() => Err(Error::Parameter {
                name,
                expected: "finite",
                value,
            }),
            _ => Ok(given.map_or(0.0, |at| middle(count) - at)),
        };
        let mut rest = View {
            source: -Vector::y() * source,
            center: Vector::y() * detector,
            column_step: Vector::x() * positive("the pixel size", self.pixel[0])?,
            row_step: Vector::z() * positive("the pixel size", self.pixel[1])?,
        }
        .shifted(
            self.beam,
            shift("the central row", self.central_row, self.rows)?,
            shift("the centre", self.center, self.columns)?,
        );
        if self.yaw != 0.0 {
            let turn = rotation([0.0, 0.0, 1.0], self.yaw);
            rest.center.x *= self.yaw.to_radians().cos();
            rest.column_step = turn * rest.column_step;
        }
        let rest = rest.rotated(
            &(rotation([1.0, 0.0, 0.0], self.tilt) * rotation([0.0, 1.0, 0.0], self.roll)),
        );

        let finite = || angles.iter().copied().filter(|angle| angle.is_finite());
        let halfway = (finite().fold(f64::MAX, f64::min) + finite().fold(f64::MIN, f64::max)) / 2.0;
        let views = angles.iter().map(|&angle| {
            let mut view = rest.rotated(&rotation([0.0, 0.0, 1.0], angle));
            let rise = self.pitch * (angle - halfway) / 360.0;
            view.center.z += rise;
            if self.beam != Beam::Parallel {
                view.source.z += rise;
            }
            view
        });
        Geometry::new(self.beam, self.rows, self.columns, views.collect())
    }
}
