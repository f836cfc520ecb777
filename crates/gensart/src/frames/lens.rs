//! The lens of `--distortion`, on the detector as it is read.

use gensart_proj::image::Lens;

use crate::error::{Error, bad_data};
use crate::settings::{Axis, Settings};

/// No lens moves a pixel by more than this share of the frame's longer side.
const MOST_MOVED: f64 = 0.25;

/// For frames of `[rows, columns]`.
pub(super) fn lens(settings: &Settings, shape: [usize; 2]) -> Result<Option<Lens>, Error> {
    let Some(path) = &settings.distortion else {
        return Ok(None);
    };
    let distortion = gensart_io::read_distortion(path)?;
    let [x, y] = distortion.center;
    let lens = Lens::new(
        if settings.axis == Some(Axis::Horizontal) {
            [x, y]
        } else {
            [y, x]
        },
        &distortion.factors,
    );
    let most = MOST_MOVED * shape[0].max(shape[1]) as f64;
    match lens.and_then(|lens| lens.reach(shape)) {
        Some(reach) if reach.iter().all(|&pixels| pixels < most) => Ok(lens),
        _ => bad_data(format!(
            "the distortion in {} would fold these frames over or move them far; use that of this camera, in pixels of the frames as they are stored",
            path.display()
        )),
    }
}
