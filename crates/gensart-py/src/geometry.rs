//! Geometries, phantoms and the projector.

use gensart::geom::{self, Beam, Ellipsoid, Grid, Orbit, Support, View};
use gensart::proj;
use gensart::solver::FourierProjector;
use numpy::{IntoPyArray, PyArray3, PyReadwriteArray3};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::convert::{Array, raise};

type Values<'py> = Bound<'py, PyArray3<f32>>;

fn unknown<T>(what: &str, name: &str, known: &str) -> PyResult<T> {
    Err(PyValueError::new_err(format!(
        "{what} must be {known}, but is `{name}`"
    )))
}

fn beam(beam: &str, detector: &str) -> PyResult<Beam> {
    match (beam, detector) {
        ("parallel", "flat") => Ok(Beam::Parallel),
        ("cone", "flat") => Ok(Beam::Cone),
        ("cone", "cylindrical") => Ok(Beam::CylindricalCone),
        ("parallel" | "cone", _) => unknown(
            "the detector",
            detector,
            "flat, or in a cone beam cylindrical",
        ),
        _ => unknown("the beam", beam, "parallel or cone"),
    }
}

#[pyclass(frozen)]
pub struct Geometry(geom::Geometry);

#[pymethods]
impl Geometry {
    #[new]
    fn new(
        vectors: Vec<[f64; 12]>,
        pixels: [usize; 2],
        kind: &str,
        detector: &str,
    ) -> PyResult<Self> {
        let views = vectors.into_iter().map(View::from_vectors).collect();
        geom::Geometry::new(beam(kind, detector)?, pixels[0], pixels[1], views)
            .map(Self)
            .map_err(raise)
    }

    #[staticmethod]
    fn orbit(
        angles: Vec<f64>,
        pixels: [usize; 2],
        distances: Option<[f64; 2]>,
        detector: &str,
        center: Option<f64>,
        rest: [f64; 3],
    ) -> PyResult<Self> {
        let ([rows, columns], [source, behind], [pixel_size, pitch, tilt]) =
            (pixels, distances.unwrap_or_default(), rest);
        let orbit = match beam(
            if distances.is_some() {
                "cone"
            } else {
                "parallel"
            },
            detector,
        )? {
            Beam::Parallel => Orbit::parallel(rows, columns),
            Beam::Cone => Orbit::cone(rows, columns, source, behind),
            _ => Orbit::cylindrical(rows, columns, source, behind),
        };
        center
            .into_iter()
            .fold(orbit, Orbit::center)
            .pixel_size(pixel_size)
            .pitch(pitch)
            .tilt(tilt)
            .geometry(&angles)
            .map(Self)
            .map_err(raise)
    }

    fn shape(&self) -> [usize; 3] {
        self.0.shape()
    }

    fn vectors(&self) -> Vec<[f64; 12]> {
        self.0.views().iter().map(View::vectors).collect()
    }

    fn default_grid(&self) -> PyResult<([usize; 3], f64)> {
        self.0
            .default_grid()
            .map(|grid| (grid.size(), grid.voxel_size()))
            .map_err(raise)
    }
}

#[pyclass(frozen)]
pub struct Phantom(geom::Phantom);

#[pymethods]
impl Phantom {
    /// Each part is its centre, its half-axes, its turn about z and its value.
    #[new]
    fn new(parts: Vec<[f64; 8]>) -> Self {
        let part = |[x, y, z, a, b, c, turn, value]: [f64; 8]| {
            Ellipsoid::new([x, y, z], [a, b, c], value).rotated([0.0, 0.0, 1.0], turn)
        };
        Self(geom::Phantom::new(parts.into_iter().map(part).collect()))
    }

    #[staticmethod]
    fn named(
        name: &str,
        size: [usize; 3],
        voxel_size: f64,
        count: usize,
        seed: u64,
    ) -> PyResult<Self> {
        let grid = Grid::new(size, voxel_size).map_err(raise)?;
        match name {
            "shepp-logan" => Ok(Self(geom::Phantom::shepp_logan(&grid))),
            "ellipsoids" => Ok(Self(geom::Phantom::random_ellipsoids(&grid, count, seed))),
            _ => Ok(Self(geom::Phantom::colloidal_crystal(&grid, count, seed))),
        }
    }

    fn project<'py>(&self, py: Python<'py>, geometry: &Geometry, samples: usize) -> Values<'py> {
        py.detach(|| self.0.project(&geometry.0, samples))
            .into_pyarray(py)
    }

    fn sample<'py>(
        &self,
        py: Python<'py>,
        size: [usize; 3],
        voxel_size: f64,
        samples: usize,
    ) -> PyResult<Values<'py>> {
        let grid = Grid::new(size, voxel_size).map_err(raise)?;
        Ok(py.detach(|| self.0.sample(&grid, samples)).into_pyarray(py))
    }
}

#[derive(FromPyObject)]
enum Shape {
    Named(String),
    Mask(Array),
}

#[pyclass(frozen)]
pub struct Projector {
    direct: proj::Projector,
    fourier: bool,
}

#[pymethods]
impl Projector {
    #[new]
    fn new(
        geometry: &Geometry,
        size: [usize; 3],
        voxel_size: f64,
        support: Shape,
        fourier: bool,
    ) -> PyResult<Self> {
        let support = match support {
            Shape::Mask(mask) => Support::Mask(
                mask.view()
                    .map_err(raise)?
                    .mapv(|value| value != 0.0)
                    .into(),
            ),
            Shape::Named(name) => match &*name {
                "box" => Support::Box,
                "cylinder" => Support::Cylinder,
                "ball" => Support::Ball,
                _ => return unknown("the support", &name, "box, cylinder, ball or an array"),
            },
        };
        let direct = proj::Projector::new(
            &geometry.0,
            &Grid::new(size, voxel_size).map_err(raise)?,
            &support,
        )
        .map_err(raise)?;
        if fourier {
            FourierProjector::new(&direct).map_err(raise)?;
        }
        Ok(Self { direct, fourier })
    }

    fn path(&self) -> String {
        if self.fourier {
            "fourier".into()
        } else {
            self.direct.path().to_string()
        }
    }

    /// `out` has the result's shape, and shares no memory with the `values`.
    fn apply(
        &self,
        py: Python<'_>,
        values: Array,
        adjoint: bool,
        mut out: PyReadwriteArray3<'_, f32>,
    ) -> PyResult<()> {
        let (values, mut out) = (values.view().map_err(raise)?, out.as_array_mut());
        let fourier = || FourierProjector::new(&self.direct);
        py.detach(|| {
            match (self.fourier, adjoint) {
                (false, false) => self.direct.forward_into(values, out)?,
                (false, true) => self.direct.adjoint_into(values, out)?,
                (true, false) => out.assign(&fourier()?.forward(values)?),
                (true, true) => out.assign(&fourier()?.adjoint(values)?),
            }
            Ok::<_, gensart::Error>(())
        })
        .map_err(raise)
    }
}
