//! Parts of the settings, and settings laid over each other.

use std::path::PathBuf;

use gensart_io::Datasets;

use super::detector::Scatter;
use super::rules::Scope;
use super::table::Settings;
use crate::error::Error;

impl Settings {
    /// These settings, with what they leave open taken from `others`.
    pub fn or(&self, others: &Self) -> Result<Self, Error> {
        Ok(self.clone().over(others.clone()))
    }

    /// The paths within an HDF5 file.
    #[doc(hidden)]
    pub fn datasets(&self) -> Datasets {
        let mut datasets = Datasets::default();
        datasets.data = self.data_path.clone();
        datasets.flat = self.flat_path.clone();
        datasets.dark = self.dark_path.clone();
        datasets.angles = self.angles_path.clone();
        datasets.keys = self.keys_path.clone();
        datasets
    }

    /// The files that are read.
    pub(crate) fn inputs_mut(&mut self) -> impl Iterator<Item = &mut PathBuf> {
        let entries = self.entries_mut().into_iter();
        entries
            .filter(|entry| entry.rule.scope == Scope::Volume)
            .flat_map(|entry| entry.slot.paths_mut())
    }

    pub(crate) fn inputs(&self) -> Vec<PathBuf> {
        self.clone().inputs_mut().map(std::mem::take).collect()
    }

    fn within(&self, scopes: &[Scope]) -> Self {
        let mut kept = self.clone();
        for entry in kept.entries_mut() {
            if !scopes.contains(&entry.rule.scope) {
                entry.slot.clear();
            }
        }
        kept
    }

    /// Without what concerns one run only.
    pub(crate) fn lasting(&self) -> Self {
        self.within(&[Scope::Volume, Scope::Machine])
    }

    pub(crate) fn affecting_volume(&self) -> Self {
        self.within(&[Scope::Volume])
    }

    /// Without the settings of these names.
    pub(crate) fn without(mut self, is_named: impl Fn(&str) -> bool) -> Self {
        for entry in self.entries_mut() {
            if is_named(&entry.name()) {
                entry.slot.clear();
            }
        }
        self
    }

    /// Without what only asks for a fit: `--scatter auto`, and the values from which `--refine` starts.
    pub(crate) fn without_starts(mut self) -> Self {
        self.scatter.take_if(|scatter| *scatter == Scatter::Auto);
        let parts = self.refine.clone();
        self.without(|name| parts.as_ref().is_some_and(|parts| parts.starts_from(name)))
    }

    /// With each `auto` left open.
    pub(crate) fn without_auto(mut self) -> Self {
        for entry in self.entries_mut() {
            if entry.slot.is_auto() {
                entry.slot.clear();
            }
        }
        self
    }

    /// Those of these resolved settings that the data decided, because `asked` left them open.
    pub(crate) fn decided(&self, asked: &Self) -> Self {
        let mut decided = self.clone();
        for (entry, asked) in decided.entries_mut().into_iter().zip(asked.entries()) {
            if !entry.rule.decided || (asked.slot.is_given() && !asked.slot.is_auto()) {
                entry.slot.clear();
            }
        }
        decided
    }
}
