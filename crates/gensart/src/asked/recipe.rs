//! What an earlier run was asked, without what it decided.

use std::path::Path;

use super::stored::settings_hash;
use crate::error::Error;
use crate::finding::{Finding, FindingKind};
use crate::settings::{History, Settings};

/// What was asked for, out of the settings of a run.
pub(crate) fn only_asked(settings: Settings) -> Result<Settings, Error> {
    let history = settings.history.clone();
    let kept = match history.from_scan {
        None if settings.is_legacy() => settings.legacy_recipe(),
        _ => Settings::from_entries(history.asked.clone())?
            .over(settings.without(|name| history.has_decided(name))),
    };
    Ok(Settings {
        scan: None,
        other_scans: None,
        history: History::default(),
        ..kept
    })
}

/// The recipe in a settings file.
pub(super) fn load(path: &Path, findings: &mut Vec<Finding>) -> Result<Settings, Error> {
    let stored = Settings::load(path)?;
    let recipe = only_asked(stored.clone())?;
    let is_edited =
        (stored.history.settings_hash.as_ref()).is_some_and(|hash| *hash != settings_hash(&stored));
    let names: Vec<String> = recipe.to_table().into_iter().map(|entry| entry.0).collect();
    let (path, names) = (path.display(), names.join(", "));
    if stored.are_legacy_record() {
        findings.push(FindingKind::UnclearRecipe.says(format!(
            "{path} is too old to say what was asked, so only these entries are applied: {names}; give any other as a flag"
        )));
    } else if is_edited {
        findings.push(FindingKind::UnclearRecipe.says(format!(
            "{path} was changed after its run, and only these entries are applied: {names}; to apply another, take its name out of `decided.keys`"
        )));
    }
    Ok(recipe)
}
