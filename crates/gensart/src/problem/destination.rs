//! The files that a job writes, and whether it may.

use std::path::{Path, PathBuf};

use gensart_io::PendingFile;

use crate::error::{Error, bad_settings};

#[derive(Debug, Clone)]
pub(crate) struct Destination {
    pub volume: PathBuf,
    /// Whether the settings file beside it is the job's own, which must then stay as it is.
    pub repeats: bool,
    /// Whether the views' shifts are written.
    pub has_shifts: bool,
    /// Settings that name these name no file.
    pub arrays: Vec<PathBuf>,
}

fn folder_of(path: &Path) -> &Path {
    path.parent()
        .filter(|folder| !folder.as_os_str().is_empty())
        .unwrap_or(Path::new("."))
}

/// Whether two paths are, or would be, one file.
pub(crate) fn same_file(a: &Path, b: &Path) -> bool {
    let place = |path: &Path| {
        let name = path.file_name().unwrap_or_default();
        path.canonicalize().or_else(|_| {
            folder_of(path)
                .canonicalize()
                .map(|folder| folder.join(name))
        })
    };
    place(a).is_ok_and(|a| place(b).is_ok_and(|b| a == b))
}

/// Fails unless each of `outputs` can be written, is none of `inputs`, and is new or may be replaced.
pub(crate) fn claim(
    outputs: &[impl AsRef<Path>],
    inputs: &[PathBuf],
    force: bool,
) -> Result<(), Error> {
    let existing = || {
        outputs
            .iter()
            .map(AsRef::as_ref)
            .filter(|output| output.exists())
    };
    if let Some(output) =
        existing().find(|output| inputs.iter().any(|input| same_file(input, output)))
    {
        return bad_settings(format!(
            "{} is an input of this run and would be replaced; choose another name for the output",
            output.display()
        ));
    }
    if let Some(output) = existing().find(|_| !force) {
        return Err(Error::Exists(output.into()));
    }
    outputs
        .iter()
        .try_for_each(|output| Ok(PendingFile::create(output.as_ref()).map(drop)?))
}

impl Destination {
    pub fn folder(&self) -> &Path {
        folder_of(&self.volume)
    }

    pub fn preview(&self) -> PathBuf {
        self.volume.with_extension("png")
    }

    pub fn settings(&self) -> PathBuf {
        self.volume.with_extension("toml")
    }

    pub fn shifts(&self) -> PathBuf {
        let mut name = self.volume.file_stem().unwrap_or_default().to_owned();
        name.push("_shifts.txt");
        self.volume.with_file_name(name)
    }

    /// Every file that is written.
    pub fn outputs(&self) -> Vec<PathBuf> {
        let mut outputs = vec![self.volume.clone(), self.preview()];
        outputs.extend((!self.repeats).then(|| self.settings()));
        outputs.extend(self.has_shifts.then(|| self.shifts()));
        outputs
    }
}
