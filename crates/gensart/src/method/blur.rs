//! When the frames are blurred, and by how much.

use gensart_estimate::most_blurred_rows;
use gensart_prep::Blur;

use super::any::Method;

use crate::finding::{Finding, FindingKind};
use crate::settings::{Auto, Settings, Smoothing};

/// Whether this is plain least squares with an open alpha, for which strips of the frames predict the error. Any other
/// term would find an outlier spread over its neighbours, unless it only stands in for least squares on `despiked` frames.
pub(super) fn is_predicted(settings: &Settings, method: &Method, despiked: bool) -> bool {
    let is_weighted = settings.weights.is_some() || settings.variances.is_some();
    (despiked || method.is_least_squares())
        && !is_weighted
        && method.tv().is_none()
        && settings.alpha.and_then(Auto::value).is_none()
        && settings.final_alpha.is_none()
}

/// Whether the data decide the blur.
pub(super) fn is_open(settings: &Settings, method: &Method, despiked: bool) -> bool {
    is_predicted(settings, method, despiked)
        && settings
            .smooth
            .is_none_or(|smooth| smooth == Smoothing::Auto)
        && settings.gamma.is_none()
}

/// The widths that are given.
pub(super) fn given(settings: &Settings) -> [f64; 2] {
    if let Some(Smoothing::Widths(widths)) = settings.smooth {
        widths
    } else {
        [0.0; 2]
    }
}

/// The most rows beyond its own that a row of a run with these settings is blurred with.
pub(crate) fn blurred_rows(settings: &Settings, method: &Method) -> usize {
    if is_open(settings, method, false) {
        most_blurred_rows()
    } else {
        Blur::reach_of(given(settings)[1])
    }
}

/// The note on a blur that the data chose.
pub(super) fn finding([across, along]: [f64; 2]) -> Option<Finding> {
    let message = format!(
        "against their noise, the frames are blurred by {across} pixels across the axis and {along} along it; --smooth 0 leaves them"
    );
    (across + along > 0.0).then(|| {
        FindingKind::Smoothed
            .says(message)
            .with("across", across)
            .with("along", along)
    })
}
