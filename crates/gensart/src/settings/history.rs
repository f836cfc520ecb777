//! What a run's settings say of their own origin: which of them the run decided, from which scan, and what it found.

use serde::{Deserialize, Serialize};
use toml::Table;

use crate::finding::StoredFinding;

/// A settings file holds it under the key `decided`.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case", default)]
pub(crate) struct History {
    /// The version of the file that the first run wrote, if that is an earlier one. Its rules then still apply.
    pub begun_in_version: Option<u32>,
    /// The settings that nobody asked for. They come from the scan, its files or the defaults.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub keys: Vec<String>,
    /// What was asked for in another form, such as `tune = true`.
    #[serde(skip_serializing_if = "Table::is_empty")]
    pub asked: Table,
    /// Hashes of a sample of the scan, and of the settings as the run left them.
    pub from_scan: Option<String>,
    pub settings_hash: Option<String>,
    /// The views that look damaged, but are used.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub suspect_views: Vec<usize>,
    /// `[tv, alpha, passes, error]`
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub trials: Vec<[f64; 4]>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub findings: Vec<StoredFinding>,
}

impl History {
    pub const KEY: &str = "decided";

    pub fn of_version(version: u32) -> Self {
        Self {
            begun_in_version: Some(version),
            ..Self::default()
        }
    }

    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    pub fn has_decided(&self, key: &str) -> bool {
        self.keys.iter().any(|decided| decided == key)
    }

    /// With dotted keys and no table header, so that a line which is added to the file is still a setting.
    pub(super) fn to_lines(&self) -> String {
        let table = Table::try_from(self).expect("every part is a TOML value");
        let line = |(key, value): (&String, &toml::Value)| match value.as_array() {
            Some(items) if items.iter().any(|item| item.is_table()) => {
                let items: String = items.iter().map(|item| format!("    {item},\n")).collect();
                format!("{}.{key} = [\n{items}]\n", Self::KEY)
            }
            _ => format!("{}.{key} = {value}\n", Self::KEY),
        };
        table.iter().map(line).collect()
    }
}
