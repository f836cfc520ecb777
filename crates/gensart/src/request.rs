//! What was asked.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use gensart_io::{Conventions, Datasets, Scan};

use crate::cluster::Cluster;
use crate::error::Error;
use crate::output::pattern::{DISTANCE, filled};
use crate::own::Own;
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
    pub own: Own,
    /// Of holograms at several distances: which is read, from 0, and how many there are.
    pub distance: Option<[usize; 2]>,
    /// Whether files are read as in version 1, whose checkpoint is resumed.
    pub reads_as_version_1: bool,
    /// Else, the rules by which the scan was read.
    pub conventions: Conventions,
    /// Whether an earlier run has counted these pixels, and told of them.
    pub is_counted: bool,
}

impl Request {
    /// A scan's files. Of an array with four axes it takes the distance that is read.
    pub fn open(
        &self,
        path: &Path,
        datasets: &Datasets,
        all: bool,
        conventions: Conventions,
    ) -> Result<Scan, Error> {
        Ok(match self.distance {
            Some(distance) => Scan::open_distance(path, datasets, all, distance)?,
            None => Scan::open_by(path, datasets, all, conventions)?,
        })
    }

    /// A file that a setting names, or the array that stands for it.
    pub fn open_named(&self, path: &Path) -> Result<Scan, Error> {
        let path = &self.distance.map_or(path.into(), |[index, _]| {
            filled(path, DISTANCE, &(index + 1).to_string())
        });
        Ok(match self.arrays.get(path) {
            Some(array) => array.clone(),
            None if self.reads_as_version_1 => gensart_io::open_as_version_1(path, None)?,
            None => self.open(path, &Datasets::default(), true, self.conventions)?,
        })
    }
}
