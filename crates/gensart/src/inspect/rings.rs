//! Feeds the search for rings.

use std::sync::Arc;

use gensart_estimate::RingSearch;

use super::survey::{LineIntegrals, Survey};
use crate::error::Error;
use crate::problem::{Orbit, Window};
use gensart_prep::Correction;

/// The most pixels in a band of rows that is searched at once. Each takes 4 bytes for each of up to 96 groups of views.
const BAND_PIXELS: usize = 1 << 14;

/// The survey's correction, without the stripes up to this `width` in binned pixels. The frames are those of `window`.
pub(crate) fn without_stripes(
    survey: &Survey<'_>,
    orbit: Option<&Orbit>,
    window: &Window,
    width: f64,
) -> Result<Arc<Correction>, Error> {
    let ([views, rows, columns], data) = (survey.shape(), survey.data);
    let search = match orbit.filter(|orbit| orbit.is_circle()) {
        Some(orbit) => RingSearch::of_angles(
            &data
                .views
                .iter()
                .map(|&view| orbit.angles[view])
                .collect::<Vec<_>>(),
        ),
        None => RingSearch::of_views(views),
    };
    let search = search.width(width);
    let center = |row: usize| {
        orbit.map_or((columns - 1) as f64 / 2.0, |orbit| {
            orbit.center_in_row(window, row)
        })
    };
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
