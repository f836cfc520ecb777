use std::ops::Range;

use nalgebra::{Quaternion, Rotation3, UnitQuaternion};
use rand::{RngExt, SeedableRng};

use crate::Grid;
use crate::error::{Error, side};
use crate::vector::{Vector, rotation};

/// The shape of the beam and of the detector that it falls on.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Beam {
    /// Parallel rays onto a flat detector.
    Parallel,
    /// A point source and a flat detector. With one row and one slice this is a fan beam.
    Cone,
    /// A point source and a detector bent around it. The cylinder's axis runs through the source along
    /// the row step, and the column step is the tangent at the detector's centre.
    CylindricalCone,
}

/// One view, as ASTRA's four vectors.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct View {
    pub(crate) source: Vector,
    pub(crate) center: Vector,
    pub(crate) column_step: Vector,
    pub(crate) row_step: Vector,
}

impl View {
    /// From the source (cone beam) or the ray direction (parallel beam), the detector's centre, the step
    /// from one column to the next, and the step from one row to the next.
    pub fn from_vectors(v: [f64; 12]) -> Self {
        let at = |i: usize| Vector::new(v[i], v[i + 1], v[i + 2]);
        Self {
            source: at(0),
            center: at(3),
            column_step: at(6),
            row_step: at(9),
        }
    }

    /// The twelve numbers of [`View::from_vectors`].
    pub fn vectors(&self) -> [f64; 12] {
        let all = [self.source, self.center, self.column_step, self.row_step];
        std::array::from_fn(|i| all[i / 3][i % 3])
    }

    pub(crate) fn rotated(&self, r: &Rotation3<f64>) -> Self {
        Self {
            source: r * self.source,
            center: r * self.center,
            column_step: r * self.column_step,
            row_step: r * self.row_step,
        }
    }

    /// For a cylindrical detector: the radius to its centre, and the unit tangent there.
    pub(crate) fn cylinder(&self) -> (Vector, Vector) {
        let axis = self.row_step.normalize();
        let reach = self.center - self.source;
        let radius = reach - axis * reach.dot(&axis);
        let tangent = axis.cross(&radius).normalize();
        (radius, tangent * tangent.dot(&self.column_step).signum())
    }

    /// The same detector, with its centre moved by so many rows and columns along its surface.
    pub(crate) fn shifted(&self, beam: Beam, rows: f64, columns: f64) -> Self {
        let center = self.center + self.row_step * rows;
        if beam != Beam::CylindricalCone {
            return Self {
                center: center + self.column_step * columns,
                ..*self
            };
        }
        let (radius, tangent) = self.cylinder();
        let (length, pitch) = (radius.norm(), self.column_step.norm());
        let (sin, cos) = (columns * pitch / length).sin_cos();
        Self {
            center: center + radius * (cos - 1.0) + tangent * (length * sin),
            column_step: (tangent * cos - radius * (sin / length)) * pitch,
            ..*self
        }
    }

    /// The detector's unit normal at its centre, pointing away from a point source.
    pub(crate) fn normal(&self) -> Vector {
        let normal = self.column_step.cross(&self.row_step).normalize();
        normal * normal.dot(&(self.center - self.source)).signum()
    }
}

/// All views of a scan, and the size of the detector.
#[derive(Debug, Clone, PartialEq)]
pub struct Geometry {
    beam: Beam,
    rows: usize,
    columns: usize,
    views: Vec<View>,
}

impl Geometry {
    /// Any views. [`Orbit`](crate::Orbit) builds the common ones.
    pub fn new(beam: Beam, rows: usize, columns: usize, views: Vec<View>) -> Result<Self, Error> {
        side("the number of detector rows", rows)?;
        side("the number of detector columns", columns)?;
        if views.is_empty() {
            return Err(Error::Parameter {
                name: "the number of views",
                expected: "at least 1",
                value: 0.0,
            });
        }
        for (index, view) in views.iter().enumerate() {
            let fail = |problem| Err(Error::View { index, problem });
            if !view.vectors().iter().all(|x| x.is_finite()) {
                return fail(
                    "its angle or one of its vectors is not a finite number; correct or remove it",
                );
            }
            let ray = if beam == Beam::Parallel {
                view.source
            } else {
                view.center - view.source
            };
            let volume = view.column_step.cross(&view.row_step).dot(&ray).abs();
            if volume <= 1e-6 * view.column_step.norm() * view.row_step.norm() * ray.norm() {
                return fail(
                    "its vectors are degenerate: the ray, the column step and the row step must be \
                     non-zero and must not lie in one plane",
                );
            }
            let arc = columns as f64 * view.column_step.norm() / ray.norm();
            if beam == Beam::CylindricalCone && arc >= 3.0 {
                return fail(
                    "its cylindrical detector spans 172° or more; check the pixel size and distances",
                );
            }
        }
        Ok(Self {
            beam,
            rows,
            columns,
            views,
        })
    }

    /// The kind of beam.
    pub fn beam(&self) -> Beam {
        self.beam
    }

    /// The number of detector rows.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The number of detector columns.
    pub fn columns(&self) -> usize {
        self.columns
    }

    /// The views, in the order of the scan.
    pub fn views(&self) -> &[View] {
        &self.views
    }

    /// The shape of a scan, `[view, row, column]`.
    pub fn shape(&self) -> [usize; 3] {
        [self.views.len(), self.rows, self.columns]
    }

    /// The unit direction of each view's central ray.
    pub fn directions(&self) -> Vec<[f64; 3]> {
        let ray = |v: &View| {
            if self.beam == Beam::Parallel {
                v.source
            } else {
                v.center - v.source
            }
        };
        self.views
            .iter()
            .map(|view| ray(view).normalize().into())
            .collect()
    }

    /// The width and height of a pixel as the origin sees it: demagnified, across the beam, and averaged
    /// over the views.
    pub fn pixel_at_axis(&self) -> [f64; 2] {
        let mut sum = [0.0; 2];
        for view in &self.views {
            let (across, scale) = if self.beam == Beam::Parallel {
                (view.source.normalize(), 1.0)
            } else {
                let normal = view.normal();
                // A bent detector's normal turns with its centre, so take the distances along the ray.
                let depth = match self.beam {
                    Beam::CylindricalCone => view.source.cross(&view.row_step.normalize()).norm(),
                    _ => view.source.dot(&normal).abs(),
                };
                (normal, depth / (view.center - view.source).dot(&normal))
            };
            sum[0] += view.column_step.cross(&across).norm() * scale;
            sum[1] += view.row_step.cross(&across).norm() * scale;
        }
        sum.map(|total| total / self.views.len() as f64)
    }

    /// The grid as wide and as high as the detector, with the voxel of [`Geometry::pixel_at_axis`].
    pub fn default_grid(&self) -> Result<Grid, Error> {
        let [width, height] = self.pixel_at_axis();
        let slices = if self.rows == 1 {
            1
        } else {
            (self.rows as f64 * height / width).round() as usize
        };
        Grid::new([self.columns, self.columns, slices.max(1)], width)
    }

    /// Whether this is a 2-D problem: one detector row, one slice, and all rays within that slice. Rows and
    /// slices then have no thickness.
    pub fn is_planar(&self, grid: &Grid) -> bool {
        let level = |v: &Vector, scale: f64| v.z.abs() <= 1e-6 * scale;
        self.rows == 1
            && grid.size()[2] == 1
            && self.views.iter().all(|v| {
                level(&v.source, v.source.norm())
                    && level(&v.center, v.center.norm() + grid.voxel_size())
                    && level(&v.column_step, v.column_step.norm())
            })
    }

    /// These views of the scan, in this order.
    pub fn selected(&self, views: &[usize]) -> Result<Self, Error> {
        let view = |&index: &usize| {
            self.views.get(index).copied().ok_or_else(|| {
                Error::Mismatch(format!(
                    "there is no view {index}; select views from 0 to {}",
                    self.views.len() - 1
                ))
            })
        };
        let views = views.iter().map(view).collect::<Result<_, _>>()?;
        Self::new(self.beam, self.rows, self.columns, views)
    }

    /// The same scan as a part of the detector sees it.
    pub fn cropped(&self, rows: Range<usize>, columns: Range<usize>) -> Result<Self, Error> {
        let shift =
            |part: &Range<usize>, all: usize| ((part.start + part.end) as f64 - all as f64) / 2.0;
        let (up, right) = (shift(&rows, self.rows), shift(&columns, self.columns));
        let views = self
            .views
            .iter()
            .map(|view| view.shifted(self.beam, up, right))
            .collect();
        Self::new(self.beam, rows.len(), columns.len(), views)
    }

    /// The same scan on a detector with more `rows` and `columns`, each as `[before the first, after the last]`.
    pub fn widened(&self, rows: [usize; 2], columns: [usize; 2]) -> Result<Self, Error> {
        let [up, right] =
            [rows, columns].map(|[before, after]| (after as f64 - before as f64) / 2.0);
        let views = self
            .views
            .iter()
            .map(|view| view.shifted(self.beam, up, right))
            .collect();
        Self::new(
            self.beam,
            rows[0] + self.rows + rows[1],
            columns[0] + self.columns + columns[1],
            views,
        )
    }

    /// The same scan with `factor` × `factor` pixels joined, leaving out those that remain at the far edges.
    /// A single row stays a single row.
    pub fn binned(&self, factor: usize) -> Result<Self, Error> {
        let across = side("the binning", factor)?;
        let up = if self.rows == 1 { 1 } else { factor };
        let (rows, columns) = (self.rows / up, self.columns / across);
        self.cropped(0..rows * up, 0..columns * across)?
            .coarsened([up, across])
    }

    /// The same scan with `[rows, columns]` pixels joined. The last ones may reach beyond the detector.
    #[doc(hidden)]
    pub fn coarsened(&self, [up, across]: [usize; 2]) -> Result<Self, Error> {
        let [up, across] = [side("the binning", up)?, side("the binning", across)?];
        let (rows, columns) = (self.rows.div_ceil(up), self.columns.div_ceil(across));
        let mut views = self.cropped(0..rows * up, 0..columns * across)?.views;
        for view in &mut views {
            view.column_step *= across as f64;
            view.row_step *= up as f64;
        }
        Self::new(self.beam, rows, columns, views)
    }

    /// Each detector moved within its surface, so that its image moves by `[rows, columns]` pixels.
    pub fn shifted(&self, shifts: &[[f64; 2]]) -> Result<Self, Error> {
        if shifts.len() != self.views.len() {
            return Err(Error::Mismatch(format!(
                "there are {} views, but {} shifts; give one for each view",
                self.views.len(),
                shifts.len()
            )));
        }
        let shift =
            |(view, [rows, columns]): (&View, &[f64; 2])| view.shifted(self.beam, -rows, -columns);
        let views = self.views.iter().zip(shifts).map(shift).collect();
        Self::new(self.beam, self.rows, self.columns, views)
    }

    /// The sources and detectors, moved by `offset`.
    pub fn translated(&self, offset: [f64; 3]) -> Result<Self, Error> {
        let offset = Vector::from(offset);
        let source_offset = if self.beam == Beam::Parallel {
            Vector::zeros()
        } else {
            offset
        };
        self.with_views(|v| View {
            source: v.source + source_offset,
            center: v.center + offset,
            ..*v
        })
    }

    /// The sources and detectors, turned about an axis through the origin.
    pub fn rotated(&self, axis: [f64; 3], degrees: f64) -> Result<Self, Error> {
        let r = rotation(axis, degrees);
        self.with_views(|view| view.rotated(&r))
    }

    /// Each view turned by its own uniformly random rotation about the origin.
    pub fn tumbled(&self, seed: u64) -> Result<Self, Error> {
        let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
        self.with_views(|view| {
            let turn = loop {
                let [w, x, y, z] = [(); 4].map(|()| rng.random_range(-1.0..1.0));
                let candidate = Quaternion::new(w, x, y, z);
                if (0.1..1.0).contains(&candidate.norm()) {
                    break UnitQuaternion::from_quaternion(candidate);
                }
            };
            view.rotated(&turn.to_rotation_matrix())
        })
    }

    /// These views followed by those of `other`. A tilt series joined with itself, [rotated](Self::rotated)
    /// by 90° about y, is a dual-axis series.
    pub fn joined(&self, other: &Self) -> Result<Self, Error> {
        if (self.beam, self.rows, self.columns) != (other.beam, other.rows, other.columns) {
            return Err(Error::Mismatch(
                "only scans with the same beam and detector can be joined".into(),
            ));
        }
        Self::new(
            self.beam,
            self.rows,
            self.columns,
            [&self.views[..], &other.views[..]].concat(),
        )
    }

    fn with_views(&self, change: impl FnMut(&View) -> View) -> Result<Self, Error> {
        Self::new(
            self.beam,
            self.rows,
            self.columns,
            self.views.iter().map(change).collect(),
        )
    }

    /// A point on the ray to a (possibly fractional) pixel, and the ray's unit direction.
    pub(crate) fn ray(&self, view: &View, row: f64, column: f64) -> (Vector, Vector) {
        let (up, right) = (
            row - (self.rows - 1) as f64 / 2.0,
            column - (self.columns - 1) as f64 / 2.0,
        );
        let pixel = view.shifted(self.beam, up, right).center;
        match self.beam {
            Beam::Parallel => (pixel, view.source.normalize()),
            _ => (view.source, (pixel - view.source).normalize()),
        }
    }
}
