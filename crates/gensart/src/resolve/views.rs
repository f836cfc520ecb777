//! The views that are left out: as given, or because the data show them to be damaged.

use gensart_estimate::DamageSearch;

use crate::cluster::Cluster;
use crate::error::{Error, bad_settings};
use crate::finding::{Finding, FindingKind};
use crate::inspect::LineIntegrals;
use crate::problem::{Data, Scanner};
use crate::settings::{Settings, SkippedViews};
use crate::words::counted;

/// Each list holds rising numbers of the scan's views.
pub(super) struct Views {
    /// What the solver gets.
    pub used: Vec<usize>,
    /// Those of them that do not look damaged. Only they are measured.
    pub sound: Vec<usize>,
    pub record: SkippedViews,
}

/// The views out of `count` that the settings do not name.
fn not_skipped(settings: &Settings, count: usize) -> Result<Vec<usize>, Error> {
    let Some(SkippedViews::List(ranges)) = &settings.skip_views else {
        return Ok((0..count).collect());
    };
    if let Some(range) = ranges.iter().find(|range| range.end > count) {
        return bad_settings(format!(
            "--skip-views names view {}, but the scan's are 0..{count}; correct the list",
            range.end - 1
        ));
    }
    let views: Vec<usize> = (0..count)
        .filter(|view| !ranges.iter().any(|range| range.contains(view)))
        .collect();
    if views.is_empty() {
        return bad_settings("--skip-views names every view; correct the list");
    }
    Ok(views)
}

/// `data` has all of the scan's views.
pub(super) fn choose(
    settings: &Settings,
    data: &Data,
    scanner: &Scanner,
    cluster: Cluster,
    findings: &mut Vec<Finding>,
) -> Result<Views, Error> {
    let listed = not_skipped(settings, data.views.len())?;
    let mut damaged: Vec<usize> = Vec::new();
    if cluster.rank() == 0 && settings.skip_views != Some(SkippedViews::Off) {
        let angles: Option<Vec<f64>> = scanner
            .orbit()
            .map(|orbit| listed.iter().map(|&view| orbit.angles[view]).collect());
        let search =
            DamageSearch::new().shifted(settings.align == Some(true) || settings.shifts.is_some());
        let search = angles
            .as_ref()
            .map_or(search, |angles| search.angles(angles));
        damaged = search
            .run(&LineIntegrals(&data.selected(&listed)))?
            .into_iter()
            .map(|i| listed[i])
            .collect();
    }
    let damaged: Vec<usize> =
        bytemuck::pod_collect_to_vec(&cluster.broadcast(bytemuck::cast_slice(&damaged)));
    let sound: Vec<usize> = listed
        .iter()
        .copied()
        .filter(|view| damaged.binary_search(view).is_err())
        .collect();
    let (list, count) = (SkippedViews::of(&damaged), counted(damaged.len(), "view"));
    let finding = match settings.skip_views {
        None => FindingKind::ViewsSkipped.says(format!("left out as dark, shaded or unlike the neighbours: {count} ({list})")),
        Some(_) => FindingKind::DamagedViews.says(format!("dark, shaded or unlike the neighbours, but used: {count} ({list}); give --skip-views auto")),
    };
    findings.extend((!damaged.is_empty()).then(|| finding.about(damaged)));
    Ok(match settings.skip_views.clone() {
        None => Views {
            used: sound.clone(),
            sound,
            record: list,
        },
        Some(record) => Views {
            used: listed,
            sound,
            record,
        },
    })
}
