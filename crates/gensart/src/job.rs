use std::collections::HashMap;
use std::path::{Path, PathBuf};

use gensart_io::{Datasets, Frames, Scan, Stack};

use crate::error::{Error, wrong};
use crate::input::Input;
use crate::settings::Model;
use crate::{Cluster, Plan, Settings, plan};

/// A scan, and what is to be done with it.
#[derive(Debug, Clone)]
#[must_use]
pub struct Job {
    frames: Option<Scan>,
    explicit: Settings,
    pub(crate) config: Option<PathBuf>,
    pub(crate) arrays: HashMap<PathBuf, Scan>,
    pub(crate) output: Option<PathBuf>,
    pub(crate) cluster: Cluster,
}

/// A warning if a flag changes something from which a stored setting may have been derived.
fn stale(explicit: &Settings, stored: &Settings) -> Option<String> {
    let dependents = [
        ("rows", "size"),
        ("bin", "size"),
        ("voxel-size", "size"),
        ("pixel-size", "voxel-size"),
        ("source-distance", "voxel-size"),
        ("detector-distance", "voxel-size"),
        ("angles", "center"),
        ("radians", "center"),
        ("fidelity", "alpha"),
    ];
    let (explicit, stored) = (explicit.to_table(), stored.to_table());
    let changed = |name: &str| {
        explicit
            .get(name)
            .is_some_and(|value| stored.get(name) != Some(value))
    };
    let (flag, kept) = dependents.into_iter().find(|(flag, kept)| {
        changed(flag) && stored.contains_key(*kept) && !explicit.contains_key(*kept)
    })?;
    Some(format!(
        "--{flag} differs from the settings file, whose `{kept}` still applies; give --{kept} too, or take that line out of the file"
    ))
}

impl Job {
    /// For the scan that `settings.scan`, or a [`config`](Self::config) file, names.
    pub fn new(settings: Settings) -> Self {
        Self {
            frames: None,
            explicit: settings,
            config: None,
            arrays: HashMap::new(),
            output: None,
            cluster: Cluster::default(),
        }
    }

    /// For a file, a folder or a pattern.
    pub fn from_path(scan: impl Into<PathBuf>, settings: Settings) -> Self {
        Self::new(Settings {
            scan: Some(scan.into()),
            ..settings
        })
    }

    /// For frames `[view, row, column]`, such as an array.
    pub fn from_frames(frames: impl Frames + 'static, settings: Settings) -> Self {
        Self::from_scan(Scan::from_frames(Stack::new(frames)), settings)
    }

    /// For a scan that is open already.
    pub fn from_scan(scan: Scan, settings: Settings) -> Self {
        Self {
            frames: Some(scan),
            ..Self::new(settings)
        }
    }

    /// Takes what the settings leave open from this settings file. Its entries may be without effect.
    pub fn config(self, path: impl Into<PathBuf>) -> Self {
        Self {
            config: Some(path.into()),
            ..self
        }
    }

    /// Uses `array` wherever a setting names the file `name`.
    pub fn array(mut self, name: impl Into<PathBuf>, array: Scan) -> Self {
        self.arrays.insert(name.into(), array);
        self
    }

    /// Writes the volume to this file, with a preview and the settings beside it, in place of returning it.
    pub fn output(self, path: impl Into<PathBuf>) -> Self {
        Self {
            output: Some(path.into()),
            ..self
        }
    }

    /// Shares the job with other processes. It then needs an [`output`](Self::output) that all can write.
    pub fn cluster(self, cluster: Cluster) -> Self {
        Self { cluster, ..self }
    }

    /// Reads the scan once, decides what was left open, and plans the memory. Nothing is written yet.
    pub fn plan(&self) -> Result<Plan, Error> {
        Plan::new(self, self.open()?)
    }

    /// What the scan holds and how it would be read, from its header alone.
    pub fn describe(&self) -> Result<String, Error> {
        match self.open() {
            Ok(input) => Ok(plan::describe(self, input)),
            Err(Error::File(error @ gensart_io::Error::MissingLink { .. })) => {
                Ok(plan::describe_incomplete(&error))
            }
            Err(error) => Err(error),
        }
    }

    /// The column onto which the axis projects, or an error if the data cannot tell.
    pub fn find_center(&self) -> Result<f64, Error> {
        plan::find_center(self, self.open()?)
    }

    /// The explicit settings win over the settings file, and that over the scan's metadata.
    fn open(&self) -> Result<Input, Error> {
        let stored = self
            .config
            .as_deref()
            .map(Settings::load)
            .transpose()?
            .unwrap_or_default();
        let mut settings = self.explicit.or(&stored)?;
        // The unit of stored angles says nothing of new ones.
        if self.explicit.angles.is_some() {
            settings.radians = self.explicit.radians;
        }
        let datasets = settings.datasets();
        let scan = match (
            &self.frames,
            self.explicit.scan.as_ref().or(settings.scan.as_ref()),
        ) {
            (Some(_), _) if datasets != Datasets::default() => {
                return wrong("dataset paths have no effect on an array; leave them out");
            }
            (Some(scan), _) => {
                settings.scan = None;
                scan.clone()
            }
            (None, Some(path)) => Scan::open_with(path, &datasets)?,
            (None, None) => return wrong("name a scan"),
        };
        let known = Settings {
            pixel_size: scan.pixel_size.map(|size| size[0]),
            source_distance: scan.source_distance,
            detector_distance: scan.detector_distance,
            energy: scan.energy.filter(|_| settings.model == Some(Model::Xpct)),
            ..Settings::default()
        };
        let settings = settings.or(&known)?.pruned(&self.explicit, false)?;
        settings.check()?;
        let mut input = Input::new(self, scan, settings)?;
        input
            .remarks
            .warnings
            .extend(stale(&self.explicit, &stored));
        Ok(input)
    }

    /// A file that a setting names, or the array that stands for it.
    pub(crate) fn open_named(&self, path: &Path) -> Result<Scan, Error> {
        Ok(self
            .arrays
            .get(path)
            .cloned()
            .map_or_else(|| Scan::open(path), Ok)?)
    }
}
