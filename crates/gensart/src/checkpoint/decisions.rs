//! What a checkpoint keeps besides the volume.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::cluster::Cluster;
use crate::settings::{Auto, Center, Counts, History, Settings};

/// What a run has decided from the data. A checkpoint keeps it, so that a release or a processor that would decide
/// otherwise resumes the same run.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) struct Decisions {
    /// Whether the run was begun by the release that wrote version 1, whose later choices are all off.
    #[serde(default)]
    pub begun_in_version_1: bool,
    pub tv_scale: Option<f64>,
    /// The thickness of the slabs on the Fourier path.
    pub slab: Option<usize>,
    pub margins: Option<[[usize; 2]; 2]>,
    /// The settings that were left open.
    pub settings: Settings,
    #[serde(default)]
    pub history: History,
}

impl Decisions {
    /// From the centre, alpha, nu and the padding along x, y and z. Each is NaN if it was not decided.
    pub(super) fn of_version_1(numbers: [f64; 6]) -> Self {
        let [center, alpha, nu, x, y, z] =
            numbers.map(|number| Some(number).filter(|x| x.is_finite()));
        let pad = x.map(|_| Counts([x, y, z].map(|count| count.unwrap_or(0.0) as usize)));
        let settings = Settings {
            center: center.map(Center::Column),
            alpha: alpha.map(Auto::Value),
            nu,
            pad: pad.map(Auto::Value),
            ..Settings::default()
        };
        Self {
            begun_in_version_1: true,
            history: History::of_version(1),
            settings,
            ..Self::default()
        }
    }

    pub(super) fn to_text(&self) -> String {
        toml::to_string(self).expect("every decision is a TOML value")
    }

    pub(super) fn from_text(text: &[u8]) -> Option<Self> {
        toml::from_slice(text).ok()
    }
}

/// Where and how often a run saves, and what it keeps there.
#[derive(Debug, Clone)]
pub(crate) struct Schedule {
    /// This process's file.
    pub path: PathBuf,
    pub seconds: f64,
    /// Of the frames, weights, flats and darks, before any correction.
    pub data_hash: u64,
    pub decisions: Decisions,
}

/// Each process has a file of its own.
pub(crate) fn path_for(path: &Path, cluster: Cluster) -> PathBuf {
    match cluster.size() {
        1 => path.into(),
        ranks => path.with_added_extension(format!("{}-of-{ranks}", cluster.rank())),
    }
}
