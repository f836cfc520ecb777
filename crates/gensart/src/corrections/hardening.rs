//! The curve that undoes beam hardening, from a slice in the source's plane.

use gensart_estimate::{HardeningFit, fit_hardening};

use crate::error::Error;
use crate::finding::{Finding, FindingKind};
use crate::frames::Survey;
use crate::pose::Pose;
use crate::settings::Curve;

/// The rows around the source's plane whose mean is the slice for the fit.
const ROWS: usize = 4;

/// The curve that the data show, and a finding on it.
pub(super) fn fitted(survey: &Survey<'_>, pose: &Pose) -> Result<(Curve, Finding), Error> {
    let (rows, mut fit) = (
        survey.shape()[1],
        HardeningFit::Unknown("the views are not on a level circle"),
    );
    if let Some((fan, level)) = pose.fan()? {
        let first =
            ((level + 0.5 - ROWS as f64 / 2.0).round() as usize).min(rows.saturating_sub(ROWS));
        let sinogram = survey.sinogram(first..rows.min(first + ROWS))?;
        fit = fit_hardening(sinogram.view(), &fan.selected(&survey.data.views)?);
    }
    // All processes take the first one's numbers.
    let own = if let HardeningFit::Curve(curve) = fit {
        curve.coefficients()
    } else {
        [0.0; 3]
    };
    Ok(
        match (own.map(|number| survey.cluster.agree(number)), fit) {
            (numbers @ [a, b, c], _) if a > 0.0 => {
                let message = format!(
                    "beam hardening is undone by --hardening {a},{b},{c}, which also serves other scans of this material with this tube"
                );
                (
                    Curve::Coefficients(numbers),
                    FindingKind::HardeningFitted
                        .says(message)
                        .with("c1", a)
                        .with("c2", b)
                        .with("c3", c),
                )
            }
            (_, HardeningFit::Unknown(reason)) => {
                let message = format!(
                    "beam hardening is not corrected, because {reason}; give --hardening the coefficients from a scan of an even part"
                );
                (Curve::None, FindingKind::HardeningUnknown.says(message))
            }
            _ => (
                Curve::None,
                FindingKind::HardeningAbsent
                    .says("the data show no beam hardening, so nothing is changed"),
            ),
        },
    )
}
