//! The scanner as the settings and the files give it.

use gensart_geom::{Beam, View};
use gensart_io::Scan;

use super::angles::angles;
use super::orbit::{Orbit, Source};
use super::scanner::{Scanner, Trajectory};
use crate::error::{Error, bad_data, bad_settings};
use crate::finding::Finding;
use crate::frames::Window;
use crate::settings::{self, Auto, Center, Detector, Numbers, Sense, Settings, SourceRow};

fn read_vectors(numbers: &Numbers) -> Result<Vec<View>, Error> {
    let rows = match numbers {
        Numbers::File(path) => gensart_io::read_vectors(path)?,
        Numbers::List(list) if list.len() % 12 == 0 => list.as_chunks().0.to_vec(),
        _ => return bad_settings("--vectors must be a file, or 12 numbers for each view"),
    };
    Ok(rows.into_iter().map(View::from_vectors).collect())
}

/// Each view's shift `[along, across]` the axis.
fn read_shifts(numbers: &Numbers, views: usize) -> Result<Vec<[f64; 2]>, Error> {
    let pairs = match numbers {
        Numbers::File(path) => gensart_io::read_shifts(path)?,
        Numbers::List(list) if list.len() % 2 == 0 => list.as_chunks().0.to_vec(),
        _ => return bad_settings("--shifts must be a file, or 2 numbers for each view"),
    };
    if pairs.len() != views {
        return bad_data(format!(
            "the scan has {views} views, but there are shifts for {}; give one line for each view",
            pairs.len()
        ));
    }
    if let Some(view) = pairs
        .iter()
        .position(|pair| !pair.iter().all(|shift| shift.abs() < 1e6))
    {
        return bad_data(format!(
            "the shift of view {view} is {:?}; correct it",
            pairs[view]
        ));
    }
    Ok(pairs
        .into_iter()
        .map(|[across, along]| [along, across])
        .collect())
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

fn is_cylindrical(settings: &Settings) -> bool {
    settings.detector == Some(Detector::Cylindrical)
}

fn given_vectors(
    settings: &Settings,
    numbers: &Numbers,
    views: usize,
) -> Result<Trajectory, Error> {
    let beam = match settings.beam {
        None => return bad_settings("--vectors needs --beam parallel or --beam cone"),
        Some(settings::Beam::Parallel) => Beam::Parallel,
        Some(settings::Beam::Cone) if is_cylindrical(settings) => Beam::CylindricalCone,
        Some(settings::Beam::Cone) => Beam::Cone,
    };
    let vectors = read_vectors(numbers)?;
    if vectors.len() != views {
        let count = vectors.len();
        return bad_data(format!(
            "the scan has {views} views, but there are vectors for {count}; give one line for each view"
        ));
    }
    Ok(Trajectory::Vectors(beam, vectors))
}

fn given_orbit(
    settings: &Settings,
    scan: Option<&Scan>,
    window: &Window,
    findings: &mut Vec<Finding>,
) -> Result<Orbit, Error> {
    let views = window.shape[0];
    let detector_distance = settings.detector_distance.unwrap_or(0.0);
    let stated = scan
        .map(|scan| scan.calibration.clone())
        .unwrap_or_default();
    let row = match settings.source_row {
        Some(SourceRow::Row(row)) => row,
        Some(SourceRow::Middle) => window.middle()[0],
        _ => stated.source_row.unwrap_or(window.middle()[0]),
    };
    let mut angles = angles(settings, scan, views, findings)?;
    if settings
        .sense
        .map_or(stated.reversed, |sense| sense == Sense::Reversed)
    {
        angles.iter_mut().for_each(|angle| *angle = -*angle);
    }
    Ok(Orbit {
        stated_angles: angles,
        angle_scale: settings.angle_scale.and_then(Auto::value).unwrap_or(1.0),
        angle_offset: settings.angle_offset,
        twist: settings.twist,
        yaw: settings.yaw,
        roll: settings
            .roll
            .and_then(Auto::value)
            .or(stated.roll)
            .unwrap_or(0.0),
        shifts: settings
            .shifts
            .as_ref()
            .map(|shifts| read_shifts(shifts, views))
            .transpose()?,
        center: match settings.center {
            Some(Center::Column(column)) => column,
            Some(Center::Middle) => window.middle()[1],
            _ => stated.center.unwrap_or(window.middle()[1]),
        },
        pixel: settings.pixel_size,
        source: settings.source_distance.map(|distance| Source {
            distance,
            detector_distance,
            row,
            cylindrical: is_cylindrical(settings),
        }),
        pitch: settings.pitch,
        tilt: settings.tilt,
    })
}

/// The scanner as it is given. An axis that is yet to be found is where the files say, or upright and in the middle.
pub(crate) fn given_scanner(
    settings: &Settings,
    scan: Option<&Scan>,
    window: Window,
    findings: &mut Vec<Finding>,
) -> Result<Scanner, Error> {
    let trajectory = match &settings.vectors {
        Some(numbers) => given_vectors(settings, numbers, window.shape[0])?,
        None => Trajectory::Orbit(given_orbit(settings, scan, &window, findings)?),
    };
    Ok(Scanner { window, trajectory })
}
