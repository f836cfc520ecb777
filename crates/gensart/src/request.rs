//! What was asked.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use gensart_io::Scan;

use crate::cluster::Cluster;
use crate::error::Error;
use crate::settings::Settings;

#[derive(Debug, Clone, Default)]
pub(crate) struct Request {
    /// A scan that is open already.
    pub scan: Option<Scan>,
    /// The flags or keywords.
    pub explicit: Settings,
    pub config: Option<PathBuf>,
    pub recipe: Option<PathBuf>,
    /// What stands for the files of these names.
    pub arrays: HashMap<PathBuf, Scan>,
    pub output: Option<PathBuf>,
    pub cluster: Cluster,
}

impl Request {
    /// A file that a setting names, or the array that stands for it.
    pub fn open_named(&self, path: &Path) -> Result<Scan, Error> {
        Ok(self
            .arrays
            .get(path)
            .cloned()
            .map_or_else(|| Scan::open(path), Ok)?)
    }
}
