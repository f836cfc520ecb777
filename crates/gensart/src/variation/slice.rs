//! The settings that make one slice of a volume at the least cost.

use crate::error::{Error, bad_settings};
use crate::header::Header;
use crate::settings::{Counts, Position, Rows, Settings};

/// A cone's slice is taken as a fan if its rays stay within so many rows of it. At 0.24 rows it was 2 % from the whole volume's
/// slice, and at 0.56 rows 9 %.
const FAN_DRIFT: f64 = 0.3;

/// What turns the run of a `header` into that of its `slice`, by default the middle one.
pub(super) fn one_slice(header: &Header, slice: Option<usize>) -> Result<Settings, Error> {
    let (settings, window, pose) = (header.settings(), &header.input.window, &header.pose);
    let grid = pose.output_grid(settings)?;
    let ([nx, ny, nz], rows) = (grid.size(), window.asked.len() / window.factors()[0]);
    let slice = slice.unwrap_or(nz / 2);
    if slice >= nz {
        return bad_settings(format!(
            "--slice is {slice}, but the volume has the slices 0..{nz}; correct it"
        ));
    } else if nz == 1 {
        return Ok(Settings::default());
    }
    let height = slice as f64 - (nz as f64 - 1.0) / 2.0;
    let row = height + (rows as f64 - 1.0) / 2.0;
    let follows_rows = (grid.voxel_size() / pose.geometry.pixel_at_axis()[1] - 1.0).abs() < 1e-6
        && row.fract() == 0.0
        && (0.0..rows as f64).contains(&row);
    let [x, y, z] = settings.offset.map_or([0.0; 3], |offset| offset.0);
    let Some(circle) = pose
        .circle
        .filter(|_| pose.is_level && follows_rows && z == 0.0)
    else {
        let offset = Some(Position([x, y, z + height * grid.voxel_size()]));
        return Ok(Settings {
            size: Some(Counts([nx, ny, 1])),
            offset,
            ..Settings::default()
        });
    };
    let first = window.asked.start + row as usize * window.factors()[0];
    let above_source = (window.binned([first as f64, 0.0])[0]
        - (pose.geometry.rows() as f64 - 1.0) / 2.0
        + circle.source_offset)
        .abs();
    let drift = circle
        .source_distance
        .map(|distance| above_source * nx as f64 * grid.voxel_size() / 2.0 / distance);
    Ok(Settings {
        rows: Some(Rows(first..first + window.factors()[0])),
        size: settings.size.map(|_| Counts([nx, ny, 1])),
        crop: drift
            .is_some_and(|drift| drift < FAN_DRIFT && !header.method.forms_images())
            .then_some(true),
        ..Settings::default()
    })
}
