//! Feeds the search for rings.

use std::sync::Arc;

use gensart_estimate::RingSearch;

use gensart_prep::Correction;

use crate::error::Error;
use crate::frames::{LineIntegrals, Survey, Window};
use crate::pose::Pose;

/// The most pixels in a band of rows that is searched at once. Each takes 4 bytes for each of up to 96 groups of views.
const BAND_PIXELS: usize = 1 << 14;

/// The survey's correction, without the stripes up to this `width` in binned pixels. The frames are those of `window`.
pub(crate) fn without_stripes(
    survey: &Survey<'_>,
    pose: &Pose,
    window: &Window,
    width: f64,
) -> Result<Arc<Correction>, Error> {
    let ([views, rows, columns], data) = (survey.shape(), survey.data);
    let search = match pose.angles().filter(|_| pose.is_level) {
        Some(angles) => {
            RingSearch::of_angles(&Vec::from_iter(data.views.iter().map(|&view| angles[view])))
        }
        None => RingSearch::of_views(views),
    };
    let search = search.width(width);
    let center = |row: usize| pose.center_in_row(window, row);
    let mut stripes = vec![[0.0; 2]; rows * columns];
    for band in survey.bands(BAND_PIXELS.div_ceil(columns)) {
        stripes[band.start * columns..band.end * columns].copy_from_slice(&search.run(
            &LineIntegrals(data),
            band,
            center,
        )?);
    }
    survey.cluster.sum(stripes.as_flattened_mut());
    let mut times = vec![0.0; data.frames.shape()[0]];
    data.views
        .iter()
        .zip(search.times())
        .for_each(|(&frame, time)| times[frame] = time);
    let mut correction = data.correction.clone();
    Arc::make_mut(&mut correction).subtract_stripes(stripes, times);
    Ok(correction)
}
