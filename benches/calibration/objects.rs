//! Plane objects with exact line integrals, and measured sinograms.

use std::f64::consts::TAU;
use std::path::Path;

use gensart_core::Fbp;
use gensart_core::geom::{Geometry, Grid, Orbit, Support, even_angles};
use gensart_core::ndarray::{Array3, s};
use gensart_core::proj::Projector;
use gensart_io::Scan;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

pub type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;
type Point = [f64; 2];

/// Every scan is scaled to this greatest line integral.
pub const DEPTH: f32 = 2.0;
/// Rays in a pixel, and points along each side of a voxel.
const OFFSETS: [f64; 4] = [-0.375, -0.125, 0.125, 0.375];

/// Line integrals without added noise, and the volume that they should give.
pub struct Case {
    pub name: String,
    pub geometry: Geometry,
    pub grid: Grid,
    pub scan: Array3<f32>,
    pub truth: Array3<f32>,
}

impl Case {
    fn normalised(mut self) -> Self {
        let factor = DEPTH / self.scan.fold(0.0f32, |a, &b| a.max(b));
        self.scan *= factor;
        self.truth *= factor;
        self
    }

    /// The same case with about so many of its views.
    pub fn thinned(&self, views: usize) -> Result<Self> {
        let (all, step) = (&self.geometry, self.geometry.views().len() / views);
        let kept = all.views().iter().step_by(step).copied().collect();
        Ok(Self {
            name: self.name.clone(),
            geometry: Geometry::new(all.beam(), 1, all.columns(), kept)?,
            grid: self.grid,
            scan: self.scan.slice(s![..;step, .., ..]).to_owned(),
            truth: self.truth.clone(),
        })
    }
}

/// A disc, or a regular polygon with that inner radius, whose value adds to those below it.
struct Part {
    center: Point,
    radius: f64,
    /// The normals of a polygon's sides.
    normals: Vec<Point>,
    value: f64,
}

fn dot(a: Point, b: Point) -> f64 {
    a[0] * b[0] + a[1] * b[1]
}

fn unit(angle: f64) -> Point {
    [angle.cos(), angle.sin()]
}

impl Part {
    fn disc(center: Point, radius: f64, value: f64) -> Self {
        Self::polygon(center, radius, 0, value)
    }

    fn polygon(center: Point, radius: f64, sides: u32, value: f64) -> Self {
        let normal = |i| unit(7.0 * center[0] + 0.3 + TAU * f64::from(i) / f64::from(sides));
        Self {
            center,
            radius,
            normals: (0..sides).map(normal).collect(),
            value,
        }
    }

    fn contains(&self, point: Point) -> bool {
        let p = [point[0] - self.center[0], point[1] - self.center[1]];
        if self.normals.is_empty() {
            return dot(p, p) < self.radius * self.radius;
        }
        self.normals.iter().all(|&n| dot(n, p) < self.radius)
    }

    /// The length within the part of the line through `point` with the unit direction `ray`.
    fn chord(&self, point: Point, ray: Point) -> f64 {
        let p = [point[0] - self.center[0], point[1] - self.center[1]];
        if self.normals.is_empty() {
            let miss = dot(p, [ray[1], -ray[0]]);
            return 2.0 * (self.radius * self.radius - miss * miss).max(0.0).sqrt();
        }
        let (mut enter, mut leave) = (f64::MIN, f64::MAX);
        for &normal in &self.normals {
            let crossing = (self.radius - dot(normal, p)) / dot(normal, ray);
            if dot(normal, ray).is_sign_positive() {
                leave = leave.min(crossing);
            } else {
                enter = enter.max(crossing);
            }
        }
        (leave - enter).max(0.0)
    }
}

/// An object within the unit circle.
pub struct Object {
    name: &'static str,
    parts: Vec<Part>,
}

/// Places for parts that do not overlap, as centres and radii.
fn scatter(seed: u64, count: usize, radii: [f64; 2], within: f64) -> Vec<(Point, f64)> {
    let (mut random, mut places) = (ChaCha8Rng::seed_from_u64(seed), Vec::new());
    while places.len() < count {
        let radius = random.random_range(radii[0]..radii[1]);
        let center = [(); 2].map(|()| random.random_range(-1.0..1.0f64));
        let apart =
            |&(c, r): &(Point, f64)| (c[0] - center[0]).hypot(c[1] - center[1]) > r + radius;
        if center[0].hypot(center[1]) + radius < within && places.iter().all(apart) {
            places.push((center, radius));
        }
    }
    places
}

/// A foam, fibres in a matrix, thin shells in air, and polygons in a hexagon.
pub fn objects() -> [Object; 4] {
    let mut foam = vec![Part::disc([0.0; 2], 1.0, 1.0)];
    foam.extend(
        scatter(1, 110, [0.03, 0.13], 0.97)
            .into_iter()
            .map(|(c, r)| Part::disc(c, r, -1.0)),
    );
    let mut fibres = vec![Part::disc([0.0; 2], 1.0, 0.4)];
    fibres.extend(
        scatter(2, 300, [0.02, 0.03], 0.97)
            .into_iter()
            .map(|(c, r)| Part::disc(c, r, 0.6)),
    );
    let shell = |(c, r)| [Part::disc(c, r, 1.0), Part::disc(c, r - 0.04, -1.0)];
    let shells = scatter(3, 12, [0.1, 0.3], 1.0)
        .into_iter()
        .flat_map(shell)
        .collect();
    let mut polygons = vec![Part::polygon([0.0; 2], 0.86, 6, 0.5)];
    for (i, (c, r)) in (0..).zip(scatter(4, 9, [0.1, 0.3], 0.85)) {
        polygons.push(Part::polygon(
            c,
            0.6 * r,
            3 + i % 3,
            if i % 2 == 0 { 0.7 } else { -0.3 },
        ));
    }
    [
        ("foam", foam),
        ("fibres", fibres),
        ("shells", shells),
        ("polygons", polygons),
    ]
    .map(|(name, parts)| Object { name, parts })
}

impl Object {
    /// The object at this radius, in a parallel beam onto one row. No projector takes part.
    pub fn case(&self, radius: f64, geometry: Geometry, grid: Grid) -> Case {
        let middle = (geometry.columns() as f64 - 1.0) / 2.0;
        let scan = Array3::from_shape_fn(geometry.shape(), |(view, _, column)| {
            let v = geometry.views()[view].vectors();
            let integral = |offset: &f64| -> f64 {
                let along = column as f64 - middle + offset;
                let point = [0, 1].map(|i| (v[3 + i] + along * v[6 + i]) / radius);
                self.parts
                    .iter()
                    .map(|part| part.value * part.chord(point, [v[0], v[1]]))
                    .sum()
            };
            (radius * OFFSETS.iter().map(integral).sum::<f64>() / 4.0) as f32
        });
        let truth = Array3::from_shape_fn(grid.shape(), |(_, y, x)| {
            let value = |i: usize| -> f64 {
                let at = grid.position([x as f64 + OFFSETS[i % 4], y as f64 + OFFSETS[i / 4], 0.0]);
                let inside = |part: &&Part| part.contains([at[0] / radius, at[1] / radius]);
                self.parts
                    .iter()
                    .filter(inside)
                    .map(|part| part.value)
                    .sum()
            };
            ((0..16).map(value).sum::<f64>() / 16.0) as f32
        });
        Case {
            name: self.name.into(),
            geometry,
            grid,
            scan,
            truth,
        }
        .normalised()
    }
}

/// A measured sinogram, binned by three. Its truth is the filtered back projection of all its views.
fn measured_case(name: &str, scan: Array3<f32>, geometry: &Geometry) -> Result<Case> {
    let geometry = geometry.binned(3)?;
    let scan = Array3::from_shape_fn(geometry.shape(), |(view, _, column)| {
        scan.slice(s![view, 0, 3 * column..3 * column + 3]).sum() / 3.0
    });
    let grid = geometry.default_grid()?;
    let projector = Projector::new(&geometry, &grid, &Support::Cylinder)?;
    let truth = Fbp::new(&projector).run(&scan)?.to_array();
    Ok(Case {
        name: name.into(),
        geometry,
        grid,
        scan,
        truth,
    }
    .normalised())
}

/// Two acrylic discs in a fan beam, one with holes and one solid.
pub fn measured(folder: &Path) -> Result<[Case; 2]> {
    let orbit = Orbit::cone(1, 560, 410.66, 143.08).pixel_size(0.2);
    let geometry = orbit.geometry(&even_angles(720, 360.0))?;
    let read = |name: &str, file: &str| {
        let scan = Scan::open(folder.join(file))?.frames.to_array()?;
        measured_case(name, scan.into_shape_with_order([721, 1, 560])?, &geometry)
    };
    Ok([
        read("holed disc", "htc2022/ta.npy")?,
        read("solid disc", "htc2022/solid_disc.npy")?,
    ])
}
