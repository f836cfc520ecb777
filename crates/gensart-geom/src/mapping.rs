//! From a voxel's index to its place on the detector.
//!
//! Three affine functions of the index `x` describe any view: `across(x)`, `up(x)` and `depth(x)`.
//!
//! | detector | column | row |
//! |---|---|---|
//! | flat | `c₀ + across / depth` | `r₀ + up / depth` |
//! | cylindrical | `c₀ + arc · atan(across / depth)` | `r₀ + up / √(across² + depth²)` |
//!
//! The denominator is 1 on the detector and 0 at a point source; in a parallel beam it is 1 everywhere.
//! The density of rays, `|∇column × ∇row|`, splits into a factor of the voxel (the denominator to the
//! power −2, or −1 in 2-D) and a factor of the pixel.

use nalgebra::Matrix3;

use crate::vector::Vector;
use crate::{Beam, Geometry, Grid, View};

/// How one view maps voxel indices `[x, y, z]` to the detector. Lengths are in voxels.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Mapping {
    affine: [[f64; 4]; 3],
    origin: [f64; 2],
    arc: Option<f64>,
    planar: bool,
    /// The ray to a pixel is `rays[0] + Δcolumn · rays[1] + Δrow · rays[2]`; its length is the pixel's factor.
    rays: [Vector; 3],
}

/// Where a point falls on the detector.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Location {
    /// The column; pixel centres are whole numbers.
    pub column: f64,
    /// The row.
    pub row: f64,
    /// The change of the column per voxel along x, y and z.
    pub column_gradient: [f64; 3],
    /// The change of the row per voxel along x, y and z.
    pub row_gradient: [f64; 3],
    /// The voxel's factor of the ray density.
    pub density: f64,
}

impl Geometry {
    /// How each view maps the voxels of `grid` to its pixels.
    #[doc(hidden)]
    pub fn mappings(&self, grid: &Grid) -> Vec<Mapping> {
        let planar = self.is_planar(grid);
        self.views()
            .iter()
            .map(|view| Mapping::new(self, view, grid, planar))
            .collect()
    }
}

impl Mapping {
    pub(crate) fn new(geometry: &Geometry, view: &View, grid: &Grid, planar: bool) -> Self {
        let parallel = geometry.beam() == Beam::Parallel;
        let mut view = View::from_vectors(view.vectors().map(|x| x / grid.voxel_size()));
        if planar {
            (view.source.z, view.center.z, view.column_step.z) = (0.0, 0.0, 0.0);
            view.row_step = Vector::z();
        }
        let mut origin = [
            (geometry.columns() - 1) as f64 / 2.0,
            (geometry.rows() - 1) as f64 / 2.0,
        ];
        let mut arc = None;
        let (apex, mut ray) = if parallel {
            (view.center, view.source.normalize())
        } else {
            (view.source, view.center - view.source)
        };
        let mut across = view.column_step;
        if geometry.beam() == Beam::CylindricalCone {
            let (radius, tangent) = view.cylinder();
            origin[1] -= ray.dot(&view.row_step) / view.row_step.norm_squared();
            arc = Some(radius.norm() / view.column_step.norm());
            (ray, across) = (radius, tangent * radius.norm());
        }
        // `Geometry::new` has refused singular frames.
        let inverse = Matrix3::from_columns(&[across, view.row_step, ray])
            .try_inverse()
            .unwrap_or_default();
        let corner = Vector::from(grid.position([0.0; 3])) / grid.voxel_size();
        let constant = inverse * (corner - apex);
        // A plane has no thickness.
        let aspect = if planar { 1.0 } else { grid.aspect() };
        let mut affine = [0, 1, 2].map(|i| {
            [
                inverse[(i, 0)],
                inverse[(i, 1)],
                inverse[(i, 2)] * aspect,
                constant[i],
            ]
        });
        let scale = inverse.determinant().abs() * arc.unwrap_or(1.0) * aspect;
        let mut rays = [ray, view.column_step, view.row_step].map(|v| v * scale);
        if parallel {
            affine[2] = [0.0, 0.0, 0.0, 1.0];
            rays[2] = Vector::zeros();
        }
        if parallel || arc.is_some() {
            rays[1] = Vector::zeros();
        }
        Self {
            affine,
            origin,
            arc,
            planar,
            rays,
        }
    }

    /// The functions `across`, `up` and `depth`, each as its coefficients of `[x, y, z, 1]`.
    ///
    /// On a flat detector a point falls on `origin + [across, up] / depth`. On a cylindrical one it falls on
    /// `origin + [arc · atan(across / depth), up / √(across² + depth²)]`.
    pub fn affine(&self) -> [[f64; 4]; 3] {
        self.affine
    }

    /// The `[column, row]` at which `across` and `up` are zero.
    pub fn origin(&self) -> [f64; 2] {
        self.origin
    }

    /// Columns per radian, if the detector is cylindrical.
    pub fn arc(&self) -> Option<f64> {
        self.arc
    }

    /// Where the point with the index `[x, y, z]` falls.
    pub fn locate(&self, index: [f64; 3]) -> Location {
        let [across, up, depth] = self
            .affine
            .map(|c| c[0] * index[0] + c[1] * index[1] + c[2] * index[2] + c[3]);
        let [d_across, d_up, d_depth] = self.affine.map(|c| Vector::new(c[0], c[1], c[2]));
        let (column, d_column, reach, d_reach) = match self.arc {
            None => (
                across / depth,
                (d_across - d_depth * (across / depth)) / depth,
                depth,
                d_depth,
            ),
            Some(arc) => {
                let reach = across.hypot(depth);
                let turn = (d_across * depth - d_depth * across) * (arc / (reach * reach));
                (
                    arc * across.atan2(depth),
                    turn,
                    reach,
                    (d_across * across + d_depth * depth) / reach,
                )
            }
        };
        Location {
            column: self.origin[0] + column,
            row: self.origin[1] + up / reach,
            column_gradient: d_column.into(),
            row_gradient: if self.planar {
                d_up
            } else {
                (d_up - d_reach * (up / reach)) / reach
            }
            .into(),
            density: reach.powi(if self.planar { -1 } else { -2 }),
        }
    }

    /// The pixel's factor of the ray density. Along one row, its square is `q[0] + q[1]·c + q[2]·c²` with
    /// `c = column − origin[0]`; this returns `q`.
    pub fn pixel_factor_squared(&self, row: f64) -> [f64; 3] {
        let ray = self.rays[0] + self.rays[2] * (row - self.origin[1]);
        [
            ray.norm_squared(),
            2.0 * ray.dot(&self.rays[1]),
            self.rays[1].norm_squared(),
        ]
    }

    /// The pixel's factor of the ray density.
    pub fn pixel_factor(&self, row: f64, column: f64) -> f64 {
        let ([q0, q1, q2], c) = (self.pixel_factor_squared(row), column - self.origin[0]);
        (q0 + c * (q1 + c * q2)).sqrt()
    }
}
