//! The geometry as versions 1 and 2 took it: from the flags that were given, and not from the vectors.

use gensart_estimate::Circle;
use gensart_geom::Geometry;

use crate::pose::{Orbit, Scanner};
use crate::settings::{Metadata, Numbers, Settings};

/// The circle that the padding followed, and whether rows were cropped and steps continued for it. A tilt, even of
/// zero, had none.
pub(crate) fn circle_for_padding(scanner: &Scanner, geometry: &Geometry) -> Option<(Circle, bool)> {
    let Some(orbit) = scanner.orbit() else {
        return Circle::of(geometry).map(|circle| (circle, false));
    };
    let (window, bin) = (&scanner.window, scanner.window.bin);
    let source_row = orbit.source.map_or(window.middle()[0], |source| source.row);
    let before = (orbit.upright_center(window) + 0.5) / bin as f64;
    let offset = (window.rows.start + window.rows.end) as f64 - (2.0 * source_row + 1.0);
    let circle = Circle::new([before, (window.shape[2] / bin) as f64 - before])
        .angles(&orbit.angles())
        .source_distance(orbit.source.map(|source| source.distance))
        .cylindrical(orbit.source.is_some_and(|source| source.cylindrical))
        .source_offset(offset / (2 * bin) as f64)
        .helical(orbit.pitch.is_some());
    orbit.tilt.is_none().then_some((circle, true))
}

/// Version 1 had no setting for the sense of rotation, and wrote Nikon's reversed steps as angles.
pub(crate) fn angles_of_version_1(settings: &Settings, orbit: &Orbit) -> Option<Numbers> {
    (settings.metadata == Some(Metadata::Basic) && settings.sense.is_none()).then(|| {
        Numbers::Through(
            orbit.stated_angles[0],
            orbit.stated_angles[orbit.stated_angles.len() - 1],
        )
    })
}
