//! Rings and beam hardening, which are corrected once the axis is known.

use std::sync::Arc;

use gensart_estimate::{HardeningFit, RingSearch, fit_hardening};
use gensart_prep::HardeningCurve;

use crate::error::{Error, bad_settings};
use crate::finding::{Finding, FindingKind};
use crate::inspect::{Survey, without_stripes};
use crate::problem::{Data, Scanner, Window};
use crate::settings::{Auto, Curve, Settings};

/// The rows around the source's plane whose mean is the slice for the fit.
const ROWS: usize = 4;

/// The curve that the data show, and a finding on it.
fn fitted(survey: &Survey<'_>, scanner: &Scanner) -> Result<(Curve, Finding), Error> {
    let (window, [_, rows, _]) = (&scanner.window, survey.data.frames.shape());
    let mut fit = HardeningFit::Unknown("the views are not on a level circle");
    if let Some(orbit) = scanner.orbit().filter(|orbit| orbit.is_circle()) {
        let level = orbit.source.map_or(rows as f64 / 2.0, |source| {
            window.binned([source.row, 0.0])[0] + 0.5
        });
        let first = ((level - ROWS as f64 / 2.0).round() as usize).min(rows.saturating_sub(ROWS));
        let slice = Scanner {
            window: Window {
                rows: window.rows.start..window.rows.start + 1,
                ..window.clone()
            },
            ..scanner.clone()
        };
        let geometry = slice.geometry()?.selected(&survey.data.views)?;
        fit = fit_hardening(
            survey.sinogram(first..rows.min(first + ROWS))?.view(),
            &geometry,
        );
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

/// Corrects the survey's frames, which are those of `window`, and turns what is left open in `settings` into numbers.
pub(super) fn corrected(
    survey: &Survey<'_>,
    scanner: &Scanner,
    window: &Window,
    settings: &mut Settings,
    findings: &mut Vec<Finding>,
) -> Result<Data, Error> {
    let (mut data, bin) = (survey.data.clone(), window.bin as f64);
    if settings.rings == Some(true) {
        let width = settings
            .ring_width
            .and_then(Auto::value)
            .unwrap_or(bin * RingSearch::default_width(data.columns()));
        settings.ring_width = Some(Auto::Value(width));
        if width > 0.0 {
            data.correction = without_stripes(survey, scanner.orbit(), window, width / bin)?;
        }
    }
    if settings.hardening == Some(Curve::Auto) {
        let (curve, finding) = fitted(
            &Survey {
                data: &data,
                rows: survey.rows.clone(),
                cluster: survey.cluster,
            },
            scanner,
        )?;
        settings.hardening = Some(curve);
        findings.push(finding);
    }
    if let Some(Curve::Coefficients(numbers)) = settings.hardening {
        let curve =
            HardeningCurve::new(numbers).or_else(|error| bad_settings(error.to_string()))?;
        Arc::make_mut(&mut data.correction).undo_hardening(curve);
    }
    Ok(data)
}
