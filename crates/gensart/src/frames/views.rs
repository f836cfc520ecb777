//! The views that are left out: as given, or because the data show them to be damaged.

use gensart_estimate::{DamageSearch, Judge};

use super::data::Data;
use super::survey::LineIntegrals;
use crate::error::{Error, bad_settings};
use crate::finding::{Finding, FindingKind};
use crate::header::Header;
use crate::settings::{Settings, SkippedViews};
use crate::steps::{named, picked};
use crate::words::counted;

/// Each list holds rising numbers of the scan's views.
pub(crate) struct Views {
    /// What the solver gets.
    pub used: Vec<usize>,
    /// Those of them that do not look damaged. Only they are measured.
    pub sound: Vec<usize>,
}

impl Views {
    /// Those that look damaged, but are used.
    pub fn suspect(&self) -> Vec<usize> {
        without(&self.used, &self.sound)
    }

    /// Those of the `picked` views that are left out.
    pub fn skipped(&self, picked: &[usize]) -> SkippedViews {
        SkippedViews::of(&without(picked, &self.used))
    }

    /// With only those that are `among` these, which rise.
    pub fn among(&self, among: &[usize]) -> Self {
        let [used, sound] = [&self.used, &self.sound].map(|own| {
            among
                .iter()
                .copied()
                .filter(|view| own.binary_search(view).is_ok())
                .collect()
        });
        Self { used, sound }
    }
}

/// Both lists rise.
fn without(views: &[usize], others: &[usize]) -> Vec<usize> {
    views
        .iter()
        .copied()
        .filter(|view| others.binary_search(view).is_err())
        .collect()
}

/// The views out of `count` that are picked, and not left out.
fn not_skipped(settings: &Settings, count: usize) -> Result<Vec<usize>, Error> {
    let mut views = picked(settings, count)?;
    if let Some(SkippedViews::List(ranges)) = &settings.skip_views {
        let skipped = named("skip-views", ranges, count)?;
        views.retain(|&view| !skipped[view]);
    }
    if views.is_empty() {
        return bad_settings("--skip-views names every view; correct the list");
    }
    Ok(views)
}

/// Those of the `listed` views that look damaged. The first process searches for all.
fn search(header: &Header, data: &Data, listed: &[usize]) -> Result<Vec<usize>, Error> {
    let (settings, cluster, mut damaged) = (header.settings(), header.cluster(), Vec::new());
    if cluster.rank() == 0 {
        let angles: Option<Vec<f64>> = header
            .pose
            .angles()
            .map(|angles| listed.iter().map(|&view| angles[view]).collect());
        let search =
            DamageSearch::new().shifted(settings.align == Some(true) || settings.shifts.is_some());
        let search = angles
            .as_ref()
            .map_or(search, |angles| search.angles(angles));
        let data = data.selected(listed);
        let mut suspect = search.run(&LineIntegrals(&data))?;
        // Earlier versions had no judge.
        if let Some(orbit) = header
            .pose
            .scanner
            .orbit()
            .filter(|_| !suspect.is_empty() && !settings.is_legacy())
        {
            let stated = orbit.hypothesis(&header.input.window, &data.views);
            suspect = without(
                &suspect,
                &Judge::acquitted(&LineIntegrals(&data), &stated, &suspect)?,
            );
        }
        damaged = suspect.into_iter().map(|i| listed[i]).collect();
    }
    Ok(bytemuck::pod_collect_to_vec(
        &cluster.broadcast(bytemuck::cast_slice(&damaged)),
    ))
}

/// The damaged ones of the `listed` views. What an earlier run has left is not searched again.
fn damaged(header: &Header, data: &Data, listed: &[usize]) -> Result<Vec<usize>, Error> {
    let (asked, settings) = (&header.asked, header.settings());
    let is_earlier_list = settings.skip_views.is_some()
        && (asked.is_repeat || header.request().explicit.skip_views.is_none());
    match asked.history() {
        _ if settings.skip_views == Some(SkippedViews::Off) => Ok(Vec::new()),
        Some(history) if is_earlier_list => Ok(listed
            .iter()
            .copied()
            .filter(|view| history.suspect_views.contains(view))
            .collect()),
        // An old file does not say whether its list was found or given. It was found if a search gives it again.
        _ if settings.is_legacy()
            && listed.len() < data.views.len()
            && search(header, data, &data.views)? == without(&data.views, listed) =>
        {
            Ok(Vec::new())
        }
        _ => search(header, data, listed),
    }
}

/// `data` has all of the scan's views.
pub(super) fn choose(
    header: &Header,
    data: &Data,
    findings: &mut Vec<Finding>,
) -> Result<Views, Error> {
    let listed = not_skipped(header.settings(), data.views.len())?;
    let damaged = damaged(header, data, &listed)?;
    let (sound, is_open) = (
        without(&listed, &damaged),
        header.settings().skip_views.is_none(),
    );
    let (list, count) = (SkippedViews::of(&damaged), counted(damaged.len(), "view"));
    let finding = match is_open {
        true => FindingKind::ViewsSkipped.says(format!("left out as dark, shaded or unlike the neighbours: {count} ({list})")),
        false => FindingKind::DamagedViews.says(format!("dark, shaded or unlike the neighbours, but used: {count} ({list}); give --skip-views auto")),
    };
    findings.extend((!damaged.is_empty()).then(|| finding.about(damaged)));
    Ok(Views {
        used: if is_open { sound.clone() } else { listed },
        sound,
    })
}
