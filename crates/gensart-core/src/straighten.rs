//! Resamples the images of a tilted detector onto an upright one, whose kernel is several times as fast.
//!
//! Both detectors cut the same rays, so one homography for each view maps their pixels exactly.

use gensart_geom::{Beam, Geometry, Grid, Mapping, View};
use gensart_proj::image::Warp;
use gensart_proj::{KernelPath, Projector};

use crate::data::{DataSource, Frame};
use crate::error::Error;

/// The greatest sine of a central ray's slope. Voxels of the upright kernel cast no shadow of their depth, which steeper
/// rays would miss.
const MAX_RAY_SINE: f64 = 0.6;

/// The most pixels of the upright detector, over those of the measured one.
const MAX_PIXEL_GROWTH: f64 = 2.0;

type Vector = [f64; 3];

fn dot(a: Vector, b: Vector) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

fn parts(view: &View) -> [Vector; 4] {
    let all = view.vectors();
    [0, 3, 6, 9].map(|at| [all[at], all[at + 1], all[at + 2]])
}

/// A voxel of size 1 at the origin, so that mappings take lengths.
fn mappings(geometry: &Geometry) -> Result<Vec<Mapping>, Error> {
    Ok(geometry.mappings(&Grid::new([1, 1, 1], 1.0)?))
}

/// From `[column, row, 1]` on the detector of `view`, which has `[rows, columns]`, to a multiple of that `onto` another.
fn homography(view: &View, [rows, columns]: [usize; 2], onto: &Mapping) -> [Vector; 3] {
    let [_, center, across, up] = parts(view);
    let first = [0, 1, 2].map(|i| {
        center[i] - (columns - 1) as f64 / 2.0 * across[i] - (rows - 1) as f64 / 2.0 * up[i]
    });
    let [u, v, depth] = onto.affine().map(|[x, y, z, c]| {
        [
            dot([x, y, z], across),
            dot([x, y, z], up),
            dot([x, y, z], first) + c,
        ]
    });
    let [column, row] = onto.origin();
    [
        [0, 1, 2].map(|i| u[i] + column * depth[i]),
        [0, 1, 2].map(|i| v[i] + row * depth[i]),
        depth,
    ]
}

/// An upright detector through the centre of the measured one, with pixels as large as the beam sees those.
fn upright(beam: Beam, view: &View) -> Option<View> {
    let [source, center, across, up] = parts(view);
    let ray = if beam == Beam::Parallel {
        source
    } else {
        [0, 1, 2].map(|i| center[i] - source[i])
    };
    let ray = ray.map(|x| x / dot(ray, ray).sqrt());
    let level = ray[0].hypot(ray[1]);
    let side = [-ray[1] / level, ray[0] / level, 0.0];
    let rise = [-ray[2] * ray[0] / level, -ray[2] * ray[1] / level, level];
    let seen = |step: Vector| dot(step, side).hypot(dot(step, rise));
    let (width, height) = (
        seen(across).copysign(dot(across, side)),
        seen(up).copysign(dot(up, rise)) / level,
    );
    let all = [source, center, side.map(|x| x * width), [0.0, 0.0, height]];
    (ray[2].abs() <= MAX_RAY_SINE)
        .then(|| View::from_vectors(std::array::from_fn(|i| all[i / 3][i % 3])))
}

/// An upright detector that stands in for a rolled or tilted one.
#[derive(Debug, Clone)]
pub struct Straightening {
    geometry: Geometry,
    /// The measured `[rows, columns]`.
    measured: [usize; 2],
    /// For each view, from an upright pixel to the measured frame.
    maps: Vec<[Vector; 3]>,
}

impl Straightening {
    /// `None` if the views have a fast kernel already, if the detector is bent, or if rays are steeper than 36°.
    pub fn new(geometry: &Geometry, grid: &Grid) -> Option<Self> {
        let (beam, measured @ [rows, columns]) =
            (geometry.beam(), [geometry.rows(), geometry.columns()]);
        if Projector::unchecked_path_for(geometry, grid) != KernelPath::General
            || beam == Beam::CylindricalCone
            || rows.min(columns) < 4
        {
            return None;
        }
        let views = geometry
            .views()
            .iter()
            .map(|view| upright(beam, view))
            .collect::<Option<_>>()?;
        let same_size = Geometry::new(beam, rows, columns, views).ok()?;
        // It grows until it holds the measured corners.
        let mut beyond = [[0.0f64; 2]; 2];
        for (view, onto) in geometry.views().iter().zip(mappings(&same_size).ok()?) {
            let map = homography(view, measured, &onto);
            for corner in [[0, 0], [0, 1], [1, 0], [1, 1]] {
                let pixel = [
                    (corner[1] * (columns - 1)) as f64,
                    (corner[0] * (rows - 1)) as f64,
                    1.0,
                ];
                let [u, v, depth] = map.map(|line| dot(line, pixel));
                if depth <= 0.0 {
                    return None;
                }
                for ((beyond, place), count) in
                    beyond.iter_mut().zip([v / depth, u / depth]).zip(measured)
                {
                    *beyond = [
                        beyond[0].max(-place),
                        beyond[1].max(place - (count - 1) as f64),
                    ];
                }
            }
        }
        let growth = [0, 1].map(|i| 1.0 + (beyond[i][0] + beyond[i][1]) / measured[i] as f64);
        if growth[0] * growth[1] > MAX_PIXEL_GROWTH {
            return None;
        }
        let [more_rows, more_columns] = beyond.map(|sides| sides.map(|side| side.round() as usize));
        let upright = same_size.widened(more_rows, more_columns).ok()?;
        let pairs = upright.views().iter().zip(mappings(geometry).ok()?);
        let maps = pairs
            .map(|(view, onto)| homography(view, [upright.rows(), upright.columns()], &onto))
            .collect();
        Some(Self {
            geometry: upright,
            measured,
            maps,
        })
    }

    /// The upright views.
    pub fn geometry(&self) -> &Geometry {
        &self.geometry
    }

    /// The `measured` scan on the upright detector. Values are interpolated by Keys's cubic. A pixel takes the weight of
    /// the nearest measured one, and has none if that is left out or beyond the frame.
    pub fn scan<'a>(&'a self, measured: &'a dyn DataSource) -> impl DataSource + 'a {
        Straightened(self, measured)
    }

    /// From the measured frame of `view` to its upright one.
    #[doc(hidden)]
    pub fn warp(&self, view: usize) -> Warp {
        let upright = [self.geometry.rows(), self.geometry.columns()];
        Warp::projective(self.measured, upright, self.maps[view])
    }
}

#[derive(Clone, Copy)]
struct Straightened<'a>(&'a Straightening, &'a dyn DataSource);

impl DataSource for Straightened<'_> {
    fn shape(&self) -> [usize; 3] {
        self.0.geometry.shape()
    }

    fn read(&self, view: usize, data: &mut [f32], weights: &mut [f32]) -> Result<(), Error> {
        let (Self(straightening, measured), [views, height, _]) = (*self, self.shape());
        let [rows, columns] = straightening.measured;
        let mut frame = Frame::new(measured, [views, rows, columns])?;
        frame.read(measured, view)?;
        // Marked in place, the frame need not be copied.
        for (datum, weight) in frame.data.iter_mut().zip(&frame.weights) {
            *datum = if *weight > 0.0 { *datum } else { f32::NAN };
        }
        let warp = straightening.warp(view);
        let held = warp.source_rows(0..height);
        let source = [&frame.data, &frame.weights]
            .map(|image| &image[held.start * columns..held.end * columns]);
        warp.apply(0..height, source, [data, weights]);
        Ok(())
    }
}
