//! The settings of the geometry and the grid.

use gensart_geom::{Beam, Geometry, Grid, View};
use gensart_io::Scan;

use super::angles::angles;
use crate::error::{Error, bad_data, bad_settings};
use crate::finding::Finding;
use crate::problem::{Orbit, Scanner, Source, Trajectory, Window};
use crate::settings::{self, Center, Detector, Numbers, Settings};

fn read_vectors(numbers: &Numbers) -> Result<Vec<View>, Error> {
    let rows = match numbers {
        Numbers::File(path) => gensart_io::read_vectors(path)?,
        Numbers::List(list) if list.len() % 12 == 0 => list.as_chunks().0.to_vec(),
        _ => return bad_settings("--vectors must be a file, or 12 numbers for each view"),
    };
    Ok(rows.into_iter().map(View::from_vectors).collect())
}

/// The number of views, if the settings list them one by one.
pub(crate) fn listed_views(settings: &Settings) -> Result<Option<usize>, Error> {
    Ok(match (&settings.vectors, &settings.angles) {
        (Some(vectors), _) => Some(read_vectors(vectors)?.len()),
        (_, Some(Numbers::List(angles))) => Some(angles.len()),
        (_, Some(Numbers::File(path))) => Some(gensart_io::read_angles(path)?.values.len()),
        _ => None,
    })
}

/// The scanner as it is given. A centre that is yet to be found is in the middle.
pub(crate) fn scanner(
    settings: &Settings,
    scan: Option<&Scan>,
    window: Window,
    findings: &mut Vec<Finding>,
) -> Result<Scanner, Error> {
    let (views, cylindrical) = (
        window.shape[0],
        settings.detector == Some(Detector::Cylindrical),
    );
    let trajectory = if let Some(numbers) = &settings.vectors {
        let beam = match settings.beam {
            None => return bad_settings("--vectors needs --beam parallel or --beam cone"),
            Some(settings::Beam::Parallel) => Beam::Parallel,
            Some(settings::Beam::Cone) if cylindrical => Beam::CylindricalCone,
            Some(settings::Beam::Cone) => Beam::Cone,
        };
        let vectors = read_vectors(numbers)?;
        if vectors.len() != views {
            let count = vectors.len();
            return bad_data(format!(
                "the scan has {views} views, but there are vectors for {count}; give one line for each view"
            ));
        }
        Trajectory::Vectors(beam, vectors)
    } else {
        let detector_distance = settings.detector_distance.unwrap_or(0.0);
        Trajectory::Orbit(Orbit {
            angles: angles(settings, scan, views, findings)?,
            center: match settings.center {
                Some(Center::Column(column)) => column,
                _ => window.middle(),
            },
            pixel: settings.pixel_size,
            source: settings.source_distance.map(|distance| Source {
                distance,
                detector_distance,
                cylindrical,
            }),
            pitch: settings.pitch,
            tilt: settings.tilt,
        })
    };
    Ok(Scanner { window, trajectory })
}

pub(crate) fn output_grid(
    settings: &Settings,
    scanner: &Scanner,
    geometry: &Geometry,
) -> Result<Grid, Error> {
    scanner.grid(
        geometry,
        settings.size.map(|size| size.0),
        settings.voxel_size,
    )
}
